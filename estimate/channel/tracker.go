package channel

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/estimate/internal/algebra"
	"github.com/polarsk/transceiver/estimate/internal/kalman"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk"
)

// residualFrequency is what acquisition leaves of the carrier offset, in radians a symbol.
const residualFrequency = 2e-3

// plausibleNoise is how far above 1 the noise of whitened rows may be by chance.
const plausibleNoise = 1.3

// Tracker follows a flat channel through a frame. Oscillators turn every path
// together and at any speed, while fading moves each path by itself within a
// band, so the common phase and the matrix each have a model of their own.
type Tracker struct {
	// The explanation that stands, and one that is being tried against it.
	best, rival explanation
	wiener      wiener
	at          []float64
	spacing     float64
	band        float64 // the highest Doppler shift to try, over the rate of the soundings
	phasors     []complex64

	knots    [][]complex64 // by entry: twice the row, plus the feed
	errorVar []complex64
	phase    []float64
	phaseVar []float64

	finer    Observation
	residual [][]complex64
}

// explanation is one way to split the soundings into a phase and a matrix.
type explanation struct {
	method phaseMethod
	phase  kalman.Smoother
	matrix [1]series
	choice
}

// phaseMethod is how the common phase is found: against a running reference that
// remembers up to an SNR, or if that is zero as a steady turn, in radians a symbol.
type phaseMethod struct{ memorySNR, frequency float64 }

// Track sets dst to the channel of an observation, from its soundings.
func (t *Tracker) Track(dst *Track, o *Observation) {
	dst.Reset(o)
	// Near half the rate of the soundings any noise passes for fading.
	if t.band = 0.5; o.Equalized {
		t.band = 0.25
	}
	t.explain(o.Soundings, o.Belief.Len())
	// A sounding takes the channel to hold still for its run. What that costs is won
	// back by sounding what the track leaves.
	blur := t.blur()
	for left, again := t.best.matrix[0].power*t.best.share*blur, t.best.phase.Wanders && o.Belief.Posterior; left > 0.1 || again; left *= min(0.01, blur) {
		t.estimate(false)
		t.fillH(dst)
		t.soundResidual(dst, o)
		t.begin(t.finer.Soundings, o.Belief.Len())
		t.weigh(&t.best, t.finer.Soundings, t.best.method, search{near: t.best.fading, quick: true})
		again = false
	}
	t.estimate(true)
	t.fillH(dst)
	t.fillError(dst)
}

// Smooth replaces each sounding's H with the estimate at its time.
func (t *Tracker) Smooth(soundings []Sounding) {
	if len(soundings) == 0 {
		return
	}
	t.band = 0.5
	t.explain(soundings, (int(soundings[len(soundings)-1].At)/Run+1)*Run)
	t.estimate(false)
	for _, s := range soundings {
		for entry := range t.knots {
			s.H[entry/2][entry%2] = t.entryAt(entry, s.At)
		}
	}
}

func (t *Tracker) entryAt(entry int, at float64) complex128 {
	return complex128(between(t.knots[entry], at*Knot/float64(t.wiener.step)))
}

// between returns the value at a time, from those at the knots or from one for all.
func between(knots []complex64, at float64) complex64 {
	if len(knots) == 1 {
		return knots[0]
	}
	k := max(0, min(len(knots)-2, int(at/Knot)))
	return knots[k] + simd.Mul(knots[k+1]-knots[k], algebra.Real(at/Knot-float64(k)))
}

func (t *Tracker) begin(soundings []Sounding, symbols int) {
	t.at = t.at[:0]
	squares := 0.0
	for i, s := range soundings {
		if t.at = append(t.at, s.At); i > 0 {
			squares += (s.At - t.at[i-1]) * (s.At - t.at[i-1])
		}
	}
	// This is the spacing that holds for most of the time.
	t.spacing = max(Knot/2, squares/(t.at[len(t.at)-1]-t.at[0]+1))
	t.wiener.reset(t.at, symbols, t.band/t.spacing)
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
		e.phase.Add(s.At, s.At*method.frequency, 1)
	}
	e.phase.Straighten(math.Inf(1))
}

// unwrap measures and smooths the phase of each sounding against a running reference.
func (e *explanation) unwrap(soundings []Sounding, memorySNR float64) {
	// Above this SNR one sounding is trusted to unwrap the next.
	const unwrapSNR = 15
	var store [polarsk.MaxRows][2]complex128
	reference := store[:copy(store[:], soundings[0].H)]
	weight, expected := 0.0, 0.0
	for _, s := range soundings {
		power := real(algebra.Inner(reference, reference)) + algebra.Tiny
		match := algebra.Inner(s.H, reference)
		size := math.Sqrt(algebra.Abs2(match)) + algebra.Tiny
		phase := math.Atan2(imag(match), real(match))
		phase += 2 * math.Pi * math.RoundToEven((expected-phase)/(2*math.Pi))
		snr := s.Energy * size * size / power
		expected += (phase - expected) * max(0.1, snr/(snr+unwrapSNR))
		e.phase.Add(s.At, phase, 0.5/max(s.Energy*min(size, size*size/power), 1e-3))

		weight = min(weight, memorySNR/power) + s.Energy
		share := s.Energy / (weight + algebra.Tiny)
		back := algebra.Scale(cmplx.Conj(match), share/size)
		for r, row := range s.H {
			for feed, h := range row {
				reference[r][feed] = algebra.Scale(reference[r][feed], 1-share) + h*back
			}
		}
	}
	e.phase.Smooth(residualFrequency * residualFrequency)
}

