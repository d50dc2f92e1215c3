package estimate

import (
	"math/cmplx"

	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/pulse"
)

const (
	// responseTaps is the length of a response at half-symbol spacing.
	responseTaps = 2 * (channel.LatestTap - channel.EarliestTap + 1)
	// snapshotSymbols is a prime, so snapshots fall everywhere between the pilots.
	snapshotSymbols = 67
)

// Detail shows the data symbols of a frame, in the units of the samples.
type Detail struct {
	// At is the time of each symbol, in samples.
	At []float64
	// Received is the matched filter's output on each channel. It still turns with
	// the carrier offset.
	Received [][]complex64
	// Channel is the tracked channel, by receive channel, feed and symbol, so that
	// Received is Channel times the symbol sent, plus noise. It is empty if the
	// frame needed an equalizer.
	Channel [][2][]complex64
	// Equalized is each symbol with the channel inverted.
	Equalized []polarsk.Jones
	// Taps is the impulse response without the pulse, by receive channel and feed.
	// Tap i has a delay of FirstTap + i half symbols.
	Taps     [][2][]complex128
	FirstTap int
	// Snapshots follow the response through the frame, on any channel.
	Snapshots []Snapshot
	// DataShare is how much the data symbols told the last estimate, over what as many
	// known ones would have. It is 0 without feedback, and 1 for hard decisions.
	DataShare float64
}

// Snapshot is the response to one data symbol, as the last pass estimated it.
type Snapshot struct {
	// Symbol is an index into the Detail's symbols.
	Symbol int
	// Response is what the matched filter puts out for a 1 on each feed, by receive
	// channel and feed, from FirstTap half symbols after the symbol's time. It has the
	// carrier's phase at that time.
	Response [][2][]complex64
}

// Describe fills dst from the last pass, reusing its slices.
func (d *Demodulator) Describe(dst *Detail) {
	s, n := &d.symbols, d.symbols.layout.DataSymbols()
	dst.At, dst.Equalized, dst.DataShare = simd.Resized(dst.At, n), simd.Resized(dst.Equalized, n), d.feedback.dataShare
	start := d.front.Lock().Start
	for i := range n {
		at := s.layout.Position(i)
		dst.At[i], dst.Equalized[i] = start+float64(at)*d.front.Step(), Invert(d.output.batch, i)
	}

	// The first rows take the matched filter's output, and the others what undoes the front.
	d.scratch = simd.Rows(d.scratch, 2*d.channels, s.Len())
	rows, undo := d.scratch[:d.channels], d.scratch[d.channels:]
	d.front.Sample(rows, 0)
	dst.Received = simd.Rows(dst.Received, d.channels, n)
	for r, row := range rows {
		d.front.Undo(undo[r], r)
		simd.Product(row, row, undo[r])
		s.gather(dst.Received[r], row, nil)
	}
	dst.Channel = dst.Channel[:0]
	if !d.equalized {
		dst.Channel = algebra.Paths(dst.Channel, d.channels, n)
		for feed := range 2 {
			for r, row := range rows {
				copy(row, d.track.H[r][feed])
			}
			d.training.whitener.Restore(rows)
			for r, row := range rows {
				simd.Product(row, row, undo[r])
				s.gather(dst.Channel[r][feed], row, nil)
			}
		}
	}

	dst.FirstTap, dst.Snapshots = 2*channel.EarliestTap, simd.Resized(dst.Snapshots, (n+snapshotSymbols-1)/snapshotSymbols)
	for i := range dst.Snapshots {
		shot := &dst.Snapshots[i]
		shot.Symbol, shot.Response = i*snapshotSymbols, algebra.Paths(shot.Response, d.channels, responseTaps)
		if d.equalized {
			at := s.layout.Position(shot.Symbol)
			d.snapEchoes(shot.Response, at, at)
			continue
		}
		for r, h := range dst.Channel {
			simd.Scale(shot.Response[r][0], d.shapes().pulse[:], h[0][shot.Symbol])
			simd.Scale(shot.Response[r][1], d.shapes().pulse[:], h[1][shot.Symbol])
		}
	}
	d.describeTaps(dst)
}

// snapEchoes sets dst to the response at a symbol of the frame, with the receiver's gain at another.
func (d *Demodulator) snapEchoes(dst [][2][]complex64, at, gainAt int) {
	e, s := &d.echoes, d.shapes()
	s.taps = simd.Rows(s.taps, 2*e.Rows, responseTaps/2)
	e.At(s.taps, float64(at))
	// After the linear equalizer, the estimator's track is what the frozen response missed.
	missed := algebra.Hermitian{V: 1, H: 1}.Matrix()
	if !d.feedback.soft {
		var tracked, designed algebra.Matrix
		var column [2][1]complex64
		for feed := range 2 {
			column[0][0], column[1][0] = d.track.H[0][feed][at], d.track.H[1][feed][at]
			s.part = append(s.part[:0], column[0][:], column[1][:])
			d.whitener.Restore(s.part)
			for r := range 2 {
				tracked[r][feed], designed[r][feed] = complex128(column[r][0]), complex128(d.after.H[r][feed][min(at, len(d.after.H[r][feed])-1)])
			}
		}
		missed = designed.Inverse().Times(tracked)
	}
	for r, response := range dst {
		for i := range responseTaps {
			entry := 2 * (i%2*d.channels + r)
			v, h := complex128(s.taps[entry][i/2]), complex128(s.taps[entry+1][i/2])
			response[0][i], response[1][i] = complex64(v*missed[0][0]+h*missed[1][0]), complex64(v*missed[0][1]+h*missed[1][1])
		}
	}
	s.part = restore(s.part, &d.training.whitener, dst)
	phasor := complex64(cmplx.Rect(1, e.PhaseAt(at)))
	for r, response := range dst {
		for _, taps := range response {
			simd.Scale(taps, taps, simd.Mul(phasor, d.front.UndoAt(r, at, gainAt)))
		}
	}
}

