package hwsim

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"github.com/polarsk/transceiver/rf"
)

// atEachEnd runs a check twice, with the faults in one radio at a time.
func atEachEnd(t *testing.T, f Faults, x [][]complex64, check func(t *testing.T, y [][]complex64)) {
	tx, rx := clean(), clean()
	tx.TX, rx.RX = f, f
	tx.Amplitude, rx.Amplitude = 0.5, 0.5
	t.Run("tx", func(t *testing.T) { check(t, run(t, tx, x)) })
	t.Run("rx", func(t *testing.T) { check(t, run(t, rx, x)) })
}

func TestGainPhaseDelayAndDrift(t *testing.T) {
	f := Faults{GainDB: []float64{0, -6}, PhaseDeg: []float64{90, -45}, DelaySamples: []float64{0.3, 2}}
	atEachEnd(t, f, tones(4000, 0.2, 1, 1), func(t *testing.T, y [][]complex64) {
		nearComplex(t, "V", line(y[0][:3900], 0.2, 100), phasor(0.25-0.06), 1e-3)
		nearComplex(t, "H", line(y[1][:3900], 0.2, 100), 0.50119*phasor(-0.125-0.4), 1e-3)
	})
	atEachEnd(t, Faults{DriftHz: []float64{0, 300}}, tones(40_000, 0, 1, 1), func(t *testing.T, y [][]complex64) {
		nearComplex(t, "V", line(y[0], 0, 0), 1, 1e-4)
		nearComplex(t, "H", line(y[1], 3e-4, 0), 1, 1e-4)
	})
}

func TestReceiveSkewDelaysTheOffsetCarrier(t *testing.T) {
	cfg := clean()
	cfg.CFOHz, cfg.RX.DelaySamples = 50e3, []float64{0, 3}
	y := run(t, cfg, tones(1000, 0.1, 1, 1))
	nearComplex(t, "H", complex128(y[1][503]), complex128(y[0][500]), 1e-5)
}

func TestFrequencyRamp(t *testing.T) {
	hzAt := func(y []complex64, n int) float64 {
		return cmplx.Phase(complex128(y[n+16]/y[n-16])) / 32 / (2 * math.Pi) * testRateHz
	}
	x := tones(60_000, 0, 1, 1)
	atEachEnd(t, Faults{RampHzPerS: []float64{1e5, -2e5}}, x, func(t *testing.T, y [][]complex64) {
		near(t, "V's frequency", hzAt(y[0], 50_000), 5000, 1)
		near(t, "H's frequency", hzAt(y[1], 20_000), -4000, 1)
	})
	atEachEnd(t, Faults{RampHzPerS: []float64{1e5}, RampSpanHz: 1000}, x, func(t *testing.T, y [][]complex64) {
		for n, want := range map[int]float64{5000: 500, 10_000: 1000, 18_000: 200, 30_000: -1000, 39_000: -100, 47_000: 700} {
			near(t, "a turning ramp's frequency", hzAt(y[0], n), want, 2)
		}
	})
}

func TestPhaseNoiseHasItsLinewidth(t *testing.T) {
	for _, separate := range []bool{false, true} {
		f := Faults{PhaseNoiseHz: []float64{500}, SeparateOscillators: separate}
		atEachEnd(t, f, tones(400_000, 0, 1, 1), func(t *testing.T, y [][]complex64) {
			for _, lag := range []int{128, 512} {
				near(t, "coherence", real(cross(y[0][lag:], y[0])), math.Exp(-math.Pi*500*float64(lag)/testRateHz), float64(lag)/6000)
			}
			near(t, "power", meanPower(y[1]), 1, 1e-4)
			if shared := cmplx.Abs(cross(y[0], y[1])); separate && shared > 0.15 || !separate && shared < 0.999 {
				t.Errorf("with separate oscillators %v the channels correlate by %.3f", separate, shared)
			}
		})
	}
}

func TestDCAndSpur(t *testing.T) {
	f := Faults{DCdB: []float64{-20, -40}, SpurDB: []float64{0, -20}, SpurHz: -125e3}
	atEachEnd(t, f, planes(2, 8000), func(t *testing.T, y [][]complex64) {
		near(t, "V's DC", cmplx.Abs(mean(y[0])), 0.05, 1e-5)
		near(t, "H's DC", cmplx.Abs(mean(y[1])), 0.005, 1e-5)
		near(t, "V's spur", cmplx.Abs(line(y[0], -0.125, 0)), 0.5, 1e-5)
		near(t, "H's spur", cmplx.Abs(line(y[1], -0.125, 0)), 0.05, 1e-5)
	})
}

func TestDCNotch(t *testing.T) {
	for f, want := range map[float64]float64{0: 0, 0.001: math.Sqrt(0.5), 0.2: 1} {
		atEachEnd(t, Faults{DCNotchHz: []float64{1000, 0}}, tones(8000, f, 1, 1), func(t *testing.T, y [][]complex64) {
			near(t, "V's gain", cmplx.Abs(line(y[0], f, 3000)), want, 2e-3)
			near(t, "H's gain", cmplx.Abs(line(y[1], f, 3000)), 1, 1e-5)
		})
	}
}

func TestIQImbalanceHasItsImageRejection(t *testing.T) {
	atEachEnd(t, Faults{IQGainDB: []float64{1, 0}, IQPhaseDeg: []float64{5, 0}}, tones(8000, 0.1, 1, 1), func(t *testing.T, y [][]complex64) {
		g, cos := amplitudeOf(1), math.Cos(5*math.Pi/180)
		near(t, "image", cmplx.Abs(line(y[0], -0.1, 0)), math.Sqrt((1-2*g*cos+g*g)/(1+2*g*cos+g*g)), 1e-5)
		nearComplex(t, "wanted tone", line(y[0], 0.1, 0), 1, 1e-5)
		nearComplex(t, "H's image", line(y[1], -0.1, 0), 0, 1e-5)
	})
}

