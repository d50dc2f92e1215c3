package estimate

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// The smoother must equal Gaussian conditioning on the covariance of its model.
func TestSmootherMatchesDirectConditioning(t *testing.T) {
	const n = 14
	rng := rand.New(rand.NewPCG(1, 1))
	for _, m := range []motion{{}, {slope: 1e-3}, {valueWalk: 0.01}, {1e-3, 0.002, 1e-5}} {
		var s smoother
		s.resize(n, 1)
		for i := range n {
			s.at[i], s.variance[i], s.values[i] = float64(i*i+3*i), 0.05+rng.Float64(), rng.NormFloat64()
		}
		s.values[0] = 0 // the prior is centred on the first value
		prior, total := mat.NewDense(n, n, nil), mat.NewDense(n, n, nil)
		prior.Apply(func(i, j int, _ float64) float64 {
			lo, hi := min(s.at[i], s.at[j]), max(s.at[i], s.at[j])
			return 1e4*s.variance[0] + m.slope*lo*hi + m.valueWalk*lo + m.slopeWalk*lo*lo*(3*hi-lo)/6
		}, prior)
		total.Add(prior, mat.NewDiagDense(n, s.variance))
		var weights, want mat.VecDense
		if err := weights.SolveVec(total, mat.NewVecDense(n, s.values)); err != nil {
			t.Fatal(err)
		}
		want.MulVec(prior, &weights)
		logDet, _ := mat.LogDet(total)
		likelihood := -(logDet + mat.Dot(&weights, mat.NewVecDense(n, s.values))) / 2
		for _, v := range s.variance {
			likelihood += math.Log(v) / 2
		}

		if got := s.filter(m); math.Abs(got-likelihood) > 1e-6 {
			t.Errorf("%+v: log-likelihood %v, want %v", m, got, likelihood)
		}
		s.backward()
		for i, got := range s.values {
			if math.Abs(got-want.AtVec(i)) > 1e-6 {
				t.Errorf("%+v: value %d is %v, want %v", m, i, got, want.AtVec(i))
			}
		}
	}
}

// trackingError returns the mean squared error of an entry, over the variance of
// one sounding.
func trackingError(e Estimator, energy float64, truth func(at float64) [2][2]complex128) float64 {
	const frames, count = 40, 80
	rng, sum := rand.New(rand.NewPCG(2, 2)), 0.0
	for range frames {
		soundings := make([]Sounding, count)
		for i := range soundings {
			h := truth(34 * float64(i))
			for k := range 4 {
				h[k/2][k%2] += scale(complex(rng.NormFloat64(), rng.NormFloat64()), math.Sqrt(0.5/energy))
			}
			soundings[i] = Sounding{34 * float64(i), energy, h[:]}
		}
		e.Smooth(soundings)
		for _, s := range soundings {
			for k := range 4 {
				sum += abs2(s.H[k/2][k%2] - truth(s.At)[k/2][k%2])
			}
		}
	}
	return sum * energy / (4 * frames * count)
}

func TestLMMSESmoothsAsFarAsTheChannelAllows(t *testing.T) {
	turning := func(carrier, spin float64) func(float64) [2][2]complex128 {
		return func(at float64) [2][2]complex128 {
			sin, cos := math.Sincos(spin * at)
			c, s := cmplx.Rect(cos, carrier*at), cmplx.Rect(sin, carrier*at)
			return [2][2]complex128{{c, -s}, {s, c}}
		}
	}
	for _, c := range []struct{ energy, carrier, spin, limit float64 }{
		// A still channel has 9 real unknowns, the frequency among them, in 640 numbers.
		{4, 1e-3, 0, 1.5 * 9 / 640}, {1000, 1e-3, 0, 1.5 * 9 / 640},
		{100, 0, 1e-4, 0.04}, {100, 1e-3, 3e-3, 0.25}, {1000, 0, 1.5e-2, 0.9},
	} {
		got := trackingError(LMMSE.New(), c.energy, turning(c.carrier, c.spin))
		if !(got < c.limit) {
			t.Errorf("%+v: the error is %.3f of one sounding's", c, got)
		}
	}
	if got := trackingError(LS.New(), 10, turning(0, 0)); math.Abs(got-1) > 0.05 {
		t.Errorf("ls leaves %.3f of the error", got)
	}
}

func TestMethodNames(t *testing.T) {
	var m Method
	if err := m.UnmarshalText([]byte(" LMMSE")); err != nil || m != LMMSE || m.String() != "lmmse" {
		t.Errorf("got %v, %v", m, err)
	}
	if m.UnmarshalText([]byte("kalman")) == nil {
		t.Error("an unknown name was accepted")
	}
}