// describeTaps divides the pulse out of the first snapshot.
func (d *Demodulator) describeTaps(dst *Detail) {
	s := d.shapes()
	dst.Taps = simd.Resized(dst.Taps, d.channels)
	for r := range dst.Taps {
		for feed := range 2 {
			taps := simd.Resized(dst.Taps[r][feed], responseTaps)
			clear(taps)
			if dst.Taps[r][feed], taps[-dst.FirstTap] = taps, d.report.H[r][feed]; !d.equalized {
				continue
			}
			clear(s.bins[copy(s.bins[:], dst.Snapshots[0].Response[r][feed]):])
			s.fft.Forward(s.bins[:])
			simd.Product(s.bins[:], s.bins[:], s.inverse[:])
			s.fft.Inverse(s.bins[:])
			// The taps take the phase that the Measurement has at the carrier.
			if r == 0 && feed == 0 {
				s.turn = d.turnToMeasurement(dst.Snapshots[0].Response)
			}
			for i := range taps {
				taps[i] = complex128(s.bins[i]) * s.turn
			}
		}
	}
}

func (d *Demodulator) turnToMeasurement(response [][2][]complex64) complex128 {
	var match complex128
	for r, h := range d.report.H {
		for feed := range h {
			sum, _, _ := simd.Moments(response[r][feed])
			match += h[feed] * cmplx.Conj(complex128(sum))
		}
	}
	return cmplx.Rect(1, cmplx.Phase(match))
}

// shapes holds what only a Detail needs.
type shapes struct {
	pulse         [responseTaps]complex64
	fft           *simd.FFT
	inverse, bins [256]complex64 // inverse undoes the pulse, where it has any power
	taps, part    [][]complex64
	whole         [][2][]complex64
	turn          complex128
	mixer         pulse.Mixer
}

func (d *Demodulator) shapes() *shapes {
	if d.detail != nil {
		return d.detail
	}
	s := &shapes{fft: simd.NewFFT(len(shapes{}.bins))}
	for i := range s.pulse {
		s.pulse[i] = algebra.Real(pulse.RaisedCosine(float64(i)/2+channel.EarliestTap, d.rolloff))
	}
	size := len(s.inverse)
	for k := -size / 2; k < size/2; k++ {
		s.inverse[(k+size)%size] = algebra.Real(pulse.RaisedCosine(float64(k)/2, d.rolloff))
	}
	s.fft.Forward(s.inverse[:])
	for b, p := range s.inverse {
		s.inverse[b] = complex(real(p)/(real(p)*real(p)+0.003)/float32(size), 0)
	}
	d.detail = s
	return s
}

// Invert returns the least-squares estimate of symbol n of a Demodulator's batch.
// A polarization that the channel does not carry comes out as zero.
func Invert(b polarsk.Batch, n int) polarsk.Jones {
	const ridge = 1e-3 // of the noise
	// These are the parts of HᴴH and of Hᴴy.
	vv, hh := ridge, ridge
	var crossRe, crossIm, vRe, vIm, hRe, hIm float64
	for r := range b.Y {
		paths := &b.H[r]
		v, h, y := complex128(paths[0][n]), complex128(paths[1][n]), complex128(b.Y[r][n])
		vv, hh = vv+simd.Abs2(v), hh+simd.Abs2(h)
		crossRe, crossIm = crossRe+real(v)*real(h)+imag(v)*imag(h), crossIm+real(v)*imag(h)-imag(v)*real(h)
		vRe, vIm = vRe+real(v)*real(y)+imag(v)*imag(y), vIm+real(v)*imag(y)-imag(v)*real(y)
		hRe, hIm = hRe+real(h)*real(y)+imag(h)*imag(y), hIm+real(h)*imag(y)-imag(h)*real(y)
	}
	scale := 1 / (vv*hh - crossRe*crossRe - crossIm*crossIm)
	return polarsk.Jones{
		V: complex(float32((vRe*hh-crossRe*hRe+crossIm*hIm)*scale), float32((vIm*hh-crossRe*hIm-crossIm*hRe)*scale)),
		H: complex(float32((hRe*vv-crossRe*vRe-crossIm*vIm)*scale), float32((hIm*vv-crossRe*vIm+crossIm*vRe)*scale)),
	}
}
