package polarsk

import "github.com/polarsk/transceiver/internal/simd"

// priorSearch is what SD needs to be a [PriorDetector]. A sum over the points has
// no closed form for the inner feed, so every point is scored.
type priorSearch struct {
	*simd.PriorSearch
	priors  [][block]float32
	moments *simd.SymbolMoments
}

// reduceWithPriors loads the block that begins at start, in a batch of n symbols,
// and returns its length.
func (d *sphereDecoder) reduceWithPriors(b *Batch, priors []float32, start, n int) int {
	if d.withPriors == nil {
		d.withPriors = &priorSearch{
			simd.NewPriorSearch(d.constellation.pairs()), make([][block]float32, len(d.llr)), new(simd.SymbolMoments),
		}
	}
	count := min(block, n-start)
	d.reduce(b, start, count)
	for plane := range d.withPriors.priors {
		copy(d.withPriors.priors[plane][:count], priors[plane*n+start:])
	}
	return count
}

func (d *sphereDecoder) Extrinsic(llr, priors []float32, b Batch) {
	b.symbols(len(llr), len(d.llr))
	n, scale := b.symbolsWithPriors(priors, len(d.llr)), float32(b.llrScale())
	for start := 0; start < n; start += block {
		count := d.reduceWithPriors(&b, priors, start, n)
		d.withPriors.Extrinsic(d.llr, d.withPriors.priors, d.gram, scale, MaxLLR)
		for plane := range d.llr {
			copy(llr[plane*n+start:], d.llr[plane][:count])
		}
	}
}

func (d *sphereDecoder) Posterior(dst *SoftSymbols, priors []float32, b Batch) {
	n, scale := b.symbolsWithPriors(priors, len(d.llr)), float32(b.llrScale())
	dst.resize(n)
	for start := 0; start < n; start += block {
		d.reduceWithPriors(&b, priors, start, n)
		s := d.withPriors
		s.Moments(s.moments, s.priors, d.gram, scale, MaxLLR)
		for feed := range dst.Mean {
			copy(dst.Mean[feed][start:], s.moments.Mean[feed][:])
			copy(dst.Variance[feed][start:], s.moments.Variance[feed][:])
		}
		copy(dst.Cross[start:], s.moments.Cross[:])
	}
}
