package polarsk

import (
	"math"
	"slices"
)

// canceller is SIC. It picks a group of points from the lower row of the
// triangle alone, and then the best point of that group. In C_K a group is one
// phase of the H feed, on every ring. Elsewhere it is one value of the H feed.
type canceller struct {
	points []widePoint
	groups []group
	lower  []float64 // for each group, the least distance in the lower row
	total  []float64 // for each label of the chosen group, the whole distance
	symbol observation
}

type group struct {
	labels []Label      // ascending
	values []complex128 // the distinct values of the H feed
	mixed  Label        // the bits in which the labels differ
}

func newCanceller(c *Constellation) *canceller {
	d := &canceller{points: c.widePoints(), total: make([]float64, len(c.points))}
	index := map[complex128]int{}
	for label, p := range d.points {
		key := p.h
		if c.scheme == SchemePolarSK {
			key = complex(float64(label%c.m), 0)
		}
		if _, ok := index[key]; !ok {
			index[key] = len(d.groups)
			d.groups = append(d.groups, group{})
		}
		g := &d.groups[index[key]]
		g.labels = append(g.labels, Label(label))
		g.mixed |= g.labels[0] ^ Label(label)
		if !slices.Contains(g.values, p.h) {
			g.values = append(g.values, p.h)
		}
	}
	d.lower = make([]float64, len(d.groups))
	return d
}

// search fills d.lower and d.total for the loaded symbol. It returns the chosen
// group, and the place of the chosen label in it.
func (d *canceller) search() (chosen, member int) {
	t := d.symbol.factor()
	for i := range d.groups {
		values := d.groups[i].values
		least := t.lower(values[0])
		for _, h := range values[1:] {
			least = min(least, t.lower(h))
		}
		d.lower[i] = least
	}
	chosen = nearest(d.lower)
	labels := d.groups[chosen].labels
	for i, label := range labels {
		p := &d.points[label]
		d.total[i] = t.upper(p) + t.lower(p.h)
	}
	return chosen, nearest(d.total[:len(labels)])
}

func (d *canceller) Hard(dst []Label, b Batch) {
	for i := range b.symbols(len(dst), 1) {
		dst[i] = 0
		if d.symbol.load(&b, i) {
			chosen, member := d.search()
			dst[i] = d.groups[chosen].labels[member]
		}
	}
}

// Soft gives each bit the sign of the hard decision. Its magnitude is the margin
// over the nearest rival that either stage saw with the other value of that bit.
func (d *canceller) Soft(llr []float32, b Batch) {
	bits := log2(len(d.points))
	n, scale := b.symbols(len(llr), bits), b.llrScale()
	for i := range n {
		var decided Label
		var margins margins
		if d.symbol.load(&b, i) {
			chosen, member := d.search()
			decided = d.groups[chosen].labels[member]
			for bit := range bits {
				margins[bit] = math.MaxFloat32
			}
			for j := range d.groups {
				g := &d.groups[j]
				margins.lower((g.labels[0]^decided)&^g.mixed, d.lower[j]-d.lower[chosen])
			}
			for j, label := range d.groups[chosen].labels {
				margins.lower(label^decided, d.total[j]-d.total[member])
			}
		}
		for bit, margin := range margins[:bits] {
			if decided>>bit&1 == 1 {
				margin = -margin
			}
			llr[(bits-1-bit)*n+i] = clipLLR(margin * scale)
		}
	}
}

// margins holds a distance for each bit of a label, least significant first.
type margins [MaxBits]float64

// lower caps the margin of each bit that is set in bits.
func (m *margins) lower(bits Label, margin float64) {
	for bit := 0; bits != 0; bit, bits = bit+1, bits>>1 {
		if bits&1 == 1 {
			m[bit] = min(m[bit], margin)
		}
	}
}
