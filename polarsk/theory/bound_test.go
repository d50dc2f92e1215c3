package theory

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"os"
	"testing"

	"gonum.org/v1/gonum/mathext"

	"github.com/polarsk/transceiver/polarsk"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func optimalCK(k, m int) *polarsk.Constellation {
	return must(polarsk.NewCK(k, m, polarsk.OptimalDeltaEps(k, m, polarsk.PaperXdB)))
}

func corridor(antennas int) Channel { return Channel{polarsk.PaperXdB, antennas} }

func near(got, want, relative float64) bool { return math.Abs(got-want) <= relative*math.Abs(want) }

// The reference values come from a separate implementation in numpy.
func TestReferenceValues(t *testing.T) {
	var reference struct {
		PEP, BER []map[string]float64
	}
	if err := json.Unmarshal(must(os.ReadFile("../testdata/reference.json")), &reference); err != nil {
		t.Fatal(err)
	}
	if len(reference.PEP) != 27 || len(reference.BER) != 16 {
		t.Fatalf("read %d and %d entries", len(reference.PEP), len(reference.BER))
	}
	for _, e := range reference.PEP {
		if got := PEP(e["lambda_v"], e["lambda_h"], e["snr_db"], int(e["nr"])); !near(got, e["value"], 1e-9) {
			t.Errorf("%v: PEP %g", e, got)
		}
	}
	for _, e := range reference.BER {
		c, ch := optimalCK(int(e["k"]), int(e["m"])), corridor(int(e["nr"]))
		if got := must(UnionBound(c, ch)).BER(e["snr_db"]); !near(got, e["union_bound"], 1e-9) {
			t.Errorf("%v: union bound %g", e, got)
		}
		if got := must(PaperBound(c, ch)).BER(e["snr_db"]); !near(got, e["paper_bound"], 1e-9) {
			t.Errorf("%v: paper's sum %g", e, got)
		}
		asPoints := must(polarsk.NewConstellation(c.Points()))
		if got := must(UnionBound(asPoints, ch)).BER(e["snr_db"]); !near(got, e["union_bound"], 1e-6) {
			t.Errorf("%v: union bound over the points %g", e, got)
		}
	}
}

func TestSchemesReachTheReferenceSNR(t *testing.T) {
	// C_K and the three baselines at 1e-4, with one antenna and with two.
	for shape, want := range map[[2]int][4][2]float64{
		{2, 4}:  {{28.80, 18.66}, {31.32, 22.35}, {29.73, 19.35}, {29.41, 19.43}},
		{1, 8}:  {{30.85, 20.38}, {36.68, 28.08}, {33.34, 23.15}, {31.20, 20.27}},
		{2, 8}:  {{32.67, 22.02}, {42.31, 33.88}, {35.18, 25.02}, {32.87, 21.78}},
		{1, 16}: {{36.00, 25.83}, {48.02, 39.71}, {38.87, 28.86}, {34.21, 22.47}},
	} {
		c := optimalCK(shape[0], shape[1])
		for scheme, snrs := range want {
			if scheme > 0 {
				c = must(polarsk.NewBaseline(polarsk.Scheme(scheme), c.Bits()))
			}
			for i, snr := range snrs {
				if got := must(UnionBound(c, corridor(i+1))).SNRdB(1e-4); math.Abs(got-snr) > 0.0051 {
					t.Errorf("%v, %d antennas: %.3f dB, want %.2f", c, i+1, got, snr)
				}
			}
		}
	}
}

// appellF1 sums the double series that defines F1(a; b, b; c; z1, z2).
func appellF1(a, b, c, z1, z2 float64) (sum float64) {
	for i, first := 0.0, 1.0; first > 1e-18; i++ {
		for j, term := 0.0, first; term > 1e-18; j++ {
			sum += term
			term *= (a + i + j) * (b + j) * z2 / ((c + i + j) * (j + 1))
		}
		first *= (a + i) * (b + i) * z1 / ((c + i) * (i + 1))
	}
	return sum
}

func TestIntegralEqualsAppellClosedForm(t *testing.T) {
	for _, lambda := range [][2]float64{{0.7, 0.3}, {2, 2}, {0.05, 0.2}, {4, 0.1}} {
		for _, snrDB := range []float64{0, 10, 25, 50} {
			for antennas := 1; antennas <= 4; antennas++ {
				n := float64(antennas)
				z1, z2 := 1/(1+linear(snrDB)*lambda[0]/4), 1/(1+linear(snrDB)*lambda[1]/4)
				want := math.Pow(z1*z2, n) * mathext.Beta(0.5, 2*n+0.5) * appellF1(0.5, n, 2*n+1, z1, z2) / (2 * math.Pi)
				if got := PEP(lambda[0], lambda[1], snrDB, antennas); !near(got, want, 1e-10) {
					t.Errorf("Λ %v, %g dB, %d antennas: integral %g, closed form %g", lambda, snrDB, antennas, got, want)
				}
			}
		}
	}
}

