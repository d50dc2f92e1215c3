package kalman

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// condition is Gaussian conditioning on the covariance of a model, whose prior is
// centred on the first value. It also returns the log of the Occam factor.
func condition(t *testing.T, s *Smoother, m model) (value, errorVar []float64, likelihood, logOccam float64) {
	n := len(s.At)
	prior, seen := mat.NewDense(n, n, nil), mat.NewVecDense(n, nil)
	prior.Apply(func(i, j int, _ float64) float64 {
		lo, hi := min(s.At[i], s.At[j])-s.At[0], max(s.At[i], s.At[j])-s.At[0]
		return 1e4*s.Variance[0] + m.slope*lo*hi + m.valueWalk*lo + m.slopeWalk*lo*lo*(3*hi-lo)/6
	}, prior)
	for i, v := range s.Value {
		seen.SetVec(i, v-s.Value[0])
	}
	var total, gain mat.Dense
	var weights mat.VecDense
	total.Add(prior, mat.NewDiagDense(n, s.Variance))
	if weights.SolveVec(&total, seen) != nil || gain.Solve(&total, prior) != nil {
		t.Fatal("the covariance is singular")
	}
	logDet, _ := mat.LogDet(&total)
	likelihood = -(logDet + mat.Dot(&weights, seen)) / 2
	for i, v := range s.Variance {
		value, errorVar = append(value, s.Value[i]-v*weights.AtVec(i)), append(errorVar, v*gain.At(i, i))
		likelihood, logOccam = likelihood+math.Log(v)/2, logOccam+v*weights.AtVec(i)*weights.AtVec(i)/2
	}
	return value, errorVar, likelihood, logOccam + likelihood
}

func near(t *testing.T, name string, got, want []float64, tolerance float64) {
	t.Helper()
	if !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance }) {
		t.Errorf("%s: got %v, want %v", name, got, want)
	}
}

// draw fills s with a noisy series of a model, ten units apart, and returns the
// truth at every unit.
func draw(s *Smoother, rng *rand.Rand, m model, count int, variance float64) (truth []float64) {
	s.Reset()
	value, slope := 2.0, math.Sqrt(m.slope)
	for at := range 10 * count {
		if truth = append(truth, value); at%10 == 0 {
			s.Add(float64(at), value+math.Sqrt(variance)*rng.NormFloat64(), variance)
		}
		slope += math.Sqrt(m.slopeWalk) * rng.NormFloat64()
		value += slope + math.Sqrt(m.valueWalk)*rng.NormFloat64()
	}
	return truth
}

func TestFilterMatchesDirectConditioning(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	// The last model is lively enough to underflow a plain product of the spreads.
	for _, m := range []model{{}, {slope: 1e-3}, {valueWalk: 0.01}, {1e-3, 0.002, 1e-5}, {valueWalk: 1e7}} {
		var s Smoother
		for i := range 50 {
			s.Add(float64(i*i/8+3*i+5), rng.NormFloat64(), 0.05+rng.Float64())
		}
		value, errorVar, likelihood, _ := condition(t, &s, m)
		near(t, "log-likelihood", []float64{s.filter(m)}, []float64{likelihood}, 1e-6)
		s.backward()
		near(t, "values", s.Value, value, 1e-6)
		near(t, "error variances", s.errorVar, errorVar, 1e-6)
	}
}

func TestStraightenIsRegressionWithAPriorOnTheSlope(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	var s Smoother
	for _, count := range []int{1, 2, 12} {
		s.Reset()
		for i := range count {
			s.Add(float64(7*i), rng.NormFloat64(), 0.5+rng.Float64())
		}
		want, _, _, _ := condition(t, &s, model{slope: 1e-3})
		s.Straighten(1e-3)
		near(t, "values", s.Value, want, 1e-3)
	}
}

