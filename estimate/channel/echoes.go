package channel

import (
	"github.com/polarsk/transceiver/estimate/internal/algebra"
	"github.com/polarsk/transceiver/polarsk"
)

// Echo is what shows in a residual at one delay.
type Echo struct {
	// Delay is in symbols.
	Delay int
	// Power is what the echo adds to a row, over the power of the residual.
	Power float64
	// Score is that over what chance would give. It is significant above 1.
	Score float64
}

// StrongestEcho correlates the rows of a residual with the symbols x, at each delay
// from first to last but zero, and returns the most significant.
func StrongestEcho(residual [][]complex64, x [2][]complex64, first, last int) (best Echo) {
	n, entries := len(residual[0]), float64(2*len(residual))
	var level [polarsk.MaxRows]float64
	for r, row := range residual {
		level[r] = algebra.Energy(row)/float64(n) + algebra.NoiseFloor
	}
	perSymbol, threshold := (algebra.Energy(x[0][:n])+algebra.Energy(x[1][:n]))/float64(2*n), significant(entries)
	var near Echo
	for delay := max(first, Run-n); delay <= min(last, n-Run); delay++ {
		if delay == 0 {
			continue
		}
		from, to, sum := max(0, delay), min(n, n+delay), 0.0
		for r, row := range residual {
			for _, sent := range x {
				sum += algebra.Abs2(algebra.Dot(row[from:to], sent[from-delay:])) / level[r]
			}
		}
		energy := perSymbol*float64(to-from) + algebra.Tiny
		e := Echo{delay, sum / (entries * energy * energy), sum / (entries * energy * threshold)}
		if e.Score > best.Score {
			best = e
		}
		// Skew spreads itself over both neighbours.
		if delay == -1 || delay == 1 {
			near = Echo{1, near.Power + e.Power, near.Score + e.Score*threshold/(2*significant(2*entries))}
		}
	}
	if near.Score > best.Score {
		return near
	}
	return best
}
