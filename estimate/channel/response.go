package channel

import (
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
)

// Tap is the response at one delay.
type Tap struct {
	// Delay is in symbols.
	Delay int
	// Gain is indexed by entry, which is twice the row plus the feed, and then by
	// Knot, counted as the symbols leave. A tap that holds still has one knot.
	Gain [][]complex64
	// Power is expected of each entry, over the noise.
	Power float64

	slot     int         // in an Estimator
	envelope []complex64 // real: the Power at each Knot, if the tap has been fitted as moving
}

// Response is a channel over delay and time. With R receive channels it has 2R
// rows: each channel at the symbols' instants, then each half a symbol later.
type Response struct {
	Rows int
	Taps []*Tap
	// Error is the power that the error of the taps adds to each row's noise, for
	// symbols of unit energy. It has a value for each Knot, or one for all. The error
	// of an Estimator's Phase is not in it.
	Error []float32
	// Doppler is the highest shift of the taps, in cycles a symbol.
	Doppler float64

	// heldAt is the symbol whose taps stand for all, while taps that move are held.
	heldAt float64
}

// At writes the taps at a time in symbols: dst[entry][delay − EarliestTap]. It
// clears whatever else those rows hold.
func (r *Response) At(dst [][]complex64, symbol float64) {
	if r.Doppler == 0 {
		symbol = r.heldAt
	}
	for entry, row := range dst {
		clear(row)
		for _, t := range r.Taps {
			row[t.Delay-EarliestTap] = between(t.Gain[entry], symbol)
		}
	}
}

// ErrorAt returns the Error at a time in symbols.
func (r *Response) ErrorAt(symbol int) float64 {
	return float64(r.Error[max(0, min(len(r.Error)-1, symbol/Knot))])
}

// Power returns what each row receives of symbols of unit energy, over the noise.
func (r *Response) Power() (sum float64) {
	for _, t := range r.Taps {
		sum += t.Power
	}
	return sum
}

// RowPower returns what one row receives of symbols of unit energy.
func (r *Response) RowPower(row int) (sum float64) {
	for _, t := range r.Taps {
		sum += (algebra.Energy(t.Gain[2*row]) + algebra.Energy(t.Gain[2*row+1])) / float64(2*len(t.Gain[0]))
	}
	return sum
}

// Add adds to the rows y what the response makes of the symbols x. The rows start
// Lead symbols before x.
func (r *Response) Add(y [][]complex64, x [2][]complex64) {
	for _, t := range r.Taps {
		addTap(y, t.Gain, t.Delay, x)
	}
}

func addTap(y, gain [][]complex64, delay int, x [2][]complex64) {
	if len(gain[0]) == 1 {
		for g := gain; len(g) > 0; g, y = g[4:], y[2:] {
			rows := pairFrom(y, Lead+delay)
			simd.Axpy2x2(&rows, &x, &[2][2]complex64{{g[0][0], g[1][0]}, {g[2][0], g[3][0]}})
		}
		return
	}
	for entry, knots := range gain {
		sent := x[entry%2]
		simd.MulAddInterpolated(y[entry/2][Lead+delay:][:len(sent)], sent, knots)
	}
}

// pairFrom returns the first two rows, from a place on.
func pairFrom(rows [][]complex64, at int) [2][]complex64 {
	return [2][]complex64{rows[0][at:], rows[1][at:]}
}

// measure sets the envelope from the gain and its error, and returns the mean power
// of the gain alone. Each entry counts over the noise of its channel.
func (t *Tap) measure(noise []float64, errorVar, scratch []complex64) (power float64) {
	t.envelope = simd.Resized(t.envelope, len(errorVar))
	clear(t.envelope)
	for entry, knots := range t.Gain {
		simd.Scale(scratch, knots, algebra.Real(1/(noise[entry/2%len(noise)]*float64(len(t.Gain)))))
		simd.MulConjAdd(t.envelope, scratch, knots)
	}
	sum, _, _ := simd.Moments(t.envelope)
	simd.Axpy(t.envelope, errorVar, 1)
	return float64(real(sum)) / float64(len(errorVar))
}

// setKnots holds a tap at its value at a symbol, if n is 1, or else goes on from its
// last knot to n.
func (t *Tap) setKnots(n int, symbol float64) {
	for entry, knots := range t.Gain {
		if len(knots) == n {
			continue
		}
		if t.envelope = t.envelope[:0]; n == 1 {
			t.Gain[entry] = append(knots[:0], between(knots, symbol))
			continue
		}
		t.Gain[entry] = simd.Resized(knots, n)
		simd.Ramp(t.Gain[entry][len(knots):], knots[len(knots)-1], 0)
	}
}
