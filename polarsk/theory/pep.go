// Package theory gives the error rates of constellations over the paper's
// channel, and searches for better constellations.
//
// # Signal model
//
// Each of N_R dual-polarized antennas observes
//
//	y = [[a, √X·b], [√X·c, d]]·x + w/√ρ
//
// where a, b, c, d and both entries of w are independent unit complex Gaussians,
// drawn afresh for each antenna. X is the cross-polar power ratio and ρ = Es/N0
// is the SNR. The receiver knows the channel and decides by maximum likelihood.
// Two points that differ by (ΔV, ΔH) are then told apart through
//
//	Λ_V = |ΔV|² + X·|ΔH|²    Λ_H = X·|ΔV|² + |ΔH|²
package theory

import (
	"fmt"
	"math"
	"sync"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/polarsk/transceiver/polarsk"
)

// Channel is the Rayleigh channel of the signal model.
type Channel struct {
	XdB      float64 // cross-polar power ratio; -Inf keeps the feeds apart
	Antennas int     // N_R, from 1 to 4
}

// maxXdB keeps products of Λ well inside the range of float64.
const maxXdB = 100

// Validate reports whether the functions of this package can take ch.
func (ch Channel) Validate() error {
	if ch.Antennas < 1 || ch.Antennas > polarsk.MaxRows/2 {
		return fmt.Errorf("the number of receive antennas is %d: use 1 to %d", ch.Antennas, polarsk.MaxRows/2)
	}
	if !(math.Abs(ch.XdB) <= maxXdB) && !math.IsInf(ch.XdB, -1) {
		return fmt.Errorf("the cross-polar ratio X is %g dB: use -%d to %d", ch.XdB, maxXdB, maxXdB)
	}
	return nil
}

// lambdas returns Λ_V and Λ_H from |ΔV|², |ΔH|² and the linear ratio X.
func lambdas(v, h, x float64) (lambdaV, lambdaH float64) { return v + x*h, x*v + h }

// PEP returns the pairwise error probability: the chance that ML prefers the
// wrong one of two points. It evaluates
//
//	1/π · ∫ [sin⁴θ / ((sin²θ + ρΛ_V/4)·(sin²θ + ρΛ_H/4))]^N_R dθ
//
// from 0 to π/2, which equals the paper's closed form in the Appell function F1
// and, unlike its series, converges quickly at any SNR.
func PEP(lambdaV, lambdaH, snrDB float64, antennas int) float64 {
	quarter := linear(snrDB) / 4
	return pep(quarter*lambdaV, quarter*lambdaH, antennas)
}

// pep is PEP with a = ρΛ_V/4 and b = ρΛ_H/4.
func pep(a, b float64, antennas int) (sum float64) {
	for _, n := range gaussNodes() {
		sum += n.weight * power(n.sin2*n.sin2/((n.sin2+a)*(n.sin2+b)), antennas)
	}
	return sum
}

// node is a point of a quadrature rule for the integral in PEP.
type node struct{ sin2, weight float64 }

var gaussNodes = sync.OnceValue(func() []node {
	const n = 96
	angles, weights, nodes := make([]float64, n), make([]float64, n), make([]node, n)
	quad.Legendre{}.FixedLocations(angles, weights, 0, math.Pi/2)
	for i, angle := range angles {
		nodes[i] = node{square(math.Sin(angle)), weights[i] / math.Pi}
	}
	return nodes
})

func power(x float64, n int) float64 {
	p := x
	for range n - 1 {
		p *= x
	}
	return p
}

func square(x float64) float64 { return x * x }

func linear(dB float64) float64 { return math.Pow(10, dB/10) }
