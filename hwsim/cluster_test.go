package hwsim

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/stat"
)

// reported holds what follows from the tables of TR 38.901, A to E, as worked out
// apart from this package. Delays are over the spread and shifts over the highest.
var reported = [5]struct{ powerSum, meanDelay, rmsDelay, coToCrossDB, kDB, meanShift, rmsShift float64 }{
	{3.4677, 0.8877, 1.0001, 10, 0, -0.33, 0.667},
	{7.093, 0.7694, 1, 8, 0, -0.5457, 0.4452},
	{5.8745, 0.7289, 1, 7, 0, -0.3852, 0.5569},
	{1.0756, 0.1695, 0.9937, 20.501, 8.985, -0.9523, 0.1832},
	{1.1106, 0.1829, 1, 17.756, 9.271, -0.8785, 0.4163},
}

const tableDraws = 10_000

func decibels(power float64) float64 { return 10 * math.Log10(power) }
func power(v complex128) float64     { return real(v)*real(v) + imag(v)*imag(v) }

// tableConfig gives a TDL the XPR of its CDL, so that both meet the same figures.
func tableConfig(m Model) Config {
	c := clean()
	c.Channel, c.DelaySpreadS = m, 3/testRateHz
	if !m.clustered() {
		c.XdB = -m.spec().table.xprDB
	}
	return c
}

func responseFor(s *Simulator) []Matrix {
	h := make([]Matrix, len(s.TrueDelays()))
	for p := range h {
		h[p] = make(Matrix, s.stream.Channels)
	}
	return h
}

// drawResponses returns the entries VV, VH, HV and HH at 0 Hz in each of many
// draws, and each path's mean VV power and delay.
func drawResponses(t *testing.T, cfg Config) (entries [4][]complex64, pathPowers, delays []float64) {
	cfg.DwellSamples = minDwellSamples
	s := mustSimulator(t, cfg, testStream)
	h := responseFor(s)
	pathPowers = make([]float64, len(h))
	for n := range tableDraws {
		s.TrueResponse(h, float64(n*minDwellSamples))
		for e := range entries {
			var sum complex128
			for _, m := range h {
				sum += m[e/2][e%2]
			}
			entries[e] = append(entries[e], complex64(sum))
		}
		for p, m := range h {
			pathPowers[p] += power(m[0][0]) / tableDraws
		}
	}
	return entries, pathPowers, s.TrueDelays()
}

func correlation(a, b []complex64) complex128 {
	return cross(a, b) / complex(math.Sqrt(meanPower(a)*meanPower(b)), 0)
}

func eachTable(t *testing.T, last Model, test func(t *testing.T, m Model, letter int)) {
	for m := CDLA; m <= last; m++ {
		t.Run(m.String(), func(t *testing.T) {
			t.Parallel()
			test(t, m, int(m-CDLA)%5)
		})
	}
}

// meets is near, and shows the figure under go test -v.
func meets(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	t.Logf("%s: off by %.4f of %g allowed", what, math.Abs(got-want), tolerance)
	near(t, what, got, want, tolerance)
}

func TestTablesAreTypedRight(t *testing.T) {
	eachTable(t, TDLE, func(t *testing.T, m Model, letter int) {
		var powers []float64
		var sum float64
		for _, row := range m.spec().table.clusters {
			powers, sum = append(powers, powerOf(row.powerDB)), sum+powerOf(row.powerDB)
		}
		want := reported[letter]
		if m == TDLE {
			want.rmsDelay = 1.0002
		}
		mean, rms := stat.PopMeanStdDev(Config{Channel: m, DelaySpreadS: 1}.tableDelaysS(), powers)
		near(t, "sum of powers", sum, want.powerSum, 6e-5)
		near(t, "mean delay", mean, want.meanDelay, 6e-5)
		near(t, "rms delay", rms, want.rmsDelay, 6e-5)
	})
	near(t, "rms ray offset", stat.PopStdDev(rayOffsets[:], nil), 1, 1e-4)
}

func TestUprightStatistics(t *testing.T) {
	eachTable(t, TDLE, func(t *testing.T, m Model, letter int) {
		want := reported[letter]
		h, pathPowers, delays := drawResponses(t, tableConfig(m))
		for e := range 2 {
			meets(t, "co-polar power, dB", decibels(meanPower(h[3*e])), 0, 0.2)
			meets(t, "co-polar over cross-polar, dB", decibels(meanPower(h[0])/meanPower(h[1+e])), want.coToCrossDB, 0.3)
		}
		for p, row := range m.spec().table.clusters {
			meets(t, "a row's power, dB", decibels(pathPowers[p]), row.powerDB-decibels(want.powerSum), 0.25)
		}
		meets(t, "rms delay", stat.PopStdDev(delays, pathPowers)/3/want.rmsDelay, 1, 0.02)

		var powers []float64
		var faded, direct float64
		for _, v := range h[0] {
			if powers = append(powers, power(complex128(v))); power(complex128(v)) < 0.1 {
				faded++
			}
		}
		if want.kDB == 0 {
			meets(t, "share of deep fades", faded/tableDraws, 0.095, 0.015)
		} else {
			mean, variance := stat.MeanVariance(powers, nil)
			steady := math.Sqrt(mean*mean - variance)
			meets(t, "K factor, dB", decibels(steady/(mean-steady)), want.kDB, 0.4)
			direct = -0.89
		}
		for a := range h {
			for b := range a {
				var expected float64
				if a == 3 && b == 0 {
					expected = direct
				}
				meets(t, "correlation of two entries", cmplx.Abs(correlation(h[a], h[b])-complex(expected, 0)), 0, 0.04)
			}
		}
	})
}

