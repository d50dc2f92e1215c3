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
	const (
		// A full step overshoots, since the blocks are too short to average the covariance well.
		damping = 0.8
		surest  = 1e-5
		// No symbol is less known than one of which nothing is.
		leastPrecision = 1.8
	)
	n, mu := len(p.mean[0]), posterior.Mean
	for from := 0; from < n; {
		first, to := from, min(n, from+p.block)
		p.setPull(seen, mu, from, to)
		var gamma algebra.Hermitian
		for _, h := range seen.H {
			v, w := h[0][from:to], h[1][from:to]
			gamma = gamma.Plus(algebra.Hermitian{V: algebra.Energy(v), H: algebra.Energy(w), Cross: algebra.Dot(w, v)}, 1)
		}
		gamma = gamma.Scaled(1 / (float64(seen.NoiseVar) * float64(to-from)))
		fresh := meanCovariance(posterior, from, to).AtLeast(surest).Inverse().Plus(gamma, -1).AtLeast(leastPrecision)

		for ; from < to; from += segment {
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
}

// setPull sets Γ(μ − r) of the symbols [from, to), which is Hᴴ(Hμ − y) over the noise.
func (p *Prior) setPull(seen polarsk.Batch, mu [2][]complex64, from, to int) {
	p.miss = simd.Resized(p.miss, to-from)
	for feed := range p.pull {
		p.pull[feed] = simd.Resized(p.pull[feed], to-from)
		clear(p.pull[feed])
	}
	for r, h := range seen.H {
		simd.Scale(p.miss, seen.Y[r][from:], -1)
		simd.MulAdd(p.miss, h[0][from:], mu[0][from:])
		simd.MulAdd(p.miss, h[1][from:], mu[1][from:])
		simd.Scale(p.miss, p.miss, complex(1/seen.NoiseVar, 0))
		simd.MulConjAdd(p.pull[0], p.miss, h[0][from:])
		simd.MulConjAdd(p.pull[1], p.miss, h[1][from:])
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
