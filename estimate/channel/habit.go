package channel

import (
	"math"

	"github.com/polarsk/transceiver/estimate/internal/kalman"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
)

// Motion is how a Tracker explained a frame: the oscillators' walk and the paths' fading.
// Finding those takes most of its time, and they outlast a frame. The zero value says nothing.
type Motion struct {
	method phaseMethod
	fading fading
	noise  float64
}

// motion returns the lasting explanation, if it is nearly as likely as the best.
func (t *Tracker) motion() Motion {
	const nearly = 12 // nats
	if !(t.lastingEvidence > t.best.evidence-nearly) {
		return Motion{}
	}
	return t.lasting
}

// recall explains the soundings as earlier ones were, and reports whether they fit as well.
func (t *Tracker) recall(o *Observation) bool {
	soundings, m := o.Soundings, o.Usual
	if m.noise == 0 {
		return false
	}
	t.begin(soundings, o.Belief.Len())
	s := search{giveUp: rungFor(1.5)}
	if m.fading.rung > 0 {
		// A band that is too wide costs far less than one that is too narrow.
		s = search{near: fading{m.fading.rung + octave/2, m.fading.share}, settled: true}
	}
	t.weigh(&t.best, soundings, m.method, s)
	if o.Equalized { // the error of the taps adds a share that differs from frame to frame
		m.noise = max(m.noise, plausibleNoise)
	}
	chance := 3 / math.Sqrt(float64(2*len(soundings)*len(soundings[0].H)))
	return t.best.noise < m.noise*(1+chance) && !(t.best.moves() && t.best.noise > m.noise)
}

// Profile is the power of each tap, over the noise, by delay from EarliestTap.
type Profile [taps]float64

// Profile returns that of the last fit.
func (e *Estimator) Profile() (p Profile) {
	for _, t := range e.Taps {
		p[t.Delay-EarliestTap] = t.Power
	}
	return p
}

// Resume is Train, after a Reset, for still taps whose Profile and noise are known from an
// earlier frame. It looks for no other taps, no fading and no bursts: those show as more noise.
func (e *Estimator) Resume(y [][]complex64, b *Belief, p *Profile, variance []float64, m Motion) {
	// A sweep leaves about a tenth of the error's amplitude.
	const sweepGain = 100
	e.attach(y, b)
	e.derotate(y)
	for r, row := range e.Residual {
		copy(row, e.Turned[r])
	}
	copy(e.Variance, variance)
	for i, power := range p {
		if power > 0 {
			e.addTap(i+EarliestTap, power)
		}
	}
	e.setWindow(p)
	for left := e.Power(); left > 1; left /= sweepGain {
		for i, t := range e.Taps {
			if left < sweepGain || t.Power > left/sweepGain { // a weaker one is within this sweep's error
				e.learn(t, &e.lessons[i], false)
			}
		}
	}
	e.walk = m.method.walk
	e.followPhase()
	e.rough, e.walk = e.oscillator.Rough, kalman.Walk{}
	e.beginSweep()
	for i, t := range e.Taps {
		e.learn(t, &e.lessons[i], true)
	}
	e.endSweep()
	e.estimateNoise()
}

// setWindow gives full weight to the samples that unknown symbols hardly reach, and none to the
// others. The symbols then need no weighing.
func (e *Estimator) setWindow(p *Profile) {
	const spill = 0.3 // of the noise, at either end
	first, last := 0, taps-1
	for sum := p[first]; sum < spill && first < last; sum += p[first] {
		first++
	}
	for sum := p[last]; sum < spill && first < last; sum += p[last] {
		last--
	}
	n := e.belief.Len()
	from := last + EarliestTap
	to := from + (n-last+first)&^7
	e.weight, e.product = simd.Resized(e.weight, len(e.Residual[0])), simd.Resized(e.product, len(e.Residual[0]))
	clear(e.weight)
	simd.Ramp(e.weight[Lead+from:Lead+to], 1, 0)
	e.level, e.lessons = 1, simd.Resized(e.lessons, len(e.Taps))
	for i, t := range e.Taps {
		start, l := max(0, from-t.Delay), &e.lessons[i]
		l.symbols = algebra.Part(e.belief.Mean, start, start+(min(n, to-t.Delay)-start)&^7)
		l.weighted, l.at = l.symbols, Lead+t.Delay+start
		l.prepare(algebra.Hermitian{})
	}
}
