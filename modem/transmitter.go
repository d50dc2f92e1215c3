package modem

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/pulse"
)

// Mode is one way to send a payload.
type Mode struct {
	Constellation *polarsk.Constellation
	Rate          fec.Rate
	Pilots        frame.Pilots
}

// Packet is a payload with what its header says about it. See frame.Header.
type Packet struct {
	Kind                       frame.Kind
	Transfer, Number           uint32
	Last, MorePasses, Datagram bool
	Step                       uint8
	// Mode is an index into the Transmitter's modes.
	Mode int
	// PilotSpacing, unless zero, replaces that mode's.
	PilotSpacing int
	// LevelDB lowers this frame's power. It is zero or less.
	LevelDB float64
	Payload []byte
}

// NominalAmplitude returns the Amplitude of a Transmitter whose points and
// pilots stay within 1 on each feed. It leaves room for the worst run of
// symbols, so that no sample can pass 0.95.
func NominalAmplitude(rolloff float64) float64 { return 0.95 / pulse.PeakGain(rolloff) }

// Transmitter makes one continuous stream of samples for the V and H feeds. What
// its methods return is valid until the next call.
type Transmitter struct {
	modes     []Mode
	amplitude float64
	perSymbol float64 // samples
	piece     int     // symbols that SendInPieces shapes at a time
	tail      int     // symbols of silence that bring out the last pulse
	encoder   frame.Encoder
	symbols   frame.Symbols
	shapers   [2]*pulse.Resampler
	mixers    [2]*pulse.Mixer // nil without an offset
	samples   [2][]complex64
	shaped    int64
}

// NewTransmitter returns a Transmitter that can send in any of the modes, all at
// the same mean power.
func NewTransmitter(w Waveform, modes ...Mode) (*Transmitter, error) {
	if err := w.validate(); err != nil {
		return nil, err
	}
	peak := 1.0
	for _, m := range modes {
		if m.Constellation == nil {
			return nil, errors.New("a mode has no constellation")
		}
		if err := m.header(Packet{}).Validate(); err != nil {
			return nil, err
		}
		peak = max(peak, math.Pow(10, float64(m.Pilots.PowerDB)/20)/math.Sqrt2)
		for _, p := range m.Constellation.Points() {
			// Rounding can take a point of unit size a hair past 1.
			if size := math.Sqrt(float64(max(simd.Power(p.V), simd.Power(p.H)))); size > 1.001 {
				peak = max(peak, size)
			}
		}
	}
	t := &Transmitter{modes: slices.Clone(modes), amplitude: NominalAmplitude(w.Rolloff) / peak, tail: 2*pulse.HalfSpan(w.Rolloff) + 1}
	t.perSymbol, t.piece = w.samplesPerSymbol(), max(1, int(pieceSamples/w.samplesPerSymbol()))
	for feed := range t.shapers {
		t.shapers[feed] = pulse.NewShaper(w.samplesPerSymbol(), w.Rolloff)
		if w.OffsetHz != 0 {
			t.mixers[feed] = pulse.NewMixer(w.OffsetHz / w.SampleRateHz)
		}
	}
	return t, nil
}

func (m Mode) header(p Packet) frame.Header {
	m.Pilots.Spacing = cmp.Or(p.PilotSpacing, m.Pilots.Spacing)
	return frame.Header{
		Kind: p.Kind, Transfer: p.Transfer, Number: p.Number, Length: len(p.Payload),
		Last: p.Last, MorePasses: p.MorePasses, Datagram: p.Datagram, Step: p.Step,
		Modulation: frame.Describe(m.Constellation), Rate: m.Rate, Pilots: m.Pilots,
	}
}

// Amplitude returns the root of the mean power in a sample, V and H together, of
// a frame at LevelDB 0.
func (t *Transmitter) Amplitude() float64 { return t.amplitude }

// Send returns the samples of one frame, which follows the last without a pause.
// Its end comes out with the next call.
func (t *Transmitter) Send(p Packet) ([][]complex64, error) {
	symbols, err := t.modulate(p)
	if err != nil {
		return nil, err
	}
	return t.shape(symbols), nil
}

const pieceSamples = 1 << 15

// SendInPieces is Send in bounded memory, however many samples a symbol has. It gives
// write the same samples, some 32768 at a time, and stops at its first error.
func (t *Transmitter) SendInPieces(p Packet, write func([][]complex64) error) error {
	symbols, err := t.modulate(p)
	for at := 0; err == nil && at < len(symbols[0]); at += t.piece {
		end := min(at+t.piece, len(symbols[0]))
		err = write(t.shape(frame.Symbols{symbols[0][at:end], symbols[1][at:end]}))
	}
	return err
}

func (t *Transmitter) modulate(p Packet) (none frame.Symbols, _ error) {
	if p.Mode < 0 || p.Mode >= len(t.modes) {
		return none, fmt.Errorf("there is no mode %d: the transmitter has %d", p.Mode, len(t.modes))
	}
	if !(p.LevelDB <= 0) {
		return none, fmt.Errorf("a level of %g dB could clip: use 0 or less", p.LevelDB)
	}
	mode := t.modes[p.Mode]
	h := mode.header(p)
	if err := h.Validate(); err != nil {
		return none, err
	}
	symbols := t.encoder.Symbols(h, mode.Constellation, t.encoder.Bits(h, p.Payload))
	gain := complex(float32(t.amplitude*math.Pow(10, p.LevelDB/20)), 0)
	for _, feed := range symbols {
		simd.Scale(feed, feed, gain)
	}
	return symbols, nil
}

// Idle returns so many symbols of silence, after the end of what came before.
func (t *Transmitter) Idle(symbols int) [][]complex64 { return t.Tone(polarsk.Jones{}, symbols) }

// Flush returns the end of what came before.
func (t *Transmitter) Flush() [][]complex64 { return t.Idle(t.tail) }

// Tone returns so many symbols of bare carrier in the polarization j, at the
// power of a frame.
func (t *Transmitter) Tone(j polarsk.Jones, symbols int) [][]complex64 {
	var gain complex64
	if power, _, _, _ := j.Stokes(); power > 0 {
		gain = complex(float32(t.amplitude/math.Sqrt(power)), 0)
	}
	t.symbols.Resize(symbols)
	simd.Ramp(t.symbols[0], j.V*gain, 0)
	simd.Ramp(t.symbols[1], j.H*gain, 0)
	return t.shape(t.symbols)
}

// NextPeak returns the sample, counted from the first, at which the next symbol will peak.
func (t *Transmitter) NextPeak() float64 { return float64(t.shaped+int64(t.tail/2)) * t.perSymbol }

func (t *Transmitter) shape(symbols frame.Symbols) [][]complex64 {
	t.shaped += int64(len(symbols[0]))
	for feed, shaper := range t.shapers {
		out := shaper.Append(t.samples[feed][:0], symbols[feed])
		if mixer := t.mixers[feed]; mixer != nil {
			mixer.Mix(out, out)
		}
		t.samples[feed] = out
	}
	return t.samples[:]
}
