package frontend

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/estimate/internal/algebra"
	"github.com/polarsk/transceiver/estimate/internal/kalman"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk"
)

// gainFollower is the memory that following the gain needs.
type gainFollower struct {
	runs     [][]complex64
	scratch  []complex64
	smoother kalman.Smoother
	logGain  []float64
}

// levelOf returns a channel's factors, ready to be changed.
func (f *Front) levelOf(r int) []complex64 {
	if len(f.level[r]) == 0 {
		f.level[r] = simd.Resized(f.level[r], len(f.raw[r]))
		simd.Ramp(f.level[r], 1, 0)
	}
	return f.level[r]
}

// RemoveSteps looks for large and sudden changes in each channel's power, and evens
// them out from the very sample. Pilots would place a step only to within their
// spacing, and an equalizer would smear it. It reports whether there were any.
func (f *Front) RemoveSteps() (found bool) {
	// The preamble's power on one channel is even only over two of its runs.
	const window = 4 * frame.PreambleRun
	const leastRatio, greatestRatio = 4, 1e7
	for r, x := range f.raw {
		x = x[f.margin:][:2*f.symbols/window*window]
		f.runs = algebra.Rows(f.runs, 1, len(x)/window)
		powers, dc := f.runs[0], f.fixes[r].DC
		if dc != 0 {
			f.scratch = simd.Resized(f.scratch, len(x))
			simd.Ramp(f.scratch, -dc, 0)
			simd.Axpy(f.scratch, x, 1)
			x = f.scratch
		}
		simd.RunDots(powers, x, x, window)
		mean := func(from, to int) float64 {
			sum, _, _ := simd.Moments(powers[max(0, from):min(len(powers), to)])
			return float64(real(sum))/float64(min(len(powers), to)-max(0, from)) + 1e-36
		}
		for i := 3; i+3 < len(powers); i++ {
			if before, after := real(powers[i-1]), real(powers[i+1]); after < leastRatio*before && before < leastRatio*after {
				continue
			}
			// Fading and bursts are not level on both sides.
			before, after, level := mean(i-4, i), mean(i+1, i+5), true
			step := math.Abs(math.Log(after / before))
			for k := 1; k <= 4; k++ {
				level = level && (i-k < 0 || math.Abs(math.Log(mean(i-k, i-k+1)/before)) < min(0.6, step/4)) &&
					(i+k >= len(powers) || math.Abs(math.Log(mean(i+k, i+k+1)/after)) < min(0.6, step/4))
			}
			if level && step > math.Log(leastRatio) && step < math.Log(greatestRatio) &&
				sameBandwidth(x[max(0, i-4)*window:i*window], x[(i+1)*window:min(len(powers), i+5)*window]) {
				at := f.margin + (i-1)*window + changePoint(x[(i-1)*window:][:3*window], before, after)
				later := f.levelOf(r)[at:]
				simd.Scale(later, later, algebra.Real(math.Sqrt(before/after)))
				found, i = true, i+3
			}
		}
		if len(f.level[r]) > 0 {
			f.renormalize(r)
		}
	}
	return found
}

// sameBandwidth reports whether neighbouring samples are as alike in a as in b. A gain
// leaves that as it is, and a burst of noise does not.
func sameBandwidth(a, b []complex64) bool {
	likeness := func(x []complex64) complex128 {
		return algebra.Scale(algebra.Dot(x[1:], x), 1/(algebra.Energy(x)+1e-36))
	}
	return cmplx.Abs(likeness(a)-likeness(b)) < 0.25
}

// changePoint returns where Gaussian samples most likely go from one power to another.
func changePoint(x []complex64, before, after float64) (at int) {
	sum, best, offset := 0.0, 0.0, math.Log(after/before)
	for i, v := range x {
		if sum += offset + float64(simd.Power(v))*(1/after-1/before); sum > best {
			at, best = i+1, sum
		}
	}
	return at
}

// renormalize brings a levelled channel back to unit power.
func (f *Front) renormalize(r int) {
	f.probe = simd.Resized(f.probe, f.margin+2*f.symbols)
	f.correct(f.probe, r, f.fixes[r])
	if power := algebra.Energy(f.probe[f.margin:]) / float64(2*f.symbols); power > 1e-30 {
		simd.Scale(f.level[r], f.level[r], algebra.Real(1/math.Sqrt(power)))
	}
}

