package simd

import (
	"math/rand/v2"
	"slices"
	"testing"
)

// Small integers make every sum exact, in any order.
func TestUpsampleEqualsItsTwin(t *testing.T) {
	rng := rand.New(rand.NewPCG(8, 8))
	draw := func() float32 { return float32(rng.IntN(201) - 100) }
	for _, each := range []int{1, 2, 3, 4, 8} {
		for n := range 60 {
			taps := 1 + rng.IntN(20)
			src, phases := make([]complex64, n+taps-1), make([][]float32, each)
			for i := range src {
				src[i] = complex(draw(), draw())
			}
			want := make([]complex64, n*each+1)
			for p := range phases {
				for k := range taps {
					phases[p] = append(phases[p], draw())
					for i := range n {
						want[i*each+p] += Weigh(src[i+k], phases[p][k])
					}
				}
			}
			kernel, twin, scratch := make([]complex64, len(want)), make([]complex64, len(want)), make([]complex64, n)
			Upsample(kernel[:n*each], src, phases, scratch)
			upsampleGo(twin[:n*each], src, phases, scratch)
			if !slices.Equal(kernel, want) || !slices.Equal(twin, want) {
				t.Fatalf("%d inputs, %d phases of %d taps:\nkernel %v\n  twin %v\n  want %v", n, each, taps, kernel, twin, want)
			}
		}
	}
}
