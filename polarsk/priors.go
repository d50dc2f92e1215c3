package polarsk

import "github.com/polarsk/transceiver/internal/simd"

// SoftSymbols holds the posterior moments of each symbol of a batch.
type SoftSymbols struct {
	Mean     [2][]complex64 // V, then H
	Variance [2][]float32   // E|x − mean|² of each feed, never negative
	Cross    []complex64    // E[(xV − meanV)·cmplx.Conj(xH − meanH)]
}

func (s *SoftSymbols) resize(n int) {
	for feed := range s.Mean {
		s.Mean[feed], s.Variance[feed] = simd.Resized(s.Mean[feed], n), simd.Resized(s.Variance[feed], n)
	}
	s.Cross = simd.Resized(s.Cross, n)
}

// PriorDetector is a detector that can use what a decoder knows of the bits, as
// an iterative receiver needs. Given a prior L = ln P(0)/P(1) for each bit, taken
// as independent, a point x has the posterior probability
//
//	P(x) ∝ exp(−|y − Hx|²/NoiseVar − Σ L over the bits of x that are 1)
//
// Priors are laid out like the ratios of Soft. They are taken as clipped at
// ±MaxLLR, and NaN as 0. An erased symbol, or a NoiseVar that is infinite or NaN,
// gives ratios of 0 and the moments of the priors alone. [SD] allocates at its
// first call.
type PriorDetector interface {
	Detector
	// Extrinsic writes each bit's exact (log-MAP) posterior ln P(0)/P(1) less its
	// own prior, clipped at ±MaxLLR and laid out as in Soft.
	Extrinsic(llr, priors []float32, b Batch)
	// Posterior sizes dst to the batch and fills it with the moments of P.
	Posterior(dst *SoftSymbols, priors []float32, b Batch)
}

// symbolsWithPriors is symbols, and checks the length of the priors too.
func (b Batch) symbolsWithPriors(priors []float32, bits int) int {
	n := b.symbols(0, 0)
	if len(priors) < n*bits {
		panic("polarsk: a batch needs a prior for every bit")
	}
	return n
}
