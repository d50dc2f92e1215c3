package polarsk

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/polarsk/transceiver/internal/simd"
)

var priorAlgorithms = []Algorithm{SD, ML, QRML}

// belief is what a PriorDetector says of a batch.
type belief struct {
	llr []float32
	SoftSymbols
}

func believe(a Algorithm, c *Constellation, priors []float32, b Batch) belief {
	d, got := NewDetector(a, c).(PriorDetector), belief{llr: make([]float32, len(priors))}
	d.Extrinsic(got.llr, priors, b)
	d.Posterior(&got.SoftSymbols, priors, b)
	return got
}

// softmax returns exp(x) scaled to a sum of 1, and the logarithm of the sum it had.
func softmax(x []float64) (p []float64, logSum float64) {
	top, sum := slices.Max(x), 0.0
	for _, v := range x {
		p = append(p, math.Exp(v-top))
		sum += p[len(p)-1]
	}
	for i := range p {
		p[i] /= sum
	}
	return p, top + math.Log(sum)
}

// byDefinition leaves each bit's own prior out of its sums, where the detectors
// subtract it afterwards.
func byDefinition(c *Constellation, priors []float32, n int, logLikelihood func(i int, p Jones) float64) belief {
	bits, want := c.Bits(), belief{llr: make([]float32, len(priors))}
	want.resize(n)
	for i := range n {
		logPrior := func(label, plane int) float64 {
			l := max(-MaxLLR, min(MaxLLR, float64(priors[plane*n+i])))
			return l * (0.5 - float64(label>>(bits-1-plane)&1))
		}
		joint := make([]float64, len(c.points))
		for label, p := range c.points {
			joint[label] = logLikelihood(i, p)
			for plane := range bits {
				joint[label] += logPrior(label, plane)
			}
		}
		for plane := range bits {
			var sides [2][]float64
			for label, l := range joint {
				side := &sides[label>>(bits-1-plane)&1]
				*side = append(*side, l-logPrior(label, plane))
			}
			_, zero := softmax(sides[0])
			_, one := softmax(sides[1])
			want.llr[plane*n+i] = float32(max(-MaxLLR, min(MaxLLR, zero-one)))
		}
		var v, h, vv, hh, vh complex128
		posterior, _ := softmax(joint)
		for label, p := range posterior {
			w, xV, xH := complex(p, 0), complex128(c.points[label].V), complex128(c.points[label].H)
			v, h = v+w*xV, h+w*xH
			vv, hh, vh = vv+w*xV*cmplx.Conj(xV), hh+w*xH*cmplx.Conj(xH), vh+w*xV*cmplx.Conj(xH)
		}
		want.Mean[0][i], want.Mean[1][i], want.Cross[i] = complex64(v), complex64(h), complex64(vh-v*cmplx.Conj(h))
		want.Variance[0][i], want.Variance[1][i] = float32(real(vv)-simd.Abs2(v)), float32(real(hh)-simd.Abs2(h))
	}
	return want
}

// checkBelief allows symbol i an error of slack(i) in its log-likelihoods.
func checkBelief(t *testing.T, c *Constellation, priors []float32, b Batch, want belief, slack func(i int) float64) {
	t.Helper()
	n := len(b.Y[0])
	for _, a := range priorAlgorithms {
		got := believe(a, c, priors, b)
		for j, x := range got.llr {
			if !(math.Abs(float64(x-want.llr[j])) <= 2e-4+slack(j%n)) {
				t.Fatalf("%v, %v, %d rows, variance %g: plane %d of symbol %d with prior %g has ratio %g, want %g",
					a, c, len(b.Y), b.NoiseVar, j/n, j%n, priors[j], x, want.llr[j])
			}
		}
		if len(got.Cross) != n {
			t.Fatalf("%v, %v: moments of %d symbols, want %d", a, c, len(got.Cross), n)
		}
		for i := range n {
			moments := func(s belief) [5]complex64 {
				return [5]complex64{s.Mean[0][i], s.Mean[1][i], s.Cross[i], complex(s.Variance[0][i], 0), complex(s.Variance[1][i], 0)}
			}
			for k, x := range moments(got) {
				if !(cmplx.Abs(complex128(x-moments(want)[k])) <= 1e-4+slack(i)) || k > 2 && real(x) < 0 {
					t.Fatalf("%v, %v, %d rows, variance %g: symbol %d has moments %v, want %v", a, c, len(b.Y), b.NoiseVar, i, moments(got), moments(want))
				}
			}
		}
	}
}

// assortedPriors gives the symbols in turn priors that are weak, strong, beyond
// the clip and right, and beyond the clip and wrong.
func assortedPriors(rng *rand.Rand, c *Constellation, sent []Label) []float32 {
	n := len(sent)
	priors := make([]float32, n*c.Bits())
	for j := range priors {
		truth := 1 - 2*float64(sent[j%n]>>(c.Bits()-1-j/n)&1)
		priors[j] = float32([]float64{2 * rng.NormFloat64(), 15 * rng.NormFloat64(), math.Inf(1) * truth, -30 * truth}[j%n%4])
	}
	return priors
}

