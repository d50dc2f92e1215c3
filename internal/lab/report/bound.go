package report

import (
	"math"
	"math/bits"

	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/polarsk"
)

// maxBoundBits keeps the pairs of points to half a million.
const maxBoundBits = 10

// channelBound is the union bound on the bit error rate over one known channel.
// Package theory's is the mean of it over Rayleigh fading.
type channelBound struct{ terms []pairTerm }

// pairTerm stands for all pairs of points whose difference is (ΔV, ΔH) up to a
// common phase.
type pairTerm struct {
	form   algebra.Hermitian // the outer product of that difference
	weight float64
}

// newChannelBound returns nil for a constellation of more than maxBoundBits.
func newChannelBound(c *polarsk.Constellation) *channelBound {
	if c.Bits() > maxBoundBits {
		return nil
	}
	b, points, index := new(channelBound), c.Points(), map[[4]float64]int{}
	for i, p := range points {
		for j, q := range points[:i] {
			var form algebra.Hermitian
			form.AddOuter([2]complex128{complex128(p.V - q.V), complex128(p.H - q.H)}, 1)
			key := [4]float64{math.Round(form.V * 1e5), math.Round(form.H * 1e5), math.Round(real(form.Cross) * 1e5), math.Round(imag(form.Cross) * 1e5)}
			at, ok := index[key]
			if !ok {
				at, index[key] = len(b.terms), len(b.terms)
				b.terms = append(b.terms, pairTerm{form: form})
			}
			b.terms[at].weight += 2 * float64(bits.OnesCount(uint(i^j))) / float64(len(points)*c.Bits())
		}
	}
	return b
}

// at takes a channel whose noise has unit variance.
func (b *channelBound) at(h [][2]complex128) (ber float64) {
	var gram algebra.Hermitian
	for _, row := range h {
		gram.AddOuter(row, 1)
	}
	for _, t := range b.terms {
		distance2 := gram.V*t.form.V + gram.H*t.form.H + 2*real(gram.Cross*t.form.Cross)
		ber += t.weight * math.Erfc(math.Sqrt(max(0, distance2))/2) / 2
	}
	return ber
}
