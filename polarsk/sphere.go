package polarsk

import (
	"unsafe"

	"github.com/polarsk/transceiver/internal/simd"
)

const block = simd.DetectBlock

// sphereDecoder is SD. It reduces each block of symbols to RᴴR and RᴴQᴴy, which
// is the QR factorization without its roots and divisions, and hands that to a
// search. For C_K the search has K·M branches, since the best phase of one feed
// has a closed form once the ring and the other feed's phase are given. Dual QAM
// likewise has a branch for each point of one feed, and DPSM takes a step for each
// bit. In any other constellation every point is scored.
type sphereDecoder struct {
	search        search
	constellation *Constellation
	withPriors    *priorSearch // built at its first use

	rows [MaxRows]simd.Row

	// Allocated one by one, these start on a cache line, so no vector straddles two.
	padded *[MaxRows][3][block]complex64 // stands in for a short or fixed slice
	gram   *simd.Gram
	labels *[block]uint16
	llr    [][block]float32
}

// search finds the best points for a block of symbols.
type search interface {
	Hard(labels *[block]uint16, g *simd.Gram)
	Soft(llr [][block]float32, g *simd.Gram, scale, clip float32)
}

func newSphereDecoder(c *Constellation) *sphereDecoder {
	return &sphereDecoder{
		search: newSearch(c), constellation: c,

		padded: new([MaxRows][3][block]complex64), gram: new(simd.Gram),
		labels: new([block]uint16), llr: make([][block]float32, c.Bits()),
	}
}

func newSearch(c *Constellation) search {
	bits := c.Bits()
	switch c.scheme {
	case SchemePolarSK:
		rings := make([][2]float64, c.k)
		for ring := range rings {
			v, h := c.ringAmplitudes(ring)
			rings[gray(ring)] = [2]float64{v, h}
		}
		return simd.NewRingSet(rings, c.m)
	case SchemeDualQAM:
		v, h := qamGrid(bits-bits/2), qamGrid(bits/2)
		v.Step, h.Step = v.Step*feedShare, h.Step*feedShare
		return simd.NewGridSet(v, h)
	case SchemeDPSMQAM:
		return simd.NewMirrorSet(qamAxes(bits - 1)...)
	case SchemeDPSMPSK:
		return simd.NewMirrorSet(psk(1 << (bits - 1)))
	default:
		return simd.NewPointSet(c.pairs())
	}
}

// pairs returns the points as the kernels take them.
func (c *Constellation) pairs() [][2]complex64 {
	points := make([][2]complex64, len(c.points))
	for label, p := range c.points {
		points[label] = [2]complex64{p.V, p.H}
	}
	return points
}

// reduce fills d.gram from the n symbols of b that begin at start.
func (d *sphereDecoder) reduce(b *Batch, start, n int) {
	for r, y := range b.Y {
		pad := &d.padded[r]
		d.rows[r] = simd.Row{
			Y: window(&pad[0], y, start),
			V: window(&pad[1], b.H[r][0], start),
			H: window(&pad[2], b.H[r][1], start),
		}
	}
	d.gram.Reduce(d.rows[:len(b.Y)], n)
}

// window returns a whole block of x from start, using pad if x has none there.
// A fixed channel is spread over pad at the first block, and stays for the rest.
func window(pad *[block]complex64, x []complex64, start int) *[block]complex64 {
	switch {
	case len(x) >= start+block:
		return (*[block]complex64)(x[start:])
	case len(x) > 1:
		clear(pad[copy(pad[:], x[start:]):])
	case start == 0:
		for i := range pad {
			pad[i] = x[0]
		}
	}
	return pad
}

func (d *sphereDecoder) Hard(dst []Label, b Batch) {
	n := b.symbols(len(dst), 1)
	for start := 0; start < n; start += block {
		out := dst[start:min(start+block, n)]
		d.reduce(&b, start, len(out))
		d.search.Hard(d.labels, d.gram)
		// A loop that converts each label would take a tenth of the whole time.
		copy(unsafe.Slice((*uint16)(&out[0]), len(out)), d.labels[:])
	}
}

func (d *sphereDecoder) Soft(llr []float32, b Batch) {
	n := b.symbols(len(llr), len(d.llr))
	scale := float32(b.llrScale())
	for start := 0; start < n; start += block {
		count := min(block, n-start)
		d.reduce(&b, start, count)
		d.search.Soft(d.llr, d.gram, scale, MaxLLR)
		for plane := range d.llr {
			copy(llr[plane*n+start:], d.llr[plane][:count])
		}
	}
}
