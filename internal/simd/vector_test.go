package simd

import (
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"
)

func gaussianSamples(rng *rand.Rand, n int) []complex64 {
	x := make([]complex64, n)
	for i := range x {
		x[i] = complex(float32(rng.NormFloat64()), float32(rng.NormFloat64()))
	}
	return x
}

// againstTwin runs a kernel and its twin on equal copies of a buffer that is
// longer than dst, so that a write past the end shows too.
func againstTwin(t *testing.T, name string, start []complex64, n int, kernel, twin func(dst []complex64)) {
	t.Helper()
	got, want := slices.Clone(start), slices.Clone(start)
	kernel(got[:n])
	twin(want[:n])
	for i := range got {
		if !(cmplx.Abs(complex128(got[i]-want[i])) < 2e-4) {
			t.Fatalf("%s, length %d: element %d is %v, want %v", name, n, i, got[i], want[i])
		}
	}
}

func TestVectorKernelsMatchTheirTwins(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	const g, o, m = 0.3 - 1.2i, 0.5 + 0.25i, -0.1 + 0.2i
	for n := range 120 {
		a, b, start := gaussianSamples(rng, n), gaussianSamples(rng, n), gaussianSamples(rng, n+8)
		check := func(name string, kernel, twin func([]complex64)) { againstTwin(t, name, start, n, kernel, twin) }
		check("Scale", func(d []complex64) { Scale(d, a, g) }, func(d []complex64) { scaleGo(d, a, g) })
		check("Axpy", func(d []complex64) { Axpy(d, a, g) }, func(d []complex64) { axpyGo(d, a, g) })
		check("MulAdd", func(d []complex64) { MulAdd(d, a, b) }, func(d []complex64) { mulAddGo(d, a, b) })
		check("MulConjAdd", func(d []complex64) { MulConjAdd(d, a, b) }, func(d []complex64) { mulConjAddGo(d, a, b) })
		check("Mix", func(d []complex64) { Mix(d, a, b, g, o, m) }, func(d []complex64) { mixGo(d, a, b, g, o, m) })
		check("Ramp", func(d []complex64) { Ramp(d, g, o) }, func(d []complex64) { rampGo(d, g, o) })
		againstTwin(t, "DotConj and Moments", start, 3, func(d []complex64) {
			sum, energy, peak := Moments(a)
			d[0], d[1], d[2] = DotConj(a, b), sum, complex(energy, peak)
		}, func(d []complex64) {
			sum, energy, peak := momentsGo(a)
			d[0], d[1], d[2] = dotConjGo(a, b), sum, complex(energy, peak)
		})
	}
}

func TestProductsAndRunDots(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 6))
	for n := range 20 {
		a, b, start := gaussianSamples(rng, 40*n), gaussianSamples(rng, 40*n), gaussianSamples(rng, n+8)
		for _, product := range []func(dst, a, b []complex64){Product, productGo} {
			againstTwin(t, "Product", start, n, func(d []complex64) { product(d, d, b) }, func(d []complex64) {
				for i := range d {
					d[i] *= b[i]
				}
			})
		}
		for run := 8; run <= 40; run += 8 {
			for _, dots := range []func(dst, a, b []complex64, run int){RunDots, runDotsGo} {
				againstTwin(t, "RunDots", start, n, func(d []complex64) { dots(d, a, b, run) }, func(d []complex64) {
					clear(d)
					for i := range n * run {
						d[i/run] += a[i] * Conj(b[i])
					}
				})
			}
		}
	}
}

func BenchmarkVector(b *testing.B) {
	const n = 1024
	rng := rand.New(rand.NewPCG(1, 7))
	x, y, dst := gaussianSamples(rng, n), gaussianSamples(rng, n), make([]complex64, n)
	run := func(name string, kernel func()) {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				kernel()
			}
		})
	}
	run("Scale", func() { Scale(dst, x, 1i) })
	run("Axpy", func() { Axpy(dst, x, 1i) })
	run("Product", func() { Product(dst, x, y) })
	run("MulAdd", func() { MulAdd(dst, x, y) })
	run("MulConjAdd", func() { MulConjAdd(dst, x, y) })
	run("Moments", func() { Moments(x) })
	run("RunDots8", func() { RunDots(dst[:n/8], x, y, 8) })
	run("RunDots16", func() { RunDots(dst[:n/16], x, y, 16) })
	run("Interpolate", func() { Interpolate(dst, y) })
	run("MulInterpolated", func() { MulInterpolated(dst, x, y) })
	run("MulAddInterpolated", func() { MulAddInterpolated(dst, x, y) })
}
