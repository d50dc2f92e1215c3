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

// stepWindow is in samples. The preamble's power on one channel is even only over two of its runs.
const stepWindow = 4 * frame.PreambleRun

// RemoveSteps looks for large and sudden changes in each channel's power, and evens
// them out from the very sample. Pilots would place a step only to within their
// spacing, and an equalizer would smear it. It reports whether there were any.
func (f *Front) RemoveSteps() (found bool) {
	for r, x := range f.raw {
		x = x[f.margin:][:2*f.symbols/stepWindow*stepWindow]
		if dc := f.fixes[r].DC; dc != 0 {
			f.scratch = simd.Resized(f.scratch, len(x))
			simd.Ramp(f.scratch, -dc, 0)
			simd.Axpy(f.scratch, x, 1)
			x = f.scratch
		}
		f.runs = algebra.Rows(f.runs, 1, len(x)/stepWindow)
		simd.RunDots(f.runs[0], x, x, stepWindow)
		for i := 3; i+3 < len(f.runs[0]); i++ {
			if at, ratio := stepAt(x, f.runs[0], i); ratio != 1 {
				later := f.levelOf(r)[f.margin+at:]
				simd.Scale(later, later, algebra.Real(1/math.Sqrt(ratio)))
				found, i = true, i+3
			}
		}
		if len(f.level[r]) > 0 {
			f.renormalize(r)
		}
	}
	return found
}

// stepAt returns the place and the ratio of powers of a step in window i of x, given
// the energy of each window. The ratio is 1 if there is none.
func stepAt(x, energies []complex64, i int) (at int, ratio float64) {
	const leastRatio, greatestRatio = 6, 1e7
	if before, after := real(energies[i-1]), real(energies[i+1]); after < leastRatio*before && before < leastRatio*after {
		return 0, 1
	}
	from, to := max(0, i-4), min(len(energies), i+5)
	early, late := x[from*stepWindow:i*stepWindow], x[(i+1)*stepWindow:to*stepWindow]
	power := func(x []complex64) float64 { return algebra.Energy(x)/float64(len(x)) + 1e-36 }
	before, after := power(early), power(late)
	step := math.Log(after / before)
	if size := math.Abs(step); size < math.Log(leastRatio) || size > math.Log(greatestRatio) || !sameBandwidth(early, late) {
		return 0, 1
	}
	// Fading is neither level on both sides nor sudden.
	for k := from; k < to; k++ {
		side := before
		if k > i {
			side = after
		}
		if k != i && math.Abs(math.Log(float64(real(energies[k]))/(stepWindow*side))) > min(0.6, math.Abs(step)/5) {
			return 0, 1
		}
	}
	at = (i-1)*stepWindow + changePoint(x[(i-1)*stepWindow:][:3*stepWindow], before, after)
	if math.Log(power(x[at:at+stepWindow/2])/power(x[at-stepWindow/2:at]))/step < 0.7 {
		return 0, 1
	}
	return at, after / before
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
