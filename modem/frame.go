package modem

import (
	"math"
	"time"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
)

// Frame is what the Receiver reports for each good header. It and its slices
// are reused once the handler returns.
type Frame struct {
	Header frame.Header
	// OK says that the payload passed its CRC. Otherwise Payload is nil.
	OK      bool
	Payload []byte
	// Soft is what all copies so far say of a payload that failed and may come again, if
	// ReceiverConfig.Earlier is set. Combined says that earlier copies took part.
	Soft     []byte
	Combined bool
	// Sample is the peak of the first symbol, counted in the samples written to
	// the Receiver, and Samples is the frame's length.
	Sample, Samples int64

	// SNRdB is the energy in a symbol at one antenna, V and H together and
	// averaged over the antennas, over the noise density in one channel. It is
	// measured on the training.
	SNRdB float64
	// EVMdB is the error of the equalized data symbols against the decided ones.
	// Wrong decisions flatter it. It is NaN without a constellation.
	EVMdB float64
	// CFOHz is the carrier's offset from Waveform.OffsetHz.
	CFOHz float64
	// ClockPPM is how much faster the symbols come than the Waveform says.
	ClockPPM float64
	// H is the channel at the carrier during the training, by receive channel and
	// feed, in the units of the samples.
	H [][2]complex128
	// NoiseVar is the noise on each channel after the matched filter. On a flat,
	// slow channel the SNR is the sum of |H|²/NoiseVar over the number of channels.
	NoiseVar []float64

	// DopplerHz is the highest shift with which the paths faded in the last pass's
	// estimate, or zero if they held still. It is coarse for less than a cycle a frame.
	DopplerHz float64

	// Capacity is what the measured response could carry with Gaussian symbols, in bits a symbol.
	// It is NaN except in a frame.TwoWay.
	Capacity float64
	// Spent is the time that decoding a two-way frame took. It alone differs from run to run.
	Spent time.Duration

	// Cut says that the stream ended, or lost samples, before the frame's last pulse did. The
	// code may still rescue it, but its errors and its EVM are not the link's.
	Cut bool
	// Equalized says that there were echoes or skew to equalize.
	Equalized bool
	// Passes is how many times the payload was detected and decoded. An attempt from earlier
	// frames' findings that fails is not counted.
	Passes int
	// MissingConstellation says that the payload is in a constellation that the
	// Receiver was not given.
	MissingConstellation bool
	// Errors is filled for test frames, failed ones too.
	Errors BitErrors
	// Detail is nil unless it was asked for with SetDetail.
	Detail *Detail
	// Trace is nil unless it was asked for with SetTracing.
	Trace *Trace

	channelSNR []float64
	// straySymbols is how far into a failed frame another preamble lies, or zero.
	straySymbols int
	trouble      estimate.Trouble
}

// BitErrors counts a test frame's wrong bits: in the payload after decoding, and
// in the coded bits as the detector decided them.
type BitErrors struct{ Bits, BitErrors, RawBits, RawErrors int }

// Detail shows each data symbol of a frame. Its times count like Frame.Sample.
type Detail = estimate.Detail

// ConditionNumber returns the ratio of H's larger singular value to its smaller.
// It is infinite for a singular channel.
func (f *Frame) ConditionNumber() float64 {
	strong, weak := modeGains(f.H, nil)
	return math.Sqrt(strong / weak)
}

// XdB returns the power of the cross-polar paths over that of the co-polar ones.
func (f *Frame) XdB() float64 {
	var co, cross float64
	for r, h := range f.H {
		co, cross = co+simd.Abs2(h[r%2]), cross+simd.Abs2(h[1-r%2])
	}
	return simd.Decibels(cross / co)
}

// modeGains returns the squared singular values of h, with each row divided by
// its noise if that is given.
func modeGains(h [][2]complex128, noiseVar []float64) (strong, weak float64) {
	var gram algebra.Hermitian
	for r, row := range h {
		weight := 1.0
		if noiseVar != nil && noiseVar[r] > 0 {
			weight = 1 / noiseVar[r]
		}
		gram.AddOuter(row, weight)
	}
	mean, half := gram.Eigenvalues()
	if len(h) == 1 { // rounding would leave it a second mode
		return mean + half, 0
	}
	return mean + half, max(0, mean-half)
}
