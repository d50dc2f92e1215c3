package pulse

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"
)

func randomQPSK(rng *rand.Rand, n int) []complex64 {
	x := make([]complex64, n)
	for i := range x {
		x[i] = complex64(cmplx.Rect(1, math.Pi/2*float64(rng.IntN(4))))
	}
	return x
}

func tone(n int, cycles float64) []complex64 {
	x := make([]complex64, n)
	for i := range x {
		x[i] = complex64(cmplx.Rect(1, 2*math.Pi*cycles*float64(i)))
	}
	return x
}

func errorDB(got, want []complex64) float64 {
	sum := 0.0
	for i := range got {
		sum += math.Pow(cmplx.Abs(complex128(got[i]-want[i])), 2)
	}
	return 10 * math.Log10(sum/float64(len(got)))
}

func TestRRCConvolvesToTheRaisedCosine(t *testing.T) {
	for _, rolloff := range []float64{0.1, 0.25, 0.5, 1} {
		for _, lag := range []float64{0, 0.5, 1, 2, 2.25, 5} {
			sum := 0.0
			for u := -400.0; u < 400; u += 0.25 {
				sum += RRC(u, rolloff) * RRC(lag-u, rolloff) / 4
			}
			if want := RaisedCosine(lag, rolloff); math.Abs(sum-want) > 1e-5 {
				t.Errorf("roll-off %v, lag %v: %v, want %v", rolloff, lag, sum, want)
			}
		}
	}
}

func TestSymbolsSurviveShapingResamplingAndMatching(t *testing.T) {
	symbols := randomQPSK(rand.New(rand.NewPCG(1, 1)), 600)
	for _, rolloff := range []float64{0.1, 0.17, 0.25, 0.35, 0.5, 0.68, 1} {
		for _, sps := range []float64{2, 3, 4, 7.3} {
			half := HalfSpan(rolloff)
			x := NewShaper(sps, rolloff).Append(nil, append(slices.Clone(symbols), make([]complex64, 5*half)...))
			limit := -48.0
			if sps != 2 {
				x = NewResampler(sps, 2).Append(nil, x)
				if rolloff > 0.35 { // the pulse's edges reach into the resampler's transition band
					limit = -30
				}
			}
			got := make([]complex64, 500)
			NewMatchedFilter(rolloff).Sample(got, x, float64(2*(half+50)), 2)
			if db := errorDB(got, symbols[50:]); db > limit {
				t.Errorf("roll-off %v, %v samples a symbol: error %.1f dB", rolloff, sps, db)
			}
		}
	}
}

func TestPeakGainBoundsTheWorstSymbolsTightly(t *testing.T) {
	for _, rolloff := range []float64{0.1, 0.35, 1} {
		half, worst := HalfSpan(rolloff), 0.0
		for _, phase := range []float64{0, 0.2, 0.3, 0.5} {
			symbols := make([]complex64, 6*half)
			for k := range 3 * half {
				symbols[k] = complex(float32(math.Copysign(1, RRC(float64(half-k)+phase, rolloff))), 0)
			}
			for _, v := range NewShaper(10, rolloff).Append(nil, symbols) {
				worst = max(worst, cmplx.Abs(complex128(v)))
			}
		}
		if bound := PeakGain(rolloff); worst > bound || worst < 0.95*bound {
			t.Errorf("roll-off %v: peak %v, bound %v", rolloff, worst, bound)
		}
	}
}

func TestDelayOfATone(t *testing.T) {
	const cycles = 0.31
	for _, delay := range []float64{0, 0.3, -1.7, 40.5} {
		got, want := NewDelay(delay).Append(nil, tone(400, cycles)), tone(400, cycles)
		for i := range want {
			want[i] *= complex64(cmplx.Rect(1, -2*math.Pi*cycles*delay))
		}
		if db := errorDB(got[100:300], want[100:]); db > -55 {
			t.Errorf("delay %v: error %.1f dB", delay, db)
		}
	}
}

func TestDecimationRejectsAliases(t *testing.T) {
	got := NewResampler(4, 1).Append(nil, tone(2000, 0.66/4))
	if db := errorDB(got[50:400], make([]complex64, 350)); db > -60 {
		t.Errorf("an alias passes at %.1f dB", db)
	}
}

func TestMixerHoldsItsPhase(t *testing.T) {
	for _, cycles := range []float64{0.0123456, -0.4, 0.5 / mixerRun} {
		got := tone(1<<18, 0)
		NewMixer(cycles).Mix(got, got)
		if db := errorDB(got, tone(len(got), cycles)); db > -120 {
			t.Errorf("%v cycles a sample: error %.1f dB", cycles, db)
		}
	}
}

func TestChunkingChangesNothing(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	src := randomQPSK(rng, 10000)
	run := func(sps float64, size func() int) (out []complex64) {
		up, down, mixer := NewShaper(sps, 0.35), NewResampler(sps, 2.0001), NewMixer(0.07)
		for rest := src; len(rest) > 0; {
			n := min(len(rest), size())
			x := up.Append(nil, rest[:n])
			mixer.Mix(x, x)
			out, rest = down.Append(out, x), rest[n:]
		}
		return out
	}
	for _, sps := range []float64{2, 3, 4} {
		if !slices.Equal(run(sps, func() int { return len(src) }), run(sps, func() int { return rng.IntN(40) })) {
			t.Errorf("at %v samples a symbol the output depends on the chunks", sps)
		}
	}
}

func TestStreamingAllocatesNothing(t *testing.T) {
	src, dst := tone(3000, 0.1), make([]complex64, 0, 7000)
	shaper, mixer := NewShaper(2, 0.35), NewMixer(0.1)
	if n := testing.AllocsPerRun(10, func() { dst = shaper.Append(dst[:0], src); mixer.Mix(dst, dst) }); n > 0 {
		t.Errorf("%v allocations a call", n)
	}
}

func BenchmarkMatchedFilter(b *testing.B) {
	src, dst, filter := tone(5000, 0.1), make([]complex64, 2400), NewMatchedFilter(0.35)
	for b.Loop() {
		filter.Sample(dst, src, 30.3, 2.00004)
	}
	b.ReportMetric(float64(b.N*len(dst))/b.Elapsed().Seconds()/1e6, "Msymbol/s")
}
