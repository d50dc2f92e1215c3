package polarsk

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/polarsk/transceiver/internal/simd"
)

var algorithms = Detectors.Keys()

func optimalCK(t testing.TB, k, m int) *Constellation {
	t.Helper()
	c, err := NewCK(k, m, OptimalDeltaEps(k, m, PaperXdB))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func baseline(t testing.TB, s Scheme, bits int) *Constellation {
	t.Helper()
	c, err := NewBaseline(s, bits)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func scattered(t testing.TB, bits int) *Constellation {
	t.Helper()
	rng := rand.New(rand.NewPCG(9, uint64(bits)))
	points := make([]Jones, 1<<bits)
	for i := range points {
		points[i] = Jones{gaussian(rng, 1), gaussian(rng, 1)}
	}
	c, err := NewConstellation(points)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// assorted covers every kernel and every scheme.
func assorted(t testing.TB) []*Constellation {
	return []*Constellation{
		optimalCK(t, 1, 2), optimalCK(t, 8, 2), optimalCK(t, 2, 4), optimalCK(t, 4, 8), optimalCK(t, 1, 16), optimalCK(t, 2, 32),
		baseline(t, SchemeDPSMPSK, 2), baseline(t, SchemeDPSMPSK, 5), baseline(t, SchemeDPSMQAM, 6),
		baseline(t, SchemeDualQAM, 3), baseline(t, SchemeDualQAM, 8), scattered(t, 2), scattered(t, 7),
	}
}

func gaussian(rng *rand.Rand, variance float64) complex64 {
	return complex64(simd.Scaled(complex(rng.NormFloat64(), rng.NormFloat64()), math.Sqrt(variance/2)))
}

// transmit sends n random symbols, each over a fresh draw of the paper's channel.
func transmit(rng *rand.Rand, c *Constellation, rows, n int, snrDB float64) ([]Label, Batch) {
	labels := make([]Label, n)
	for i := range labels {
		labels[i] = Label(rng.IntN(len(c.points)))
	}
	b := Batch{NoiseVar: float32(math.Pow(10, -snrDB/10))}
	power := [2]float64{1, math.Pow(10, PaperXdB/10)}
	for r := range rows {
		y, v, h := make([]complex64, n), make([]complex64, n), make([]complex64, n)
		for i, label := range labels {
			v[i], h[i] = gaussian(rng, power[r%2]), gaussian(rng, power[1-r%2])
			y[i] = v[i]*c.Point(label).V + h[i]*c.Point(label).H + gaussian(rng, float64(b.NoiseVar))
		}
		b.Y, b.H = append(b.Y, y), append(b.H, [2][]complex64{v, h})
	}
	return labels, b
}

func distance(b Batch, i int, p Jones) (d float64) {
	for r, y := range b.Y {
		e := complex128(y[i]) - complex128(b.H[r][0][i])*complex128(p.V) - complex128(b.H[r][1][i])*complex128(p.H)
		d += real(e * cmplx.Conj(e))
	}
	return d
}

// rounding is how far float32 arithmetic may move a distance of symbol i.
func rounding(b Batch, i int) (e float64) {
	for r, y := range b.Y {
		e += simd.Abs2(complex128(y[i])) + simd.Abs2(complex128(b.H[r][0][i])) + simd.Abs2(complex128(b.H[r][1][i]))
	}
	return 2e-6 * e
}

func hard(d Detector, b Batch) []Label {
	labels := make([]Label, len(b.Y[0]))
	d.Hard(labels, b)
	return labels
}

func soft(d Detector, c *Constellation, b Batch) []float32 {
	llr := make([]float32, c.Bits()*len(b.Y[0]))
	d.Soft(llr, b)
	return llr
}

// checkExact compares the exact detectors with a search written from the definition.
func checkExact(t *testing.T, c *Constellation, b Batch) {
	t.Helper()
	n, bits := len(b.Y[0]), c.Bits()
	least := make([][2]float64, bits*n)
	for i := range least {
		least[i] = [2]float64{math.Inf(1), math.Inf(1)}
	}
	for i := range n {
		for label, p := range c.points {
			d := distance(b, i, p)
			for plane := range bits {
				side := &least[plane*n+i][label>>(bits-1-plane)&1]
				*side = min(*side, d)
			}
		}
	}
	for _, a := range []Algorithm{SD, ML, QRML} {
		d := NewDetector(a, c)
		for i, label := range hard(d, b) {
			if got, want := distance(b, i, c.Point(label)), min(least[i][0], least[i][1]); got > want+rounding(b, i) {
				t.Fatalf("%v, %v, %d rows: symbol %d decided at distance %g, the nearest is %g", a, c, len(b.Y), i, got, want)
			}
		}
		for j, got := range soft(d, c, b) {
			want := max(-MaxLLR, min(MaxLLR, (least[j][1]-least[j][0])/float64(b.NoiseVar)))
			if !(math.Abs(float64(got)-want) <= 1e-5+rounding(b, j%n)/float64(b.NoiseVar)) {
				t.Fatalf("%v, %v, %d rows: plane %d of symbol %d has ratio %g, want %g", a, c, len(b.Y), j/n, j%n, got, want)
			}
		}
	}
}

func TestExactDetectorsEqualBruteForce(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for _, c := range assorted(t) {
		for rows := 1; rows <= MaxRows; rows++ {
			_, b := transmit(rng, c, rows, 67+rows, float64(28-4*rows))
			checkExact(t, c, b)
		}
	}
}

// Each baseline has a search of its own, whose shape changes with the bits.
func TestEveryBaselineEqualsBruteForce(t *testing.T) {
	rng := rand.New(rand.NewPCG(10, 10))
	for _, s := range []Scheme{SchemeDPSMPSK, SchemeDPSMQAM, SchemeDualQAM} {
		for bits := MinBits; bits <= MaxBits; bits++ {
			c := baseline(t, s, bits)
			// At the lowest level no ratio is clipped, not even that of a distant rival.
			for _, snrDB := range []int{-3, 2 * bits, 4 * bits} {
				_, b := transmit(rng, c, 1+bits%2, min(131, 10+40000>>bits), float64(snrDB))
				checkExact(t, c, b)
			}
		}
	}
}

func TestDegenerateChannelsAndLevels(t *testing.T) {
	changes := map[string]func(b Batch, r, i int){
		"V feed dead":   func(b Batch, r, i int) { b.H[r][0][i] = 0 },
		"H feed dead":   func(b Batch, r, i int) { b.H[r][1][i] = 0 },
		"V feed faint":  func(b Batch, r, i int) { b.H[r][0][i] *= 1e-21 },
		"equal columns": func(b Batch, r, i int) { b.H[r][1][i] = b.H[r][0][i] },
		"keyhole":       func(b Batch, r, i int) { b.H[r][1][i] = b.H[r][0][i] * (0.3 - 0.7i) },
		"row dead":      func(b Batch, _, i int) { b.H[0][0][i], b.H[0][1][i] = 0, 0 },
		"no signal":     func(b Batch, r, i int) { b.Y[r][i] = 0 },
	}
	for name, change := range changes {
		t.Run(name, func(t *testing.T) {
			rng := rand.New(rand.NewPCG(2, 2))
			for _, c := range assorted(t) {
				_, b := transmit(rng, c, 2, 20, 10)
				for i := range 20 {
					change(b, 0, i)
					change(b, 1, i)
				}
				checkExact(t, c, b)
				for _, x := range soft(NewDetector(SIC, c), c, b) {
					if !(math.Abs(float64(x)) <= MaxLLR) {
						t.Fatalf("sic, %v: ratio %g", c, x)
					}
				}
			}
		})
	}
	for _, level := range []float32{1e-15, 1e15} {
		for _, c := range assorted(t) {
			_, b := transmit(rand.New(rand.NewPCG(3, 3)), c, 2, 20, 10)
			for r := range b.Y {
				for _, x := range [][]complex64{b.Y[r], b.H[r][0], b.H[r][1]} {
					for i := range x {
						x[i] *= complex(level, 0)
					}
				}
			}
			b.NoiseVar *= level * level
			checkExact(t, c, b)
		}
	}
}

func TestBitsOfADeadFeedAreUnknown(t *testing.T) {
	const n = 20
	c := optimalCK(t, 1, 4)
	for feed := range 2 {
		_, b := transmit(rand.New(rand.NewPCG(12, 12)), c, 2, n, 10)
		clear(b.H[0][feed])
		clear(b.H[1][feed])
		for _, a := range algorithms {
			for j, x := range soft(NewDetector(a, c), c, b) {
				if dead := j/(2*n) == feed; dead != (math.Abs(float64(x)) < 1e-5) {
					t.Fatalf("%v, feed %d dead: plane %d has the ratio %g", a, feed, j/n, x)
				}
			}
		}
	}
}

func TestErasedSymbolsLeaveTheirNeighboursAlone(t *testing.T) {
	nan, inf := float32(math.NaN()), float32(math.Inf(1))
	for _, c := range assorted(t) {
		for _, a := range algorithms {
			const n = 21
			_, b := transmit(rand.New(rand.NewPCG(4, 4)), c, 2, n, 10)
			d := NewDetector(a, c)
			wantLabels, wantLLR := hard(d, b), soft(d, c, b)
			b.Y[0][1], b.Y[1][4] = complex(nan, 0), complex(0, -inf)
			b.H[0][0][7], b.H[1][1][10] = complex(inf, inf), complex(1, nan)
			b.H[0][0][20], b.H[0][1][20], b.H[1][0][20], b.H[1][1][20] = 0, 0, 0, 0
			for _, i := range []int{1, 4, 7, 10, 20} {
				wantLabels[i] = 0
				for plane := range c.Bits() {
					wantLLR[plane*n+i] = 0
				}
			}
			if got := hard(d, b); !slices.Equal(got, wantLabels) {
				t.Errorf("%v, %v: labels %v, want %v", a, c, got, wantLabels)
			}
			if got := soft(d, c, b); !slices.Equal(got, wantLLR) {
				t.Errorf("%v, %v: ratios %v, want %v", a, c, got, wantLLR)
			}
		}
	}
}

func TestExtremeNoiseVariance(t *testing.T) {
	for _, c := range []*Constellation{optimalCK(t, 2, 4), scattered(t, 4)} {
		_, b := transmit(rand.New(rand.NewPCG(5, 5)), c, 2, 30, 10)
		for _, a := range algorithms {
			for _, test := range [][2]float64{{0, MaxLLR}, {-1, MaxLLR}, {math.Inf(1), 0}, {math.NaN(), 0}} {
				b.NoiseVar = float32(test[0])
				for _, x := range soft(NewDetector(a, c), c, b) {
					if math.Abs(float64(x)) != test[1] {
						t.Fatalf("%v, %v, variance %g: ratio %g, want ±%g", a, c, test[0], x, test[1])
					}
				}
			}
		}
	}
}

func TestEveryDetectorRecoversCleanSymbols(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 7))
	for _, a := range Detectors.Keys() {
		for _, c := range assorted(t) {
			if sent, b := transmit(rng, c, 4, 100, 80); !slices.Equal(hard(a.New(c), b), sent) {
				t.Errorf("%v errs on %v without noise", a, c)
			}
		}
	}
}

func TestSICRecoversCleanSymbolsAndSoftAgreesWithHard(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 6))
	for _, c := range assorted(t) {
		d := NewDetector(SIC, c)
		sent, b := transmit(rng, c, 4, 100, 80)
		if got := hard(d, b); !slices.Equal(got, sent) {
			t.Errorf("%v: decided %v, sent %v", c, got, sent)
		}
		_, b = transmit(rng, c, 2, 100, 10)
		labels := hard(d, b)
		for j, x := range soft(d, c, b) {
			if one := labels[j%100]>>(c.Bits()-1-j/100)&1 == 1; x == 0 || one != (x < 0) {
				t.Fatalf("%v: plane %d of label %b has ratio %g", c, j/100, labels[j%100], x)
			}
		}
	}
}

