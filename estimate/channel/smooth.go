package channel

import (
	"math"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
)

// smooth sets dst to each entry's estimate at the knots, and adds the variance of
// its error to errorVar, unless that is nil. A still tap has one knot.
func (w *wiener) smooth(dst [][]complex64, errorVar []complex64, s *series, f fading) {
	w.layOut(f.rung)
	if f.rung == 0 {
		w.solve(&w.windows[0], 0, len(w.at), s, f, w.sums.reset())
		for entry, c := range w.weights {
			dst[entry][0] = complex64(c[0])
		}
		if errorVar != nil {
			errorVar[0] += algebra.Real(w.inverse[0] * w.inverse[0])
		}
		return
	}
	for _, row := range dst {
		clear(row)
	}
	for i := range w.windows {
		v := &w.windows[i]
		w.solve(v, v.from, v.to, s, f, w.sums.reset())
		for from := v.fromKnot; from < v.toKnot; from += knotsAtOnce {
			w.addWindow(dst, errorVar, i, from, min(v.toKnot, from+knotsAtOnce))
		}
	}
}

// knotsAtOnce keeps their terms in the cache.
const knotsAtOnce = 512

// addWindow is smooth for the knots [from, to) of window i, which has been solved.
func (w *wiener) addWindow(dst [][]complex64, errorVar []complex64, i, from, to int) {
	v := &w.windows[i]
	var basis [][]complex64
	first := 0
	if w.step > 1 && (v.toKnot-v.fromKnot <= knotsAtOnce || 2*w.terms*w.knots() <= storeValues) {
		basis, first = w.sampled(&v.atKnots, v, w.knotsAt[v.fromKnot:v.toKnot]), from-v.fromKnot
	} else { // they would not fit in the store
		w.places, w.part = w.basis.locate(w.places[:0], w.knotsAt[from:to], v.start, v.length), simd.Rows(w.part, w.terms, to-from)
		for q, row := range w.part {
			w.basis.sample(row, q, w.places)
		}
		basis = w.part
	}
	sum, fade := simd.Resized(w.scratch[0], to-from), simd.Resized(w.scratch[1], to-from)
	w.scratch = [2][]complex64{sum, fade}
	w.crossfade(fade, i, from)
	for entry, row := range dst {
		clear(sum)
		for q, c := range w.weights[entry][:w.terms] {
			simd.Axpy(sum, basis[q][first:], complex64(c))
		}
		simd.MulAdd(row[from:to], sum, fade)
	}
	if errorVar != nil {
		clear(sum)
		w.addError(sum, basis, first)
		simd.MulAdd(errorVar[from:to], sum, fade)
	}
}

// addError adds ψᵀA⁻¹ψ of the last solve, at the knots from a place on.
func (w *wiener) addError(dst []complex64, atKnots [][]complex64, from int) {
	w.weighted = simd.Rows(w.weighted, w.terms, len(dst))
	for q, u := range w.weighted {
		l := &w.factor[q]
		simd.Scale(u, atKnots[q][from:], algebra.Real(1/l[q]))
		for p := range q {
			simd.Axpy(u, w.weighted[p], algebra.Real(-l[p]/l[q]))
		}
		simd.MulAdd(dst, u, u)
	}
}

// crossfade sets the share of window i at its knots from a place on. It hands over to the
// next about the middle of their overlap, away from the ends of both.
func (w *wiener) crossfade(dst []complex64, i, from int) {
	v := &w.windows[i]
	if simd.Ramp(dst, 1, 0); len(w.windows) == 1 {
		return
	}
	hop := w.windows[1].start
	width := min(hop, (v.length-hop)/2)
	for k, at := range w.knotsAt[from:][:len(dst)] {
		at -= v.start + v.length/2
		if at < 0 && i > 0 || at > 0 && i+1 < len(w.windows) {
			dst[k] = algebra.Real(max(0, min(1, (hop/2-math.Abs(at))/width+0.5)))
		}
	}
}
