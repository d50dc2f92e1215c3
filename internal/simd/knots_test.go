package simd

import (
	"math/rand/v2"
	"testing"
)

func TestKnotKernelsAndTwinsDrawStraightLines(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 5))
	for n := 0; n <= 80; n += KnotSpacing {
		knots, src, start := gaussianSamples(rng, n/KnotSpacing+1), gaussianSamples(rng, n), gaussianSamples(rng, n+8)
		check := func(name string, want func(g, src, dst complex64) complex64, kernels ...func(dst, src, knots []complex64)) {
			for _, kernel := range kernels {
				againstTwin(t, name, start, n, func(d []complex64) { kernel(d, src, knots) }, func(d []complex64) {
					for i := range d {
						share := complex(float32(i%8)/8, 0)
						d[i] = want((1-share)*knots[i/8]+share*knots[i/8+1], src[i], d[i])
					}
				})
			}
		}
		check("Interpolate", func(g, _, _ complex64) complex64 { return g },
			func(d, _, k []complex64) { Interpolate(d, k) }, func(d, _, k []complex64) { interpolateGo(d, k) })
		check("MulInterpolated", func(g, s, _ complex64) complex64 { return g * s }, MulInterpolated, mulInterpolatedGo)
		check("MulInterpolated in place", func(g, _, d complex64) complex64 { return g * d },
			func(d, _, k []complex64) { MulInterpolated(d, d, k) })
		check("MulAddInterpolated", func(g, s, d complex64) complex64 { return d + g*s }, MulAddInterpolated, mulAddInterpolatedGo)
	}
}
