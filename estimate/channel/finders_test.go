package channel

import (
	"math/cmplx"
	"testing"

	"github.com/polarsk/transceiver/internal/simd"
)

func TestCorrelatorMatchesBruteForce(t *testing.T) {
	var c correlator
	for _, s := range []struct{ symbols, first, lags int }{{1200, -160, 140}, {320, 39, maxLags}, {512, 0, 1}} {
		l := scene{symbols: s.symbols}.draw(1)
		c.correlate(l.y, l.x[:], nil, s.first, s.lags)
		for entry, sums := range c.sums {
			for i, got := range sums[:s.lags] {
				var want complex128
				for n, x := range l.x[entry%2] {
					if at := n + s.first + i; at >= 0 && at < s.symbols {
						want += complex128(l.y[entry/2][at]) * cmplx.Conj(complex128(x))
					}
				}
				if !(cmplx.Abs(complex128(got)-want) < 1e-3) {
					t.Fatalf("%+v: entry %d has %v at lag %d, want %v", s, entry, got, s.first+i, want)
				}
			}
		}
	}
}

func TestEchoFinder(t *testing.T) {
	var f EchoFinder
	find := func(seed int, echoes ...echo) (Echo, float64) {
		l := scene{symbols: 4096, echoes: echoes}.draw(seed)
		return f.Strongest(simd.Slice(nil, l.y, Lead, Lead+4096), l.x, EarliestTap, LatestTap)
	}
	for _, delay := range []int{EarliestTap, 7, LatestTap} {
		got, total := find(1, echo{delay, -10}, echo{3, -13})
		if got.Delay != delay || got.Score < 1 {
			t.Errorf("an echo at %d was found as %+v", delay, got)
		}
		within(t, "Power", got.Power*1.15/0.1, 0.85, 1.15)
		within(t, "the total", total*1.15/0.15, 0.85, 1.15)
	}
	got, total := find(1, echo{0, -10})
	within(t, "the Score of the main path alone", got.Score, 0, 1)
	within(t, "its total", total, -0.005, 0.005)
	got, _ = find(1, echo{-1, -13}, echo{1, -13})
	within(t, "the Power of skew", got.Power*1.1/0.1, 0.85, 1.15)
}

func TestBurstFinder(t *testing.T) {
	var f BurstFinder
	l := scene{snrDB: 10}.draw(1)
	if f.Find(l.y, 10) || f.Find(l.y, 0.5) {
		t.Error("a steady signal was taken for a burst")
	}
	if !f.Find(l.jam(800, 832, 1000).y, 10) {
		t.Fatal("the burst was missed")
	}
	for run, excess := range f.Excess {
		if hit := run/2 == 25; hit && (excess < 600 || excess > 1500) || !hit && excess != 1 {
			t.Errorf("run %d has the excess %v", run, excess)
		}
	}
}
