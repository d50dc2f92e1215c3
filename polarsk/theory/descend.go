package theory

import (
	"math"

	"gonum.org/v1/gonum/optimize"
)

// point is Re V, Im V, Re H and Im H.
type point [4]float64

// normalize scales p to an energy of 1, and returns the factor.
func (p *point) normalize() float64 {
	factor := 1 / math.Sqrt(p[0]*p[0]+p[1]*p[1]+p[2]*p[2]+p[3]*p[3])
	for d := range p {
		p[d] *= factor
	}
	return factor
}

// smoothBound is the union bound in the form that a search needs: quick, and
// with its gradient. Its few nodes, evenly spaced, integrate PEP exactly in the
// limit of high SNR.
type smoothBound struct {
	x           float64
	antennas    int
	bits        int
	nodes       []node
	evaluations int
}

func newSmoothBound(ch Channel, bits int) *smoothBound {
	b := &smoothBound{x: linear(ch.XdB), antennas: ch.Antennas, bits: bits, nodes: make([]node, ch.Antennas+1)}
	n := float64(len(b.nodes))
	for i := range b.nodes {
		b.nodes[i] = node{square(math.Sin((float64(i) + 0.5) * math.Pi / (2 * n))), 1 / (2 * n)}
	}
	return b
}

// pair returns the PEP of two points that differ by d, and minus its slopes in
// |ΔV|² and |ΔH|². quarter is ρ/4.
func (b *smoothBound) pair(d *point, quarter float64) (pep, slopeV, slopeH float64) {
	onV, onH := lambdas(quarter*(d[0]*d[0]+d[1]*d[1]), quarter*(d[2]*d[2]+d[3]*d[3]), b.x)
	for _, n := range b.nodes {
		v, h := n.sin2+onV, n.sin2+onH
		inverse := 1 / (v * h)
		term := n.weight * power(n.sin2*n.sin2*inverse, b.antennas)
		pep += term
		slopeV += term * inverse * h
		slopeH += term * inverse * v
	}
	scale := quarter * float64(b.antennas)
	slopeV, slopeH = lambdas(scale*slopeV, scale*slopeH, b.x)
	return pep, slopeV, slopeH
}

// logBER returns the logarithm of the bound, and writes its gradient.
func (b *smoothBound) logBER(gradient, points []point, snrDB float64) float64 {
	b.evaluations++
	clear(gradient)
	quarter, sum := linear(snrDB)/4, 0.0
	for i := range points {
		p, own := &points[i], &gradient[i]
		for j := range points[:i] {
			q, other := &points[j], &gradient[j]
			d := point{p[0] - q[0], p[1] - q[1], p[2] - q[2], p[3] - q[3]}
			pep, slopeV, slopeH := b.pair(&d, quarter)
			wrong := hamming(i, j)
			sum += wrong * pep
			g0, g1, g2, g3 := wrong*slopeV*d[0], wrong*slopeV*d[1], wrong*slopeH*d[2], wrong*slopeH*d[3]
			own[0], own[1], own[2], own[3] = own[0]-g0, own[1]-g1, own[2]-g2, own[3]-g3
			other[0], other[1], other[2], other[3] = other[0]+g0, other[1]+g1, other[2]+g2, other[3]+g3
		}
	}
	for i := range gradient {
		for d := range gradient[i] {
			gradient[i][d] *= 2 / sum
		}
	}
	return math.Log(2 * sum / float64(len(points)*b.bits))
}

// snrFor returns the SNR at which the bound is ber, by Newton's method from snrDB.
func (b *smoothBound) snrFor(points []point, ber, snrDB float64) float64 {
	gradient := make([]point, len(points))
	for range 40 {
		excess := b.logBER(gradient, points, snrDB) - math.Log(ber)
		// Raising the SNR is the same as scaling every point.
		var slope float64
		for i, p := range points {
			for d := range p {
				slope += gradient[i][d] * p[d] * math.Ln10 / 20
			}
		}
		step := max(-10, min(10, -excess/min(slope, -1e-3)))
		snrDB += step
		if math.Abs(step) < 1e-3 {
			break
		}
	}
	return snrDB
}

// descend moves the points down the bound, along the sphere, for some steps.
func (b *smoothBound) descend(points []point, snrDB float64, steps int) {
	gradient, factors := make([]point, len(points)), make([]float64, len(points))
	// The optimizer is free in all four dimensions, and sees only directions.
	project := func(x []float64) {
		for i := range points {
			points[i] = point(x[4*i:])
			factors[i] = points[i].normalize()
		}
	}
	problem := optimize.Problem{
		Func: func(x []float64) float64 {
			project(x)
			return b.logBER(gradient, points, snrDB)
		},
		// The line search asks for the gradient only where it last asked for the value.
		Grad: func(dst, _ []float64) {
			for i, p := range points {
				g := &gradient[i]
				radial := g[0]*p[0] + g[1]*p[1] + g[2]*p[2] + g[3]*p[3]
				for d := range p {
					dst[4*i+d] = (g[d] - radial*p[d]) * factors[i]
				}
			}
		},
	}
	start := make([]float64, 0, 4*len(points))
	for _, p := range points {
		start = append(start, p[:]...)
	}
	settings := &optimize.Settings{FuncEvaluations: steps, GradientThreshold: 1e-6}
	// A line search that stalls is reported as an error, with the best points so far.
	result, _ := optimize.Minimize(problem, start, settings, &optimize.LBFGS{Store: 6, Linesearcher: &optimize.Bisection{}})
	if result != nil && !math.IsInf(result.F, 0) && !math.IsNaN(result.F) {
		start = result.X
	}
	project(start)
}