// weigh takes a phase off the soundings and chooses a fading for the rest.
func (t *Tracker) weigh(e *explanation, soundings []Sounding, method phaseMethod, s search) {
	e.findPhase(soundings, method)
	m := &e.matrix[0]
	m.values, m.energy = algebra.Rows(m.values, 2*len(soundings[0].H), len(soundings)), simd.Resized(m.energy, len(soundings))
	t.phasors = simd.Resized(t.phasors, len(soundings))
	algebra.Phasors(t.phasors, e.phase.Value, -1)
	var energy, power float64
	for i, s := range soundings {
		m.energy[i] = algebra.Real(s.Energy)
		for r, row := range s.H {
			m.values[2*r][i], m.values[2*r+1][i] = complex64(row[0]), complex64(row[1])
		}
		energy, power = energy+s.Energy, power+s.Energy*real(algebra.Inner(s.H, s.H))
	}
	for _, row := range m.values {
		simd.Product(row, row, t.phasors)
	}
	m.power = power/(energy*float64(len(m.values))+algebra.Tiny) + algebra.NoiseFloor
	e.choice = t.wiener.choose(e.matrix[:], s)
	simd.Scale(m.energy, m.energy, algebra.Real(1/e.noise))
	e.evidence -= e.phase.Occam
}

// estimate sets the knots from the best explanation.
func (t *Tracker) estimate(withError bool) {
	// Straight lines between knots miss (turn²/18)² of the power that fades.
	e := &t.best
	turn := 2 * math.Pi * t.wiener.doppler(e.fading) * Knot
	if t.wiener.setStep(Knot); e.matrix[0].power*e.share*math.Pow(turn*turn/18, 2) > 0.02 {
		t.wiener.setStep(1)
	}
	n := t.wiener.knots()
	t.knots, t.errorVar = algebra.Rows(t.knots, len(e.matrix[0].values), n), simd.Resized(t.errorVar, n)
	t.phase, t.phaseVar, t.phasors = simd.Resized(t.phase, n), simd.Resized(t.phaseVar, n), simd.Resized(t.phasors, n)
	var errorVar []complex64
	if clear(t.errorVar); withError {
		errorVar = t.errorVar
	}
	t.wiener.smooth(t.knots, errorVar, &e.matrix[0], e.fading)
	e.phase.Sample(t.phase, t.phaseVar, 0, float64(t.wiener.step))
	algebra.Phasors(t.phasors, t.phase, 1)
	for _, row := range t.knots {
		if e.rung == 0 {
			simd.Scale(row, t.phasors, row[0])
		} else {
			simd.Product(row, row, t.phasors)
		}
	}
}

func (t *Tracker) fillH(dst *Track) {
	e := &t.best
	step := t.wiener.step
	for entry, knots := range t.knots {
		if step == Knot {
			simd.Interpolate(dst.H[entry/2][entry%2], knots)
		} else {
			copy(dst.H[entry/2][entry%2], knots)
		}
	}
	dst.Phase, dst.Doppler = dst.Phase[:0], t.wiener.doppler(e.fading)
	for k, stride := 0, Knot/step; k < len(t.phase); k += stride {
		dst.Phase = append(dst.Phase, t.phase[k])
	}
}

func (t *Tracker) fillError(dst *Track) {
	e, step := &t.best, t.wiener.step
	// What the soundings hold beyond their noise, and no fading explains, is in the data too.
	var unexplained float32
	if e.noise > plausibleNoise {
		unexplained = float32(e.noise - 1)
	}
	dst.Unexplained = float64(unexplained)
	if e.rung == 0 && !e.phase.Wanders {
		dst.Error = append(dst.Error[:0], real(t.errorVar[0])+unexplained)
		return
	}
	dst.Error = simd.Resized(dst.Error, len(dst.H[0][0]))
	for k := range len(dst.Error) / step {
		matrixVar := real(t.errorVar[0])
		if e.rung > 0 {
			matrixVar = real(t.errorVar[k]+t.errorVar[k+1]) / 2
		}
		errorVar := unexplained + matrixVar + float32(e.matrix[0].power*min(1, (t.phaseVar[k]+t.phaseVar[k+1])/2))
		for n := k * step; n < (k+1)*step; n++ {
			dst.Error[n] = errorVar
		}
	}
}

// blur returns the share of a fading path's power by which it moves between the
// preamble's looks at the two feeds.
func (t *Tracker) blur() float64 {
	turn := 2 * math.Pi * t.wiener.doppler(t.best.fading) * frame.PreambleRun
	return turn * turn / 8
}

// soundResidual makes soundings of short runs, each as the track plus a step along
// the gradient of the fit.
func (t *Tracker) soundResidual(track *Track, o *Observation) {
	x, f := o.Belief.Mean, &t.finer
	t.residual = algebra.Rows(t.residual, len(o.Y), o.Belief.Len())
	track.Residual(t.residual, o.Y, x)
	length := Knot
	if track.Doppler*Knot > 0.1 {
		length /= 2
	}
	f.Y = o.Y
	f.Reset()
	for _, whole := range o.runs {
		for from := whole.from; from < whole.to; {
			to := from + length
			if to+length > whole.to {
				to = whole.to
			}
			s, v, h := f.add(run{from, to}), x[0][from:to], x[1][from:to]
			doubt := o.Belief.covariance(from, to)
			energy := (real(dot(v, v)+dot(h, h))+doubt.V+doubt.H)/2 + algebra.NoiseFloor
			for r, residual := range t.residual {
				now := [2]complex128{t.entryAt(2*r, s.At), t.entryAt(2*r+1, s.At)}
				pull := doubt.After(now)
				s.H[r][0] = now[0] + algebra.Scale(dot(residual[from:to], v)-pull[0], 1/energy)
				s.H[r][1] = now[1] + algebra.Scale(dot(residual[from:to], h)-pull[1], 1/energy)
			}
			s.Energy, from = energy/o.noiseIn(from, to), to
		}
	}
}
