package estimate

import (
	"math"

	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
)

const (
	// FirstTap and Taps bound a Response, in half symbols from the path that the receiver locked to.
	FirstTap = 2 * channel.EarliestTap
	Taps     = responseTaps
	// maxResponseValues bounds a Response however fast the channel is.
	maxResponseValues = 1 << 16
)

// Response is a frame's channel over delay and time, in the units of the samples and at
// the receiver's gain during the training. With x the Jones vectors sent, and the carrier's
// turning taken out of both sides, the matched filter puts out
//
//	y_r(n + i/2) = Σ_m Gains[·][r][·][2(n−m) + i − First] · x[m],  i = 0, 1
//
// where the snapshot is the one nearest to the symbol m.
type Response struct {
	// At has the symbol of each snapshot. They are 12 to a cycle of the highest Doppler
	// shift, and a channel that holds still has one.
	At []int
	// Gains is indexed by snapshot, receive channel, feed and tap. Each snapshot has the
	// carrier's phase at its symbol.
	Gains [][][2][]complex64
	// First is the delay of the first tap, in half symbols. Taps without power are left out.
	First int
	// Shaped says that the taps include the pulse. A flat channel has one tap, and no pulse.
	Shaped bool
	// Error is the power that the estimate's error adds to a channel's noise.
	Error float64
}

// EchoesMove reports whether the last frame had echoes that its training alone does not describe.
func (d *Demodulator) EchoesMove() bool {
	const worthwhile = 0.3 // of the noise
	return d.equalized && (!d.echoes.Still() || d.track.Doppler > 0 || d.track.Unexplained > worthwhile)
}

// Refit estimates the channel of the last frame again with all its symbols known, looks
// for echoes that the training was too short to show, and ends the work on that frame.
func (d *Demodulator) Refit(sent frame.Symbols) {
	// A first round may stop at the timing.
	for round := 0; round < 2 && !d.equalized; round++ {
		lock := d.front.Lock()
		d.feedback.passes = 0
		if d.Refine(sent); d.front.Lock() == lock {
			break
		}
	}
	if d.equalized {
		d.Settle(sent)
	}
}

// Lock returns the last frame's timing as the last pass left it, with the carrier that fits
// the whole frame.
func (d *Demodulator) Lock() Lock {
	lock, radiansPerSymbol := Lock(d.front.Lock()), 0.0
	if !d.feedback.soft {
		radiansPerSymbol = d.track.Frequency(d.symbols.layout.Symbols())
	}
	if d.equalized {
		radiansPerSymbol += d.echoes.Frequency()
	}
	lock.Carrier += simd.Clamp(radiansPerSymbol, 1) / (2 * math.Pi * d.front.Step())
	return lock
}

// Response fills dst from the last pass, reusing its slices.
func (d *Demodulator) Response(dst *Response) {
	const perCycle, closest = 12, 4
	symbols, middle := d.symbols.layout.Symbols(), d.symbols.layout.TrainingSymbols()/2
	first, taps := 0, 1
	if dst.Shaped = d.equalized; d.equalized && len(d.echoes.Taps) > 0 {
		earliest, latest := channel.LatestTap, channel.EarliestTap
		for _, t := range d.echoes.Taps {
			earliest, latest = min(earliest, t.Delay), max(latest, t.Delay)
		}
		first, taps = 2*earliest, 2*(latest-earliest+1)
	}
	count := min(int(math.Ceil(perCycle*d.Doppler()*float64(symbols))), symbols/closest, maxResponseValues/(2*d.channels*taps))
	count = max(1, count)
	dst.First, dst.At, dst.Gains = first, simd.Resized(dst.At, count), simd.Resized(dst.Gains, count)

	s := d.shapes()
	for i := range dst.At {
		at := (2*i + 1) * symbols / (2 * count)
		dst.At[i], dst.Gains[i] = at, algebra.Paths(dst.Gains[i], d.channels, taps)
		if !d.equalized {
			d.snapFlat(dst.Gains[i], at, middle)
			continue
		}
		s.whole = algebra.Paths(s.whole, d.channels, responseTaps)
		d.snapEchoes(s.whole, at, middle)
		for r, feeds := range s.whole {
			copy(dst.Gains[i][r][0], feeds[0][first-FirstTap:])
			copy(dst.Gains[i][r][1], feeds[1][first-FirstTap:])
		}
	}
	share := d.ErrorShare()
	if share == 0 {
		share = 1 // the estimator does not say, and single pilots are about that good
	}
	dst.Error = 0
	for _, noise := range d.report.NoiseVar {
		dst.Error += share * noise / float64(d.channels)
	}
}

// snapFlat is snapEchoes for a flat channel, of one tap.
func (d *Demodulator) snapFlat(dst [][2][]complex64, at, gainAt int) {
	for r, h := range d.track.H {
		dst[r][0][0], dst[r][1][0] = h[0][at], h[1][at]
	}
	s := d.shapes()
	s.part = restore(s.part, &d.training.whitener, dst)
	for r, h := range dst {
		undo := d.front.UndoAt(r, at, gainAt)
		h[0][0], h[1][0] = simd.Mul(h[0][0], undo), simd.Mul(h[1][0], undo)
	}
}

// Received returns dst with the y of a Response at every symbol of the last frame: a row for
// each channel at the symbols' instants, then one for each half a symbol later. Both values
// of a symbol have the carrier's phase at its instant.
func (d *Demodulator) Received(dst [][]complex64) [][]complex64 {
	symbols, middle := d.symbols.layout.Symbols(), d.symbols.layout.TrainingSymbols()/2
	dst = simd.Rows(dst, 2*d.channels, symbols)
	d.front.Sample(dst[:d.channels], 0)
	d.front.Sample(dst[d.channels:], 0.5)
	mixer := &d.shapes().mixer
	for i, row := range dst {
		mixer.Tune(d.front.Lock().Carrier * d.front.Step())
		mixer.Mix(row, row)
		simd.Scale(row, row, d.front.UndoAt(i%d.channels, 0, middle))
	}
	return dst
}
