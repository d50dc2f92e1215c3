package channel

import (
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/polarsk"
)

// Belief is what is known of the symbols of a frame, by position. A known symbol
// has no variance, and an unknown one no mean and a variance of ½ on each feed.
type Belief struct {
	polarsk.SoftSymbols
	// Posterior says that the moments were found from the samples that are now to be
	// fitted. A fit is then a step of expectation-maximization, in which each
	// symbol's covariance adds to its energy; least squares on the means alone
	// would overrate the channel.
	Posterior bool
}

// Len returns the number of symbols.
func (b *Belief) Len() int { return len(b.Mean[0]) }

// Resize sets the number of symbols, and keeps those that there was room for.
func (b *Belief) Resize(n int) {
	for feed := range b.Mean {
		b.Mean[feed], b.Variance[feed] = simd.Resized(b.Mean[feed], n), simd.Resized(b.Variance[feed], n)
	}
	b.Cross = simd.Resized(b.Cross, n)
}

// Prefix returns the first n symbols, in the same memory.
func (b *Belief) Prefix(n int) Belief {
	p := *b
	p.Resize(n)
	return p
}

// Forget makes the symbols [from, to) unknown.
func (b *Belief) Forget(from, to int) {
	for feed := range b.Mean {
		clear(b.Mean[feed][from:to])
		algebra.Fill(b.Variance[feed][from:to], 0.5)
	}
	clear(b.Cross[from:to])
}

// Know makes the symbols from a position on certain to be x.
func (b *Belief) Know(at int, x [2][]complex64) {
	for feed, mean := range x {
		clear(b.Variance[feed][at:][:copy(b.Mean[feed][at:], mean)])
	}
	clear(b.Cross[at:min(len(b.Cross), at+len(x[0]))])
}

func (b *Belief) unknown(n int) bool { return b.Variance[0][n] == 0.5 && b.Variance[1][n] == 0.5 }

// covariance sums what the symbols [from, to) add to their energy in a fit. Unknown
// ones owe nothing to the samples, and add nothing.
func (b *Belief) covariance(from, to int) (sum algebra.Hermitian) {
	if !b.Posterior {
		return sum
	}
	var v, h float32
	var cross complex64
	for n := from; n < to; n++ {
		if !b.unknown(n) {
			v, h, cross = v+b.Variance[0][n], h+b.Variance[1][n], cross+b.Cross[n]
		}
	}
	return algebra.Hermitian{V: float64(v), H: float64(h), Cross: complex128(cross)}
}
