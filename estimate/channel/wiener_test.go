package channel

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
)

func TestClarkeBasisHasTheCorrelationJ0(t *testing.T) {
	at := []float64{0, 0.013, 0.2, 0.47, 0.5, 0.811, 1}
	for rung := 1; rung <= widestRung; rung++ {
		b := clarkeBases[rung]()
		functions := simd.Rows[complex64](nil, len(b.power), len(at))
		for q, f := range functions {
			b.sample(f, q+1, b.locate(nil, at, 0, 1))
		}
		for k := range len(at) * len(at) {
			i, j, got := k/len(at), k%len(at), 0.0
			for _, f := range functions {
				got += float64(real(f[i] * f[j]))
			}
			if want := math.J0(2 * math.Pi * cyclesAt(rung) * (at[i] - at[j])); !(math.Abs(got-want) < 3e-4) {
				t.Fatalf("rung %d, times %v and %v: got %v, want %v", rung, at[i], at[j], got, want)
			}
		}
	}
}

func TestWienerMatchesDirectConditioning(t *testing.T) {
	const looks, symbols, power = 200, 3200, 30.0
	rng := rand.New(rand.NewPCG(1, 1))
	for _, f := range []fading{{}, {30, 1}, {44, 0.25}, {widestRung, 1}, {widestRung + 1, 1}, {widestRung + 5, 1}} {
		covariance := func(a, b float64) float64 {
			if f.rung == 0 {
				return power
			}
			return power * (1.05 - f.share + f.share*math.J0(2*math.Pi*cyclesAt(f.rung)*(a-b)/symbols))
		}
		at, s := make([]float64, looks), series{values: [][]complex64{nil}, power: power}
		total := mat.NewSymDense(looks, nil)
		for i := range at {
			at[i], s.energy = 16*(float64(i)+rng.Float64()), append(s.energy, algebra.Real(0.5+rng.Float64()))
			for j := range i {
				total.SetSym(i, j, covariance(at[i], at[j]))
			}
			total.SetSym(i, i, covariance(0, 0)+1/float64(real(s.energy[i])))
		}
		// A draw from the model, with less noise so that judge takes the energies as they are.
		var chol mat.Cholesky
		var root mat.TriDense
		var seen, solved, weights mat.VecDense
		if !chol.Factorize(total) {
			t.Fatal("the covariance is singular")
		}
		chol.LTo(&root)
		white := mat.NewVecDense(looks, nil)
		for i := range looks {
			white.SetVec(i, 0.8*rng.NormFloat64())
		}
		seen.MulVec(&root, white)
		evidence := -mat.Dot(white, white) - chol.LogDet()
		for i := range looks {
			s.values[0] = append(s.values[0], complex64(complex(0.6, 0.8)*complex(seen.AtVec(i), 0)))
			evidence -= math.Log(float64(real(s.energy[i])))
		}
		_ = chol.SolveVecTo(&weights, &seen)

		var w wiener
		w.reset(at, symbols, 1)
		got, errorVar := simd.Rows[complex64](nil, 1, w.knots()), make([]complex64, w.knots())
		w.smooth(got, errorVar, &s, f)
		// Windows see less of the frame, and each has a mean of its own.
		tolerance := 1.0
		if f.rung <= widestRung {
			tolerance = 0.05
			within(t, "the evidence's error", w.judge([]series{s}, f).evidence-evidence, -0.1, 0.1)
		}
		var worstValue, worstVariance float64
		cross := mat.NewVecDense(looks, nil)
		for k := 0; k < w.knots() && (k == 0 || f.rung > 0); k += 5 {
			for i := range looks {
				cross.SetVec(i, covariance(float64(k*Knot), at[i]))
			}
			_ = chol.SolveVecTo(&solved, cross)
			variance := covariance(0, 0) - mat.Dot(cross, &solved)
			worstValue = max(worstValue, cmplx.Abs(complex128(got[0][k])-complex(0.6, 0.8)*complex(mat.Dot(cross, &weights), 0))/math.Sqrt(variance))
			worstVariance = max(worstVariance, math.Abs(float64(real(errorVar[k]))/variance-1))
		}
		within(t, "the worst value's error, in deviations", worstValue, 0, tolerance)
		within(t, "the worst variance's error", worstVariance, 0, tolerance/4)
	}
}

func TestWienerGivesThePriorWhereWindowsAreEmpty(t *testing.T) {
	var w wiener
	w.reset([]float64{10, 30}, 8000, 1)
	s, f := series{values: [][]complex64{{1, 1}}, energy: []complex64{100, 100}, power: 2}, fading{widestRung + 12, 1}
	got, errorVar := simd.Rows[complex64](nil, 1, w.knots()), make([]complex64, w.knots())
	w.smooth(got, errorVar, &s, f)
	within(t, "the far value", cmplx.Abs(complex128(got[0][600])), 0, 0)
	within(t, "its variance", float64(real(errorVar[600])), 0, 2.2)
	within(t, "the evidence", w.judge([]series{s}, f).evidence, -20, 0)
}

// looksAt returns a wiener and the soundings of a link with no carrier offset.
func looksAt(l *link) (*wiener, []series) {
	w, s := new(wiener), series{values: make([][]complex64, 2*l.channels), power: fromDB(l.snrDB)}
	var at []float64
	for _, o := range l.observe().Soundings[4:] {
		at, s.energy = append(at, o.At), append(s.energy, algebra.Real(o.Energy))
		for entry := range s.values {
			s.values[entry] = append(s.values[entry], complex64(o.H[entry/2][entry%2]))
		}
	}
	w.reset(at, l.symbols, 0.01)
	return w, []series{s}
}

func TestChooseComesCloseToAnExhaustiveSearch(t *testing.T) {
	for _, s := range []scene{
		{snrDB: -8, doppler: 3e-4}, {snrDB: 0, doppler: 2e-3}, {snrDB: 20, doppler: 1e-4}, {snrDB: 30, doppler: 3e-6}, {snrDB: 20, doppler: 4e-3},
		{snrDB: 15, doppler: 2e-3, steady: 0.995}, {snrDB: 20, doppler: 3e-3, steady: 0.9},
	} {
		w, all := looksAt(s.draw(1))
		best := w.judge(all, fading{})
		for rung := 20; rung <= widestRung; rung++ {
			for share := 1.0; share > 1e-3; share /= 1.3 {
				if c := w.judge(all, fading{rung, share}); c.evidence > best.evidence {
					best = c
				}
			}
		}
		within(t, "the evidence missed", best.evidence-w.choose(all, search{}).evidence, -1, 15)
		within(t, "that from a rung nearby", best.evidence-w.choose(all, search{near: fading{best.rung + 2, best.share}, quick: true}).evidence, -1, 5)
		if s.snrDB == 20 && s.doppler > 1e-3 {
			guess := w.guess(&all[0], w.judge(all, fading{}).noise)
			within(t, "the guess over the Doppler", w.doppler(guess)/s.doppler, 0.7, 1.4)
			within(t, "the rung after giving up", float64(w.choose(all, search{giveUp: guess.rung - 1}).rung), 0, 0)
		}
	}
}

func TestChooseDoesNotTakeNoiseForFading(t *testing.T) {
	moving := 0.0
	for seed := range 100 {
		w, all := looksAt(scene{symbols: 512, channels: 1, snrDB: 10}.draw(seed))
		moving += min(1, float64(w.choose(all, search{}).rung))
	}
	within(t, "still frames of 100 that seem to fade", moving, 0, 2)
}
