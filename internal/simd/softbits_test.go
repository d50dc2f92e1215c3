package simd

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestQuantizeRoundsClipsAndErasesNaN(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	inf := math.Inf(1)
	special := []float64{0, 0.125, -0.125, 0.375, -0.625, 1e-42, 3e38, -3e38, inf, -inf, math.NaN(), -math.NaN()}
	for n := range 130 {
		llr := make([]float32, n)
		for i := range llr {
			if llr[i] = float32(5 * rng.NormFloat64()); rng.IntN(3) == 0 {
				llr[i] = float32(special[rng.IntN(len(special))])
			}
		}
		kernel, twin := make([]byte, n+1), make([]byte, n)
		kernel[n] = 99
		Quantize(kernel, llr, 4, 28)
		quantizeGo(twin, llr, 4, 28)
		for i, x := range llr {
			var want int8
			if !math.IsNaN(float64(x)) {
				want = int8(max(-28, min(math.RoundToEven(4*float64(x)), 28)))
			}
			if int8(kernel[i]) != want || int8(twin[i]) != want {
				t.Fatalf("%g: kernel %d, twin %d, want %d", x, int8(kernel[i]), int8(twin[i]), want)
			}
		}
		if kernel[n] != 99 {
			t.Fatalf("wrote past %d values", n)
		}
	}
}

func TestStrideGather(t *testing.T) {
	rng := rand.New(rand.NewPCG(4, 4))
	var s Stride
	for n := 1; n < 600; n++ {
		src, dst, step := make([]byte, 2*n), make([]byte, n), rng.IntN(n)
		for i := range src {
			src[i] = byte(rng.Uint32())
		}
		s.Set(n, step)
		s.Gather(dst, src)
		for i, got := range dst {
			if want := src[i*step%n]; got != want {
				t.Fatalf("n=%d, step %d: byte %d is %d, want %d", n, step, i, got, want)
			}
		}
	}
}
