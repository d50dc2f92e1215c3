package channel

import (
	"math"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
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
	// lasting is the likeliest that another frame could share, with its evidence.
	lasting         Motion
	lastingEvidence float64
	wiener          wiener
	at              []float64
	spacing         float64
	band            float64 // the highest Doppler shift to try, over the rate of the soundings
	phasors         []complex64

	// knots are by entry: twice the row, plus the feed. They lie in store, or if there is one for
	// each symbol in the H of the Track being made.
	knots, store [][]complex64
	h            [][2][]complex64
	errorVar     []complex64
	phase        []float64
	phaseVar     []float64

	finer    Observation
	residual [][]complex64
}

// Track sets dst to the channel of an observation, from its soundings.
func (t *Tracker) Track(dst *Track, o *Observation) {
	dst.Reset(o)
	t.h = dst.H
	// Near half the rate of the soundings any noise passes for fading.
	if t.band = 0.5; o.Equalized {
		t.band = 0.25
	}
	recalled := t.recall(o)
	if !recalled {
		t.explain(o.Soundings, o.Belief.Len())
	}
	dst.Motion = t.motion()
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
	t.fillError(dst, recalled)
	if recalled && o.Usual.fading.rung > 0 && t.best.rung > 0 { // the margin is not the channel's
		dst.Doppler = t.wiener.doppler(o.Usual.fading)
	}
}

// Smooth replaces each sounding's H with the estimate at its time.
func (t *Tracker) Smooth(soundings []Sounding) {
	if len(soundings) == 0 {
		return
	}
	t.band, t.h = 0.5, nil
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
	t.at, t.lastingEvidence = t.at[:0], math.Inf(-1)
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

// estimate sets the knots from the best explanation.
func (t *Tracker) estimate(withError bool) {
	// Straight lines between knots miss (turn²/18)² of the power that fades.
	e := &t.best
	turn := 2 * math.Pi * t.wiener.doppler(e.fading) * Knot
	miss := turn * turn / 18
	if t.wiener.setStep(Knot); e.matrix[0].power*e.share*miss*miss > 0.02 {
		t.wiener.setStep(1)
	}
	n := t.wiener.knots()
	t.placeKnots(len(e.matrix[0].values), n)
	t.errorVar = simd.Resized(t.errorVar, n)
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

func (t *Tracker) placeKnots(entries, n int) {
	if t.knots = t.knots[:0]; t.wiener.step > 1 || t.h == nil {
		t.store = simd.Rows(t.store, entries, n)
		t.knots = append(t.knots, t.store...)
		return
	}
	for entry := range entries {
		h := &t.h[entry/2][entry%2]
		t.knots = append(t.knots, simd.Resized(*h, n))
		*h = t.knots[entry][:len(*h)]
	}
}

func (t *Tracker) fillH(dst *Track) {
	e := &t.best
	step := t.wiener.step
	for entry, knots := range t.knots {
		if step == Knot {
			simd.Interpolate(dst.H[entry/2][entry%2], knots)
		}
	}
	dst.Phase, dst.Doppler = dst.Phase[:0], t.wiener.doppler(e.fading)
	for k, stride := 0, Knot/step; k < len(t.phase); k += stride {
		dst.Phase = append(dst.Phase, t.phase[k])
	}
}

// fillError gives one value for all symbols if that is exact, or with roughly if it is near enough.
func (t *Tracker) fillError(dst *Track, roughly bool) {
	e, step := &t.best, t.wiener.step
	// What the soundings hold beyond their noise, and no fading explains, is in the data too.
	var unexplained float32
	if e.noise > plausibleNoise {
		unexplained = float32(e.noise - 1)
	}
	dst.Unexplained = float64(unexplained)
	if e.rung == 0 && !e.phase.Wanders {
		dst.Error = append(dst.Error[:0], real(t.errorVar[0])+unexplained+float32(e.matrix[0].power*min(1, e.phase.SlopeError(t.wiener.span))))
		return
	}
	// The error between two knots takes the place of the first one's phase variance.
	between := t.phaseVar[:len(dst.H[0][0])/step]
	var sum, greatest float64
	for k := range between {
		matrixVar, phaseVar := real(t.errorVar[0]), (t.phaseVar[k]+t.phaseVar[k+1])/2
		if e.rung > 0 {
			matrixVar = real(t.errorVar[k]+t.errorVar[k+1]) / 2
		}
		if phaseVar > 1 {
			phaseVar = 1
		}
		between[k] = float64(unexplained+matrixVar) + e.matrix[0].power*phaseVar
		// The last knots lie beyond the frame.
		if sum += between[k]; between[k] > greatest && (len(between)-k)*step > 3*Run {
			greatest = between[k]
		}
	}
	// Soft bits that are off by a quarter in a few places cost nothing.
	if mean := sum / float64(len(between)); roughly && 1+greatest < 1.25*(1+mean) {
		dst.Error = append(dst.Error[:0], float32(mean))
		return
	}
	dst.Error = simd.Resized(dst.Error, len(dst.H[0][0]))
	for k, errorVar := range between {
		for n := k * step; n < (k+1)*step; n++ {
			dst.Error[n] = float32(errorVar)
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
	t.residual = simd.Rows(t.residual, len(o.Y), o.Belief.Len())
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
				s.H[r][0] = now[0] + simd.Scaled(dot(residual[from:to], v)-pull[0], 1/energy)
				s.H[r][1] = now[1] + simd.Scaled(dot(residual[from:to], h)-pull[1], 1/energy)
			}
			s.Energy, from = energy/o.noiseIn(from, to), to
		}
	}
}