func TestCompression(t *testing.T) {
	// One feed's mean power is 0.125, so 6.02 dB saturates at a power of 0.5.
	for in, want := range map[float64]float64{0.01: 0.01, math.Sqrt(0.5): math.Sqrt(0.5) / math.Pow(2, 0.25), 50: math.Sqrt(0.5)} {
		atEachEnd(t, Faults{SaturationDB: []float64{6.0206, 100}}, tones(100, 0.1, complex(in, 0), 1), func(t *testing.T, y [][]complex64) {
			nearComplex(t, "V", line(y[0], 0.1, 0), complex(want, 0), 1e-5)
			nearComplex(t, "H", line(y[1], 0.1, 0), 1, 1e-5)
		})
	}
}

func TestClippingAndQuantization(t *testing.T) {
	x := planes(2, 50_000)
	NewNoise(1, 1).Fill(x[0], 0.08)
	copy(x[1], x[0])
	x[1][0] = complex(3, -3)
	atEachEnd(t, Faults{Clip: []float64{0.2, 0}, Bits: []int{0, 8}}, x, func(t *testing.T, y [][]complex64) {
		clipped, errs := 0.0, make([]complex64, len(x[0]))
		for n, v := range y[0] {
			if math.Abs(float64(imag(v))) == float64(float32(0.2)) {
				clipped++
			}
			errs[n] = y[1][n] - x[1][n]
		}
		near(t, "the share clipped at one sigma", clipped/50_000, 0.3173, 0.01)
		near(t, "quantization noise over step²/6", meanPower(errs[1:])*6*128*128, 1, 0.02)
		nearComplex(t, "an overdriven sample", complex128(y[1][0]), complex(127.0/128, -1), 0)
	})
	near(t, "full scale", Faults{Clip: []float64{0.2, 0}, Bits: []int{0, 8}}.fullScale(), 0.2, 0)
}

func TestLevelStep(t *testing.T) {
	atEachEnd(t, Faults{LevelStepDB: []float64{-20, 0}, LevelStepEverySamples: 1500}, tones(4000, 0, 1, 1), func(t *testing.T, y [][]complex64) {
		if got := []complex64{y[0][1499], y[0][1500], y[0][2999], y[0][3000], y[1][2000]}; !slices.Equal(got, []complex64{1, 0.1, 0.1, 1, 1}) {
			t.Errorf("levels around the steps are %v", got)
		}
	})
}

func TestBursts(t *testing.T) {
	f := Faults{BurstDB: []float64{10, 0}, BurstSamples: 100, BurstEverySamples: 500}
	atEachEnd(t, f, planes(2, 300_000), func(t *testing.T, y [][]complex64) {
		var on []complex64
		length := 0
		for n, v := range y[0] {
			near(t, "H over V", cmplx.Abs(complex128(y[1][n])), cmplx.Abs(complex128(v))/math.Sqrt(10), 1e-5)
			if v != 0 {
				on, length = append(on, v), length+1
			} else if length%100 != 0 {
				t.Fatalf("a burst of %d samples", length)
			}
		}
		near(t, "duty", float64(len(on))/300_000, 0.2, 0.025)
		near(t, "power", meanPower(on), 2.5, 0.05)
	})
}

func counting(n int) [][]complex64 {
	x := planes(2, n)
	for i := range n {
		x[0][i], x[1][i] = complex(float32(i+1), 0), complex(float32(i+1), 0)
	}
	return x
}

func TestLossOnAllChannels(t *testing.T) {
	for _, c := range []struct{ tx, reported bool }{{true, false}, {false, false}, {false, true}} {
		cfg, f := clean(), Faults{LossSamples: []int{1200}, LossEverySamples: 5000, LossReported: c.reported}
		if c.tx {
			cfg.TX = f
		} else {
			cfg.RX = f
		}
		y, gaps := runAll(mustSimulator(t, cfg, testStream), counting(200_000))
		losses := 0
		for n := 1; y[0][n] != 0; n++ {
			jump, want := real(y[0][n]-y[0][n-1])-1, rf.Gap{}
			if jump != 0 {
				losses++
				near(t, "samples lost", float64(jump), 1200, 0)
				if c.reported {
					want = rf.Gap{Lost: true, Samples: 1200}
				}
			}
			if gaps[n] != want || y[1][n] != y[0][n] {
				t.Fatalf("%+v: sample %d has the gap %+v, want %+v, or the channels differ", c, n, gaps[n], want)
			}
		}
		near(t, "losses", float64(losses), 40, 4)
	}
}

func TestLossOnOneChannelSlipsAndRealigns(t *testing.T) {
	f := Faults{LossSamples: []int{0, 7}, LossEverySamples: 2000}
	atEachEnd(t, f, counting(100_000), func(t *testing.T, y [][]complex64) {
		skews := map[float32]float64{}
		for n := range 99_000 {
			skews[real(y[1][n]-y[0][n])] += 1.0 / 99_000
		}
		near(t, "the share of time slipped", skews[7], 0.5, 0.05)
		near(t, "the share slipped or aligned", skews[7]+skews[0], 1, 1e-9)
	})
	cfg := clean()
	cfg.RX, cfg.RX.LossReported = f, true
	y, gaps := runAll(mustSimulator(t, cfg, testStream), counting(20_000))
	for n := 1; n < 19_000; n++ {
		if broken := y[0][n] != y[0][n-1]+1 || y[1][n] != y[1][n-1]+1; gaps[n] != (rf.Gap{Lost: broken}) {
			t.Fatalf("sample %d: broken is %v and the gap %+v", n, broken, gaps[n])
		}
	}
}