func TestSmoothFindsTheModelAndKnowsItsError(t *testing.T) {
	const trials, count, variance = 100, 200, 0.01
	rng := rand.New(rand.NewPCG(3, 3))
	var s Smoother
	for _, c := range []struct {
		model
		wanders, rough float64
		// bound is the Wiener smoother's error: √(q₁r)/2 or (q₂r³)^¼/√8, for noise of density r.
		bound float64
	}{
		{model{1e-6, 2e-2, 0}, 1, 1, 2e-2*10/6 + variance*2/3}, // Brownian bridges between nearly clean looks
		{model{1e-6, 1e-4, 0}, 1, 1, math.Sqrt(1e-4*10*variance) / 2},
		{model{1e-6, 0, 1e-7}, 1, 0, math.Pow(1e-7, 0.25) * math.Pow(10*variance, 0.75) / math.Sqrt(8)},
		{model{1e-6, 0, 0}, 0, 0, 2 * variance / count},
	} {
		var wanders, rough, squares, reported float64
		value, errorVar := make([]float64, 10*count), make([]float64, 10*count)
		for range trials {
			truth := draw(&s, rng, c.model, count, variance)
			s.Smooth(c.slope)
			errorVar[0] = 1e9
			s.Sample(value, errorVar, 0, 1)
			if s.Wanders {
				wanders += 1.0 / trials
			}
			if s.Rough {
				rough += 1.0 / trials
			}
			for k, v := range value {
				squares += (v - truth[k]) * (v - truth[k]) / (10 * count * trials)
				reported += errorVar[k] / (10 * count * trials)
			}
		}
		near(t, "shares that wander and are rough", []float64{wanders, rough}, []float64{c.wanders, c.rough}, 0.15)
		if !(squares < 1.3*c.bound) || !(reported >= 0.8*c.wanders*squares && reported <= 1.7*c.wanders*squares) {
			t.Errorf("%+v: the error is %.3g, reported as %.3g", c, squares, reported)
		}
	}
}

func TestOccamIsTheEvidenceLostToFreedom(t *testing.T) {
	var s Smoother
	draw(&s, rand.New(rand.NewPCG(4, 4)), model{1e-6, 1e-3, 0}, 60, 0.01)
	seen := Smoother{At: s.At, Value: slices.Clone(s.Value), Variance: s.Variance}
	s.Smooth(1e-6)
	_, _, _, line := condition(t, &seen, model{slope: 1e-6})
	_, _, _, walk := condition(t, &seen, s.model)
	if !s.Wanders || !(math.Abs(s.Occam-(line-walk)) < 0.05) {
		t.Errorf("Occam is %v, want %v", s.Occam, line-walk)
	}
}

// A slow bend barely adds to the misfit, and a quick ripple never adds up.
func TestSmoothNoticesBendsAndRipples(t *testing.T) {
	var s Smoother
	for _, c := range []struct{ size, period float64 }{{0.8, 400}, {8, 8}, {0.15, 400}, {0, 1}} {
		s.Reset()
		for i := range 400 {
			s.Add(float64(i), c.size*math.Cos(2*math.Pi*float64(i)/c.period), 1)
		}
		if s.Smooth(1e-6); s.Wanders != (c.size > 0.5) {
			t.Errorf("%+v: Wanders is %v", c, s.Wanders)
		}
	}
}

func TestSampleCarriesASmoothTrendBeyondTheEnds(t *testing.T) {
	var s Smoother
	for i := range 41 {
		s.Add(float64(i), float64(i*i)/100, 1e-4)
	}
	s.Smooth(1e-2)
	got := make([]float64, 2)
	s.Sample(got, nil, 20.5, 21.5)
	near(t, "samples", got, []float64{20.5 * 20.5 / 100, 42 * 42 / 100.0}, 0.1)
}

func TestSmoothSurvivesNaN(t *testing.T) {
	var s, fresh Smoother
	draw(&s, rand.New(rand.NewPCG(5, 5)), model{0, 1e-2, 0}, 30, 0.01)
	s.Value[3] = math.NaN()
	s.Smooth(1)
	s.Sample(make([]float64, 9), make([]float64, 9), -5, 50)
	for _, s := range []*Smoother{&s, &fresh} {
		draw(s, rand.New(rand.NewPCG(5, 5)), model{0, 1e-2, 0}, 20, 0.01)
		s.Smooth(1)
	}
	near(t, "the next series", s.Value, fresh.Value, 0)
}
