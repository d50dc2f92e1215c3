package modem

import (
	"math"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/pulse"
)

// tuner brings the signal to the centre of the band at two samples a symbol.
// When it is there already, which is usual, the tuner only copies.
type tuner struct {
	waveform Waveform
	offsetHz float64
	// ratio is the stream's samples for each of the tuner's, and clockOffset what
	// that leaves to the timing recovery.
	ratio, clockOffset float64

	mixers     []pulse.Mixer
	resamplers []*pulse.Resampler // nil at two samples a symbol
	dc         []complex64
	blocks     int
	mixed      []complex64
}

func newTuner(w Waveform, channels int) *tuner {
	t := &tuner{waveform: w, ratio: w.samplesPerSymbol() / 2, mixers: make([]pulse.Mixer, channels), dc: make([]complex64, channels)}
	if math.Abs(t.ratio-1) <= 200e-6 {
		t.ratio, t.clockOffset = 1, t.ratio-1
	} else {
		for range channels {
			t.resamplers = append(t.resamplers, pulse.NewResampler(t.ratio, 1))
		}
	}
	t.tune(w.OffsetHz)
	return t
}

// tune starts a new stream with its carrier at offsetHz.
func (t *tuner) tune(offsetHz float64) {
	t.offsetHz = offsetHz
	for c := range t.mixers {
		t.mixers[c].Tune(-offsetHz / t.waveform.SampleRateHz)
	}
	for _, r := range t.resamplers {
		r.Reset()
	}
}

// rateHz is the rate of the tuner's output.
func (t *tuner) rateHz() float64 { return t.waveform.SampleRateHz / t.ratio }

// append tunes one block of the stream and adds it to dst.
func (t *tuner) append(dst, block [][]complex64) {
	// The mean of a block holds some signal too, so the DC offset is averaged
	// over many.
	const dcBlocks = 128
	t.blocks = min(t.blocks+1, dcBlocks)
	for c, x := range block {
		if t.offsetHz != 0 {
			// Mixing would turn DC into a tone that hides the preamble.
			sum, _, _ := simd.Moments(x)
			t.dc[c] += (sum/complex(float32(len(x)), 0) - t.dc[c]) / complex(float32(t.blocks), 0)
			t.mixed = simd.Resized(t.mixed, len(x))
			t.mixers[c].MixCorrected(t.mixed, x, pulse.Correction{Gain: 1, DC: t.dc[c]})
			x = t.mixed
		}
		if t.resamplers != nil {
			dst[c] = t.resamplers[c].Append(dst[c], x)
		} else {
			dst[c] = append(dst[c], x...)
		}
	}
}

// flush adds to dst what the resamplers still hold.
func (t *tuner) flush(dst [][]complex64) {
	for c, r := range t.resamplers {
		t.mixed = simd.Resized(t.mixed, r.Lookahead())
		clear(t.mixed)
		dst[c] = r.Append(dst[c], t.mixed)
	}
}
