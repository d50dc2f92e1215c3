package hwsim

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/polarsk/transceiver/rf"
)

const testRateHz = 1e6

var testStream = Stream{Channels: 2, SampleRateHz: testRateHz}

func clean() Config {
	c := IdealConfig()
	c.SNRdB = math.Inf(1)
	return c
}

func planes(channels, n int) [][]complex64 {
	p := make([][]complex64, channels)
	for c := range p {
		p[c] = make([]complex64, n)
	}
	return p
}

func tone(n int, cyclesPerSample float64, gain complex128) []complex64 {
	x := make([]complex64, n)
	for i := range x {
		x[i] = complex64(gain * cmplx.Rect(1, 2*math.Pi*cyclesPerSample*float64(i)))
	}
	return x
}

func tones(n int, cyclesPerSample float64, v, h complex128) [][]complex64 {
	return [][]complex64{tone(n, cyclesPerSample, v), tone(n, cyclesPerSample, h)}
}

// line is the complex amplitude of x at one frequency, from sample `from` on.
func line(x []complex64, cyclesPerSample float64, from int) complex128 {
	return cross(x[from:], tone(len(x), cyclesPerSample, 1)[from:])
}

func nearComplex(t *testing.T, what string, got, want complex128, tolerance float64) {
	t.Helper()
	if !(cmplx.Abs(got-want) <= tolerance) {
		t.Fatalf("%s is %.5g, want %.5g within %.2g", what, got, want, tolerance)
	}
}

