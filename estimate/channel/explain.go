package channel

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/estimate/internal/kalman"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/polarsk"
)

// explanation is one way to split the soundings into a phase and a matrix.
type explanation struct {
	method phaseMethod
	phase  kalman.Smoother
	matrix [1]series
	choice
}

// phaseMethod is how the common phase is found: against a running reference that
// remembers up to an SNR, or if that is zero as a steady turn, in radians a symbol.
type phaseMethod struct {
	memorySNR, frequency float64
	walk                 kalman.Walk // if an earlier frame has shown it
}

// explain finds the likeliest way to split the soundings into a phase and a matrix.
func (t *Tracker) explain(soundings []Sounding, symbols int) {
	t.begin(soundings, symbols)
	// Against a reference that forgets nothing, the phase means little once the paths
	// have gone through a cycle of their own.
	t.weigh(&t.best, soundings, phaseMethod{memorySNR: math.Inf(1)}, search{giveUp: rungFor(1.5)})
	if t.best.rung == 0 && t.best.noise < plausibleNoise {
		return
	}
	// Fading alone may explain what the phase took for its own. Clarke's spectrum is
	// symmetric, so the carrier is then at the centre of the soundings' spectrum.
	centre := centroid(soundings, t.spacing)
	if t.best.rung > 0 {
		t.estimate(false)
		centre = cmplx.Phase(lagProduct(t.knots)) / float64(t.wiener.step)
	}
	if t.challenge(soundings, phaseMethod{frequency: centre}, search{}) && cyclesAt(t.best.rung) > 2 {
		// The centroid is not quite the middle, and a band that fits closely lets in less noise.
		shift, near := 2*math.Pi*t.wiener.doppler(t.best.fading)/8, search{near: t.best.fading, quick: true}
		if !t.challenge(soundings, phaseMethod{frequency: centre + shift}, near) {
			t.challenge(soundings, phaseMethod{frequency: centre - shift}, near)
		}
	}
	// A reference that averages just enough soundings to be clean still follows a
	// turning polarization.
	const referenceSNR = 200
	if t.best.noise > plausibleNoise {
		t.challenge(soundings, phaseMethod{memorySNR: referenceSNR}, search{})
	} else if cyclesAt(t.best.rung) > 0.1 {
		t.challenge(soundings, phaseMethod{memorySNR: referenceSNR}, search{giveUp: max(rungFor(1.5), t.best.rung-octave)})
	}
	// Near half the soundings' rate their centroid is ambiguous, and the training's is better.
	if t.best.noise > plausibleNoise && t.best.coloured {
		t.challenge(soundings, phaseMethod{}, search{})
	}
}

// challenge tries another explanation, and reports whether it is the better.
func (t *Tracker) challenge(soundings []Sounding, method phaseMethod, s search) (won bool) {
	t.weigh(&t.rival, soundings, method, s)
	if won = t.rival.evidence > t.best.evidence; won {
		t.best, t.rival = t.rival, t.best
	}
	return won
}

// lagProduct turns by the centroid of the spectrum of knots.
func lagProduct(knots [][]complex64) (sum complex128) {
	for _, row := range knots {
		sum += algebra.Dot(row[1:], row)
	}
	return sum
}

func (e *explanation) findPhase(soundings []Sounding, method phaseMethod) {
	e.phase.Reset()
	if e.method = method; method.memorySNR > 0 {
		e.unwrap(soundings, method.memorySNR)
		return
	}
	for _, s := range soundings {
		e.phase.Add(s.At, s.At*method.frequency, algebra.Tiny)
	}
	e.phase.Straighten(math.Inf(1))
}

// unwrap measures and smooths the phase of each sounding against a running reference.
func (e *explanation) unwrap(soundings []Sounding, memorySNR float64) {
	// Above this SNR one sounding is trusted to unwrap the next.
	const unwrapSNR = 15
	var store [polarsk.MaxRows][2]complex128
	reference := store[:copy(store[:], soundings[0].H)]
	weight, expected, perPower := 0.0, 0.0, 1/(real(simd.Inner(reference, reference))+algebra.Tiny)
	settles := e.method.walk != (kalman.Walk{}) && math.IsInf(memorySNR, 1)
	for i := range soundings {
		s := &soundings[i]
		match := simd.Inner(s.H, reference)
		size := math.Sqrt(simd.Abs2(match)) + algebra.Tiny
		phase := algebra.Angle(match)
		if math.Abs(expected-phase) > math.Pi {
			phase += 2 * math.Pi * math.RoundToEven((expected-phase)/(2*math.Pi))
		}
		snr := s.Energy * size * size * perPower
		expected += (phase - expected) * max(0.1, snr/(snr+unwrapSNR))
		e.phase.Add(s.At, phase, 0.5/max(min(s.Energy*size, snr), 1e-3))

		// After the training a pilot pair hardly moves a reference that forgets nothing.
		if settles && weight > 64*s.Energy {
			continue
		}
		weight = min(weight, memorySNR*perPower) + s.Energy
		share := s.Energy / (weight + algebra.Tiny)
		back := simd.Scaled(cmplx.Conj(match), share/size)
		for r, row := range s.H {
			for feed, h := range row {
				reference[r][feed] = simd.Scaled(reference[r][feed], 1-share) + h*back
			}
		}
		perPower = 1 / (real(simd.Inner(reference, reference)) + algebra.Tiny)
	}
	e.phase.SmoothLike(e.method.walk, residualFrequency*residualFrequency)
}

// weigh takes a phase off the soundings and chooses a fading for the rest.
func (t *Tracker) weigh(e *explanation, soundings []Sounding, method phaseMethod, s search) {
	e.findPhase(soundings, method)
	m := &e.matrix[0]
	m.values, m.energy = simd.Rows(m.values, 2*len(soundings[0].H), len(soundings)), simd.Resized(m.energy, len(soundings))
	t.phasors = simd.Resized(t.phasors, len(soundings))
	algebra.Phasors(t.phasors, e.phase.Value, -1)
	var energy, power float64
	for i, s := range soundings {
		m.energy[i] = algebra.Real(s.Energy)
		for r, row := range s.H {
			m.values[2*r][i], m.values[2*r+1][i] = complex64(row[0]), complex64(row[1])
		}
		energy, power = energy+s.Energy, power+s.Energy*real(simd.Inner(s.H, s.H))
	}
	for _, row := range m.values {
		simd.Product(row, row, t.phasors)
	}
	m.power = power/(energy*float64(len(m.values))+algebra.Tiny) + algebra.NoiseFloor
	e.choice = t.wiener.choose(e.matrix[:], s)
	simd.Scale(m.energy, m.energy, algebra.Real(1/e.noise))
	// A steady turn belongs to one frame's own fading.
	if e.evidence -= e.phase.Occam; method.memorySNR > 0 && e.evidence > t.lastingEvidence {
		t.lasting, t.lastingEvidence = Motion{phaseMethod{memorySNR: method.memorySNR, walk: e.phase.Walk()}, e.fading, e.noise}, e.evidence
	}
}
