package simd

import (
	"encoding/binary"
	"hash/crc32"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"
)

func seededNoiseState() NoiseState {
	var s NoiseState
	rng := rand.New(rand.NewPCG(1, 2))
	for i := range s {
		for lane := range s[i] {
			s[i][lane] = rng.Uint32()
		}
	}
	return s
}

func TestAddNoiseEqualsItsTwin(t *testing.T) {
	a, b := seededNoiseState(), seededNoiseState()
	for _, n := range []int{0, 8, 16, 24, 1 << 16} {
		got := make([]complex64, n)
		for i := range got {
			got[i] = complex(float32(i%3), -1)
		}
		want := slices.Clone(got)
		AddNoise(got, &a, 0.7)
		addNoiseGo(want, &b, 0.7)
		if !slices.Equal(got, want) || a != b {
			t.Fatalf("%d samples differ from the twin's", n)
		}
	}
}

// The twin is compiled for each processor, so agreeing with it is not enough.
func TestNoiseIsTheSameOnEveryProcessor(t *testing.T) {
	const want = 0xf87cd241
	state, samples, sum := seededNoiseState(), make([]complex64, 1<<14), crc32.NewIEEE()
	AddNoise(samples, &state, 0.7)
	if err := binary.Write(sum, binary.LittleEndian, samples); err != nil || sum.Sum32() != want {
		t.Errorf("the noise has the checksum %#x, want %#x (%v)", sum.Sum32(), want, err)
	}
}

func TestAddNoiseIsBoxMuller(t *testing.T) {
	a, b := seededNoiseState(), seededNoiseState()
	for range 20000 {
		var got [NoiseLanes]complex64
		AddNoise(got[:], &a, 1)
		for i, lane := range []int{0, 1, 4, 5, 2, 3, 6, 7} {
			power := -math.Log((float64(b.next(lane)>>1) + 0.5) / (1 << 31))
			turn := b.next(lane)
			want := cmplx.Rect(math.Sqrt(power), float64(int32(turn<<1))*math.Pi/(1<<32))
			if turn>>31 == 1 {
				want = -cmplx.Conj(want)
			}
			if d := cmplx.Abs(complex128(got[i]) - want); !(d < 5e-6+1e-7/math.Sqrt(power)) {
				t.Fatalf("got %v, want %v", got[i], want)
			}
		}
	}
}

func BenchmarkAddNoise(b *testing.B) {
	s, dst := seededNoiseState(), make([]complex64, 1024)
	for b.Loop() {
		AddNoise(dst, &s, 1)
	}
	b.ReportMetric(float64(b.N*len(dst))/b.Elapsed().Seconds()/1e6, "Msample/s")
}