// With orthogonal columns there is nothing to cancel, so SIC loses nothing.
func TestSICSoftIsExactWithoutInterference(t *testing.T) {
	for _, c := range []*Constellation{optimalCK(t, 1, 8), baseline(t, SchemeDualQAM, 7)} {
		_, b := transmit(rand.New(rand.NewPCG(7, 7)), c, 2, 200, 8)
		clear(b.H[0][1])
		clear(b.H[1][0])
		want := soft(NewDetector(ML, c), c, b)
		for j, got := range soft(NewDetector(SIC, c), c, b) {
			if math.Abs(float64(got-want[j])) > 1e-4 {
				t.Fatalf("%v: ratio %d is %g, want %g", c, j, got, want[j])
			}
		}
	}
}

func TestOutputDoesNotDependOnBatchLengthOrChannelForm(t *testing.T) {
	const total = 200
	for _, c := range []*Constellation{optimalCK(t, 2, 4), scattered(t, 3), baseline(t, SchemeDualQAM, 5), baseline(t, SchemeDPSMQAM, 4)} {
		_, whole := transmit(rand.New(rand.NewPCG(8, 8)), c, 2, total, 10)
		for _, path := range [][]complex64{whole.H[0][0], whole.H[0][1], whole.H[1][1]} {
			for i := range path {
				path[i] = path[0]
			}
		}
		for _, a := range algorithms {
			d := NewDetector(a, c)
			wantLabels, wantLLR := hard(d, whole), soft(d, c, whole)
			for _, n := range []int{0, 1, 2, 7, 8, 9, 63, 64, 65, 128, 129, 197} {
				from := total - n
				part := Batch{
					Y:        [][]complex64{whole.Y[0][from:], whole.Y[1][from:]},
					H:        [][2][]complex64{{whole.H[0][0][:1], whole.H[0][1][:1]}, {whole.H[1][0][from:], whole.H[1][1][:1]}},
					NoiseVar: whole.NoiseVar,
				}
				if !slices.Equal(hard(d, part), wantLabels[from:]) {
					t.Errorf("%v, %v: labels differ in a batch of %d", a, c, n)
				}
				llr := soft(d, c, part)
				for plane := range c.Bits() {
					if !slices.Equal(llr[plane*n:][:n], wantLLR[plane*total+from:][:n]) {
						t.Errorf("%v, %v: plane %d differs in a batch of %d", a, c, plane, n)
					}
				}
			}
		}
	}
}

