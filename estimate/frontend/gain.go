package frontend

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/estimate/internal/kalman"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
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

// renormalize brings a levelled channel back to unit power. A Mix must follow.
func (f *Front) renormalize(r int) {
	f.mixed = simd.Rows(f.mixed, len(f.raw), f.margin+2*f.symbols)
	f.correct(f.mixed[r], r, f.fixes[r])
	if power := algebra.Energy(f.mixed[r][f.margin:]) / float64(2*f.symbols); power > 1e-30 {
		simd.Scale(f.level[r], f.level[r], algebra.Real(1/math.Sqrt(power)))
	}
}

// FollowGain evens out a gain that moves during the frame, and reports whether it
// did. A gain changes the size of a row of H and nothing else, which tells it from
// fading. Each row of the soundings is a channel's, or with mixed they are an
// equalizer's outputs, and one gain serves all channels.
func (f *Front) FollowGain(soundings []channel.Sounding, mixed bool) bool {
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
		case mixed:
			weighGain(soundings, 0, len(soundings[0].H), &f.smoother)
		case sums[r].along > 0:
			weighGain(soundings, r, r+1, &f.smoother)
		default:
			continue
		}
		f.divideGain(r)
		f.renormalize(r)
	}
	return true
}

// RefineGain is FollowGain for a fit to the whole frame, which shows each channel's own
// gain through any echoes. The fit must be to whitened rows.
func (f *Front) RefineGain(fit *Fit) (found bool) {
	// Fading puts less than this share of a residual into the gain.
	const leastShare = 0.3
	runs := len(fit.Weight) / channel.Run
	f.runs, f.weighted = simd.Rows(f.runs, 2, runs), simd.Resized(f.weighted, len(fit.Weight))
	for r, residual := range fit.Residual {
		simd.Product(f.weighted, fit.Prediction[r], fit.Weight)
		simd.RunDots(f.runs[0], residual, f.weighted, channel.Run)
		simd.RunDots(f.runs[1], fit.Prediction[r], f.weighted, channel.Run)
		f.smoother.Reset()
		var explained, total float64
		for run, match := range f.runs[0] {
			if energy := float64(real(f.runs[1][run])); energy > 1 {
				surplus := float64(real(match)) / energy
				explained, total = explained+energy*surplus*surplus, total+energy
				f.smoother.Add(float64(run*channel.Run)+(channel.Run-1)/2.0, math.Log(max(0.1, 1+surplus)), 0.5/energy)
			}
		}
		simd.Product(f.weighted, residual, fit.Weight)
		if explained > leastShare*real(algebra.Dot(residual, f.weighted)) && explained > leastVariation*total {
			f.divideGain(r)
			found = true
		}
	}
	return found
}

// leastVariation is the square of the least change of gain that is evened out. Less is
// left to the channel's estimate.
const leastVariation = 0.03 * 0.03

// divideGain smooths the log of a gain, which f.smoother holds, and takes it off a channel.
func (f *Front) divideGain(r int) {
	const slopeVariance = 1e-5
	f.smoother.Smooth(slopeVariance)
	f.logGain = simd.Resized(f.logGain, len(f.raw[r])/channel.Knot+2)
	f.smoother.Sample(f.logGain, nil, -f.lock.Start/f.Step(), channel.Knot/f.Step())
	// The level stays as it is at the end of the header.
	reference := f.logGain[int(f.lock.Start+(frame.PreambleSymbols+frame.HeaderSymbols-channel.TrainingRun)*f.Step())/channel.Knot]
	f.scratch = simd.Resized(f.scratch, len(f.logGain))
	for k, g := range f.logGain {
		f.scratch[k] = algebra.Real(math.Exp(simd.Clamp(reference-g, 8)))
	}
	level := f.levelOf(r)
	whole := len(level) / channel.Knot * channel.Knot
	simd.MulInterpolated(level[:whole], level, f.scratch)
	algebra.Fill(level[whole:], level[whole-1])
}

// steady reports whether the power of each row varies no more than its noise explains.
// It spares most frames the closer look.
func steady(soundings []channel.Sounding) bool {
	for r := range soundings[0].H {
		var energy, sum, squares float64
		for _, s := range soundings {
			power := simd.Abs2(s.H[r][0]) + simd.Abs2(s.H[r][1]) - 2/(s.Energy+algebra.Tiny)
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
	var store [polarsk.MaxRows][2]complex128
	mean, total := store[:to-from], algebra.Tiny
	for _, s := range soundings {
		match := simd.Inner(s.H[from:to], mean) + algebra.Tiny
		back := simd.Scaled(cmplx.Conj(match), s.Energy/math.Sqrt(simd.Abs2(match)))
		for r, row := range s.H[from:to] {
			mean[r][0], mean[r][1] = mean[r][0]+row[0]*back, mean[r][1]+row[1]*back
		}
		total += s.Energy
	}
	norm := real(simd.Inner(mean, mean)) + algebra.Tiny
	power, count := norm/(total*total), float64(len(soundings))
	if logGains != nil {
		logGains.Reset()
	}
	for _, s := range soundings {
		h := s.H[from:to]
		onMean := simd.Abs2(simd.Inner(h, mean)) / norm
		gain := math.Sqrt(onMean / power)
		// The noise rises and falls with the gain.
		e.along += 2 * s.Energy * power * (gain - 1) * (gain - 1) / max(1, gain)
		e.across += 2 * s.Energy * (real(simd.Inner(h, h)) - onMean) / max(1, gain*gain)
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
