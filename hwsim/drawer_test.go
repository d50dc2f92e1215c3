package hwsim

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/polarsk/transceiver/internal/simd"
)

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.6g, want %.6g within %.2g", what, got, want, tolerance)
	}
}

// cross is the mean of a·conj(b).
func cross(a, b []complex64) complex128 {
	var sum complex128
	for i := range a {
		sum += complex128(a[i]) * cmplx.Conj(complex128(b[i]))
	}
	return sum / complex(float64(len(a)), 0)
}

func meanPower(x []complex64) float64 { return real(cross(x, x)) }

func mean(x []complex64) complex128 { return cross(x, slices.Repeat([]complex64{1}, len(x))) }

// checkPowerCDF compares the share of powers below each level with cdf.
func checkPowerCDF(t *testing.T, x []complex64, cdf func(float64) float64, levels ...float64) {
	t.Helper()
	for _, level := range levels {
		below := 0
		for _, v := range x {
			if float64(simd.Power(v)) < level {
				below++
			}
		}
		p, n := cdf(level), float64(len(x))
		near(t, "the share below a level", float64(below)/n, p, 4.5*math.Sqrt(p*(1-p)/n)+1/n)
	}
}

func grid(rows, n int) [][2][]complex64 {
	h := make([][2][]complex64, rows)
	for r := range h {
		h[r] = [2][]complex64{make([]complex64, n), make([]complex64, n)}
	}
	return h
}

func draws(t *testing.T, model Model, rows int, change func(*Config)) [][2][]complex64 {
	t.Helper()
	cfg := IdealConfig()
	cfg.Channel = model
	if change != nil {
		change(&cfg)
	}
	d, err := NewDrawer(cfg, rows)
	if err != nil {
		t.Fatal(err)
	}
	h := grid(rows, 100_000)
	d.Draw(h)
	return h
}

func TestNoiseIsWhiteCircularAndGaussian(t *testing.T) {
	x, other := make([]complex64, 1<<20), make([]complex64, 1<<20)
	NewNoise(1, 0).Fill(x, 2)
	NewNoise(1, 1).Fill(other, 2)
	near(t, "power", meanPower(x), 2, 0.01)
	near(t, "mean", cmplx.Abs(mean(x)), 0, 0.006)
	near(t, "correlation of two streams", cmplx.Abs(cross(x, other)), 0, 0.008)
	for _, lag := range []int{1, 2, 8, 16} {
		near(t, "autocorrelation", cmplx.Abs(cross(x[lag:], x)), 0, 0.008)
	}
	checkPowerCDF(t, x, distuv.Exponential{Rate: 0.5}.CDF, 2e-4, 0.02, 2, 10, 20)
	for i, v := range x {
		other[i] = complex(real(v), -imag(v))
	}
	near(t, "pseudo-variance", cmplx.Abs(cross(x, other)), 0, 0.012)
}

func TestNoiseIgnoresChunking(t *testing.T) {
	want, got := make([]complex64, 300), make([]complex64, 300)
	NewNoise(3, 4).Add(want, 0.3)
	n := NewNoise(9, 9)
	n.Add(make([]complex64, 3), 1)
	n.Seed(3, 4)
	for at, size := 0, 0; at < len(got); at, size = at+size, size+1 {
		n.Add(got[at:min(at+size, len(got))], 0.3)
	}
	if !slices.Equal(got, want) {
		t.Error("the sequence depends on how it is cut")
	}
}

func TestRayleighDraws(t *testing.T) {
	h := draws(t, Rayleigh, 4, nil)
	for r, row := range h {
		for c, g := range row {
			want := 1.0
			if r%2 != c {
				want = 0.34942
			}
			checkPowerCDF(t, g, distuv.Exponential{Rate: 1 / want}.CDF, 0.001, 0.1, 1, 3)
			if r+c > 0 {
				near(t, "correlation", cmplx.Abs(cross(g, h[0][0])), 0, 0.013)
			}
		}
	}
}

func TestCorrelatedDraws(t *testing.T) {
	h := draws(t, Rayleigh, 6, func(c *Config) {
		c.XdB, c.TXCorrelation, c.RXCorrelation, c.AntennaCorrelation = 0, 0.83, -0.6, 0.5
	})
	for r, row := range h {
		for c, g := range row {
			want := math.Pow(0.83, float64(c)) * math.Pow(-0.6, float64(r%2)) * math.Pow(0.5, float64(r/2))
			near(t, "Kronecker correlation", real(cross(g, h[0][0])), want, 0.015)
			near(t, "power", meanPower(g), 1, 0.015)
		}
	}
}

