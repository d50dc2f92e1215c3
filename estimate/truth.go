package estimate

import (
	"math"

	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/estimate/equalize"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk"
)

// Truth is a channel as only a simulator knows it. It is for baselines that are
// labelled as having perfect knowledge.
type Truth struct {
	// Delays has each path's, in symbols after the Lock's Start.
	Delays []float64
	// Paths writes each path's matrix, by receive channel and feed, at a time in symbols
	// from the Lock's Start. The samples have no carrier offset but what these show.
	Paths func(h [][][2]complex128, symbol float64)
	// NoiseVar is that of each channel after the matched filter.
	NoiseVar []float64
}

// Assume is Demodulate with nothing estimated. The Lock must be exact. Reweigh then
// changes nothing, Iterate only cancels echoes, and no other method has a meaning.
func (d *Demodulator) Assume(x [][]complex64, lock Lock, h frame.Header, truth *Truth) polarsk.Batch {
	lock.Carrier = 0
	d.begin(x, lock, h)
	d.front.TrustSamples()
	d.feedback.assumed, d.equalized = true, len(truth.Delays) > 1 || truth.Delays[0] != 0
	d.training.whitener.SetVariance(truth.NoiseVar)
	d.sample()

	// A flat channel is taken at every symbol, and one with echoes at the knots of its rows.
	first, step, times := 0, 1, d.symbols.Len()
	if d.equalized {
		first, step, times = -channel.Lead, channel.Knot, len(d.rows[0])/channel.Knot+1
	}
	a := &d.assumed
	a.paths, a.gains = simd.Rows(a.paths, len(truth.Delays), d.channels), simd.Rows(a.gains, len(truth.Delays), 2*d.channels)
	for p := range a.gains {
		a.gains[p] = simd.Rows(a.gains[p], 2*d.channels, times)
	}
	for i := range times {
		truth.Paths(a.paths, float64(first+i*step))
		for p, path := range a.paths {
			for r, row := range path {
				unit := 1 / math.Sqrt(truth.NoiseVar[r])
				a.gains[p][2*r][i], a.gains[p][2*r+1][i] = complex64(simd.Scaled(row[0], unit)), complex64(simd.Scaled(row[1], unit))
			}
		}
	}

	if d.equalized {
		d.echoes.Assume(truth.Delays, a.gains, d.rolloff)
		d.feedback.soft = true
		d.prior.Reset(d.symbols.Len())
		d.equalizeSoftly(equalize.Input{Y: d.rows, Response: &d.echoes.Response})
		return d.output.batch
	}
	a.flat = a.flat[:0]
	for r := range d.channels {
		a.flat = append(a.flat, [2][]complex64(a.gains[0][2*r:]))
	}
	d.track.Doppler = 0
	d.output.resetNoise(d.symbols.Len())
	d.output.show(polarsk.Batch{Y: d.rows, H: a.flat}, nil, 0, &d.symbols)
	return d.output.batch
}

// assumption holds a Truth over one frame.
type assumption struct {
	paths [][][2]complex128
	gains [][][]complex64 // by path, entry and time
	flat  [][2][]complex64
}