func TestDetectorsDoNotAllocate(t *testing.T) {
	for _, c := range []*Constellation{optimalCK(t, 2, 4), scattered(t, 4), baseline(t, SchemeDualQAM, 5), baseline(t, SchemeDPSMQAM, 4)} {
		labels, b := transmit(rand.New(rand.NewPCG(9, 9)), c, 2, 100, 10)
		llr := make([]float32, 100*c.Bits())
		for _, a := range algorithms {
			d := NewDetector(a, c)
			if n := testing.AllocsPerRun(5, func() { d.Hard(labels, b); d.Soft(llr, b) }); n != 0 {
				t.Errorf("%v, %v: %g allocations", a, c, n)
			}
		}
	}
}

func TestMisshapenBatchesPanic(t *testing.T) {
	x := make([]complex64, 4)
	for name, b := range map[string]Batch{
		"no rows":       {},
		"no channel":    {Y: [][]complex64{x}},
		"short channel": {Y: [][]complex64{x}, H: [][2][]complex64{{x, x[:2]}}},
		"short row":     {Y: [][]complex64{x, x[:3]}, H: [][2][]complex64{{x, x}, {x, x}}},
		"short output":  {Y: [][]complex64{make([]complex64, 5)}, H: [][2][]complex64{{x[:1], x[:1]}}},
	} {
		for _, a := range algorithms {
			func() {
				defer func() {
					if _, ok := recover().(string); !ok {
						t.Errorf("%v, %s: no explanatory panic", a, name)
					}
				}()
				NewDetector(a, optimalCK(t, 1, 4)).Hard(make([]Label, 4), b)
			}()
		}
	}
}

