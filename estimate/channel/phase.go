package channel

import (
	"math/cmplx"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
)

// AddPhase adds a phase that is given at every Knot of the symbols, less its value
// at the symbol zero.
func (e *Estimator) AddPhase(radians []float64, zero int) {
	for k := range len(radians) + (Lead+Trail)/Knot {
		if k == len(e.Phase) {
			e.Phase = append(e.Phase, 0)
		}
		e.Phase[k] += radians[max(0, min(len(radians)-1, k-Lead/Knot))] - radians[zero/Knot]
	}
}

// PhaseAt returns the Phase at a symbol.
func (e *Estimator) PhaseAt(symbol int) float64 {
	k := (Lead + symbol) / Knot
	return e.Phase[k] + (e.Phase[k+1]-e.Phase[k])*float64(symbol%Knot)/Knot
}

// TurnBack sets dst to src, which starts at symbol 0, with the Phase put back.
func (e *Estimator) TurnBack(dst, src []complex64) {
	e.sums[0] = simd.Resized(e.sums[0], len(dst)/Knot+1)
	algebra.Phasors(e.sums[0], e.Phase[Lead/Knot:], 1)
	simd.MulInterpolated(dst, src, e.sums[0])
}

// AtCarrier sets h to the response at zero frequency, with the Phase, by channel,
// feed and symbol.
func (e *Estimator) AtCarrier(h [][2][]complex64) {
	n := len(h[0][0])/Knot + 1
	knots, phasors := simd.Resized(e.sums[0], n), simd.Resized(e.sums[1], n)
	e.sums[0], e.sums[1] = knots, phasors
	algebra.Phasors(phasors, e.Phase[Lead/Knot:], 1)
	for c, row := range h {
		for feed, dst := range row {
			var still complex64
			for _, t := range e.Taps {
				if gain := t.Gain[2*c+feed]; len(gain) == 1 {
					still += gain[0]
				}
			}
			simd.Ramp(knots, still, 0)
			for _, t := range e.Taps {
				for k, gain := 0, t.Gain[2*c+feed]; k < n && len(gain) > 1; k++ {
					knots[k] += between(gain, float64(k*Knot))
				}
			}
			simd.Interpolate(dst, knots)
			simd.MulInterpolated(dst, dst, phasors)
		}
	}
}

// turn takes the phase off the rows. Residual holds the prediction before, and the
// residual after.
func (e *Estimator) turn() {
	e.derotate(e.y)
	for r, row := range e.Residual {
		simd.Scale(row, row, -1)
		simd.Axpy(row, e.Turned[r], 1)
	}
}

func (e *Estimator) derotate(y [][]complex64) {
	e.Turned, e.phasors = simd.Rows(e.Turned, e.Rows, len(y[0])), simd.Resized(e.phasors, len(y[0])/Knot+1)
	algebra.Phasors(e.phasors, e.Phase, -1)
	for r, row := range e.Turned {
		simd.MulInterpolated(row, y[r], e.phasors)
	}
}

// followPhase measures the phase of each run against the prediction, and smooths it.
func (e *Estimator) followPhase() {
	runs := len(e.Residual[0]) / Run
	for i := range e.sums {
		e.sums[i] = simd.Resized(e.sums[i], runs)
		clear(e.sums[i])
	}
	match, energy, part := e.sums[0], e.sums[1], e.sums[2]
	for r, row := range e.Residual {
		simd.Scale(row, row, -1)
		simd.Axpy(row, e.Turned[r], 1)
		simd.Product(e.product, row, e.weight)
		// The two rows of a channel hold each noise value about twice.
		trust := algebra.Real(0.5 / (e.level * e.Variance[r%len(e.Variance)]))
		simd.RunDots(part, e.Turned[r], e.product, Run)
		simd.Axpy(match, part, trust)
		simd.RunDots(part, row, e.product, Run)
		simd.Axpy(energy, part, trust)
	}
	o := &e.oscillator
	o.Reset()
	for run, m := range match {
		if snr := float64(real(energy[run])); snr > 0.1 {
			middle := run*Run + Run/2
			off := algebra.Angle(complex(max(float64(real(m)), snr/2), float64(imag(m))))
			o.Add(float64(middle), e.Phase[middle/Knot]+off, 0.5/snr)
		}
	}
	if len(o.At) > 2 {
		// Fading taps can turn together by themselves. A phase that could too would drift
		// off with them, so it wanders only if the oscillators are noisy.
		const slopeVariance = 100 * residualFrequency * residualFrequency
		if e.fading.rung == 0 || e.rough {
			o.SmoothLike(e.walk, slopeVariance)
		} else {
			o.Straighten(slopeVariance)
		}
		o.Sample(e.Phase[:runs*Run/Knot+1], nil, 0, Knot)
	}
	e.turn()
}

// Frequency returns the mean slope of the phase, in radians a symbol.
func (e *Estimator) Frequency() float64 {
	first, last := Lead/Knot, len(e.Phase)-1-Trail/Knot
	return (e.Phase[last] - e.Phase[first]) / float64((last-first)*Knot)
}

// centre hands the mean rotation of moving taps over to the phase, since Clarke's
// spectrum is symmetric about the carrier.
func (e *Estimator) centre() {
	if e.fading.rung == 0 || len(e.Taps) == 0 {
		return
	}
	var sum complex128
	for _, t := range e.Taps {
		sum += lagProduct(t.Gain)
	}
	perKnot := cmplx.Phase(sum)
	for k := range e.Phase {
		e.Phase[k] += perKnot * float64(k-Lead/Knot)
	}
	e.phasors = simd.Resized(e.phasors, len(e.Taps[0].Gain[0]))
	u, turn := complex(1, 0), cmplx.Rect(1, -perKnot)
	for k := range e.phasors {
		e.phasors[k], u = complex64(u), u*turn
	}
	for _, t := range e.Taps {
		late := complex64(cmplx.Rect(1, -perKnot*float64(t.Delay)/Knot))
		for _, row := range t.Gain {
			simd.Mix(row, row, e.phasors, late, 0, 0)
		}
	}
}
