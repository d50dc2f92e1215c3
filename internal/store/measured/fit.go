package measured

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/polarsk/transceiver/hwsim"
)

const (
	maxTaps             = 256
	maxMeanDelaySamples = 50_000
	// maxTapRows bounds taps × snapshots × receive channels.
	maxTapRows = 1 << 22
	// A narrow link still takes minFitTones, so that there is something to
	// interpolate from. A dense sweep is thinned to maxFitTones.
	minFitTones, maxFitTones = 24, 2048
	// The response of evenly spaced taps repeats, and needs a gap in which to get from
	// one edge of the band to the other. The band fills this much of a period. Taps
	// at whole samples are much cheaper to play, which is worth a narrower gap.
	wholeFill, fractionalFill = 0.8, 0.6
)

// fit finds taps c at evenly spaced delays τ whose response meets the tones h
// that lie in the simulated band. With F = e^(−j2π·f·τ),
//
//	c = (FᴴF + ε·P⁻¹)⁻¹ Fᴴ h
//
// There are more taps than tones, so the delay profile P settles the response
// between tones. It is learned by setting P = mean |c|² and solving again
// (M-FOCUSS: Cotter, Rao, Engan and Kreutz-Delgado, 2005). ε is tiny, so whatever
// was measured is played, noise included. errorDB is what the taps miss, over
// the whole. The strongest tap comes first.
func (w sweeps) fit(signal Signal) (taps *hwsim.Taps, errorDB float64, err error) {
	delaysS, profile := []float64{0}, []float64{1}
	if w = w.near(max(wholeFill*signal.SampleRateHz, 1.1*signal.WidthHz) / 2); len(w.tonesHz) > 1 {
		spacingHz, meanS := w.spacingHz(), -phaseSlope(w.tonesHz, w.matrices...)/(2*math.Pi)
		if !(math.Abs(meanS) < min(1/spacingHz, maxMeanDelaySamples/signal.SampleRateHz)) {
			meanS = 0 // noise on two tones that nearly coincide
		}
		w = w.heldOutTo(signal.WidthHz/2, spacingHz, meanS)
		bandHz := max(-2*w.tonesHz[0], 2*w.tonesHz[len(w.tonesHz)-1], signal.WidthHz)
		stepS := fractionalFill / bandHz
		if samples := math.Floor(wholeFill*signal.SampleRateHz/bandHz + 1e-9); samples >= 1 {
			stepS = samples / signal.SampleRateHz
		}
		delaysS, profile = tapGrid(stepS, 1/spacingHz, meanS)
	}
	rows := len(w.matrices[0][0])
	if len(delaysS)*len(w.matrices)*rows > maxTapRows {
		return nil, 0, fmt.Errorf("%d snapshots are too many for %d taps: keep at most %d", len(w.matrices), len(delaysS), maxTapRows/rows/len(delaysS))
	}

	basis, measured := fourierBasis(w.tonesHz, delaysS), w.columns()
	var gram mat.SymDense
	var matched, gains mat.Dense
	gram.SymOuterK(1, basis.T())
	matched.Mul(basis.T(), measured)
	const rounds = 4
	for range rounds {
		if err := solveWithProfile(&gains, &gram, &matched, profile); err != nil {
			return nil, 0, err
		}
		for p := range profile {
			re, im := gains.RawRowView(2*p), gains.RawRowView(2*p+1)
			profile[p] = floats.Dot(re, re) + floats.Dot(im, im)
		}
		if floats.Sum(profile) == 0 {
			return nil, 0, errors.New("the response is zero where the link would use it: choose another band")
		}
	}
	var missed mat.Dense
	missed.Mul(basis, &gains)
	missed.Sub(&missed, measured)
	return strongestTaps(&gains, delaysS, profile, rows), 20 * math.Log10(missed.Norm(2)/measured.Norm(2)), nil
}

// near returns the tones up to edgeHz either side of the carrier.
func (w sweeps) near(edgeHz float64) sweeps {
	distances := make([]float64, len(w.tonesHz))
	for i, hz := range w.tonesHz {
		distances[i] = math.Abs(hz)
	}
	slices.Sort(distances)
	edgeHz = max(edgeHz, distances[min(minFitTones, len(distances))-1])
	from, _ := slices.BinarySearch(w.tonesHz, -edgeHz)
	to, _ := slices.BinarySearch(w.tonesHz, math.Nextafter(edgeHz, math.Inf(1)))
	// The carrier may lie in a gap, and needs a tone on each side.
	if from > 0 && w.tonesHz[from] >= 0 {
		from--
	}
	if to < len(w.tonesHz) && w.tonesHz[to-1] <= 0 {
		to++
	}
	kept := sweeps{matrices: make([][]Matrix, len(w.matrices))}
	for tone := from; tone < to; tone += (to - from + maxFitTones - 1) / maxFitTones {
		// A file may give a tone twice, where two segments of a sweep meet.
		if tone == from || w.tonesHz[tone] > w.tonesHz[tone-1] {
			kept.add(w.tonesHz[tone], w, tone, 1)
		}
	}
	return kept
}

