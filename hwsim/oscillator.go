package hwsim

import (
	"math"
	"math/rand/v2"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/pulse"
)

// gain is a constant complex gain.
type gain complex128

func (g gain) apply(x []complex64)   { simd.Scale(x, x, complex64(g)) }
func (g gain) at(float64) complex128 { return complex128(g) }

// shift is a constant frequency error.
type shift struct {
	mixer           *pulse.Mixer
	cyclesPerSample float64
}

func newShift(cyclesPerSample float64) shift {
	return shift{pulse.NewMixer(cyclesPerSample), cyclesPerSample}
}

func (s shift) apply(x []complex64)          { s.mixer.Mix(x, x) }
func (s shift) at(sample float64) complex128 { return phasor(s.cyclesPerSample * sample) }

// wanderSpacing is the samples between the knots of a wander's phase.
const wanderSpacing = 16

// wander is phase noise and a frequency ramp. Phases are in cycles.
type wander struct {
	seed    seeds
	rng     *rand.Rand
	spread  float64 // of the random walk's step from knot to knot
	ramp    float64 // cycles per sample²
	quarter float64 // samples until the ramp first turns; 0 never

	knot           int64
	walk, from, to float64 // walk is the random part of to
	sample         int64
}

func newWander(seed seeds, linewidthHz, rampHzPerS, spanHz, rateHz float64) *wander {
	w := &wander{seed: seed, ramp: rampHzPerS / (rateHz * rateHz)}
	// A Lorentzian line of width B comes from a phase whose variance grows by 2πB rad² a second.
	w.spread = math.Sqrt(2*math.Pi*linewidthHz*wanderSpacing/rateHz) / (2 * math.Pi)
	if rampHzPerS != 0 {
		w.quarter = spanHz / math.Abs(rampHzPerS) * rateHz
	}
	return w
}

func (w *wander) rampPhase(t float64) float64 {
	if q := w.quarter; q > 0 {
		if t = math.Mod(t+q, 4*q) - q; t > q {
			return w.ramp * (q*q - (t-2*q)*(t-2*q)/2)
		}
	}
	return w.ramp * t * t / 2
}

// seek walks to a knot, from the start if it lies behind.
func (w *wander) seek(knot int64) {
	if w.rng == nil || knot < w.knot {
		w.rng, w.knot, w.walk, w.to = w.seed.rand(), -1, 0, 0
	}
	for w.knot < knot {
		w.knot++
		w.walk += w.spread * w.rng.NormFloat64()
		w.from, w.to = w.to, w.walk+w.rampPhase(float64((w.knot+1)*wanderSpacing))
	}
}

func (w *wander) at(sample float64) complex128 {
	knot, part := math.Modf(max(sample, 0) / wanderSpacing)
	w.seek(int64(knot))
	return phasor(w.from + (w.to-w.from)*part)
}

func (w *wander) apply(x []complex64) {
	for len(x) > 0 {
		run := min(len(x), int(wanderSpacing-w.sample%wanderSpacing))
		g := complex64(w.at(float64(w.sample)))
		turn := complex64(phasor((w.to - w.from) / wanderSpacing))
		for n, v := range x[:run] {
			x[n], g = simd.Mul(v, g), simd.Mul(g, turn)
		}
		x, w.sample = x[run:], w.sample+int64(run)
	}
}

// levelStep switches between unit gain and another.
type levelStep struct {
	gain          float64
	every, sample int64
}

func (l *levelStep) at(sample float64) complex128 {
	if int64(max(sample, 0))/l.every%2 == 1 {
		return complex(l.gain, 0)
	}
	return 1
}

func (l *levelStep) apply(x []complex64) {
	for len(x) > 0 {
		run := min(int64(len(x)), l.every-l.sample%l.every)
		gain(l.at(float64(l.sample))).apply(x[:run])
		x, l.sample = x[run:], l.sample+run
	}
}
