package polarsk

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/polarsk/transceiver/internal/simd"
)

func clipPrior(x float32) float64 {
	if math.IsNaN(float64(x)) {
		return 0
	}
	return float64(clipLLR(float64(x)))
}

// weigh returns the posterior weight of each point for symbol i of n, and whether
// the channel had any say in them. The nearest point has at least exp(−13·MaxLLR)
// and none more than the inverse of that, so float64 holds all that count.
func (d *exhaustive) weigh(b *Batch, priors []float32, i, n int) (weights []float64, heard bool) {
	d.search(b, i)
	weights = d.distances
	least, scale, bits := slices.Min(weights), b.llrScale(), log2(len(weights))
	var prior [MaxBits]float64
	for plane := range bits {
		prior[bits-1-plane] = clipPrior(priors[plane*n+i])
	}
	for label, distance := range weights {
		exponent := (least - distance) * scale
		heard = heard || exponent != 0
		for bit, l := range prior[:bits] {
			exponent -= l * float64(label>>bit&1)
		}
		weights[label] = math.Exp(exponent)
	}
	return weights, heard
}

func (d *exhaustive) Extrinsic(llr, priors []float32, b Batch) {
	bits := log2(len(d.points))
	b.symbols(len(llr), bits)
	n := b.symbolsWithPriors(priors, bits)
	for i := range n {
		rest, heard := d.weigh(&b, priors, i, n)
		for plane := bits - 1; plane >= 0; plane-- {
			var zero, one, ratio float64
			for j := range len(rest) / 2 {
				even, odd := rest[2*j], rest[2*j+1]
				zero, one, rest[j] = zero+even, one+odd, even+odd
			}
			rest = rest[:len(rest)/2]
			if heard {
				ratio = math.Log(zero/one) - clipPrior(priors[plane*n+i])
			}
			llr[plane*n+i] = clipLLR(ratio)
		}
	}
}

func (d *exhaustive) Posterior(dst *SoftSymbols, priors []float32, b Batch) {
	n := b.symbolsWithPriors(priors, log2(len(d.points)))
	dst.resize(n)
	for i := range n {
		weights, _ := d.weigh(&b, priors, i, n)
		var total, varianceV, varianceH float64
		var meanV, meanH, cross complex128
		for label, w := range weights {
			total += w
			meanV += simd.Scaled(d.points[label].v, w)
			meanH += simd.Scaled(d.points[label].h, w)
		}
		meanV, meanH = simd.Scaled(meanV, 1/total), simd.Scaled(meanH, 1/total)
		for label, w := range weights {
			v, h, p := d.points[label].v-meanV, d.points[label].h-meanH, w/total
			varianceV += p * simd.Abs2(v)
			varianceH += p * simd.Abs2(h)
			cross += simd.Scaled(v*cmplx.Conj(h), p)
		}
		dst.Mean[0][i], dst.Mean[1][i], dst.Cross[i] = complex64(meanV), complex64(meanH), complex64(cross)
		dst.Variance[0][i], dst.Variance[1][i] = float32(varianceV), float32(varianceH)
	}
}
