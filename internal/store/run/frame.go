package run

import (
	"fmt"
	"math"
	"strconv"

	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/polarsk/catalog"
)

// Float is a measurement that may be unknown: NaN in Go and null in JSON.
type Float float64

// Unknown returns the Float that is written as null.
func Unknown() Float { return Float(math.NaN()) }

// Known reports whether f is finite.
func (f Float) Known() bool { return f-f == 0 }

// MarshalJSON keeps nine digits, more than any measurement has.
func (f Float) MarshalJSON() ([]byte, error) {
	if !f.Known() {
		return []byte("null"), nil
	}
	return strconv.AppendFloat(make([]byte, 0, 16), float64(f), 'g', 9, 64), nil
}

// UnmarshalJSON reads null as unknown.
func (f *Float) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		*f = Unknown()
		return nil
	}
	x, err := strconv.ParseFloat(string(data), 64)
	if err != nil {
		return fmt.Errorf("%.40s is not a number", data)
	}
	*f = Float(x)
	return nil
}

// Mode is the modulation and code that a frame's header states.
type Mode struct {
	// Name is the modulation for people, as frame.Modulation prints it.
	Name   string         `json:"name"`
	Scheme polarsk.Scheme `json:"scheme"`
	K      int            `json:"k"`
	M      int            `json:"m"`
	Bits   int            `json:"bits"`
	// Code is the quantized Δε, or the hash of a constellation file.
	Code uint16   `json:"code"`
	Rate fec.Rate `json:"code_rate"`
	// Test frames that differ only in their layout are modes of their own, and a node's layout is
	// chosen too. It is zero for other frames.
	PilotSpacing    int `json:"pilot_spacing,omitzero"`
	PilotPowerDB    int `json:"pilot_power_db,omitzero"`
	TrainingSymbols int `json:"training_symbols,omitzero"`
	PayloadBytes    int `json:"payload_bytes,omitzero"`
}

// String names the layout only where it is not the default.
func (m Mode) String() string {
	const usualBytes = 1024
	text := fmt.Sprintf("%s, rate %s", m.Name, m.Rate)
	if m.Rate == fec.RateNone {
		text = m.Name + ", uncoded"
	}
	add := func(format string, value, usual int) {
		if value != 0 && value != usual {
			text += fmt.Sprintf(format, value)
		}
	}
	add(", %d bytes", m.PayloadBytes, usualBytes)
	add(", pilot spacing %d", m.PilotSpacing, frame.DefaultPilots.Spacing)
	add(", pilots %+d dB", m.PilotPowerDB, 0)
	add(", training %d", m.TrainingSymbols, 0)
	return text
}

// Errors counts the bits of test frames, failed frames included.
type Errors struct {
	// Bits and BitErrors are counted after decoding.
	Bits      int64 `json:"bits"`
	BitErrors int64 `json:"bit_errors"`
	// RawBits and RawErrors are counted on the coded bits, before decoding.
	RawBits   int64 `json:"raw_bits"`
	RawErrors int64 `json:"raw_errors"`
}

// ErrorsOf returns a test frame's counts, and zero for any other or one that was cut.
func ErrorsOf(f *modem.Frame) Errors {
	if f.Cut {
		return Errors{}
	}
	return Errors{int64(f.Errors.Bits), int64(f.Errors.BitErrors), int64(f.Errors.RawBits), int64(f.Errors.RawErrors)}
}

// Add adds other to e.
func (e *Errors) Add(other Errors) {
	e.Bits += other.Bits
	e.BitErrors += other.BitErrors
	e.RawBits += other.RawBits
	e.RawErrors += other.RawErrors
}

// BER is the error rate after decoding, unknown without bits.
func (e Errors) BER() Float { return Float(float64(e.BitErrors) / float64(e.Bits)) }

// RawBER is the error rate before decoding, unknown without bits.
func (e Errors) RawBER() Float { return Float(float64(e.RawErrors) / float64(e.RawBits)) }