// FollowGain evens out a gain that moves during the frame, and reports whether it
// did. A gain changes the size of a row of H and nothing else, which tells it from
// fading. Each row of the soundings is a channel's, or with mixed they are an
// equalizer's outputs, and one gain serves all channels.
func (f *Front) FollowGain(soundings []channel.Sounding, mixed bool) (found bool) {
	var sums [polarsk.MaxRows]gainEvidence
	var all gainEvidence
	if steady(soundings) {
		return false
	}
	for r := range soundings[0].H {
		sums[r] = weighGain(soundings, r, r+1, nil)
		all.along, all.across = all.along+sums[r].along, all.across+sums[r].across
	}
	if !(all.along > 8*all.across) {
		return false
	}
	for r := range f.raw {
		switch {
		case mixed && r == 0:
			weighGain(soundings, 0, len(soundings[0].H), &f.smoother)
		case !mixed && sums[r].along > 0:
			weighGain(soundings, r, r+1, &f.smoother)
		case !mixed:
			continue
		}
		if !mixed || r == 0 {
			const slopeVariance = 1e-5
			f.smoother.Smooth(slopeVariance)
			f.logGain = simd.Resized(f.logGain, len(f.raw[r])/channel.Knot+2)
			f.smoother.Sample(f.logGain, nil, -f.lock.Start/f.Step(), channel.Knot/f.Step())
		}
		f.scratch = simd.Resized(f.scratch, len(f.logGain))
		for k, g := range f.logGain {
			f.scratch[k] = algebra.Real(math.Exp(-algebra.Clamp(g, 8)))
		}
		level := f.levelOf(r)
		whole := len(level) / channel.Knot * channel.Knot
		simd.MulInterpolated(level[:whole], level, f.scratch)
		algebra.Fill(level[whole:], level[whole-1])
		f.renormalize(r)
		found = true
	}
	return found
}

// steady reports whether the power of each row varies no more than its noise explains.
// It spares most frames the closer look.
func steady(soundings []channel.Sounding) bool {
	for r := range soundings[0].H {
		var energy, sum, squares float64
		for _, s := range soundings {
			power := algebra.Abs2(s.H[r][0]) + algebra.Abs2(s.H[r][1]) - 2/(s.Energy+algebra.Tiny)
			energy, sum, squares = energy+s.Energy, sum+s.Energy*power, squares+s.Energy*power*power
		}
		if mean := sum / energy; squares-sum*mean > (2*float64(len(soundings))+30)*2*(mean+1) {
			return false
		}
	}
	return true
}

// gainEvidence is how much soundings vary beyond their noise: in size, and in direction.
type gainEvidence struct{ along, across float64 }

// weighGain compares the rows [from, to) of each sounding with their mean. If
// logGains is not nil it gets the size of each.
func weighGain(soundings []channel.Sounding, from, to int, logGains *kalman.Smoother) (e gainEvidence) {
	// Less than this much change, squared, is left to the channel's tracker.
	const leastVariation = 0.03 * 0.03
	var store [polarsk.MaxRows][2]complex128
	mean, total := store[:to-from], algebra.Tiny
	for _, s := range soundings {
		match := algebra.Inner(s.H[from:to], mean) + algebra.Tiny
		back := algebra.Scale(cmplx.Conj(match), s.Energy/math.Sqrt(algebra.Abs2(match)))
		for r, row := range s.H[from:to] {
			mean[r][0], mean[r][1] = mean[r][0]+row[0]*back, mean[r][1]+row[1]*back
		}
		total += s.Energy
	}
	norm := real(algebra.Inner(mean, mean)) + algebra.Tiny
	power, count := norm/(total*total), float64(len(soundings))
	if logGains != nil {
		logGains.Reset()
	}
	for _, s := range soundings {
		h := s.H[from:to]
		onMean := algebra.Abs2(algebra.Inner(h, mean)) / norm
		gain := math.Sqrt(onMean / power)
		// The noise rises and falls with the gain.
		e.along += 2 * s.Energy * power * (gain - 1) * (gain - 1) / max(1, gain)
		e.across += 2 * s.Energy * (real(algebra.Inner(h, h)) - onMean) / max(1, gain*gain)
		if logGains != nil && gain > 1e-4 { // and so not zeros, where samples were lost
			logGains.Add(s.At, math.Log(gain), 0.5/(s.Energy*power+1e-3))
		}
	}
	if logGains != nil && len(logGains.At) == 0 {
		logGains.Add(0, 0, 1)
	}
	if e.along < 2*count+30 || e.along < 2*leastVariation*total*power {
		e.along = 0
	}
	e.across = max(0, e.across-2.6*count*float64(2*len(mean)-1))
	return e
}
