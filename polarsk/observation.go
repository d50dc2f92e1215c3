package polarsk

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/internal/simd"
)

// observation is one symbol of a batch in float64: the samples, and the V and
// H columns of the channel.
type observation struct {
	rows    int
	y, v, h [MaxRows]complex128
}

// load reads symbol i, and reports false if it is erased.
func (o *observation) load(b *Batch, i int) bool {
	o.rows = len(b.Y)
	var gain, power float64
	for r, y := range b.Y {
		v, h := b.H[r][0], b.H[r][1]
		o.y[r], o.v[r], o.h[r] = complex128(y[i]), complex128(v[min(i, len(v)-1)]), complex128(h[min(i, len(h)-1)])
		gain += simd.Abs2(o.v[r]) + simd.Abs2(o.h[r])
		power += simd.Abs2(o.y[r])
	}
	return gain > 0 && simd.Finite(gain+power)
}

// triangle is an observation after the factorization H = QR:
//
//	y1 = r1·xV + r12·xH + w1
//	y2 =          r2·xH + w2
type triangle struct {
	r1, r2      float64
	r12, y1, y2 complex128
}

// factor runs Gram-Schmidt. A column that adds no direction gives a zero row.
func (o *observation) factor() triangle {
	var t triangle
	var energy float64
	for r, v := range o.v[:o.rows] {
		energy += simd.Abs2(v)
		t.r12 += cmplx.Conj(v) * o.h[r]
		t.y1 += cmplx.Conj(v) * o.y[r]
	}
	var along complex128
	if energy > 0 {
		t.r1 = math.Sqrt(energy)
		inverse := 1 / t.r1
		t.r12, t.y1 = simd.Scaled(t.r12, inverse), simd.Scaled(t.y1, inverse)
		along = simd.Scaled(t.r12, inverse)
	}
	energy = 0
	for r, v := range o.v[:o.rows] {
		rest := o.h[r] - along*v
		energy += simd.Abs2(rest)
		t.y2 += cmplx.Conj(rest) * o.y[r]
	}
	// Below this share of the column, what is left of it is rounding error.
	if energy <= 1e-24*simd.Abs2(t.r12) {
		t.y2 = 0
		return t
	}
	t.r2 = math.Sqrt(energy)
	t.y2 = simd.Scaled(t.y2, 1/t.r2)
	return t
}

// lower returns the squared distance in the row that only the H feed reaches.
func (t *triangle) lower(h complex128) float64 { return simd.Abs2(t.y2 - simd.Scaled(h, t.r2)) }

// upper returns the squared distance in the other row. The two add up to
// |y − Hx|², less a term that is the same for every point.
func (t *triangle) upper(p *widePoint) float64 {
	return simd.Abs2(t.y1 - simd.Scaled(p.v, t.r1) - t.r12*p.h)
}

// widePoint is a Jones vector in float64.
type widePoint struct{ v, h complex128 }

func (c *Constellation) widePoints() []widePoint {
	points := make([]widePoint, len(c.points))
	for label, p := range c.points {
		points[label] = widePoint{complex128(p.V), complex128(p.H)}
	}
	return points
}

// nearest returns the index of the first of the smallest distances. These order
// like their bits, and integers compare without a branch to mispredict.
func nearest(distances []float64) int {
	best, least := 0, uint64(math.MaxUint64)
	for i, d := range distances {
		bits := math.Float64bits(d)
		if bits < least {
			best = i
		}
		least = min(least, bits)
	}
	return best
}
