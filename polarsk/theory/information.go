package theory

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk"
)

// Demapper measures the bit-interleaved capacity of a constellation (Caire, Taricco and
// Biglieri, 1998) by Monte Carlo. For y = Hx + w with white noise of unit variance, that is
// the mean over x, w and H of
//
//	Σ over the bits of log₂( 2·Σ_{x' with x's bit} p(y|x') / Σ_x' p(y|x') )
//
// It is what a receiver can reach that knows H and detects once; one that goes back to the
// detector with the decoder's priors can reach a little more. A Demapper serves one goroutine.
type Demapper struct {
	points [][2]complex128
	// Of the last symbol: each point's likelihood over the best's, their sum, and for each
	// bit the sum over the points that agree with what was sent.
	likelihood, agreeing []float64
	total                float64
}

// NewDemapper returns a Demapper for c.
func NewDemapper(c *polarsk.Constellation) *Demapper {
	d := &Demapper{likelihood: make([]float64, 1<<c.Bits()), agreeing: make([]float64, c.Bits())}
	for _, p := range c.Points() {
		d.points = append(d.points, [2]complex128{complex128(p.V), complex128(p.H)})
	}
	return d
}

// Information returns the sum above, in bits, for one symbol. h and noise have an entry for
// each receive channel.
func (d *Demapper) Information(sent polarsk.Label, h [][2]complex128, noise []complex128) (bits float64) {
	const negligible = -30 // beside the best point's logarithm
	best := math.Inf(-1)
	for label := range d.points {
		apart, distance := d.apart(sent, label), 0.0
		for r, row := range h {
			miss := row[0]*apart[0] + row[1]*apart[1] + noise[r]
			distance += real(miss)*real(miss) + imag(miss)*imag(miss)
		}
		if d.likelihood[label] = -distance; -distance > best {
			best = -distance
		}
	}
	clear(d.agreeing)
	d.total = 0
	for label, logarithm := range d.likelihood {
		if d.likelihood[label] = 0; logarithm-best < negligible && label != int(sent) {
			continue
		}
		p := math.Exp(logarithm - best)
		d.likelihood[label], d.total = p, d.total+p
		for bit := range d.agreeing {
			if (label^int(sent))>>bit&1 == 0 {
				d.agreeing[bit] += p
			}
		}
	}
	for _, sum := range d.agreeing {
		bits += math.Log2(2 * sum / d.total)
	}
	return bits
}

func (d *Demapper) apart(sent polarsk.Label, other int) [2]complex128 {
	return [2]complex128{d.points[sent][0] - d.points[other][0], d.points[sent][1] - d.points[other][1]}
}

// ascend adds the gradient of the last Information, with respect to each point.
// It is in nats, and the real and imaginary parts each have their own.
func (d *Demapper) ascend(gradient [][2]complex128, sent polarsk.Label, h [][2]complex128, noise []complex128) {
	for label, p := range d.likelihood {
		if p == 0 || label == int(sent) {
			continue
		}
		share := -float64(len(d.agreeing)) / d.total
		for bit, sum := range d.agreeing {
			if (label^int(sent))>>bit&1 == 0 {
				share += 1 / sum
			}
		}
		apart := d.apart(sent, label)
		for r, row := range h {
			miss := simd.Scaled(row[0]*apart[0]+row[1]*apart[1]+noise[r], 2*p*share)
			for feed, g := range row {
				pull := cmplx.Conj(g) * miss
				gradient[label][feed], gradient[sent][feed] = gradient[label][feed]+pull, gradient[sent][feed]-pull
			}
		}
	}
}
