package spectrum

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/polarsk/transceiver/pulse"
)

// signal is unit white noise with a DC offset, plus a tone.
func signal(seed uint64, n int, tone, cycles float64) []complex64 {
	rng, x := rand.New(rand.NewPCG(seed, 1)), make([]complex64, n)
	for i := range x {
		x[i] = complex64(3 + complex(rng.NormFloat64(), rng.NormFloat64())/math.Sqrt2 + cmplx.Rect(tone, 2*math.Pi*cycles*float64(i)))
	}
	return x
}

func TestWelchAgainstTheory(t *testing.T) {
	const bins = 256
	for _, n := range []int{1 << 14, 1 << 18} {
		x := signal(1, n, 10, -0.25)
		x[1000] = complex(float32(math.NaN()), 0)
		p := Welch(x, 3, bins)
		// A Hann window's noise bandwidth is 1.5 bins.
		if floor := stat.Mean(p[:bins/2], nil); math.Abs(floor*bins/1.5-1) > 0.04 || math.Abs(p[bins*3/4]/100-1) > 0.01 {
			t.Errorf("%d samples: the floor is %g and the tone %g", n, floor, p[bins*3/4])
		}
	}
	if p := Welch(make([]complex64, bins-1), 0, bins); slices.Max(p) != 0 {
		t.Errorf("too few samples give %v", p)
	}
}

func TestFinderFollowsTheBandAndRestsWhileItHolds(t *testing.T) {
	for _, samplesPerSymbol := range []float64{2, 8, 32} {
		n, f := int(16384*samplesPerSymbol), NewFinder(samplesPerSymbol)
		// window holds QPSK at an Es/N0 of 5 dB.
		window := func(seed uint64, centre float64) [][]complex64 {
			rng, symbols := rand.New(rand.NewPCG(seed, 2)), make([]complex64, 17000)
			for i := range symbols {
				symbols[i] = complex64(cmplx.Rect(math.Sqrt(3.16/samplesPerSymbol), math.Pi/2*float64(rng.IntN(4))))
			}
			x := signal(seed, n, 0, 0)
			for i, v := range pulse.NewShaper(samplesPerSymbol, 0.35).Append(nil, symbols)[:n] {
				x[i] += v * complex64(cmplx.Rect(1, 2*math.Pi*centre*float64(i)))
			}
			return [][]complex64{x}
		}
		if band := f.Find([][]complex64{signal(1, n, 0, 0)}); band.Height != 0 {
			t.Errorf("noise holds %+v", band)
		}
		if band := f.Find([][]complex64{signal(5, n, math.Sqrt(8/float64(f.bins)), 0.125)}); !band.Tone {
			t.Errorf("%g samples a symbol: a faint tone after noise is taken for %+v", samplesPerSymbol, band)
		}
		// The second move is a fifth of the symbol rate.
		for _, centre := range []float64{0.1, 0.1 - 0.2/samplesPerSymbol} {
			band := f.Find(window(2, centre))
			if math.Abs(band.Centre-centre)*samplesPerSymbol > 0.04 || math.Abs(band.Width*samplesPerSymbol-1) > 0.12 || band.Tone {
				t.Errorf("%g samples a symbol at %g: %+v", samplesPerSymbol, centre, band)
			}
			same := window(3, centre)
			if allocations := testing.AllocsPerRun(1, func() { f.Find(same) }); allocations > 0 || f.Find(same) != band {
				t.Errorf("%g samples a symbol: the same band was measured again", samplesPerSymbol)
			}
		}
		if band := f.Find([][]complex64{signal(4, n, 1, 0.3)}); !band.Tone || math.Abs(band.Centre-0.3) > 0.004 {
			t.Errorf("a tone is taken for %+v", band)
		}
	}
}
