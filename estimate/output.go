package estimate

import (
	"math"

	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/polarsk"
)

// output makes the detector's batch from a flat view of the whole frame. It adds
// the estimate's error to the noise, and scales each symbol so that the sum is even.
type output struct {
	view     polarsk.Batch
	errorVar []float32 // as in a channel.Track
	unseen   float64   // more error, the same for every symbol
	// For each channel.Run: the noise, which outlasts a pass, and a factor on its sum with
	// the error, which does not.
	noise, correction []float64

	// batch is the view's data symbols, scaled and without the leakage.
	batch         polarsk.Batch
	gain          []complex64 // real, for each symbol, or empty if the noise is even
	part          polarsk.Batch
	misfit, count []float64
}

func (o *output) resetNoise(symbols int) {
	o.noise = simd.Resized(o.noise, symbols/channel.Run)
	algebra.Fill(o.noise, 1)
}

func (o *output) show(view polarsk.Batch, errorVar []float32, unseen float64, s *symbols) {
	o.view, o.errorVar, o.unseen = view, errorVar, unseen
	o.correction = simd.Resized(o.correction, len(o.noise))
	algebra.Fill(o.correction, 1)
	o.gather(s)
}

// errorAt returns what the estimate's error adds to the noise of a symbol.
func (o *output) errorAt(n int) float64 {
	if len(o.errorVar) == 0 {
		return o.unseen
	}
	const greatest = 1e12
	switch v := float64(o.errorVar[min(n, len(o.errorVar)-1)]); {
	case v > greatest:
		return o.unseen + greatest
	case v > 0:
		return o.unseen + v
	}
	return o.unseen
}

func (o *output) setGain() {
	even := len(o.errorVar) <= 1
	for run, noise := range o.noise {
		even = even && noise == o.noise[0] && o.correction[run] == 1
	}
	if o.gain = o.gain[:0]; even {
		o.batch.NoiseVar = float32(o.noise[0] + o.errorAt(0))
		return
	}
	o.gain, o.batch.NoiseVar = simd.Resized(o.gain, len(o.view.Y[0])), 1
	at := func(n int) complex64 {
		variance := float32((o.noise[n/channel.Run] + o.errorAt(n)) * o.correction[n/channel.Run])
		return complex(1/float32(math.Sqrt(float64(variance))), 0)
	}
	for from := 0; from < len(o.gain); from += channel.Knot {
		gains, gain := (*[channel.Knot]complex64)(o.gain[from:]), at(from)
		*gains = [...]complex64{gain, gain, gain, gain, gain, gain, gain, gain}
		if last := from + channel.Knot - 1; last < len(o.errorVar) && o.errorVar[last] != o.errorVar[from] {
			for i := range gains {
				gains[i] = at(from + i)
			}
		}
	}
}

// precision returns one over the noise that the batch claims for a symbol of the view.
func (o *output) precision(n int) float32 {
	if len(o.gain) == 0 {
		return 1 / o.batch.NoiseVar
	}
	return real(o.gain[n]) * real(o.gain[n])
}

// seen returns the symbols [from, to) of the view, scaled as the batch is. It is valid until the next call.
func (o *output) seen(from, to int) polarsk.Batch {
	b, rows := &o.part, len(o.view.Y)
	b.Y, b.H, b.NoiseVar = simd.Rows(b.Y, rows, to-from), algebra.Paths(b.H, rows, to-from), o.batch.NoiseVar
	scale := func(dst, all []complex64) {
		if len(o.gain) == 0 {
			copy(dst, all[from:])
		} else {
			simd.Product(dst, all[from:], o.gain[from:])
		}
	}
	for r, y := range o.view.Y {
		scale(b.Y[r], y)
		scale(b.H[r][0], o.view.H[r][0])
		scale(b.H[r][1], o.view.H[r][1])
	}
	return *b
}

func (o *output) gather(s *symbols) {
	o.setGain()
	b, rows, n := &o.batch, len(o.view.Y), s.layout.DataSymbols()
	b.Y, b.H = simd.Rows(b.Y, rows, n), algebra.Paths(b.H, rows, n)
	for r, y := range b.Y {
		s.gather(y, o.view.Y[r], o.gain)
		s.gather(b.H[r][0], o.view.H[r][0], o.gain)
		s.gather(b.H[r][1], o.view.H[r][1], o.gain)
		if s.leakage != (polarsk.Jones{}) {
			simd.Axpy(y, b.H[r][0], -s.leakage.V)
			simd.Axpy(y, b.H[r][1], -s.leakage.H)
		}
	}
}

// gather copies what belongs to the data symbols from a value for every symbol, times a gain
// unless that is empty.
func (s *symbols) gather(dst, all, gain []complex64) {
	start, end := s.layout.Block(0)
	if len(gain) > 0 {
		gain = gain[start:]
	}
	simd.Pick(dst, all[start:], gain, (end-start+3)&^3, 2)
}

