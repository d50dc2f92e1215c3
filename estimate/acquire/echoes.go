package acquire

import (
	"math"

	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/estimate/equalize"
	"github.com/polarsk/transceiver/estimate/frontend"
	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk"
)

// echoReader reads a header through echoes, which it fits to the preamble.
type echoReader struct {
	estimator  channel.Estimator
	whitener   channel.Whitener
	equalizer  *equalize.Equalizer
	belief     channel.Belief
	wide, part [][]complex64
	equalized  polarsk.Batch
	prior      equalize.Prior
	// served says that the last header needed the equalizer, and was read with it as it stands.
	served bool
}

// steady is the noise of a preamble without bursts.
var steady = [frame.PreambleSymbols / channel.Run]float64{1, 1, 1, 1, 1, 1, 1, 1}

func (e *echoReader) read(f *frontend.Front, header *headerReader, preamble frame.Symbols) (frame.Header, error) {
	e.wide = f.SampleWide(e.wide, leadSymbols)
	channels := len(e.wide) / 2
	e.belief.Resize(frame.PreambleSymbols)
	e.belief.Know(0, preamble)
	e.part = simd.Slice(e.part, e.wide, 0, channel.Lead+frame.PreambleSymbols+channel.Trail)
	e.estimator.Reset(channels)
	e.estimator.Train(e.part, &e.belief, steady[:])

	e.whitener.SetVariance(e.estimator.Variance)
	e.whiten()
	e.estimator.Extend(e.wide, &e.whitener, frame.PreambleSymbols*3/4)
	e.equalizer.Equalize(&e.equalized, equalize.Input{Y: e.estimator.Turned, Response: &e.estimator.Response}, nil)
	h, err := header.read(e.equalized.Y, preamble)
	e.served = err == nil
	return h, err
}

func (e *echoReader) whiten() {
	channels := len(e.wide) / 2
	e.whitener.Apply(e.wide[:channels], e.wide[:channels])
	e.whitener.Apply(e.wide[channels:], e.wide[channels:])
}

// reread is read with the last frame's equalizer. A header needs only a rough one.
func (e *echoReader) reread(f *frontend.Front, header *headerReader, preamble frame.Symbols) (frame.Header, error) {
	e.wide = f.SampleWide(e.wide, leadSymbols)
	e.whiten()
	e.equalizer.Repeat(&e.equalized, e.wide)
	return header.read(e.equalized.Y, preamble)
}

// hopeless reports whether the channel that read found is too weak to carry a header.
func (e *echoReader) hopeless() bool {
	const headerBitsPerSymbol = 8.0 * fec.HeaderBytes / frame.HeaderSymbols
	return e.equalizer.Capacity < 1.2*headerBitsPerSymbol
}

// iterate goes on from read. It trains on more and more of the header's own soft
// symbols, so that the estimate keeps up with fading, and then cancels their echoes.
func (e *echoReader) iterate(header *headerReader, preamble frame.Symbols) (frame.Header, error) {
	const stride, cancellations = 48, 3
	var last reading
	e.belief.Resize(leadSymbols)
	e.belief.Know(0, preamble)
	e.belief.Posterior = true
	e.prior.Reset(leadSymbols)
	header.match(e.equalized)
	for reach := stride; reach < frame.HeaderSymbols+cancellations*stride; reach += stride {
		in, prior := equalize.Input{Response: &e.estimator.Response}, &e.prior
		if e.believe(header); reach < frame.HeaderSymbols {
			e.belief.Forget(frame.PreambleSymbols+reach, leadSymbols)
			prior = nil
		} else {
			prior.Update(e.equalized, &e.belief)
		}
		e.estimator.Refine(e.wide, &e.belief, channel.Effort{Moving: true, Thorough: reach == stride})
		in.Y = e.estimator.Turned
		e.equalizer.Equalize(&e.equalized, in, prior)
		header.match(e.equalized)
		if last.settles(header.decoder.Decode(&header.symbols, true)) {
			return last.header, last.err
		}
	}
	return frame.Header{}, frame.ErrHeader
}

// believe sets the header's soft symbols from its combined pairs. Each part of u and
// w is ±½, and has the ratio twice its combined value.
func (e *echoReader) believe(header *headerReader) {
	soft := func(s complex64) complex64 {
		return complex(float32(math.Tanh(float64(real(s)))/2), float32(math.Tanh(float64(imag(s)))/2))
	}
	b := &e.belief
	for n := 0; n < frame.HeaderSymbols; n += 2 {
		at, u, w := frame.PreambleSymbols+n, soft(header.symbols[n]), soft(header.symbols[n+1])
		b.Mean[0][at], b.Mean[1][at], b.Mean[0][at+1], b.Mean[1][at+1] = u, w, -simd.Conj(w), simd.Conj(u)
		doubtU, doubtW := max(0, 0.5-simd.Power(u)), max(0, 0.5-simd.Power(w))
		b.Variance[0][at], b.Variance[1][at], b.Variance[0][at+1], b.Variance[1][at+1] = doubtU, doubtW, doubtW, doubtU
		b.Cross[at], b.Cross[at+1] = 0, 0
	}
}
