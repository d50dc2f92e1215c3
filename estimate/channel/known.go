package channel

import (
	"math"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/pulse"
)

// Assume sets the Response to one that is known, for a perfect-knowledge baseline.
// Path p arrives delays[p] symbols late, and gains[p][2·channel + feed] has its gain,
// over the noise, at every Knot of the rows.
func (e *Estimator) Assume(delays []float64, gains [][][]complex64, rolloff float64) {
	channels, symbols := len(gains[0])/2, (len(gains[0][0])-1)*Knot-Lead-Trail
	e.Reset(channels)
	e.Error, e.heldAt = append(e.Error[:0], 0), 0
	var power, change float64
	for _, path := range gains {
		for _, knots := range path {
			power, change = power+algebra.Energy(knots), change+stepEnergy(knots)
		}
	}
	knots := 1
	if doppler := math.Sqrt(2*change/(power+algebra.Tiny)) / (2 * math.Pi * Knot); doppler*float64(symbols) > 1e-4 {
		e.Doppler, knots = doppler, symbols/Knot+1
	}

	e.sums[0] = simd.Resized(e.sums[0], len(gains[0][0]))
	for delay := EarliestTap; delay <= LatestTap; delay++ {
		t := &e.slots[delay-EarliestTap]
		t.Delay, t.Power, t.Gain = delay, 0, simd.Rows(t.Gain, 2*e.Rows, knots)
		for entry, gain := range t.Gain {
			sum := e.sums[0]
			clear(sum)
			for p, path := range gains {
				late := float64(delay) + float64(entry/(2*channels))/2 - delays[p]
				simd.Axpy(sum, path[entry%(2*channels)], algebra.Real(pulse.RaisedCosine(late, rolloff)))
			}
			for k := range gain {
				gain[k] = between(sum, float64(Lead+k*Knot+delay))
			}
			t.Power += algebra.Energy(gain) / float64(knots*len(t.Gain))
		}
		if t.Power > 1e-4 {
			e.Taps = append(e.Taps, t)
		}
	}
}

func stepEnergy(knots []complex64) (sum float64) {
	for k, next := range knots[1:] {
		sum += float64(simd.Power(next - knots[k]))
	}
	return sum
}