// reweigh compares the noise that the batch claims with what the belief leaves of
// it, which is a step of expectation-maximization. It returns the largest factor, up
// or down, by which it changed the batch's noise.
func (o *output) reweigh(s *symbols) (change float64) {
	change = 1
	o.measureMisfit(s)
	rows := float64(len(o.view.Y))
	// ratio returns the misfit of the runs [from, to), or 1 if chance explains it.
	ratio := func(from, to int, deviations float64) float64 {
		var misfit, count float64
		for run := max(0, from); run < min(len(o.misfit), to); run++ {
			if o.count[run] > 0 && (to-from == 1 || o.misfit[run] < 3*o.count[run]) {
				misfit, count = misfit+o.misfit[run], count+o.count[run]
			}
		}
		if count == 0 || math.Abs(math.Log(misfit/count+1e-9))*math.Sqrt(count*rows) < deviations {
			return 1
		}
		return misfit / count
	}
	const region = 4 // runs on each side
	overall := ratio(0, len(o.misfit), 4)
	for run := s.layout.TrainingSymbols() / channel.Run; run < len(o.noise); run++ {
		factor := ratio(run, run+1, 4)
		if factor == 1 {
			factor = ratio(run-region, run+region+1, 4)
		}
		if factor == 1 && math.Abs(overall-1) < 0.3 {
			factor = overall
		}
		if factor == 1 {
			continue
		}
		factor = max(factor, 1e-3)
		errorVar := o.errorAt(run*channel.Run + channel.Run/2)
		total := (o.noise[run] + errorVar) * factor
		// A surplus is put down to the noise, and a shortfall to whichever is larger.
		if factor > 1 {
			o.noise[run] = total - errorVar
		} else if o.noise[run] > errorVar {
			o.noise[run] = max(1e-3, o.noise[run]*factor)
		}
		o.correction[run], change = total/(o.noise[run]+errorVar), max(change, factor, 1/factor)
	}
	if change > 1 {
		o.gather(s)
	}
	return change
}

// measureMisfit sums E|y − Hx|² over the noise, for each row, in each run of the frame.
func (o *output) measureMisfit(s *symbols) {
	o.misfit, o.count = simd.Resized(o.misfit, len(o.noise)), simd.Resized(o.count, len(o.noise))
	clear(o.misfit)
	clear(o.count)
	from, to, seen := s.layout.TrainingSymbols(), s.layout.Symbols(), o.view
	unit := 1 / float64(len(seen.Y))
	for r, y := range seen.Y {
		hv, hh := seen.H[r][0], seen.H[r][1]
		for run := from / channel.Run; run*channel.Run < to; run++ {
			var sum float32
			end := min(to, (run+1)*channel.Run)
			for n := run * channel.Run; n < end; n++ {
				v, h := hv[n], hh[n]
				sum += o.precision(n) * (simd.Power(y[n]-simd.Mul(v, s.Mean[0][n])-simd.Mul(h, s.Mean[1][n])) +
					simd.Power(v)*s.Variance[0][n] + simd.Power(h)*s.Variance[1][n] + 2*real(simd.Mul(simd.Mul(v, simd.Conj(h)), s.Cross[n])))
			}
			o.misfit[run], o.count[run] = o.misfit[run]+max(0, simd.Clamp(float64(sum), 1e15))*unit, float64(end-run*channel.Run)
		}
	}
}

// information returns the Fisher information about the channel in a posterior's data
// symbols, over what as many known ones have. It is the mean square of the score,
// E[(y − Hx)·xᴴ], on a sample of them (Louis, 1982).
func (o *output) information(s *symbols) float64 {
	const stride = 5
	var sum, count float32
	seen := o.view
	for i := 0; i < s.layout.DataSymbols(); i += stride {
		n := s.layout.Position(i)
		xv, xh, cross := s.Mean[0][n], s.Mean[1][n], s.Cross[n]
		for r, y := range seen.Y {
			v, h := seen.H[r][0][n], seen.H[r][1][n]
			miss := y[n] - simd.Mul(v, xv) - simd.Mul(h, xh)
			score := simd.Power(simd.Mul(miss, simd.Conj(xv))-simd.Mul(v, complex(s.Variance[0][n], 0))-simd.Mul(h, simd.Conj(cross))) +
				simd.Power(simd.Mul(miss, simd.Conj(xh))-simd.Mul(h, complex(s.Variance[1][n], 0))-simd.Mul(v, cross))
			sum, count = sum+score*o.precision(n), count+1
		}
	}
	return simd.Clamp(float64(sum/count), 1)
}
