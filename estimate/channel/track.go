package channel

import (
	"math"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
)

// Track is a flat channel at every symbol of a frame.
type Track struct {
	// H is indexed by row, feed and symbol.
	H [][2][]complex64
	// Error is the power that the error of H adds to each row's noise, for symbols of
	// unit energy. It has a value for each symbol, or one for all, or none if it is
	// not known.
	Error []float32

	// Phase is the part of H's phase that the oscillators explain, in radians at
	// every Knot, and Doppler the highest shift of the rest, in cycles a symbol. An
	// estimator that does not tell the two apart leaves them empty.
	Phase   []float64
	Doppler float64
	// Unexplained is the part of Error that is no error of H: the soundings held that
	// much more than their noise and any flat channel.
	Unexplained float64
	// Motion can be a later Observation's Usual.
	Motion Motion

	phasors []complex64
}

// Reset sizes H for an observation, and empties the rest.
func (t *Track) Reset(o *Observation) {
	*t = Track{H: algebra.Paths(t.H, len(o.Y), o.Belief.Len()), Error: t.Error[:0], Phase: t.Phase[:0], phasors: t.phasors}
}

// Join sets H to straight lines through the soundings, of which there are at least two.
func (t *Track) Join(soundings []Sounding) {
	for i, from := 0, 0; i+1 < len(soundings); i++ {
		s, next, to := soundings[i], soundings[i+1], len(t.H[0][0])
		if i+2 < len(soundings) {
			to = int(math.Ceil(next.At))
		}
		step := 1 / (next.At - s.At)
		for r, row := range s.H {
			for feed, h := range row {
				slope := simd.Scaled(next.H[r][feed]-h, step)
				simd.Ramp(t.H[r][feed][from:to], complex64(h+simd.Scaled(slope, float64(from)-s.At)), complex64(slope))
			}
		}
		from = to
	}
}

// Residual sets dst to y less what the track makes of the symbols x.
func (t *Track) Residual(dst, y [][]complex64, x [2][]complex64) {
	for r, row := range dst {
		simd.Product(row, t.H[r][0], x[0])
		simd.MulAdd(row, t.H[r][1], x[1])
		simd.Scale(row, row, -1)
		simd.Axpy(row, y[r], 1)
	}
}

// Steady takes the Phase, if there is one, off rows that start at symbol 0. What echoes
// leave in them then adds up over time.
func (t *Track) Steady(rows [][]complex64) {
	if len(t.Phase) == 0 {
		return
	}
	t.phasors = simd.Resized(t.phasors, len(t.Phase))
	algebra.Phasors(t.phasors, t.Phase, -1)
	for _, row := range rows {
		simd.MulInterpolated(row, row, t.phasors)
	}
}

// Frequency returns how fast the paths turn together over the first symbols of the
// track, in radians a symbol.
func (t *Track) Frequency(symbols int) float64 {
	if len(t.Phase) > 0 && t.Doppler == 0 {
		last := symbols / Knot
		return (t.Phase[last] - t.Phase[0]) / float64(last*Knot)
	}
	const stride = 64 // symbols between the places at which the turn is measured
	turned, count := 0.0, 0.0
	for n := 0; n+Knot < symbols; n += stride {
		var match complex64
		for _, row := range t.H {
			for _, h := range row {
				for at := n; at < min(n+stride, symbols-Knot); at += 2 * Knot {
					match += simd.Mul(h[at+Knot], simd.Conj(h[at]))
				}
			}
		}
		turned, count = turned+algebra.Angle(complex128(match))*float64(min(stride, symbols-n)), count+float64(min(stride, symbols-n))
	}
	return turned / (count * Knot)
}