func mustSimulator(t testing.TB, cfg Config, stream Stream) *Simulator {
	t.Helper()
	s, err := NewSimulator(cfg, stream)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// drain appends everything readable to y, size() samples at a time.
func drain(s *Simulator, y [][]complex64, gaps map[int]rf.Gap, size func() int) {
	for {
		buf := planes(len(y), size())
		n, gap := s.Read(buf)
		if n == 0 {
			return
		}
		if gap.Lost {
			gaps[len(y[0])] = gap
		}
		for c := range y {
			y[c] = append(y[c], buf[c][:n]...)
		}
	}
}

func runAll(s *Simulator, x [][]complex64) ([][]complex64, map[int]rf.Gap) {
	s.Write(x)
	s.Flush()
	y, gaps := planes(s.stream.Channels, 0), map[int]rf.Gap{}
	drain(s, y, gaps, func() int { return 8192 })
	return y, gaps
}

// run returns as many samples as it was given.
func run(t *testing.T, cfg Config, x [][]complex64) [][]complex64 {
	t.Helper()
	y, _ := runAll(mustSimulator(t, cfg, testStream), x)
	return [][]complex64{y[0][:len(x[0])], y[1][:len(x[0])]}
}

// unkind turns on everything at once.
func unkind() Config {
	c := DefaultConfig()
	c.Channel, c.DopplerHz, c.SpinHz = Rician, 200, 20
	c.EchoDelaySamples, c.EchoGainDB = []float64{1.5, 4}, []float64{-6, -9}
	c.TX = Faults{
		GainDB: []float64{0, -1}, PhaseDeg: []float64{10}, DelaySamples: []float64{0, 0.3}, DriftHz: []float64{0, 5},
		RampHzPerS: []float64{1e4}, RampSpanHz: 100, PhaseNoiseHz: []float64{10}, SeparateOscillators: true,
		DCdB: []float64{-30}, DCNotchHz: []float64{100}, IQGainDB: []float64{0.3}, IQPhaseDeg: []float64{2},
		SaturationDB: []float64{9}, Clip: []float64{0.9}, Bits: []int{8}, LevelStepDB: []float64{-3}, LevelStepEverySamples: 7001,
		LossSamples: []int{0, 30}, LossEverySamples: 9000, SpurDB: []float64{-25}, SpurHz: 1e5,
		BurstDB: []float64{0}, BurstSamples: 300, BurstEverySamples: 5000,
	}
	c.RX = c.TX
	c.RX.LossSamples, c.RX.LossReported = []int{700}, true
	return c
}

func TestIdealLinkIsExact(t *testing.T) {
	x := tones(3000, 0.1, 1, 0.5i)
	if y := run(t, clean(), x); !slices.Equal(y[0], x[0]) || !slices.Equal(y[1], x[1]) {
		t.Error("the samples changed")
	}
}

func TestOutputDependsOnTheSeedAndNotOnChunking(t *testing.T) {
	stream := Stream{Channels: 3, SampleRateHz: testRateHz}
	x := tones(40_000, 0.07, 0.5, 0.4i)
	want, wantGaps := runAll(mustSimulator(t, unkind(), stream), x)

	rng := rand.New(rand.NewPCG(1, 1))
	size := func() int { return 1 + rng.IntN(1<<rng.IntN(13)) }
	s, got, gaps := mustSimulator(t, unkind(), stream), planes(3, 0), map[int]rf.Gap{}
	for at := 0; at < len(x[0]); {
		end := min(at+size(), len(x[0]))
		s.Write([][]complex64{x[0][at:end], x[1][at:end]})
		s.TrueChannel(make(Matrix, 3), float64(rng.IntN(50_000)))
		drain(s, got, gaps, size)
		at = end
	}
	s.Flush()
	drain(s, got, gaps, size)
	if !slices.EqualFunc(got, want, slices.Equal) {
		t.Error("the samples depend on chunking")
	}
	for at, gap := range wantGaps {
		if gaps[at] != gap {
			t.Errorf("the gap at %d depends on chunking", at)
		}
	}
	other := unkind()
	other.Seed++
	if y, _ := runAll(mustSimulator(t, other, stream), x); y[0][500] == want[0][500] || len(wantGaps) == 0 {
		t.Error("another seed gives the same samples, or there were no gaps to compare")
	}
}

func TestSimulatorDoesNotAllocate(t *testing.T) {
	for _, cfg := range []Config{DefaultConfig(), unkind()} {
		s, x, y := mustSimulator(t, cfg, testStream), tones(5000, 0.1, 0.5, 0.5), planes(2, 3000)
		step := func() {
			s.Write(x)
			for n := 1; n > 0; {
				n, _ = s.Read(y)
			}
		}
		for range 20 {
			step()
		}
		if allocs := testing.AllocsPerRun(20, step); allocs > 0 {
			t.Errorf("%v: %v allocations a write", cfg.Channel, allocs)
		}
	}
}

func TestNoiseFollowsTheStatedAmplitudeAndNotTheSamples(t *testing.T) {
	cfg := IdealConfig()
	cfg.SNRdB, cfg.Amplitude = 10, 0.5
	for _, level := range []complex128{0, 0.01, 1} {
		x := tones(100_000, 0, level, 0)
		y, _ := runAll(mustSimulator(t, cfg, Stream{Channels: 4, SampleRateHz: 8e6, SymbolRateHz: 1e6}), x)
		// Es = 0.25 a sample times 8 samples, and N0 is a tenth of it.
		near(t, "N0", meanPower(y[1]), 0.2, 0.003)
		near(t, "correlation between channels", cmplx.Abs(cross(y[1], y[3])), 0, 0.003)
	}
}

func TestAFaultLeavesTheNoiseAsItWas(t *testing.T) {
	cfg := DefaultConfig()
	before := run(t, cfg, planes(2, 2000))
	cfg.TX.PhaseNoiseHz, cfg.Channel = []float64{100}, Rayleigh
	if !slices.Equal(run(t, cfg, planes(2, 2000))[1], before[1]) {
		t.Error("the noise changed")
	}
}

func TestDelayCarrierAndClock(t *testing.T) {
	for _, inputRateHz := range []float64{testRateHz, 0.8 * testRateHz, 3 * testRateHz} {
		cfg := clean()
		cfg.DelaySamples, cfg.CFOHz, cfg.ClockPPM = 1500.25, -20e3, 100
		s := mustSimulator(t, cfg, Stream{Channels: 2, SampleRateHz: testRateHz, InputRateHz: inputRateHz})
		const f = 0.05
		y, _ := runAll(s, tones(60_000, f, 1, 0))
		step := inputRateHz / testRateHz * 1.0001
		nearComplex(t, "the tone", line(y[0][:20_000], f*step-0.02, 2500), phasor(-f*1500.25), 1e-3)
		near(t, "arrival", s.TrueArrival(100), 1600.25/step, 1e-6)
	}
}

func TestFlushBringsOutTheEndAndATrailer(t *testing.T) {
	cfg := clean()
	cfg.DelaySamples, cfg.ClockPPM, cfg.RX.DelaySamples, cfg.TX.DelaySamples = 5000.5, 1000, []float64{0, 3000}, []float64{0, 2000}
	cfg.EchoDelaySamples, cfg.EchoGainDB = []float64{4000}, []float64{0}
	y, _ := runAll(mustSimulator(t, cfg, Stream{Channels: 2, SampleRateHz: 8, SymbolRateHz: 1}), tones(1025, 0, 1, 1))
	end := len(y[1])
	for cmplx.Abs(complex128(y[1][end-1])) < 0.01 {
		end--
	}
	near(t, "the end of the last echo", float64(end), 15025, 15)
	if after := len(y[1]) - end; after < 2048*8 {
		t.Errorf("%d samples follow the signal, want 2048 symbols", after)
	}
}

func TestRandomPhaseIsUniformAndSeparateForEachChannel(t *testing.T) {
	cfg := clean()
	cfg.RandomPhase, cfg.Channel, cfg.Matrix = true, Fixed, Matrix{{1, 1}, {1, 1}}
	var common, rx, tx []complex64
	h := make(Matrix, 2)
	for cfg.Seed = range 400 {
		mustSimulator(t, cfg, testStream).TrueChannel(h, 0)
		common, rx, tx = append(common, complex64(h[0][0])), append(rx, complex64(h[1][0]/h[0][0])), append(tx, complex64(h[0][1]/h[0][0]))
	}
	for _, phases := range [][]complex64{common, rx, tx} {
		near(t, "magnitude", meanPower(phases), 1, 1e-5)
		near(t, "mean phasor", cmplx.Abs(mean(phases)), 0, 0.16)
	}
}

func TestTrueChannelExplainsTheSamples(t *testing.T) {
	cfg := DefaultConfig()
	cfg.SNRdB, cfg.Channel, cfg.DopplerHz, cfg.SpinHz = math.Inf(1), Rician, 300, 50
	cfg.TX = Faults{
		GainDB: []float64{1, -2}, PhaseDeg: []float64{20, 50}, DriftHz: []float64{0, 400}, DelaySamples: []float64{9},
		RampHzPerS: []float64{1e6}, RampSpanHz: 3000, PhaseNoiseHz: []float64{20}, SeparateOscillators: true,
	}
	cfg.RX = cfg.TX
	s := mustSimulator(t, cfg, Stream{Channels: 4, SampleRateHz: testRateHz})
	y, _ := runAll(s, tones(30_000, 0, 0.6, 0.8i))
	h := make(Matrix, 4)
	for _, n := range []int{100, 5003, 29_000, 777} {
		s.TrueChannel(h, float64(n))
		for r, row := range h {
			nearComplex(t, "a sample", complex128(y[r][n]), row[0]*0.6+row[1]*0.8i, 0.01)
		}
	}
}

func BenchmarkSimulator(b *testing.B) {
	fading := DefaultConfig()
	fading.Channel, fading.DopplerHz = Rayleigh, 100
	// At this rate these span as many samples as 200 ns and 100 Hz do at 20 Msample/s.
	cdl := fading
	cdl.Channel, cdl.DelaySpreadS, cdl.DopplerHz = CDLC, 2e-6, 10
	fast := cdl
	fast.Channel, fast.DopplerHz = TDLC, 2000
	for name, cfg := range map[string]Config{"default": DefaultConfig(), "fading": fading, "everything": unkind(), "cdl": cdl, "fast tdl": fast} {
		b.Run(name, func(b *testing.B) {
			s, x, y := mustSimulator(b, cfg, Stream{Channels: 2, SampleRateHz: 2e6}), tones(4096, 0.1, 0.5, 0.5), planes(2, 8192)
			for b.Loop() {
				s.Write(x)
				for n := 1; n > 0; {
					n, _ = s.Read(y)
				}
			}
			b.ReportMetric(float64(b.N)*4096/b.Elapsed().Seconds()/1e6, "Msample/s")
		})
	}
}
