package polarsk

import (
	"fmt"
	"math"

	"github.com/polarsk/transceiver/internal/simd"
)

// PaperXdB is the cross-polar power ratio X that the paper measured in a
// corridor and uses throughout.
const PaperXdB = -4.5665

// The largest number of rings and of phases in C_K.
const (
	MaxK = 8
	MaxM = 32
)

// NewCK returns the PolarSK constellation C_K, with k rings (1, 2, 4 or 8) and
// m phases on each feed (2, 4, 8, 16 or 32). Ring r and phases qV, qH give
//
//	(cos ε · exp(j2π·qV/m), sin ε · exp(j2π·qH/m)),  ε = π/4 + (2r − (k−1))·Δε
//
// with the label Gray(r), Gray(qV), Gray(qH), most significant first. Δε runs
// from 0, where the rings coincide, to π/(4(k−1)), where the outer ones reach
// the poles; [OptimalDeltaEps] gives the paper's choice. One ring ignores it.
func NewCK(k, m int, deltaEpsRad float64) (*Constellation, error) {
	if !powerOfTwo(k, 1, MaxK) {
		return nil, fmt.Errorf("the number of rings K is %d: use 1, 2, 4 or 8", k)
	}
	if !powerOfTwo(m, 2, MaxM) {
		return nil, fmt.Errorf("the number of phases M is %d: use 2, 4, 8, 16 or 32", m)
	}
	if k == 1 {
		deltaEpsRad = 0
	} else if limit := maxDeltaEps(k); !(deltaEpsRad >= 0 && deltaEpsRad <= limit+1e-12) {
		return nil, fmt.Errorf("the half spacing Δε is %g rad: with K=%d it must be from 0 to %.6g", deltaEpsRad, k, limit)
	}
	c := &Constellation{scheme: SchemePolarSK, k: k, m: m, deltaEps: deltaEpsRad, points: make([]Jones, k*m*m)}
	phases := psk(m)
	for ring := range k {
		ampV, ampH := c.ringAmplitudes(ring)
		for labelV, v := range phases {
			for labelH, h := range phases {
				c.points[(gray(ring)*m+labelV)*m+labelH] = Jones{complex64(simd.Scaled(v, ampV)), complex64(simd.Scaled(h, ampH))}
			}
		}
	}
	return c, nil
}

func maxDeltaEps(k int) float64 { return math.Pi / float64(4*(k-1)) }

func (c *Constellation) ringAmplitudes(ring int) (v, h float64) {
	h, v = math.Sincos(math.Pi/4 + float64(2*ring-(c.k-1))*c.deltaEps)
	return max(v, 0), max(h, 0)
}

// OptimalDeltaEps returns the paper's half ring spacing, in radians, for a
// channel with the cross-polar power ratio xDB. It is the root of
//
//	Θ·(cos((k−1)Δε) − sin((k−1)Δε)) = sin Δε,  Θ⁴ = X·(1 − cos(2π/m))² / (4(1+X)²)
//
// and 0 for one ring. The paper prints a plus between the cosine and the sine;
// its proof and its closed form for k=2 need the minus.
func OptimalDeltaEps(k, m int, xDB float64) float64 {
	if k <= 1 {
		return 0
	}
	// X/(1+X)² is symmetric in dB, and this form of it cannot overflow.
	balance := 1 / (2 * math.Cosh(xDB*math.Ln10/20))
	theta := math.Sqrt(balance * (1 - math.Cos(2*math.Pi/float64(m))) / 2)
	if math.IsNaN(theta) {
		return theta
	}
	lo, hi := 0.0, maxDeltaEps(k)
	for range 64 {
		mid := (lo + hi) / 2
		if sin, cos := math.Sincos(float64(k-1) * mid); theta*(cos-sin) > math.Sin(mid) {
			lo = mid
		} else {
			hi = mid
		}
	}
	return lo
}

// phasor returns exp(j2π·q/m), exactly on the axes.
func phasor(q, m int) complex128 {
	if 4*q%m == 0 {
		return [...]complex128{1, 1i, -1, -1i}[4*q/m%4]
	}
	sin, cos := math.Sincos(2 * math.Pi * float64(q) / float64(m))
	return complex(cos, sin)
}

// psk returns m points on the unit circle, indexed by Gray label.
func psk(m int) []complex128 {
	points := make([]complex128, m)
	for q := range m {
		points[gray(q)] = phasor(q, m)
	}
	return points
}
