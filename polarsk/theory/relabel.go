package theory

import (
	"math/bits"
	"math/rand/v2"
	"slices"
)

// labelling is a choice of labels for points that stay where they are.
type labelling struct {
	labels []int
	peps   [][]float64 // of each pair of points
	// pull[b][i] is the PEP from point i to the points whose bit b is 0, less
	// that to the others. It prices an exchange without a pass over the points.
	pull [][]float64
}

func sign(label, bit int) float64 { return float64(1 - 2*(label>>bit&1)) }

// price returns by how much the sum of PEP·bits over pairs rises if points i and
// j exchange labels.
func (l *labelling) price(i, j int) (rise float64) {
	for differ := uint(l.labels[i] ^ l.labels[j]); differ != 0; differ &= differ - 1 {
		b := bits.TrailingZeros(differ)
		rise += sign(l.labels[i], b)*(l.pull[b][i]-l.pull[b][j]) + 2*l.peps[i][j]
	}
	return rise
}

func (l *labelling) exchange(i, j int) {
	for differ := uint(l.labels[i] ^ l.labels[j]); differ != 0; differ &= differ - 1 {
		b := bits.TrailingZeros(differ)
		pull, step := l.pull[b], 2*sign(l.labels[j], b)
		for k := range pull {
			pull[k] += step * (l.peps[i][k] - l.peps[j][k])
		}
	}
	l.labels[i], l.labels[j] = l.labels[j], l.labels[i]
}

// newLabelling labels each point with its index. It also returns the mean PEP
// from one point to all others.
func (b *smoothBound) newLabelling(points []point, snrDB float64) (l *labelling, meanPEP float64) {
	b.evaluations++
	n, quarter := len(points), linear(snrDB)/4
	rows := func(count int) [][]float64 { return slices.Collect(slices.Chunk(make([]float64, count*n), n)) }
	l = &labelling{labels: make([]int, n), peps: rows(n), pull: rows(b.bits)}
	for i, p := range points {
		l.labels[i] = i
		for j, q := range points[:i] {
			pep, _, _ := b.pair(&point{p[0] - q[0], p[1] - q[1], p[2] - q[2], p[3] - q[3]}, quarter)
			l.peps[i][j], l.peps[j][i] = pep, pep
			meanPEP += 2 * pep / float64(n)
			for bit, pull := range l.pull {
				pull[i] += sign(j, bit) * pep
				pull[j] += sign(i, bit) * pep
			}
		}
	}
	return l, meanPEP
}

// relabel anneals the labels, from a temperature of heat times the cost of one
// wrong bit towards all of a point's neighbours, down to 0. It reorders the
// points to match, and reports whether any moved.
func (b *smoothBound) relabel(points []point, snrDB, heat float64, rng *rand.Rand) bool {
	l, meanPEP := b.newLabelling(points, snrDB)
	sweeps := 3
	if heat > 0 {
		sweeps = 15
	}
	for left := sweeps - 1; left >= 0; left-- {
		b.evaluations++
		temperature := heat * meanPEP * float64(left) / float64(sweeps)
		for i := range points {
			for j := range i {
				// The cheap test spares most of the random numbers.
				if rise := l.price(i, j); rise < 12*temperature && rise < temperature*rng.ExpFloat64()-1e-9*meanPEP {
					l.exchange(i, j)
				}
			}
		}
	}
	for i, p := range slices.Clone(points) {
		points[l.labels[i]] = p
	}
	return !slices.IsSorted(l.labels)
}
