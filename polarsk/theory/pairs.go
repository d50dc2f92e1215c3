package theory

import (
	"math"
	"math/bits"

	"github.com/polarsk/transceiver/polarsk"
)

// phaseStep is an error of q phases on one feed, and the bits that it costs.
type phaseStep struct {
	q    int
	bits float64
}

func hamming(a, b int) float64 { return float64(bits.OnesCount(uint(a ^ b))) }

func grayDistance(a, b int) float64 { return hamming(a^a>>1, b^b>>1) }

// meanGrayDistances returns every step, averaged over the phase that was sent.
func meanGrayDistances(m int) []phaseStep {
	steps := make([]phaseStep, m)
	for q := range steps {
		steps[q].q = q
		for sent := range m {
			steps[q].bits += grayDistance(sent, (sent+q)%m) / float64(m)
		}
	}
	return steps
}

// ringTerms collects the pairs of C_K, whose distances depend only on the two
// rings and the steps in phase. It works from Δε, since the points are rounded
// to float32.
func ringTerms(c *polarsk.Constellation, x float64, steps []phaseStep) []term {
	k, m := c.K(), float64(c.M())
	amplitudes := func(ring int) (h, v float64) {
		return math.Sincos(math.Pi/4 + float64(2*ring-(k-1))*c.DeltaEps())
	}
	distance := func(a, b float64, q int) float64 {
		return square(a-b) + 4*a*b*square(math.Sin(math.Pi*float64(q)/m))
	}
	pairs := newPairSet(x, 40)
	for sent := range k {
		sentH, sentV := amplitudes(sent)
		for decided := range k {
			h, v := amplitudes(decided)
			for _, onV := range steps {
				for _, onH := range steps {
					if wrong := grayDistance(sent, decided) + onV.bits + onH.bits; wrong > 0 {
						pairs.add(distance(sentV, v, onV.q), distance(sentH, h, onH.q), wrong/float64(k*c.Bits()))
					}
				}
			}
		}
	}
	return pairs.terms
}

func pointTerms(points []polarsk.Jones, x float64) []term {
	pairs := newPairSet(x, 20)
	if len(points) > 256 {
		pairs = newPairSet(x, 7)
	}
	distance := func(a, b complex64) float64 {
		d := complex128(a) - complex128(b)
		return square(real(d)) + square(imag(d))
	}
	share := 2 / (float64(len(points)) * math.Log2(float64(len(points))))
	for i, p := range points {
		for j, q := range points[:i] {
			pairs.add(distance(p.V, q.V), distance(p.H, q.H), share*hamming(i, j))
		}
	}
	return pairs.terms
}

// pairSet merges the pairs whose Λ agree in their leading bits into one term at
// their weighted mean, so that the error is of second order.
type pairSet struct {
	x     float64
	shift int
	index map[[2]uint64]int
	terms []term
}

func newPairSet(x float64, mantissaBits int) *pairSet {
	return &pairSet{x: x, shift: 52 - mantissaBits, index: map[[2]uint64]int{}}
}

// add takes |ΔV|² and |ΔH|².
func (s *pairSet) add(v, h, weight float64) {
	// PEP is symmetric in its two Λ.
	a, b := lambdas(min(v, h), max(v, h), s.x)
	key := [2]uint64{math.Float64bits(a) >> s.shift, math.Float64bits(b) >> s.shift}
	i, ok := s.index[key]
	if !ok {
		s.index[key] = len(s.terms)
		s.terms = append(s.terms, term{a, b, weight})
		return
	}
	t := &s.terms[i]
	t.weight += weight
	t.lambdaV += (a - t.lambdaV) * weight / t.weight
	t.lambdaH += (b - t.lambdaH) * weight / t.weight
}
