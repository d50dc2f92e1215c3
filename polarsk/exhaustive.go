package polarsk

import (
	"math"

	"github.com/polarsk/transceiver/internal/simd"
)

// exhaustive is ML and QRML: it measures the distance to every point.
type exhaustive struct {
	measure   func(dst []float64, points []widePoint, o *observation)
	points    []widePoint
	distances []float64
	symbol    observation
}

func newExhaustive(c *Constellation, measure func([]float64, []widePoint, *observation)) *exhaustive {
	return &exhaustive{measure: measure, points: c.widePoints(), distances: make([]float64, len(c.points))}
}

func directDistances(dst []float64, points []widePoint, o *observation) {
	dst = dst[:len(points)]
	clear(dst)
	for r := range o.rows {
		y, v, h := o.y[r], o.v[r], o.h[r]
		for label := range points {
			p := &points[label]
			dst[label] += simd.Abs2(y - v*p.v - h*p.h)
		}
	}
}

func triangularDistances(dst []float64, points []widePoint, o *observation) {
	t := o.factor()
	dst = dst[:len(points)]
	for label := range points {
		p := &points[label]
		dst[label] = t.upper(p) + t.lower(p.h)
	}
}

// search fills d.distances for symbol i.
func (d *exhaustive) search(b *Batch, i int) {
	if d.symbol.load(b, i) {
		d.measure(d.distances, d.points, &d.symbol)
	} else {
		clear(d.distances)
	}
}

func (d *exhaustive) Hard(dst []Label, b Batch) {
	for i := range b.symbols(len(dst), 1) {
		d.search(&b, i)
		dst[i] = Label(nearest(d.distances))
	}
}

func (d *exhaustive) Soft(llr []float32, b Batch) {
	bits := log2(len(d.points))
	n, scale := b.symbols(len(llr), bits), b.llrScale()
	for i := range n {
		d.search(&b, i)
		// Each round settles the last bit and then merges the labels that differ in it.
		rest := d.distances
		for plane := bits - 1; plane >= 0; plane-- {
			zero, one := math.Inf(1), math.Inf(1)
			for j := range len(rest) / 2 {
				even, odd := rest[2*j], rest[2*j+1]
				zero, one, rest[j] = min(zero, even), min(one, odd), min(even, odd)
			}
			rest = rest[:len(rest)/2]
			llr[plane*n+i] = clipLLR((one - zero) * scale)
		}
	}
}
