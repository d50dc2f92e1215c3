package hwsim

import (
	"math"
	"math/cmplx"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

func TestDopplerFadingHasClarkesStatistics(t *testing.T) {
	cfg := clean()
	cfg.Channel, cfg.DopplerHz = Rayleigh, 4000
	y := run(t, cfg, tones(200_000, 0, 1, 0))
	near(t, "co-polar power", meanPower(y[0]), 1, 0.06)
	near(t, "cross-polar power", meanPower(y[1]), 0.349, 0.03)
	near(t, "correlation between entries", cmplx.Abs(cross(y[0], y[1])), 0, 0.06)
	for _, lag := range []int{20, 60, 96, 150, 280} {
		nearComplex(t, "autocorrelation", cross(y[0][lag:], y[0]), complex(math.J0(2*math.Pi*0.004*float64(lag)), 0), 0.07)
	}
	// Rice's rate of upward crossings of the rms level is sqrt(2π)·fd/e.
	crossings := 0.0
	for n, v := range y[0][1:] {
		if cmplx.Abs(complex128(y[0][n])) < 1 && cmplx.Abs(complex128(v)) >= 1 {
			crossings++
		}
	}
	near(t, "level crossings", crossings, math.Sqrt(2*math.Pi)/math.E*800, 75)
}

func TestFadingIsContinuous(t *testing.T) {
	for model := Rayleigh; model <= Keyhole; model++ {
		cfg := clean()
		cfg.Channel, cfg.DopplerHz, cfg.ClockPPM = model, 100, 2000
		y := run(t, cfg, tones(40_000, 0, 1, 0))[0][100:39_000]
		for n := range y[1:] {
			nearComplex(t, model.String()+"'s next sample", complex128(y[n+1]), complex128(y[n]), 0.02)
		}
		if meanPower(y)-math.Pow(cmplx.Abs(mean(y)), 2) < 0.02 {
			t.Errorf("%v hardly moves", model)
		}
	}
}

func TestStreamedModelsHaveTheirDistributions(t *testing.T) {
	for _, moving := range []func(*Config){func(c *Config) { c.DopplerHz = 9000 }, func(c *Config) { c.DwellSamples = 64 }} {
		cfg := clean()
		cfg.Channel, cfg.NakagamiM, cfg.RXCorrelation = Nakagami, 3, 1
		moving(&cfg)
		s, h := mustSimulator(t, cfg, testStream), make(Matrix, 2)
		var co []complex64
		for n := range 3000 {
			s.TrueChannel(h, float64(n*640))
			co = append(co, complex64(h[0][0]))
			nearComplex(t, "a fully correlated entry", h[1][0], h[0][0]*0.59112, 1e-3)
		}
		checkPowerCDF(t, co, distuv.Gamma{Alpha: 3, Beta: 3}.CDF, 0.2, 0.5, 1, 2)
	}
}

func TestADrawIsHeldForItsDwell(t *testing.T) {
	cfg := clean()
	cfg.Channel = Rayleigh
	if y := run(t, cfg, tones(9000, 0, 1, 0))[0]; y[0] != y[8999] || y[0] == 1 {
		t.Error("without Doppler or dwell the draw must be held")
	}
	cfg.DwellSamples = 4000
	if y := run(t, cfg, tones(9000, 0, 1, 0))[0]; y[0] != y[3980] || y[3980] == y[4000] || y[4000] != y[7980] {
		t.Error("the draw must change once in each dwell")
	}
}

func TestPolarizationTurns(t *testing.T) {
	cfg := clean()
	cfg.RotationDeg, cfg.SpinHz = 30, 50
	y := run(t, cfg, tones(20_000, 0, 1, 0))
	for _, n := range []int{0, 3333, 19_000} {
		sin, cos := math.Sincos(math.Pi/6 + 2*math.Pi*50*float64(n)/testRateHz)
		nearComplex(t, "V", complex128(y[0][n]), complex(cos, 0), 1e-3)
		nearComplex(t, "H", complex128(y[1][n]), complex(sin, 0), 1e-3)
	}
}

func TestEchoesHaveTheirDelayProfile(t *testing.T) {
	cfg := clean()
	cfg.EchoDelaySamples, cfg.EchoGainDB = []float64{3, 40}, []float64{-3, -10}
	total := 1 + powerOf(-3) + 0.1
	impulse := planes(2, 50)
	impulse[0][0] = 1
	for model, columnPower := range map[Model]float64{AWGN: 1, Fixed: 1.349, Rayleigh: 1.349, Rician: 1.349} {
		cfg.Channel = model
		profile := make([]float64, 50)
		const runs = 250
		for cfg.Seed = range runs {
			s, y := mustSimulator(t, cfg, testStream), planes(2, 50)
			s.Write(impulse)
			s.Write(silence)
			s.Read(y)
			for n := range profile {
				profile[n] += (meanPower(y[0][n:n+1]) + meanPower(y[1][n:n+1])) / runs / columnPower * total
			}
		}
		for n, p := range profile {
			want := map[int]float64{0: 1, 3: powerOf(-3), 40: 0.1}[n]
			near(t, model.String()+" tap", p, want, 0.2*want)
		}
	}
}

func TestFractionalEcho(t *testing.T) {
	cfg := clean()
	cfg.EchoDelaySamples, cfg.EchoGainDB = []float64{2.5}, []float64{0}
	// With the identity as first path, H hears the echo alone.
	at := func(f float64) complex128 { return line(run(t, cfg, tones(4000, f, 1, 0))[1][:3900], f, 100) }
	nearComplex(t, "the echo's phase slope", at(0.1)/at(0), phasor(-0.25), 2e-3)
}

func TestMeasuredChannelsStepOrGlide(t *testing.T) {
	cfg := clean()
	cfg.Channel, cfg.DwellSamples, cfg.Glide = Measured, 1600, false
	cfg.Matrices = [][][2]complex128{{{1, 0}, {0, 1}}, {{-0.6, 0.8}, {-0.8, -0.6}}, {{0, 2}, {2i, 0}}}
	y := run(t, cfg, tones(9600, 0, 1, 0))
	for dwell, i := range []int{0, 1, 2, 1, 0, 1} {
		nearComplex(t, "a held entry", complex128(y[1][dwell*1600+800]), cfg.Matrices[i][1][0], 1e-6)
	}
	cfg.Glide = true
	y = run(t, cfg, tones(9600, 0, 1, 0))
	for n := range 9599 {
		nearComplex(t, "a gliding entry", complex128(y[0][n+1]), complex128(y[0][n]), 0.003)
		if n < 1600 {
			near(t, "gliding power", meanPower(y[0][n:n+1])+meanPower(y[1][n:n+1]), 1, 1e-3)
		}
	}
	near(t, "the magnitude at a measurement", cmplx.Abs(complex128(y[1][3200])), 2, 1e-5)
}