// RateText spells an error rate for people. Without errors it gives the upper bound.
func RateText(rate, hi Float) string {
	switch {
	case rate > 0:
		return fmt.Sprintf("%.2e", rate)
	case rate == 0 && hi.Known():
		return fmt.Sprintf("< %.1e", hi)
	case rate == 0:
		return "none"
	}
	return "-"
}

// Frame is one line of the log: a frame whose header was good.
type Frame struct {
	Number   uint32 `json:"frame"`
	Transfer uint32 `json:"transfer"`
	// Sample counts samples received, not those lost in gaps, so it indexes the recording.
	Sample  int64 `json:"sample"`
	Samples int64 `json:"samples"`
	// TimeS is the frame's start in seconds of stream, known gaps included.
	TimeS Float `json:"time_s"`
	OK    bool  `json:"ok"`
	Bytes int   `json:"bytes"`
	Mode  Mode  `json:"mode"`
	// Step is the transmitter's sweep step.
	Step int `json:"step"`

	SNRdB    Float `json:"snr_db"`
	EVMdB    Float `json:"evm_db"`
	CFOHz    Float `json:"cfo_hz"`
	ClockPPM Float `json:"clock_ppm"`
	// H is in sample units, and NoiseVar, one for each receive channel, in the
	// same: the SNR is the sum of |H|²/NoiseVar over the number of channels.
	H        Matrix  `json:"h"`
	NoiseVar []Float `json:"noise_var"`
	// Equalized is set when the channel had echoes, so that H is not all of it.
	Equalized bool `json:"equalized"`
	Passes    int  `json:"passes"`
	// Cut frames lost their end with the samples, and have no bits to count.
	Cut bool `json:"cut,omitzero"`
	// Combined frames were decoded with the soft bits of earlier copies.
	Combined bool `json:"combined,omitzero"`
	// TwoWay is nil except on a node's frames.
	TwoWay *TwoWayFrame `json:"two_way,omitempty"`

	// Errors is nil except on test frames.
	*Errors

	// Taps is nil in the logs of release 0.1.0, and from ReadLog.
	Taps *Taps `json:"taps,omitempty"`
}

// Matrix is a channel as [receive][transmit][re, im].
type Matrix [][2][2]Float

// AppendMatrix appends the rows of h to dst.
func AppendMatrix(dst Matrix, h [][2]complex128) Matrix {
	for _, r := range h {
		dst = append(dst, [2][2]Float{{Float(real(r[0])), Float(imag(r[0]))}, {Float(real(r[1])), Float(imag(r[1]))}})
	}
	return dst
}

// Complex returns the matrix as [receive][transmit], or nil if any part is unknown.
func (m Matrix) Complex() [][2]complex128 {
	var h [][2]complex128
	for _, row := range m {
		var out [2]complex128
		for t, x := range row {
			if !x[0].Known() || !x[1].Known() {
				return nil
			}
			out[t] = complex(float64(x[0]), float64(x[1]))
		}
		h = append(h, out)
	}
	return h
}

// EventKind says what changed.
type EventKind uint8

// The work that a receiver sheds under overload.
const (
	// SinglePass and AllPasses turn the extra decoding passes off and on.
	SinglePass EventKind = iota
	AllPasses
	// Dropped samples never reached the receiver. The recording has a gap there.
	Dropped
)

var eventKinds = catalog.New[EventKind]("event", []catalog.Entry[struct{}]{{Name: "single_pass"}, {Name: "all_passes"}, {Name: "dropped"}})

// MarshalText returns the kind's name in the log.
func (k EventKind) MarshalText() ([]byte, error) { return eventKinds.Marshal(k) }

// UnmarshalText is the inverse of MarshalText.
func (k *EventKind) UnmarshalText(text []byte) error { return eventKinds.Unmarshal(k, text) }

// Event is work shed under overload. A replay that does the same after the same
// number of samples gets the same counts.
type Event struct {
	// Sample is how many samples the receiver had taken, as in Frame.Sample.
	Sample int64     `json:"sample"`
	Kind   EventKind `json:"event"`
	// Samples is how many were Dropped.
	Samples int64 `json:"samples,omitzero"`
}
