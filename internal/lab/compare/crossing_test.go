package compare

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

// waterfall counts 200 frames at each x of a curve that passes 0.1 at x = ±10.3.
func waterfall(rng *rand.Rand, step, sign float64) (c curve) {
	for x := 8.0; x <= 14; x += step {
		b := block{Signal: new(signal)}
		for range 200 {
			b.Frames.Add(map[bool]int64{true: 1}[rng.Float64() < distuv.UnitNormal.CDF(distuv.UnitNormal.Quantile(0.1)-(x-10.3)/0.2)], 1)
		}
		p := spec{Steady: true}.total([]block{b})
		p.x = sign * x
		c.Points = append(c.Points, p)
	}
	return c
}

func TestTheIntervalAtTheTargetHoldsTheTruth(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for step, widest := range map[float64]float64{0.25: 0.25, 1: 1, 2: 2} {
		for _, sign := range []float64{1, -1} {
			held := 0
			for range 50 {
				at := crossing(waterfall(rng, step, sign).sorted(), Target{FER, 0.1})
				if !(at.Lo <= at.Value && at.Value <= at.Hi && float64(at.Hi-at.Lo) <= widest) {
					t.Fatalf("steps of %g: %v", step, at)
				}
				if float64(at.Lo) <= sign*10.3 && sign*10.3 <= float64(at.Hi) {
					held++
				}
			}
			if held < 45 {
				t.Errorf("steps of %g: %d of 50 intervals hold the truth", sign*step, held)
			}
		}
	}
	if at := crossing(waterfall(rng, 0.5, 1).Points[:3], Target{FER, 0.1}); !math.IsNaN(float64(at.Value)) {
		t.Errorf("a curve that stays above the target meets it at %v", at)
	}
}