// add appends a tone of other, times a factor, at the frequency hz.
func (w *sweeps) add(hz float64, other sweeps, tone int, factor complex128) {
	w.tonesHz = append(w.tonesHz, hz)
	for i, snapshot := range other.matrices {
		h := snapshot[tone]
		if factor != 1 {
			h = slices.Clone(h)
			scale(h, factor)
		}
		w.matrices[i] = append(w.matrices[i], h)
	}
}

// spacingHz is the median step between tones.
func (w sweeps) spacingHz() float64 {
	steps := make([]float64, len(w.tonesHz)-1)
	floats.SubTo(steps, w.tonesHz[1:], w.tonesHz[:len(steps)])
	slices.Sort(steps)
	return steps[len(steps)/2]
}

// heldOutTo continues the outermost tones, at the mean delay, up to edgeHz either side.
func (w sweeps) heldOutTo(edgeHz, spacingHz, delayS float64) sweeps {
	spacingHz = min(max(spacingHz, edgeHz/maxTaps), edgeHz/2)
	wider, last := sweeps{matrices: make([][]Matrix, len(w.matrices))}, len(w.tonesHz)-1
	hold := func(tone int, awayHz float64) {
		wider.add(w.tonesHz[tone]+awayHz, w, tone, cmplx.Rect(1, -2*math.Pi*awayHz*delayS))
	}
	for k := math.Floor((w.tonesHz[0] + edgeHz) / spacingHz); k > 0; k-- {
		hold(0, -k*spacingHz)
	}
	for tone := range w.tonesHz {
		hold(tone, 0)
	}
	for k := 1.0; w.tonesHz[last]+k*spacingHz <= edgeHz; k++ {
		hold(last, k*spacingHz)
	}
	return wider
}

// tapGrid returns delays stepS apart, and a first guess at their powers. Tones
// tell delays apart only within one window, which is put round the mean, with
// more of it after than before.
func tapGrid(stepS, windowS, meanS float64) (delaysS, profile []float64) {
	const skirt = 4 // taps beyond the window, for the tails of a path near its end
	inside := min(math.Ceil(windowS/stepS), maxTaps-2*skirt)
	first := math.Round(meanS/stepS-3*inside/8) - skirt
	for i := range int(inside) + 2*skirt {
		k := first + float64(i)
		away := k - meanS/stepS
		delaysS, profile = append(delaysS, k*stepS), append(profile, 1/(1+away*away))
	}
	return delaysS, profile
}

// fourierBasis is F in real numbers: each complex value is two rows, or two columns.
func fourierBasis(tonesHz, delaysS []float64) *mat.Dense {
	f := mat.NewDense(2*len(tonesHz), 2*len(delaysS), nil)
	for i, hz := range tonesHz {
		re, im := f.RawRowView(2*i), f.RawRowView(2*i+1)
		for p, delay := range delaysS {
			sin, cos := math.Sincos(-2 * math.Pi * hz * delay)
			re[2*p], re[2*p+1], im[2*p], im[2*p+1] = cos, -sin, sin, cos
		}
	}
	return f
}

// columns has a column for each entry of each snapshot.
func (w sweeps) columns() *mat.Dense {
	entries := 2 * len(w.matrices[0][0])
	m := mat.NewDense(2*len(w.tonesHz), entries*len(w.matrices), nil)
	for i, snapshot := range w.matrices {
		for tone, h := range snapshot {
			for e := range entries {
				m.Set(2*tone, i*entries+e, real(h[e/2][e%2]))
				m.Set(2*tone+1, i*entries+e, imag(h[e/2][e%2]))
			}
		}
	}
	return m
}

// solveWithProfile sets gains to (gram + ε·P⁻¹)⁻¹·matched.
func solveWithProfile(gains *mat.Dense, gram *mat.SymDense, matched *mat.Dense, profile []float64) error {
	// ε is the error allowed at a tone, and least keeps every tap in play. Both are over the whole power.
	const epsilon, least = 1e-7, 1e-9
	total := floats.Sum(profile)
	system := mat.NewSymDense(gram.SymmetricDim(), nil)
	system.CopySym(gram)
	for i := range system.SymmetricDim() {
		system.SetSym(i, i, gram.At(i, i)+epsilon/(profile[i/2]/total+least))
	}
	var cholesky mat.Cholesky
	if !cholesky.Factorize(system) || cholesky.SolveTo(gains, matched) != nil {
		return errors.New("no taps fit the tones: check that frequency_hz is in hertz")
	}
	return nil
}

// strongestTaps leaves out those that are 80 dB down.
func strongestTaps(gains *mat.Dense, delaysS, profile []float64, rows int) *hwsim.Taps {
	var order []int
	for p, power := range profile {
		if power > 1e-8*floats.Sum(profile) {
			order = append(order, p)
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(profile[b], profile[a]) })
	taps := new(hwsim.Taps)
	for _, p := range order {
		re, im := gains.RawRowView(2*p), gains.RawRowView(2*p+1)
		all := make(hwsim.Matrix, len(re)/2)
		for i := range re {
			all[i/2][i%2] = complex(re[i], im[i])
		}
		taps.DelaysS, taps.Gains = append(taps.DelaysS, delaysS[p]), append(taps.Gains, slices.Collect(slices.Chunk(all, rows)))
	}
	return taps
}