func TestRicianDraws(t *testing.T) {
	h := draws(t, Rician, 2, func(c *Config) { c.RicianKdB, c.XdB = 7, -10 })
	for c, want := range []float64{1, 0.1} {
		total, sight := meanPower(h[0][c]), math.Pow(cmplx.Abs(mean(h[0][c])), 2)
		near(t, "power", total/want, 1, 0.01)
		near(t, "K in dB", 10*math.Log10(sight/(total-sight)), 7, 0.1)
	}
}

func TestNakagamiDraws(t *testing.T) {
	for _, m := range []float64{0.5, 1, 3, 50} {
		h := draws(t, Nakagami, 2, func(c *Config) { c.NakagamiM = m })
		checkPowerCDF(t, h[1][1], distuv.Gamma{Alpha: m, Beta: m}.CDF, 1e-5, 0.01, 0.3, 0.8, 1, 1.2, 4)
		near(t, "cross-polar power", meanPower(h[0][1]), 0.34942, 0.008)
		near(t, "mean", cmplx.Abs(mean(h[0][0])), 0, 0.013)
	}
}

func TestKeyholeDraws(t *testing.T) {
	h := draws(t, Keyhole, 4, nil)
	var fourth float64
	for n, v := range h[0][0] {
		if det := v*h[3][1][n] - h[0][1][n]*h[3][0][n]; simd.Power(det) > 1e-9 {
			t.Fatalf("draw %d has the minor %v, so its rank is not one", n, det)
		}
		fourth += math.Pow(float64(simd.Power(v)), 2) / float64(len(h[0][0]))
	}
	near(t, "power", meanPower(h[2][1]), 1, 0.03)
	near(t, "fourth moment of a double Rayleigh", fourth, 4, 0.35)
}

func TestFixedDraws(t *testing.T) {
	if h := draws(t, AWGN, 4, nil); h[2][0][7] != 1 || h[2][1][7] != 0 || h[1][1][7] != 1 {
		t.Error("awgn is not the identity at each antenna")
	}
	if h := draws(t, Fixed, 2, func(c *Config) { c.Matrix = Matrix{{1, 2i}, {3, 4}} }); h[0][1][9] != 2i || h[1][0][9] != 3 {
		t.Error("fixed is not the given matrix")
	}
	near(t, "default coupling", meanPower(draws(t, Fixed, 2, nil)[0][1]), 0.34942, 1e-4)
}

func TestMeasuredDrawsAreWholeMatricesPickedForEachAntenna(t *testing.T) {
	h := draws(t, Measured, 4, func(c *Config) { c.Matrices = [][][2]complex128{{{1, 2}, {3, 4}}, {{-1, -2}, {-3, -4}}} })
	near(t, "bias of the picks", cmplx.Abs(mean(h[0][0])), 0, 0.013)
	near(t, "agreement within a matrix", real(cross(h[0][0], h[1][1])), 4, 0)
	near(t, "agreement between antennas", real(cross(h[0][0], h[2][0])), 0, 0.013)
}

func TestDrawerRepeatsAStreamWithoutAllocating(t *testing.T) {
	for model := Rayleigh; model <= Measured; model++ {
		cfg := IdealConfig()
		cfg.Channel, cfg.Matrices = model, [][][2]complex128{{{1, 2}}, {{3, 4}}}
		d, err := NewDrawer(cfg, 2)
		if err != nil {
			t.Fatal(err)
		}
		first, other, again := grid(2, 101), grid(2, 101), grid(2, 101)
		allocs := testing.AllocsPerRun(1, func() {
			d.Seed(5, 1)
			d.Draw(first)
			d.Seed(5, 2)
			d.Draw(other)
			d.Seed(5, 1)
			d.Draw(again)
		})
		if allocs > 0 || !slices.Equal(first[1][0], again[1][0]) || slices.Equal(first[1][0], other[1][0]) {
			t.Errorf("%v: %v allocations, or the stream does not decide the draws", model, allocs)
		}
	}
}

func BenchmarkDraw(b *testing.B) {
	for model := Fixed; model < Measured; model++ {
		b.Run(model.String(), func(b *testing.B) {
			cfg := IdealConfig()
			cfg.Channel = model
			d, err := NewDrawer(cfg, 2)
			if err != nil {
				b.Fatal(err)
			}
			h := grid(2, 1024)
			for b.Loop() {
				d.Draw(h)
			}
			b.ReportMetric(float64(b.N)*1024/b.Elapsed().Seconds()/1e6, "Mdraw/s")
		})
	}
}
