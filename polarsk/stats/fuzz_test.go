package stats

import "testing"

// A tally may come from a file, and gonum panics outside its functions' domains.
func FuzzInterval(f *testing.F) {
	f.Add(int64(100), int64(3), int64(500), int64(7), int64(4), 21.0, 35.0, 2500.0)
	f.Add(int64(1<<40), int64(1), int64(1<<47), int64(1), int64(1), 1e27, 0.0, 0.0)
	f.Add(int64(2), int64(2), int64(1<<48), int64(1<<48-1), int64(1<<48-1), 7e28, 0.0, 7e28)
	f.Fuzz(func(t *testing.T, clusters, bad, trials, errors, worst int64, ee, et, tt float64) {
		tally := Tally{clusters, bad, trials, errors, worst, ee, et, tt}
		if !tally.Valid() || trials == 0 {
			return
		}
		lo, hi := tally.Interval()
		if ordered := 0 <= lo && lo <= tally.Rate() && tally.Rate() <= hi && hi <= 1; !ordered {
			t.Errorf("%+v: %g to %g", tally, lo, hi)
		}
	})
}
