//go:build !purego

package simd

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// A processor with AVX-512 would otherwise never run these in AVX2.
func TestKernelsWithoutAVX512(t *testing.T) {
	defer func(was bool) { useWide = was }(useWide)
	useWide = false
	TestFilterKernelsMatchTheirTwins(t)
	TestFFTMatchesItsTwins(t)
	TestPairKernels(t)
	TestDetectKernelsEqualTheirTwins(t)
}

func TestAVX512GivesTheBitsOfAVX2(t *testing.T) {
	run := func() (out []complex64) {
		rng := rand.New(rand.NewPCG(5, 12))
		x, y := gaussianSamples(rng, 2048), gaussianSamples(rng, 512)
		bank := gaussianSamples(rng, 32*8)
		for k, tap := range bank {
			bank[k] = complex(real(tap), real(tap))
		}
		Halve(y, x, bank, 32, 1<<31, 2<<32+1<<22)
		Axpy2x2(&[2][]complex64{y[1:], y[257:]}, &[2][]complex64{x[:248], x[301:]}, &[2][2]complex64{{x[0], x[1]}, {x[2], x[3]}})
		NewFFT(2048).Forward(x)
		NewFFT(512).Inverse(y)
		return append(x, y...)
	}
	got := run()
	defer func(was bool) { useWide = was }(useWide)
	if useWide = false; !slices.Equal(got, run()) {
		t.Error("the results differ")
	}
}
