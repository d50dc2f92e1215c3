// Package rf is the boundary between the modem and whatever carries its
// samples: a radio, a simulator, a socket or a file.
//
// A stream is a set of coherent channels: sample n of every channel was taken
// at the same instant. Samples are complex baseband, centred on
// Info.FrequencyHz, one slice per channel, in the order V, H, V, H and so on.
// A backend that tunes its oscillator to one side shifts the samples back
// itself.
//
// Each Source and each Sink belongs to one goroutine. A Source and a Sink of
// one Device may run at the same time. Package rftest checks a backend against
// these rules.
package rf

import (
	"context"
	"errors"
	"log/slog"
)

// ErrClosed is returned by a stream that is used after Close.
var ErrClosed = errors.New("the stream is closed")

// ErrConfig is wrapped by every error that only another setting can cure, such
// as a gain outside the radio's range.
var ErrConfig = errors.New("bad radio setting")

// Device opens streams.
type Device interface {
	// OpenSource starts receiving.
	OpenSource(ctx context.Context, cfg Config) (Source, error)
	// OpenSink prepares to transmit.
	OpenSink(ctx context.Context, cfg Config) (Sink, error)
	// Close releases the device. Close its streams first.
	Close() error
}

// Config is what a stream is asked for. Info says what it got.
type Config struct {
	Channels     int
	SampleRateHz float64
	// FrequencyHz is the carrier. Zero means none, which a real radio refuses.
	FrequencyHz float64
	// SymbolRateHz and SignalWidthHz describe the waveform, so that a radio can
	// tune beside it and a recording can name it. Zero means unknown.
	SymbolRateHz, SignalWidthHz float64

	// GainDB applies to every channel. Nil means the lowest gain for a Sink and
	// the middle of the range for a Source.
	GainDB *float64
	// BandwidthHz is the analogue filter's width. Zero lets the backend choose.
	BandwidthHz float64
	// Antenna and ClockSource are the driver's own names. Empty keeps its default.
	Antenna, ClockSource string
	// NoOffsetTuning keeps the oscillator on the carrier even where the sample
	// rate leaves room beside the signal.
	NoOffsetTuning bool

	// Log receives faults that the stream recovers from. Nil discards them.
	Log *slog.Logger
}

// Logger returns c.Log, or a logger that discards.
func (c Config) Logger() *slog.Logger {
	if c.Log == nil {
		return slog.New(slog.DiscardHandler)
	}
	return c.Log
}

// Info describes an open stream. It does not change.
type Info struct {
	Channels int
	// SampleRateHz is the true rate. A radio may coerce the rate and a recording
	// has its own, so the caller resamples to this one.
	SampleRateHz float64
	// FrequencyHz is zero when unknown.
	FrequencyHz float64
	// SymbolRateHz is set by a recording that names it, and is zero otherwise.
	SymbolRateHz float64
	// Rolloff is likewise that of the pulse.
	Rolloff float64
	// FullScale is the I or Q value at which the converter clips, or zero when
	// unknown.
	FullScale float64
	// RealTime streams run on a clock of their own: a Source loses what is not
	// read in time, and a Sink must be fed without pause.
	RealTime bool
	// Description names the stream for a log.
	Description string
}

// Gap marks samples that were lost just before the first one of a read.
type Gap struct {
	// Lost is true when the stream is not continuous here.
	Lost bool
	// Samples is how many each channel lost, or zero when that is unknown.
	Samples int64
}

// Source delivers received samples.
type Source interface {
	Info() Info
	// Read puts up to len(dst[0]) samples into each channel's slice, all of one
	// length, and returns how many. It waits for at least one, and never reads
	// across a gap. With an error n is zero: io.EOF at the end of the stream,
	// and ctx.Err() once ctx is done, after which the Source can be read again.
	Read(ctx context.Context, dst [][]complex64) (n int, gap Gap, err error)
	// Close stops receiving. A second call does nothing.
	Close() error
}

// Sink takes samples to transmit. I and Q lie between -1 and 1.
type Sink interface {
	Info() Info
	// Write queues all of src, one slice per channel and all of one length, and
	// waits while the queue is full. It keeps no reference to src.
	Write(ctx context.Context, src [][]complex64) error
	// Flush returns when the last sample written has left. Writing may go on
	// afterwards.
	Flush(ctx context.Context) error
	// Underflows counts the times that a RealTime sink ran dry.
	Underflows() int64
	// Close stops transmitting at once. A second call does nothing.
	Close() error
}
