package channel

import (
	"math"
	"slices"
	"sort"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
)

// fading is a prior on how a tap moves: its Doppler shift, and the share of its
// power that fades.
type fading struct {
	rung  int
	share float64
}

// series holds noisy looks at the entries of one tap, at a wiener's times. The
// error of values[entry][i] has the variance 1/energy[i].
type series struct {
	values [][]complex64
	energy []complex64 // real
	power  float64     // expected of each entry
}

// wiener is Bayesian linear regression of a series on Clarke's basis. With Ψ the
// basis at the times, E the energies and Π the prior variances, the weights are
//
//	c = A⁻¹ΨᵀE·values,  A = ΨᵀEΨ + Π⁻¹
//
// and the error at time t has the variance ψ(t)ᵀA⁻¹ψ(t).
type wiener struct {
	at, knotsAt []float64
	span        float64
	step        int // symbols from knot to knot
	// fastest is the highest Doppler shift that is tried, in cycles a symbol.
	fastest float64

	rung    int // that windows are laid out for, or -1
	basis   *clarkeBasis
	windows []window
	places  []place
	// The windows share one store. With their own, each would keep the most that it ever needed.
	store   []complex64
	wanted  int // of it by the last layout
	passing []complex64

	terms          int
	factor         [maxTerms][maxTerms]float64 // Cholesky's, of A
	inverse        [maxTerms]float64           // of its diagonal
	sums           fitSums
	weights        [][maxTerms]complex128 // for each entry
	weighted, part [][]complex64
	scratch        [2][]complex64
}

// window is a stretch of the frame with a basis of its own. The first function is
// a constant. The others are sampled when they are first needed.
type window struct {
	start, length float64
	// from and to count the times within it, and ownFrom and ownTo those that lie
	// nearer its middle than any other window's.
	from, to, ownFrom, ownTo int
	fromKnot, toKnot         int
	atTimes, atKnots         [][]complex64
}

// reset takes the times of the looks, which rise, in a frame of so many symbols.
func (w *wiener) reset(at []float64, symbols int, fastest float64) {
	// One frame's pilots lie where the last one's did, and the basis then need not be sampled again.
	if w.span != float64(symbols) || !slices.Equal(w.at, at) || min(w.wanted, storeValues) > cap(w.store) {
		w.rung = -1
	}
	w.at, w.span, w.fastest = append(w.at[:0], at...), float64(symbols), fastest
	w.setStep(Knot)
}

func (w *wiener) setStep(symbols int) {
	if symbols != w.step {
		w.step, w.rung, w.knotsAt = symbols, -1, w.knotsAt[:0]
	}
	for k := len(w.knotsAt); k < w.knots(); k++ {
		w.knotsAt = append(w.knotsAt, float64(k*w.step))
	}
}

func (w *wiener) knots() int { return int(w.span)/w.step + 1 }

// doppler returns the highest shift of a fading, in cycles a symbol.
func (w *wiener) doppler(f fading) float64 { return cyclesAt(f.rung) / w.span }

func (w *wiener) layOut(rung int) {
	const overlap = 0.3
	if rung == w.rung {
		return
	}
	w.rung, w.basis = rung, clarkeBases[min(rung, widestRung)]()
	length, count := w.span, 1
	if rung > widestRung {
		length *= cyclesAt(widestRung) / cyclesAt(rung)
		count += int(math.Ceil((w.span - length) / (length * (1 - overlap))))
	}
	for _, v := range w.windows { // they would keep an outgrown store alive
		clear(v.atTimes[:cap(v.atTimes)])
		clear(v.atKnots[:cap(v.atKnots)])
	}
	w.windows = simd.Resized(w.windows, count)
	w.store, w.wanted = simd.Resized(w.store, min(w.wanted, storeValues))[:0], 0
	for i := range w.windows {
		v := &w.windows[i]
		v.start, v.length = (w.span-length)*float64(i)/float64(max(1, count-1)), length
		v.from, v.to = sort.SearchFloat64s(w.at, v.start-1), sort.SearchFloat64s(w.at, v.start+length+1)
		v.ownFrom, v.ownTo = v.from, v.to
		if i > 0 {
			v.ownFrom = sort.SearchFloat64s(w.at, (w.windows[i-1].start+v.start+length)/2)
			w.windows[i-1].ownTo = v.ownFrom
		}
		v.fromKnot, v.toKnot = int(math.Ceil(v.start/float64(w.step))), min(w.knots(), int(v.start+length+0.5)/w.step+1)
		v.atTimes, v.atKnots = v.atTimes[:0], v.atKnots[:0]
	}
}

// storeValues bounds the store. What does not fit is sampled again each time.
const storeValues = 1 << 15

// sampled returns the terms in use at some times, valid until the next call. It extends those
// that are kept, if there is room.
func (w *wiener) sampled(kept *[][]complex64, v *window, at []float64) [][]complex64 {
	if len(*kept) >= w.terms {
		return *kept
	}
	if w.terms > 1 {
		w.places = w.basis.locate(w.places[:0], at, v.start, v.length)
	}
	if cap(*kept) < maxTerms {
		*kept = make([][]complex64, 0, maxTerms)
	}
	rows, more := *kept, (w.terms-len(*kept))*len(at)
	var room []complex64
	if w.wanted += more; more <= cap(w.store)-len(w.store) {
		room, w.store, *kept = w.store[len(w.store):][:more], w.store[:len(w.store)+more], rows[:w.terms]
	} else {
		w.passing = simd.Resized(w.passing, more)
		room = w.passing
	}
	for q := len(rows); q < w.terms; q++ {
		rows, room = append(rows, room[:len(at)]), room[len(at):]
		w.basis.sample(rows[q], q, w.places)
	}
	return rows
}

