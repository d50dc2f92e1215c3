package channel

import (
	"math"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
)

// motion is the part of an Estimator that lets its taps fade.
type motion struct {
	wiener wiener
	// at is the time of each run's symbols, by their energy, and covariances what
	// they add to it.
	at          []float64
	covariances []algebra.Hermitian
	timed       bool // those are of the present belief
	strongest   [3]series
	errorVar    []complex64 // real; summed over the taps
	tapVar      []complex64
}

// timeRuns prepares the runs of a new belief, once.
func (e *Estimator) timeRuns() {
	b := e.belief
	if e.timed {
		return
	}
	e.at, e.covariances, e.timed = e.at[:0], e.covariances[:0], true
	for from := 0; from < b.Len(); from += Run {
		energy, moment := float32(1e-6), float32(1e-6*(Run-1)/2.0)
		for i := range Run {
			p := simd.Power(b.Mean[0][from+i]) + simd.Power(b.Mean[1][from+i])
			energy, moment = energy+p, moment+p*float32(i)
		}
		e.at, e.covariances = append(e.at, float64(from)+simd.Clamp(float64(moment/energy), Run-1)), append(e.covariances, b.covariance(from, from+Run))
	}
	// Beyond this the pilots cannot start a fit, and knots cannot hold it.
	const fastestDoppler = 0.01
	e.wiener.reset(e.at, b.Len(), fastestDoppler)
}

// sound looks at a tap in each run: its present value, plus a step along the
// gradient of the fit, over the noise.
func (e *Estimator) sound(s *series, t *Tap) {
	e.timeRuns()
	x, runs := e.belief.Mean, len(e.at)
	s.values, s.energy, s.power = simd.Rows(s.values, len(t.Gain), runs), simd.Resized(s.energy, runs), t.Power
	e.weighSymbols(t.Delay)
	e.sums[0] = simd.Resized(e.sums[0], runs)
	simd.RunDots(s.energy, e.weighted[0], x[0], Run)
	simd.RunDots(e.sums[0], e.weighted[1], x[1], Run)
	for entry, values := range s.values {
		simd.RunDots(values, e.Residual[entry/2][Lead+t.Delay:], e.weighted[entry%2], Run)
	}
	for run, at := range e.at {
		doubt := e.covariances[run]
		if doubt.V+doubt.H > 0 {
			doubt = doubt.Scaled(e.runWeight(run*Run + t.Delay))
		}
		energy := (float64(real(s.energy[run]+e.sums[0][run])) + doubt.V + doubt.H) / 2
		step := float32(1 / (energy + algebra.Tiny))
		dv, dh, cross := float32(doubt.V), float32(doubt.H), complex64(doubt.Cross)
		k := int(at / Knot)
		along := float32(at/Knot) - float32(k)
		for entry := 0; entry < len(t.Gain); entry += 2 {
			v, h := t.Gain[entry][0], t.Gain[entry+1][0]
			if gv, gh := t.Gain[entry], t.Gain[entry+1]; len(gv) > 1 {
				v, h = gv[k]+simd.Weigh(gv[k+1]-gv[k], along), gh[k]+simd.Weigh(gh[k+1]-gh[k], along)
			}
			toV, toH := &s.values[entry][run], &s.values[entry+1][run]
			*toV = v + simd.Weigh(*toV-simd.Weigh(v, dv)-simd.Mul(h, simd.Conj(cross)), step)
			*toH = h + simd.Weigh(*toH-simd.Weigh(h, dh)-simd.Mul(v, cross), step)
		}
		// A strong tap shows even in a run that is weighted far down.
		if s.energy[run] = 0; energy > 1e-4 || energy*t.Power > 0.1 {
			s.energy[run] = algebra.Real(energy / e.level)
		}
	}
	e.rescale(s.values, -0.5)
}

// rescale multiplies each entry by a power of its channel's noise variance.
func (e *Estimator) rescale(entries [][]complex64, exponent float64) {
	for entry, row := range entries {
		if variance := e.Variance[entry/2%len(e.Variance)]; variance != 1 {
			simd.Scale(row, row, algebra.Real(math.Pow(variance, exponent)))
		}
	}
}

// chooseFading lets the strongest taps decide how all of them move.
func (e *Estimator) chooseFading(quick bool) {
	looks := e.strongest[:min(len(e.strongest), len(e.Taps))]
	for i := range looks {
		e.sound(&looks[i], e.Taps[i])
	}
	if len(looks) == 0 {
		return
	}
	moved := e.fading.rung > 0
	e.heldAt = float64(e.belief.Len()) / 2
	if e.setFading(e.wiener.choose(looks, search{near: e.fading, quick: quick}).fading, e.belief.Len()); moved && e.fading.rung == 0 {
		e.load(e.y, e.belief)
		e.weigh()
	}
}

func (e *Estimator) setFading(chosen fading, symbols int) {
	knots := 1
	if chosen.rung > 0 {
		knots = symbols/Knot + 1
	}
	e.fading, e.Doppler = chosen, cyclesAt(chosen.rung)/float64(symbols)
	for _, t := range e.Taps {
		t.setKnots(knots, e.heldAt)
	}
}

// fitMoving smooths the looks at a tap, and moves its power towards the likeliest
// by MacKay's rule: the estimate holds the power P less its error.
func (e *Estimator) fitMoving(t *Tap) {
	s, knots := &e.strongest[0], len(t.Gain[0])
	e.sound(s, t)
	e.step, e.tapVar = simd.Rows(e.step, len(t.Gain), knots), simd.Resized(e.tapVar, knots)
	clear(e.tapVar)
	for entry, row := range e.step {
		copy(row, t.Gain[entry])
	}
	e.wiener.smooth(t.Gain, e.tapVar, s, e.fading)
	e.rescale(t.Gain, 0.5)

	errorSum, _, _ := simd.Moments(e.tapVar)
	energy, _, _ := simd.Moments(s.energy)
	known := max(0.2, 1-float64(real(errorSum))/(float64(knots)*t.Power))
	e.sums[0] = simd.Resized(e.sums[0], knots)
	if t.Power = min(t.measure(e.Variance, e.tapVar, e.sums[0])/known, 2*t.Power); !(t.Power*float64(real(energy)) > 0.3) {
		t.Power = 0
		clear(e.tapVar)
	}
	for run, energy := range s.energy {
		e.freedom += 2 * float64(real(energy)*real(e.tapVar[(run*Run+Run/2)/Knot]))
	}
	for entry, row := range e.step {
		if t.Power > 0 {
			simd.Axpy(row, t.Gain[entry], -1)
		}
	}
	addTap(e.Residual, e.step, t.Delay, e.belief.Mean)
	simd.Axpy(e.errorVar, e.tapVar, 1)
}
