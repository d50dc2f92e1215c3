package simd

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestFFTIsTheDFTInSomeOrder(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 3))
	for n := 16; n <= 4096; n *= 2 {
		f, roots := NewFFT(n), make([]complex128, n)
		for k := range roots {
			roots[k] = cmplx.Rect(1, -2*math.Pi*float64(k)/float64(n))
		}
		// A delay of one sample turns each bin by an angle that gives its k away.
		delay, seen := make([]complex64, n), make([]bool, n)
		delay[1] = 1
		f.Forward(delay)
		x := gaussianSamples(rng, n)
		bins := slices.Clone(x)
		f.Forward(bins)
		for i, got := range bins {
			k := int(math.Round(-cmplx.Phase(complex128(delay[i]))/(2*math.Pi)*float64(n))) & (n - 1)
			var want complex128
			for j, v := range x {
				want += complex128(v) * roots[j*k&(n-1)]
			}
			if seen[k] || !(cmplx.Abs(complex128(got)-want) < 2e-6*math.Sqrt(float64(n))) {
				t.Fatalf("N=%d: place %d holds bin %d (seen before: %t) as %v, want %v", n, i, k, seen[k], got, want)
			}
			seen[k] = true
		}
		f.Inverse(bins)
		for i, got := range bins {
			if !(cmplx.Abs(complex128(got)/complex(float64(n), 0)-complex128(x[i])) < 2e-6) {
				t.Fatalf("N=%d: sample %d came back as %v, want N·%v", n, i, got, x[i])
			}
		}
	}
}

func TestFFTMatchesItsTwins(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 4))
	for n := 16; n <= 4096; n *= 2 {
		f, start := NewFFT(n), gaussianSamples(rng, n+8)
		againstTwin(t, "Forward", start, n, f.Forward, f.forwardGo)
		againstTwin(t, "Inverse", start, n, f.Inverse, f.inverseGo)
	}
}

func BenchmarkFFT(b *testing.B) {
	for _, n := range []int{256, 512} {
		f, x := NewFFT(n), make([]complex64, n)
		for i, transform := range []func([]complex64){f.Forward, f.Inverse} {
			b.Run(fmt.Sprintf("%s%d", []string{"Forward", "Inverse"}[i], n), func(b *testing.B) {
				for b.Loop() {
					transform(x)
				}
			})
		}
	}
}
