package stats

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestIndependentTrialsGiveClopperPearson(t *testing.T) {
	// Expected ends are scipy.stats.beta.ppf.
	for _, c := range []struct {
		errors, trials int64
		lo, hi         float64
	}{
		{0, 1000, 0, 3.682e-3},
		{10, 100000, 4.795e-5, 1.839e-4},
		{3, 1e12, 6.187e-13, 8.767e-12},
		{500000, 1e6, 0.49902, 0.50098},
		{1000, 1000, 0.99632, 1},
	} {
		var tally Tally
		tally.AddMany(c.errors, 1, 1)
		tally.AddMany(c.trials-c.errors, 0, 1)
		lo, hi := tally.Interval()
		if math.Abs(lo-c.lo) > 0.005*c.lo || math.Abs(hi-c.hi) > 0.005*c.hi {
			t.Errorf("%d of %d: got %g to %g, want %g to %g", c.errors, c.trials, lo, hi, c.lo, c.hi)
		}
	}
}

func TestIntervalCoversClusteredErrors(t *testing.T) {
	const runs, frames, bits, worst = 400, 300, 1000, 400
	rng := rand.New(rand.NewPCG(1, 2))
	for _, failRate := range []float64{0.002, 0.02, 0.3} {
		truth := failRate * (worst + 1) / 2 / bits
		covered, width := 0, 0.0
		for range runs {
			var tally Tally
			for range frames {
				var errors int64
				if rng.Float64() < failRate {
					errors = 1 + rng.Int64N(worst)
				}
				tally.Add(errors, bits)
			}
			lo, hi := tally.Interval()
			if lo <= truth && truth <= hi {
				covered++
			}
			width += (hi - lo) / runs
		}
		if covered < runs*92/100 {
			t.Errorf("fail rate %g: %d of %d intervals hold the truth", failRate, covered, runs)
		}
		if failRate == 0.3 && width > 0.5*truth {
			t.Errorf("mean width %g is too wide for a rate of %g", width, truth)
		}
	}
}

func TestIntervalIsOrderedAtTheEdges(t *testing.T) {
	for _, clusters := range [][]int64{{0}, {1}, {8}, {4, 4}, {0, 8}, {8, 8, 7}, {0, 0}} {
		var tally Tally
		for _, errors := range clusters {
			tally.Add(errors, 8)
		}
		lo, hi := tally.Interval()
		if ordered := 0 <= lo && lo <= tally.Rate() && tally.Rate() <= hi && hi <= 1 && lo < hi; !ordered {
			t.Errorf("%v: %g, %g, %g", clusters, lo, tally.Rate(), hi)
		}
	}
	if lo, _ := (Tally{}).Interval(); !math.IsNaN(lo) {
		t.Errorf("an empty tally gives %g", lo)
	}
}

func TestUpperLimitBorrowsFromAHarderPoint(t *testing.T) {
	var clean, harder Tally
	clean.AddMany(1000, 0, 8000)
	harder.Add(40, 8000)
	_, alone := clean.Interval()
	_, beside := clean.IntervalBeside(harder)
	// -ln(0.025) = 3.69 clusters, of 4000 and of 40 errors.
	if math.Abs(alone/(3.69*4000/8e6)-1) > 0.01 || math.Abs(beside/(3.69*40/8e6)-1) > 0.01 {
		t.Errorf("got %g and %g", alone, beside)
	}
}

func TestMean(t *testing.T) {
	var m Mean
	for _, x := range []float64{1, 2, 3, 4, 5} {
		m.Add(x)
	}
	if lo, hi := m.Interval(); m.Value() != 3 || math.Abs(lo-1.0368) > 1e-4 || math.Abs(hi-4.9632) > 1e-4 {
		t.Errorf("got %g in %g to %g", m.Value(), lo, hi)
	}
}

func TestCrossing(t *testing.T) {
	x, rates := []float64{0, 10, 20}, []float64{1e-1, 1e-3, 0}
	if got := Crossing(x, rates, 1e-2); math.Abs(got-5) > 1e-12 {
		t.Errorf("got %g, want 5", got)
	}
	if got := Crossing(x, rates, 1e-4); !math.IsNaN(got) {
		t.Errorf("got %g beyond the last error", got)
	}
}