func TestStatisticsWithBothEndsAt45Degrees(t *testing.T) {
	eachTable(t, TDLE, func(t *testing.T, m Model, letter int) {
		cfg := tableConfig(m)
		cfg.RotationDeg, cfg.RXRotationDeg = 45, 45
		h, _, _ := drawResponses(t, cfg)
		if reported[letter].kDB != 0 {
			for e, want := range []float64{0.06, 0.95, 0.95, 0.06} {
				meets(t, "slanted power with a direct ray", meanPower(h[e]), want, 0.02)
			}
			return
		}
		kappa := powerOf(reported[letter].coToCrossDB)
		for _, entry := range h {
			meets(t, "slanted power, dB", decibels(meanPower(entry)), decibels((1+1/kappa)/2), 0.2)
		}
		meets(t, "slanted correlation", cmplx.Abs(correlation(h[0], h[3])-complex((kappa-1)/(kappa+1), 0)), 0, 0.03)
	})
}

func TestSlantsAddOnTheDirectRay(t *testing.T) {
	cfg := tableConfig(CDLD)
	cfg.RotationDeg, cfg.RXRotationDeg = 10, 25
	for _, channels := range []int{1, 2} {
		h := make(Matrix, channels)
		mustSimulator(t, cfg, Stream{Channels: channels, SampleRateHz: testRateHz}).TrueChannel(h, 0)
		nearComplex(t, "the leak", h[0][1]/h[0][0], complex(-math.Tan(35*math.Pi/180), 0), 1e-9)
	}
}

func TestAntennasStandHalfAWavelengthApart(t *testing.T) {
	cfg := tableConfig(CDLA)
	cfg.DwellSamples = minDwellSamples
	s := mustSimulator(t, cfg, Stream{Channels: 4, SampleRateHz: testRateHz})
	var first, second []complex64
	h := make(Matrix, 4)
	for n := range 2000 {
		s.TrueChannel(h, float64(n*minDwellSamples))
		first, second = append(first, complex64(h[0][0])), append(second, complex64(h[2][0]))
	}
	// The first cluster arrives from azimuth 51.3° ± 11° and zenith 125.4°.
	var want complex128
	for _, offset := range rayOffsets {
		want += cmplx.Rect(0.05, math.Pi*math.Sin(125.4*math.Pi/180)*math.Sin((51.3+11*offset)*math.Pi/180))
	}
	nearComplex(t, "correlation between antennas", correlation(second, first), want, 0.06)
}

// outputDoppler returns the mean and the rms width of the spectrum that a
// carrier on V has at V, over the highest shift.
func outputDoppler(t *testing.T, cfg Config) (mean, rms float64) {
	const shift, size, every, runs = 1e-3, 512, 128, 24
	cfg.DopplerHz, cfg.DelaySpreadS = shift*testRateHz, 0
	fft, carrier := fourier.NewCmplxFFT(size), tones(size*every, 0, 1, 0)
	x, shifts, powers := make([]complex128, size), make([]float64, size), make([]float64, size)
	for cfg.Seed = range runs {
		y := run(t, cfg, carrier)[0]
		for n := range x {
			x[n] = complex128(y[n*every]) * complex(1-math.Cos(2*math.Pi*float64(n)/size), 0)
		}
		for k, v := range fft.Coefficients(nil, x) {
			shifts[k], powers[k] = fft.Freq(k)/every/shift, powers[k]+power(v)
		}
	}
	return stat.PopMeanStdDev(shifts, powers)
}

func TestDopplerSpectrumOfTheOutput(t *testing.T) {
	eachTable(t, CDLE, func(t *testing.T, m Model, letter int) {
		mean, rms := outputDoppler(t, tableConfig(m))
		meets(t, "mean shift", mean, reported[letter].meanShift, 0.03)
		meets(t, "rms width", rms, reported[letter].rmsShift, 0.03)
	})
	away := tableConfig(CDLD)
	away.HeadingDeg = 180
	mean, _ := outputDoppler(t, away)
	near(t, "mean shift after turning round", mean, -reported[3].meanShift, 0.03)

	// A tone at 0.7 over Clarke's spectrum, whose mean square is a half.
	direct := 1 / (1 + powerOf(-reported[3].kDB))
	mean, rms := outputDoppler(t, tableConfig(TDLD))
	near(t, "a TDL's mean shift", mean, 0.7*direct, 0.03)
	near(t, "a TDL's rms width", rms, math.Sqrt(0.49*direct*(1-direct)+(1-direct)/2), 0.03)
}

func TestATDLTapFollowsJ0(t *testing.T) {
	const perCycle = 8
	cfg := tableConfig(TDLA)
	cfg.DopplerHz = 1000
	var sums [perCycle + 1]complex128
	h, draws := make(Matrix, 2), 0.0
	// Each entry of each tap is a draw of its own.
	for cfg.Seed = 0; draws < tableDraws; cfg.Seed++ {
		for _, p := range cfg.paths(sampling{seeds(cfg.Seed), 2, testRateHz, 1e-3 / perCycle}) {
			var start Matrix
			for lag := range sums {
				if p.channel.At(h, float64(lag)*1e-3/perCycle); lag == 0 {
					start = slices.Clone(h)
				}
				sums[lag] += h[0][0]*cmplx.Conj(start[0][0]) + h[1][1]*cmplx.Conj(start[1][1])
			}
			draws += 2
		}
	}
	for lag, sum := range sums {
		meets(t, "autocorrelation", cmplx.Abs(sum/complex(draws, 0)-complex(math.J0(2*math.Pi*float64(lag)/perCycle), 0)), 0, 0.04)
	}
}
