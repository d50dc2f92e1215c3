package simd

import (
	"math/cmplx"
	"math/rand/v2"
	"testing"
)

func TestPriorSearchMatchesItsTwins(t *testing.T) {
	const scale, clip = 3, 24
	rng := rand.New(rand.NewPCG(1, 8))
	samples := func() *[DetectBlock]complex64 { return (*[DetectBlock]complex64)(gaussianSamples(rng, DetectBlock)) }
	for bits := 2; bits <= 8; bits++ {
		for _, quartets := range []bool{false, true} {
			points := make([][2]complex64, 1<<bits)
			for label := range points {
				points[label] = [2]complex64(gaussianSamples(rng, 2))
				if quartets && label%4 > 0 {
					points[label] = [2]complex64{points[label-1][0], points[label-1][1] * 1i}
				}
			}
			s := NewPriorSearch(points)
			if s.quartets != quartets {
				t.Fatalf("%d bits: quartets is %t, want %t", bits, s.quartets, quartets)
			}
			priors := make([][DetectBlock]float32, bits)
			for j := range bits * DetectBlock {
				priors[j%bits][j/bits] = float32(rng.NormFloat64() * float64(j/bits%16))
			}
			var g Gram
			g.Reduce([]Row{{samples(), samples(), samples()}}, 8*bits-3)
			got, want := make([][DetectBlock]float32, bits), make([][DetectBlock]float32, bits)
			s.Extrinsic(got, priors, &g, scale, clip)
			s.extrinsicGo(want, priors, &g, scoreToLog2*scale, clip)
			var m, twin SymbolMoments
			s.Moments(&m, priors, &g, scale, clip)
			s.momentsGo(&twin, priors, &g, scoreToLog2*scale, clip)
			for i := range g.n {
				differences := []complex64{
					m.Mean[0][i] - twin.Mean[0][i], m.Mean[1][i] - twin.Mean[1][i], m.Cross[i] - twin.Cross[i],
					complex(m.Variance[0][i]-twin.Variance[0][i], m.Variance[1][i]-twin.Variance[1][i]),
				}
				for plane := range got {
					differences = append(differences, complex(got[plane][i]-want[plane][i], 0))
				}
				for _, d := range differences {
					if !(cmplx.Abs(complex128(d)) < 2e-4) {
						t.Fatalf("%d bits, quartets %t: symbol %d differs by %v", bits, quartets, i, differences)
					}
				}
			}
		}
	}
}
