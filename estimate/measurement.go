package estimate

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk"
)

// Measurement is what a frame's training and pilots say about the link. It uses
// no decision, so it is as good for a failed frame as for a sound one.
type Measurement struct {
	Lock
	// H is the channel at the carrier during the training, by receive channel and
	// feed, in the units of the samples.
	H [][2]complex128
	// NoiseVar and SNR are those of each channel after the matched filter. SNR is
	// a ratio of powers, and counts the energy of the echoes too.
	NoiseVar, SNR []float64
}

// Measurement returns the figures of the last frame, valid until the next.
func (d *Demodulator) Measurement() *Measurement { return &d.report }

// Equalized reports whether the last pass found echoes or skew to equalize.
func (d *Demodulator) Equalized() bool { return d.equalized }

// unit returns the size in the caller's samples of 1 on a normalized channel.
func (d *Demodulator) unit(channel int) float64 {
	if gain := real(d.front.fixes[channel].Gain); gain > 0 {
		return 1 / float64(gain)
	}
	return 0
}

func (d *Demodulator) measure() {
	m := &d.report
	m.Lock = d.front.found()
	m.Carrier += d.track.frequency() / (4 * math.Pi)
	for r, h := range d.model.h {
		unit := d.unit(r)
		m.H[r] = [2]complex128{scale(h[0], unit), scale(h[1], unit)}
		m.NoiseVar[r] = d.model.noise[r] * unit * unit
		m.SNR[r] = max(0, d.model.signal[r]) / d.model.noise[r]
	}
}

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
}

// Describe fills dst from the last pass, reusing its slices.
func (d *Demodulator) Describe(dst *Detail) {
	f, n := &d.front, d.layout.DataSymbols()
	f.sample(&d.y, d.layout.Symbols(), 0, 1)
	channels := len(d.y)
	dst.At, dst.Equalized, dst.Channel = simd.Resized(dst.At, n), simd.Resized(dst.Equalized, n), simd.Resized(dst.Channel, channels)
	(*rows)(&dst.Received).resize(channels, n)
	for r := range dst.Channel {
		dst.Channel[r] = [2][]complex64{simd.Resized(dst.Channel[r][0], n), simd.Resized(dst.Channel[r][1], n)}
	}
	if d.equalized {
		dst.Channel = dst.Channel[:0]
	}
	d.carrier = simd.Resized(d.carrier, n)
	step, at := cmplx.Rect(1, 2*math.Pi*f.Carrier*f.step()), 0
	for i := range d.layout.Blocks() {
		start, end := d.layout.Block(i)
		for r, row := range d.y {
			copy(dst.Received[r][at:], row[start:end])
		}
		if !d.equalized {
			d.track.fill(dst.Channel, at, start, end)
		}
		turn := cmplx.Rect(1, 2*math.Pi*f.Carrier*(f.Start+float64(start)*f.step()))
		for position := start; position < end; position++ {
			dst.At[at], dst.Equalized[at] = float64(f.origin)+f.Start+float64(position)*f.step(), Invert(d.batch, at)
			d.carrier[at] = complex64(turn)
			at, turn = at+1, turn*step
		}
	}
	d.whitener.restore(dst.Channel)
	for r, y := range dst.Received {
		unit := complex(float32(d.unit(r)), 0)
		simd.Mix(y, y, d.carrier, unit, 0, 0)
		if !d.equalized {
			for _, h := range dst.Channel[r] {
				simd.Mix(h, h, d.carrier, unit, 0, 0)
			}
		}
	}
	d.describeTaps(dst)
}

func (d *Demodulator) describeTaps(dst *Detail) {
	dst.Taps, dst.FirstTap = simd.Resized(dst.Taps, len(d.model.h)), firstTap
	for r := range dst.Taps {
		for feed := range 2 {
			taps := simd.Resized(dst.Taps[r][feed], tapCount)
			clear(taps)
			taps[-firstTap] = scale(d.model.h[r][feed], d.unit(r))
			if d.equalized {
				for l, c := range d.echoes.response[r][feed] {
					taps[l] = scale(complex128(c), d.unit(r))
				}
			}
			dst.Taps[r][feed] = taps
		}
	}
}

// Invert returns the least-squares estimate of symbol n of a Demodulator's batch.
// A polarization that the channel does not carry comes out as zero.
func Invert(b polarsk.Batch, n int) polarsk.Jones {
	const ridge = 1e-3 // of the noise
	gram := hermitian{v: ridge, h: ridge}
	var match [2]complex128 // conjugated, as a row
	for r, y := range b.Y {
		h, seen := [2]complex128{complex128(b.H[r][0][n]), complex128(b.H[r][1][n])}, cmplx.Conj(complex128(y[n]))
		gram.addOuter(h, 1)
		match[0], match[1] = match[0]+seen*h[0], match[1]+seen*h[1]
	}
	x := gram.inverse().after(match)
	return polarsk.Jones{V: complex64(cmplx.Conj(x[0])), H: complex64(cmplx.Conj(x[1]))}
}