func TestPriorDetectorsEqualTheDefinition(t *testing.T) {
	rng := rand.New(rand.NewPCG(20, 20))
	for _, c := range append(assorted(t), optimalCK(t, 2, 8), optimalCK(t, 8, 32)) {
		for rows := 1; rows <= MaxRows; rows++ {
			n := min(67+rows, 4+4000/len(c.points))
			sent, b := transmit(rng, c, rows, n, []float64{25, 12, -5, 35, 5, 18, 0, 10}[rows-1])
			priors, variance := assortedPriors(rng, c, sent), float64(b.NoiseVar)
			want := byDefinition(c, priors, n, func(i int, p Jones) float64 { return -distance(b, i, p) / variance })
			checkBelief(t, c, priors, b, want, func(i int) float64 { return rounding(b, i) / variance })
		}
	}
}

// With a dead H feed and no noise, the channel settles xV and leaves xH to the
// priors, however small they are beside the distances.
func TestPriorsSettleTiesAtAnySNR(t *testing.T) {
	const n = 70
	rng := rand.New(rand.NewPCG(21, 21))
	for _, c := range []*Constellation{optimalCK(t, 1, 4), optimalCK(t, 1, 2), baseline(t, SchemeDualQAM, 7)} {
		sent, b := transmit(rng, c, 1, n, 10)
		b.H[0] = [2][]complex64{{0.6 - 0.8i}, {0}}
		for i, label := range sent {
			b.Y[0][i] = b.H[0][0][0] * c.Point(label).V
		}
		priors := assortedPriors(rng, c, sent)
		want := byDefinition(c, priors, n, func(i int, p Jones) float64 {
			if p.V != c.Point(sent[i]).V {
				return -1e4
			}
			return 0
		})
		for _, b.NoiseVar = range []float32{1e-9, 0} {
			checkBelief(t, c, priors, b, want, func(int) float64 { return 0 })
		}
	}
}

func TestWithoutAChannelOnlyThePriorsCount(t *testing.T) {
	const n = 12
	nan, inf := float32(math.NaN()), float32(math.Inf(1))
	for name, silence := range map[string]func(b *Batch){
		"infinite noise": func(b *Batch) { b.NoiseVar = inf },
		"unknown noise":  func(b *Batch) { b.NoiseVar = nan },
		"zero channel":   func(b *Batch) { b.H[0] = [2][]complex64{{0}, {0}} },
		"NaN channel":    func(b *Batch) { b.H[0][1] = []complex64{complex(nan, 0)} },
		"infinite input": func(b *Batch) { b.Y[0] = slices.Repeat([]complex64{complex(0, inf)}, n) },
	} {
		t.Run(name, func(t *testing.T) {
			rng := rand.New(rand.NewPCG(22, 22))
			for _, c := range []*Constellation{optimalCK(t, 2, 4), scattered(t, 4)} {
				sent, b := transmit(rng, c, 1, n, 10)
				silence(&b)
				priors := assortedPriors(rng, c, sent)
				priors[1] = 0
				want := byDefinition(c, priors, n, func(int, Jones) float64 { return 0 })
				priors[1] = nan
				checkBelief(t, c, priors, b, want, func(int) float64 { return 0 })
				for _, a := range priorAlgorithms {
					if llr := believe(a, c, priors, b).llr; slices.Max(llr) != 0 || slices.Min(llr) != 0 {
						t.Errorf("%v, %v: ratios %v", a, c, llr)
					}
				}
			}
		})
	}
}

func TestPriorDetectorsDoNotAllocate(t *testing.T) {
	c := optimalCK(t, 2, 4)
	_, b := transmit(rand.New(rand.NewPCG(23, 23)), c, 2, 100, 10)
	llr, priors, symbols := make([]float32, 100*c.Bits()), make([]float32, 100*c.Bits()), new(SoftSymbols)
	for _, a := range priorAlgorithms {
		d := NewDetector(a, c).(PriorDetector)
		if n := testing.AllocsPerRun(5, func() { d.Extrinsic(llr, priors, b); d.Posterior(symbols, priors, b) }); n != 0 {
			t.Errorf("%v: %g allocations", a, n)
		}
	}
}

func BenchmarkDetectWithPriors(b *testing.B) {
	const n = 2200
	run := func(name string, c *Constellation) {
		rng := rand.New(rand.NewPCG(1, 1))
		sent, batch := transmit(rng, c, 2, n, 15)
		d, priors := NewDetector(SD, c).(PriorDetector), assortedPriors(rng, c, sent)
		llr, symbols := make([]float32, len(priors)), new(SoftSymbols)
		for i, detect := range []func(){func() { d.Extrinsic(llr, priors, batch) }, func() { d.Posterior(symbols, priors, batch) }} {
			b.Run(name+"/"+[]string{"extrinsic", "posterior"}[i], func(b *testing.B) {
				for b.Loop() {
					detect()
				}
				b.ReportMetric(float64(b.N)*n/b.Elapsed().Seconds()/1e6, "Msymbol/s")
			})
		}
	}
	run("K2M4", optimalCK(b, 2, 4))
	run("K2M8", optimalCK(b, 2, 8))
	run("file5", scattered(b, 5))
	run("file7", scattered(b, 7))
}
