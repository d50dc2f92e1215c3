package channel

import (
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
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

// EchoFinder looks for echoes that a fit has left out.
type EchoFinder struct{ correlator correlator }

// Strongest correlates the rows of a residual with the symbols x, at each delay from
// first to last but zero, and returns the most significant. The two are less than
// 256 apart. total is the Power at all of them, beyond what chance gives.
func (f *EchoFinder) Strongest(residual [][]complex64, x [2][]complex64, first, last int) (best Echo, total float64) {
	n, entries := len(residual[0]), float64(2*len(residual))
	var power [maxLags]float64
	x = algebra.Part(x, 0, n)
	f.correlator.correlate(residual, x[:], nil, first, last-first+1)
	for r, row := range residual {
		level := algebra.Energy(row)/float64(n) + algebra.NoiseFloor
		for _, sum := range f.correlator.sums[2*r:][:2] {
			for i, c := range sum[:last-first+1] {
				power[i] += float64(simd.Power(c)) / level
			}
		}
	}
	perSymbol, threshold := (algebra.Energy(x[0])+algebra.Energy(x[1]))/float64(2*n), significant(entries)
	var near Echo
	for delay := max(first, 4*Run-n); delay <= min(last, n-4*Run); delay++ {
		if delay == 0 {
			continue
		}
		energy := perSymbol*float64(n-max(delay, -delay)) + algebra.Tiny
		chances := power[delay-first] / (entries * energy)
		e := Echo{delay, chances / energy, chances / threshold}
		if total += (chances - 1) / energy; e.Score > best.Score {
			best = e
		}
		// Skew spreads itself over both neighbours.
		if delay == -1 || delay == 1 {
			near = Echo{1, near.Power + e.Power, near.Score + chances/(2*significant(2*entries))}
		}
	}
	if near.Score > best.Score {
		return near, total
	}
	return best, total
}
