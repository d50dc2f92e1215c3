package simd

import (
	"math"
	"math/big"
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
	tiled := 0
	for n := 1; n < 1500; n++ {
		step, inverse := 0, new(big.Int)
		for n > 1 && inverse.ModInverse(big.NewInt(int64(step)), big.NewInt(int64(n))) == nil {
			step = rng.IntN(n)
		}
		src, kernel, twin := make([]byte, 2*n), make([]byte, 2*n+1), make([]byte, n)
		for i := range src {
			src[i] = byte(rng.Uint32())
		}
		s.Set(n, step, int(inverse.Int64()))
		s.Gather(kernel, src)
		s.gatherGo(twin, src)
		for i := range n {
			if want := src[i*step%n]; kernel[i] != want || twin[i] != want {
				t.Fatalf("n=%d, step %d, byte %d: kernel %d, twin %d, want %d", n, step, i, kernel[i], twin[i], want)
			}
		}
		if kernel[2*n] != 0 {
			t.Fatalf("n=%d, step %d: wrote past the room", n, step)
		}
		tiled += min(s.tiles, 1)
	}
	if tiled < 1000 {
		t.Errorf("only %d permutations went by tiles", tiled)
	}
}

func TestBitsPackAndUnpack(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	for n := range 40 {
		soft, data, bits := make([]byte, 8*n), make([]byte, n+1), make([]byte, 8*n+1)
		for i := range soft {
			soft[i] = byte(rng.Uint32())
		}
		PackSigns(data[:n], soft)
		UnpackBits(bits, data[:n])
		for i, x := range soft {
			if packed := data[i/8] >> (7 - i%8) & 1; packed != x>>7 || bits[i] != x>>7 {
				t.Fatalf("%d bytes: value %d is %d, packs as %d and unpacks as %d", n, i, int8(x), packed, bits[i])
			}
		}
		if data[n] != 0 || bits[8*n] != 0 {
			t.Fatalf("%d bytes: wrote past the end", n)
		}
	}
}

func TestSoftDifferencesSaturateAndBecomeLLRs(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 9))
	for n := range 140 {
		a, b, difference, llr := make([]byte, n), make([]byte, n), make([]byte, n+1), make([]float32, n+1)
		for i := range a {
			a[i], b[i] = byte(rng.Uint32()), byte(rng.Uint32())
		}
		SubtractSoft(difference[:n], a, b)
		Dequantize(llr, difference[:n], 0.25, 20)
		for i := range a {
			want := max(-128, min(127, int(int8(a[i]))-int(int8(b[i]))))
			if int(int8(difference[i])) != want || llr[i] != max(-20, min(20, float32(want)/4)) {
				t.Fatalf("length %d: %d − %d gives %d and then %g", n, int8(a[i]), int8(b[i]), int8(difference[i]), llr[i])
			}
		}
		if difference[n] != 0 || llr[n] != 0 {
			t.Fatalf("length %d: wrote past the end", n)
		}
	}
}
