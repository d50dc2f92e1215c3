package equalize

import (
	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/polarsk"
)

// segment is the stretch of symbols that share one covariance.
const segment = 64

// Prior is the Gaussian that stands in for the symbols in the equalizer.
//
// Expectation propagation chooses it so that, times the equalizer's last output
// (r with the precision Γ), it has the mean μ and the covariance C of the
// detector's posterior:
//
//	V⁻¹ = C⁻¹ − Γ,  x̄ = μ + V·Γ·(μ − r)
//
// Feeding μ back as it is would count the equalizer's own output twice. The zero
// value is ready for Reset.
type Prior struct {
	mean      [2][]complex64
	precision []algebra.Hermitian // of each segment
	block     int                 // symbols that the equalizer took together

	part   polarsk.Batch
	miss   []complex64
	pull   [2][]complex64
	change [2][segment]complex64
}

// Reset makes each of so many symbols unknown.
func (p *Prior) Reset(symbols int) {
	for feed := range p.mean {
		p.mean[feed] = simd.Resized(p.mean[feed], symbols)
		clear(p.mean[feed])
	}
	p.precision, p.block = simd.Resized(p.precision, (symbols+segment-1)/segment), 5*segment
	algebra.Fill(p.precision, algebra.Hermitian{V: 2, H: 2})
}

// covariance returns the mean over the segments that hold the symbols [from, to).
func (p *Prior) covariance(from, to int) (sum algebra.Hermitian) {
	count := 0.0
	for at := max(0, from); at < min(to, len(p.mean[0])); at += segment / 2 {
		sum, count = sum.Plus(p.precision[at/segment].Inverse(), 1), count+1
	}
	return sum.Scaled(1 / count)
}

// Update takes the posterior that a detector found from seen, which has every
// symbol of the frame.
func (p *Prior) Update(seen polarsk.Batch, posterior *channel.Belief) {
	part := &p.part
	part.H, part.NoiseVar = simd.Resized(part.H, len(seen.H)), seen.NoiseVar
	for from, n := 0, len(p.mean[0]); from < n; from += p.block {
		to := min(n, from+p.block)
		part.Y = simd.Slice(part.Y, seen.Y, from, to)
		for r, h := range seen.H {
			part.H[r] = algebra.Part(h, from, to)
		}
		p.UpdateBlock(*part, posterior, from)
	}
}

// Block returns how many symbols UpdateBlock takes at once.
func (p *Prior) Block() int { return p.block }

// UpdateBlock is Update for the block that starts at the symbol first. seen holds that block alone.
func (p *Prior) UpdateBlock(seen polarsk.Batch, posterior *channel.Belief, first int) {
	const (
		// A full step overshoots, since the blocks are too short to average the covariance well.
		damping = 0.8
		surest  = 1e-5
		// No symbol is less known than one of which nothing is.
		leastPrecision = 1.8
	)
	to, mu := first+len(seen.Y[0]), posterior.Mean
	p.setPull(seen, algebra.Part(mu, first, to))
	var gamma algebra.Hermitian
	for _, h := range seen.H {
		gamma = gamma.Plus(algebra.Hermitian{V: algebra.Energy(h[0]), H: algebra.Energy(h[1]), Cross: algebra.Dot(h[1], h[0])}, 1)
	}
	gamma = gamma.Scaled(1 / (float64(seen.NoiseVar) * float64(to-first)))
	fresh := meanCovariance(posterior, first, to).AtLeast(surest).Inverse().Plus(gamma, -1).AtLeast(leastPrecision)

	for from := first; from < to; from += segment {
		end, precision := min(to, from+segment), &p.precision[from/segment]
		// In natural parameters the new prior is (Λ, Λμ + Γ(μ − r)).
		was := precision.Scaled(1 - damping)
		*precision = was.Plus(fresh, damping)
		covariance := precision.Inverse()
		mean, change := algebra.Part(p.mean, from, end), [2][]complex64{p.change[0][:end-from], p.change[1][:end-from]}
		for feed := range mean {
			copy(change[feed], mean[feed])
			simd.Axpy(change[feed], mu[feed][from:], -1)
			copy(mean[feed], mu[feed][from:])
		}
		covariance.Matrix().Times(was.Matrix()).AddTo(mean, change)
		covariance.Scaled(damping).Matrix().AddTo(mean, algebra.Part(p.pull, from-first, end-first))
	}
}

// setPull sets Γ(μ − r), which is Hᴴ(Hμ − y) over the noise.
func (p *Prior) setPull(seen polarsk.Batch, mu [2][]complex64) {
	p.miss = simd.Resized(p.miss, len(mu[0]))
	for feed := range p.pull {
		p.pull[feed] = simd.Resized(p.pull[feed], len(mu[0]))
		clear(p.pull[feed])
	}
	for r, h := range seen.H {
		simd.Scale(p.miss, seen.Y[r], -1)
		simd.MulAdd(p.miss, h[0], mu[0])
		simd.MulAdd(p.miss, h[1], mu[1])
		simd.Scale(p.miss, p.miss, complex(1/seen.NoiseVar, 0))
		simd.MulConjAdd(p.pull[0], p.miss, h[0])
		simd.MulConjAdd(p.pull[1], p.miss, h[1])
	}
}

func meanCovariance(b *channel.Belief, from, to int) algebra.Hermitian {
	var v, h float32
	for n := from; n < to; n++ {
		v, h = v+b.Variance[0][n], h+b.Variance[1][n]
	}
	cross, _, _ := simd.Moments(b.Cross[from:to])
	return algebra.Hermitian{V: float64(v), H: float64(h), Cross: complex128(cross)}.Scaled(1 / float64(to-from))
}
