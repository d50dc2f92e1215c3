package arq

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestForecastBeatsTheLatestReport(t *testing.T) {
	const lag, frames = 3, 4000
	rng := rand.New(rand.NewPCG(1, 2))
	for name, c := range map[string]struct {
		snrDB func(n int) float64
		// The least squared error, over that of the latest report, with a tenth to spare.
		bound float64
	}{
		// Two values fix a sinusoid, and only the running mean's ripple is left.
		"slow fading": {func(n int) float64 { return 13 + 4*math.Sin(float64(n)/5) }, 0.1},
		// The mean errs by σ², and a report by 2σ².
		"fast fading": {func(int) float64 { return 13 + 3*rng.NormFloat64() }, 0.6},
	} {
		var f forecast
		var met, expected, reported [frames]float64
		var ours, plain float64
		for n := 1; n < frames; n++ {
			if n > lag {
				f.add(uint64(n-lag), met[n-lag])
				reported[n], expected[n] = met[n-lag], met[n-lag]+f.changeDB()
			}
			f.sent(uint64(n))
			if met[n] = c.snrDB(n); n > frames/4 {
				a, b := met[n]-expected[n], met[n]-reported[n]
				ours, plain = ours+a*a, plain+b*b
			}
		}
		if ours > c.bound*plain {
			t.Errorf("%s: the forecast has %.2f of the latest report's squared error, want %.2f at most", name, ours/plain, c.bound)
		}
	}
}