// solve fits one window to the times [from, to), and adds to the sums from which its evidence follows.
func (w *wiener) solve(v *window, from, to int, s *series, f fading, sums *fitSums) {
	const (
		negligible = 0.02 // of the noise, in the weakest function that is kept
		ridge      = 1e-6 // the sums are rounded to float32
		stillShare = 0.05 // even a tap that only fades may have a mean
	)
	energy := s.energy[from:to]
	total, _, _ := simd.Moments(energy)
	steady, moving := s.power, 0.0
	if w.terms = 1; f.rung > 0 {
		steady, moving = s.power*(1-f.share+stillShare), s.power*f.share
		for w.terms <= len(w.basis.power) && w.basis.power[w.terms-1]*moving*float64(real(total)) > negligible {
			w.terms++
		}
	}
	basis := w.sampled(&v.atTimes, v, w.at[v.from:v.to])
	left, scaled := simd.Resized(w.scratch[0], len(energy)), simd.Resized(w.scratch[1], len(energy))
	w.scratch = [2][]complex64{left, scaled}
	prior := func(q int) float64 {
		if q == 0 {
			return steady
		}
		return moving
	}

	for q := range w.terms {
		simd.Product(scaled, basis[q][from-v.from:], energy)
		l := &w.factor[q]
		for p := range q + 1 {
			sum := real(algebra.Dot(scaled, basis[p][from-v.from:]))
			if p == q {
				sum += ridge*sum + 1/prior(q)
			}
			for k, above := range w.factor[p][:p] {
				sum -= l[k] * above
			}
			if p < q {
				l[p] = sum * w.inverse[p]
			} else {
				sum = max(sum, 1/prior(q))
				l[q], w.inverse[q] = math.Sqrt(sum), 1/math.Sqrt(sum)
				sums.snr = append(sums.snr, sum*prior(q)-1)
			}
		}
	}

	w.weights = simd.Resized(w.weights, len(s.values))
	for entry, values := range s.values {
		c := w.weights[entry][:w.terms]
		copy(left, values[from:to])
		simd.Product(scaled, left, energy)
		for q := range c {
			c[q] = algebra.Dot(scaled, basis[q][from-v.from:])
			for k, l := range w.factor[q][:q] {
				c[q] -= simd.Scaled(c[k], l)
			}
			c[q] = simd.Scaled(c[q], w.inverse[q])
		}
		for q := len(c) - 1; q >= 0; q-- {
			c[q] = simd.Scaled(c[q], w.inverse[q])
			for k, l := range w.factor[q][:q] {
				c[k] -= simd.Scaled(c[q], l)
			}
			simd.Axpy(left, basis[q][from-v.from:], complex64(-c[q]))
			sums.penalty += simd.Abs2(c[q]) / prior(q)
		}
		simd.Product(scaled, left, energy)
		sums.misfit += real(algebra.Dot(scaled, left))
		for lag := 1; lag <= 2 && lag < len(left); lag++ {
			sums.colour += simd.Abs2(algebra.Dot(scaled[lag:], scaled))
		}
	}
	for lag := 1; lag <= 2 && lag < len(energy); lag++ {
		sums.chanceColour += float64(len(s.values)) * real(algebra.Dot(energy[lag:], energy))
	}
	for _, e := range energy {
		if real(e) > 0 {
			sums.looks += float64(len(s.values))
		}
	}
}

// fitSums gathers the fits of several series with as many entries each.
type fitSums struct {
	looks, misfit, penalty float64
	// colour is the squared correlation of neighbouring misfits, which white noise of
	// unit variance brings to chanceColour.
	colour, chanceColour float64
	snr                  []float64 // at which each function's weight is seen
}

func (s *fitSums) reset() *fitSums {
	*s = fitSums{snr: s.snr[:0]}
	return s
}

// judge returns the evidence for a fading. Where the fit leaves more than the
// energies allow, the noise is taken to be that much greater. Otherwise the fastest
// fading would always explain it best.
func (w *wiener) judge(all []series, f fading) choice {
	w.layOut(f.rung)
	s := w.sums.reset()
	for i := range all {
		for k := range w.windows {
			v := &w.windows[k]
			w.solve(v, v.ownFrom, v.ownTo, &all[i], f, s)
		}
	}
	entries, fitted := float64(len(all[0].values)), 0.0
	for _, snr := range s.snr {
		fitted += entries * snr / (1 + snr)
	}
	c := choice{fading: f, noise: max(1, s.misfit/max(s.looks-fitted, s.looks/8, 1))}
	c.coloured = s.colour > (1+5/math.Sqrt(entries*float64(len(all))))*c.noise*c.noise*s.chanceColour
	c.evidence = -s.penalty - s.misfit/c.noise - s.looks*math.Log(c.noise)
	for _, snr := range s.snr {
		c.evidence -= entries * math.Log1p(snr/c.noise)
	}
	return c
}
