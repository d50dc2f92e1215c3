// Package textbook runs the paper's four detection algorithms step by step as
// it prints them, and counts their floating-point operations. They exist to
// redraw its complexity figures. The link uses package polarsk, which is far
// faster.
//
// Sines, cosines and phasors of the constellation come from tables and are
// free. Nothing else is carried from one candidate to the next.
package textbook

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/polarsk"
)

// Detector decides symbols of one C_K. It serves one goroutine.
type Detector struct {
	meter
	cos, sin []float64    // by ring
	phasor   []complex128 // by phase index

	// The triangular system of the current symbol.
	r1, r2      float64
	r12, y1, y2 complex128
}

// candidate is a point with its squared distance.
type candidate struct {
	ring, qV, qH int
	distance     float64
}

// New returns a detector for a constellation of the scheme polarsk.SchemePolarSK.
func New(c *polarsk.Constellation) *Detector {
	d := new(Detector)
	for k := range c.K() {
		sin, cos := math.Sincos(math.Pi/4 + float64(2*k-c.K()+1)*c.DeltaEps())
		d.sin, d.cos = append(d.sin, sin), append(d.cos, cos)
	}
	for q := range c.M() {
		d.phasor = append(d.phasor, cmplx.Rect(1, 2*math.Pi*float64(q)/float64(c.M())))
	}
	return d
}

// Decide returns the label of symbol i and the flops that it took. The batch
// has a channel of full rank for each symbol.
func (d *Detector) Decide(a polarsk.Algorithm, b polarsk.Batch, i int) (polarsk.Label, int) {
	var store [3][polarsk.MaxRows]complex128
	rows := len(b.Y)
	hV, hH, y := store[0][:rows], store[1][:rows], store[2][:rows]
	for r := range rows {
		hV[r], hH[r], y[r] = complex128(b.H[r][0][i]), complex128(b.H[r][1][i]), complex128(b.Y[r][i])
	}
	d.flops = 0
	var best candidate
	switch a {
	case polarsk.ML:
		best = d.searchAll(func(c candidate) float64 { return d.directDistance(c, hV, hH, y) })
	case polarsk.QRML:
		d.factorize(hV, hH, y)
		best = d.searchAll(d.distance)
	case polarsk.SIC:
		d.factorize(hV, hH, y)
		best = d.cancel()
	case polarsk.SD:
		d.factorize(hV, hH, y)
		best = d.searchSphere(d.cancel())
	}
	gray := func(n int) int { return n ^ n>>1 }
	m := len(d.phasor)
	return polarsk.Label((gray(best.ring)*m+gray(best.qV))*m + gray(best.qH)), d.flops
}

// factorize is QR by Gram-Schmidt, which leaves r1 and r2 positive. It
// overwrites the columns with those of Q.
func (d *Detector) factorize(hV, hH, y []complex128) {
	d.r1 = d.normalize(hV)
	d.r12 = d.dot(hV, hH)
	for r := range hH {
		hH[r] = d.sub(hH[r], d.mul(d.r12, hV[r]))
	}
	d.r2 = d.normalize(hH)
	d.y1, d.y2 = d.dot(hV, y), d.dot(hH, y)
}

func (d *Detector) directDistance(c candidate, hV, hH, y []complex128) (distance float64) {
	xV, xH := d.scale(d.phasor[c.qV], d.cos[c.ring]), d.scale(d.phasor[c.qH], d.sin[c.ring])
	for r := range y {
		term := d.abs2(d.sub(y[r], d.add(d.mul(hV[r], xV), d.mul(hH[r], xH))))
		if r > 0 {
			term = d.sum(distance, term)
		}
		distance = term
	}
	return distance
}

// residue is the first row with the H feed cancelled.
func (d *Detector) residue(c candidate) complex128 {
	return d.sub(d.y1, d.mul(d.scale(d.r12, d.sin[c.ring]), d.phasor[c.qH]))
}

// distanceH is the second row's part of the distance.
func (d *Detector) distanceH(c candidate) float64 {
	return d.abs2(d.sub(d.y2, d.scale(d.phasor[c.qH], d.product(d.r2, d.sin[c.ring]))))
}

func (d *Detector) distance(c candidate) float64 {
	onV := d.scale(d.phasor[c.qV], d.product(d.r1, d.cos[c.ring]))
	return d.sum(d.abs2(d.sub(d.residue(c), onV)), d.distanceH(c))
}

// searchAll is the paper's conventional ML, or its Algorithm 2.
func (d *Detector) searchAll(distance func(candidate) float64) candidate {
	best := candidate{distance: math.Inf(1)}
	for ring := range d.sin {
		for qH := range d.phasor {
			for qV := range d.phasor {
				c := candidate{ring: ring, qV: qV, qH: qH}
				if c.distance = distance(c); d.less(c.distance, best.distance) {
					best = c
				}
			}
		}
	}
	return best
}

// cancel is Algorithm 3.
func (d *Detector) cancel() candidate {
	best := candidate{distance: math.Inf(1)}
	qH, _ := d.phaseIndex(d.y2, len(d.phasor))
	for ring := range d.sin {
		c := candidate{ring: ring, qH: qH}
		c.qV, _ = d.phaseIndex(d.residue(c), len(d.phasor))
		if c.distance = d.distance(c); d.less(c.distance, best.distance) {
			best = c
		}
	}
	return best
}

// searchSphere is Algorithm 4, with the radius shrunk at each better point.
func (d *Detector) searchSphere(best candidate) candidate {
	m := len(d.phasor)
	best.distance = d.distance(best)
	firstH, towardsH := d.phaseIndex(d.y2, m)
	d.flops++ // the comparison that picks the direction
	for ring := range d.sin {
		for i := range m {
			c := candidate{ring: ring, qH: zigzag(firstH, towardsH, i, m)}
			if d.less(best.distance, d.distanceH(c)) {
				break
			}
			firstV, towardsV := d.phaseIndex(d.residue(c), m)
			d.flops++
			for j := range m {
				c.qV = zigzag(firstV, towardsV, j, m)
				if c.distance = d.distance(c); d.less(best.distance, c.distance) {
					break
				}
				best = c
			}
		}
	}
	return best
}

// zigzag returns the i-th nearest of m phases.
func zigzag(first, direction, i, m int) int {
	if i%2 == 0 {
		direction = -direction
	}
	return (first + direction*((i+1)/2)) & (m - 1)
}