func TestAsymptote(t *testing.T) {
	for _, test := range []struct {
		c     *polarsk.Constellation
		ch    Channel
		order int
	}{
		{optimalCK(2, 4), corridor(1), 2},
		{optimalCK(2, 8), corridor(4), 8},
		{must(polarsk.NewBaseline(polarsk.SchemeDPSMQAM, 5)), corridor(2), 4},
		{optimalCK(1, 4), Channel{math.Inf(-1), 3}, 3},
		{must(polarsk.NewCK(2, 4, 0)), corridor(2), 0},
	} {
		b := must(UnionBound(test.c, test.ch))
		if got := b.DiversityOrder(); got != test.order {
			t.Errorf("%v, %v: diversity order %d, want %d", test.c, test.ch, got, test.order)
		}
		if got, want := b.Asymptote(80), b.BER(80); !near(got, want, 1e-4) {
			t.Errorf("%v, %v: asymptote %g, bound %g", test.c, test.ch, got, want)
		}
		if test.order == 0 {
			if !math.IsInf(b.SNRdB(1e-4), 1) || !math.IsInf(b.CodingGainDB(), -1) {
				t.Errorf("coinciding rings reach 1e-4 at %g dB with a gain of %g dB", b.SNRdB(1e-4), b.CodingGainDB())
			}
		} else if got := math.Pow(linear(b.CodingGainDB()+80), -float64(test.order)); !near(got, b.BER(80), 1e-4) {
			t.Errorf("%v, %v: the coding gain predicts %g, the bound is %g", test.c, test.ch, got, b.BER(80))
		}
	}
}

func TestOptimalDeltaEpsMaximizesTheLeastProduct(t *testing.T) {
	for _, k := range []int{2, 4, 8} {
		for _, m := range []int{4, 8} {
			root, best := must(UnionBound(optimalCK(k, m), corridor(1))).MinProduct(), 0.0
			for i := range 200 {
				c := must(polarsk.NewCK(k, m, math.Pi/float64(4*(k-1))*float64(i)/200))
				best = max(best, must(UnionBound(c, corridor(1))).MinProduct())
			}
			// The root is the exact optimum for two rings only.
			if best > 1.045*root || (k == 2 && best > root) || best < 0.9*root {
				t.Errorf("K=%d M=%d: the root gives %g and a scan %g", k, m, root, best)
			}
		}
	}
}

func TestMergedPairsStayWithinTheStatedError(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	points := make([]polarsk.Jones, 512)
	for i := range points {
		points[i] = polarsk.Jones{V: complex(rng.Float32(), rng.Float32()), H: complex(rng.Float32(), rng.Float32())}
	}
	c, ch := must(polarsk.NewConstellation(points)), corridor(4)
	var want float64
	points = c.Points()
	for i, p := range points {
		for j, q := range points[:i] {
			s0, s1, _, _ := polarsk.Jones{V: p.V - q.V, H: p.H - q.H}.Stokes()
			lambdaV, lambdaH := lambdas((s0+s1)/2, (s0-s1)/2, linear(ch.XdB))
			want += 2 * hamming(i, j) * PEP(lambdaV, lambdaH, 25, 4) / (512 * 9)
		}
	}
	if got := must(UnionBound(c, ch)).BER(25); !near(got, want, 1e-3) {
		t.Errorf("merged %g, pair by pair %g", got, want)
	}
}

func TestBadArgumentsAreRefused(t *testing.T) {
	for _, ch := range []Channel{{0, 0}, {0, 5}, {math.NaN(), 1}, {math.Inf(1), 1}, {-101, 1}} {
		if _, err := UnionBound(optimalCK(1, 2), ch); err == nil {
			t.Errorf("UnionBound took %v", ch)
		}
		if _, err := PaperBound(optimalCK(1, 2), ch); err == nil {
			t.Errorf("PaperBound took %v", ch)
		}
	}
	if _, err := PaperBound(must(polarsk.NewBaseline(polarsk.SchemeDualQAM, 4)), corridor(1)); err == nil {
		t.Error("PaperBound took dual QAM")
	}
}
