package report

import (
	"math"
	"math/bits"
	"math/cmplx"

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
	form   [4]float64 // |ΔV|², |ΔH|², and both parts of conj(ΔV)·ΔH
	weight float64
}

// products returns |v|², |h|² and conj(v)·h.
func products(v, h complex128) [4]float64 {
	cross := cmplx.Conj(v) * h
	return [4]float64{real(cmplx.Conj(v) * v), real(cmplx.Conj(h) * h), real(cross), imag(cross)}
}

// newChannelBound returns nil for a constellation of more than maxBoundBits.
func newChannelBound(c *polarsk.Constellation) *channelBound {
	if c.Bits() > maxBoundBits {
		return nil
	}
	b, points, index := new(channelBound), c.Points(), map[[4]int32]int{}
	for i, p := range points {
		for j, q := range points[:i] {
			form := products(complex128(p.V-q.V), complex128(p.H-q.H))
			var key [4]int32
			for n, x := range form {
				key[n] = int32(math.Round(x * 1e5))
			}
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
	var gram [4]float64
	for _, row := range h {
		for n, x := range products(row[0], row[1]) {
			gram[n] += x
		}
	}
	for _, t := range b.terms {
		distance2 := gram[0]*t.form[0] + gram[1]*t.form[1] + 2*(gram[2]*t.form[2]-gram[3]*t.form[3])
		ber += t.weight * math.Erfc(math.Sqrt(max(0, distance2))/2) / 2
	}
	return ber
}