func BenchmarkDetect(b *testing.B) {
	const n = 2200
	run := func(name string, a Algorithm, c *Constellation, fixed bool) {
		labels, batch := transmit(rand.New(rand.NewPCG(1, 1)), c, 2, n, 20)
		if fixed {
			for r, h := range batch.H {
				for i, label := range labels {
					p := c.Point(label)
					batch.Y[r][i] += (h[0][0]-h[0][i])*p.V + (h[1][0]-h[1][i])*p.H
				}
				batch.H[r] = [2][]complex64{h[0][:1], h[1][:1]}
			}
		}
		d, llr := NewDetector(a, c), make([]float32, n*c.Bits())
		for i, detect := range []func(){func() { d.Hard(labels, batch) }, func() { d.Soft(llr, batch) }} {
			b.Run(a.String()+"/"+name+"/"+[]string{"hard", "soft"}[i], func(b *testing.B) {
				for b.Loop() {
					detect()
				}
				b.ReportMetric(float64(b.N)*n/b.Elapsed().Seconds()/1e6, "Msymbol/s")
			})
		}
	}
	run("K2M8-fixed", SD, optimalCK(b, 2, 8), true)
	for _, a := range algorithms {
		run("K2M4", a, optimalCK(b, 2, 4), false)
	}
	run("K2M8", SD, optimalCK(b, 2, 8), false)
	run("K1M16", SD, optimalCK(b, 1, 16), false)
	run("K8M32", SD, optimalCK(b, 8, 32), false)
	run("file5", SD, scattered(b, 5), false)
	run("dual-qam8", SD, baseline(b, SchemeDualQAM, 8), false)
}
