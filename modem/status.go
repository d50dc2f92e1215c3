package modem

import (
	"time"
)

// Status is the state of a Receiver.
type Status struct {
	// Samples is how many have been written.
	Samples int64
	// Levels describes each channel since the last call of Diagnose, or between
	// the last two if nothing has come since.
	Levels []Level
	// Preambles counts those found, and HeadersFailed those among them whose
	// header could not be read.
	Preambles, HeadersFailed int64
	// HeadersUnsupported were sound, but named a scheme, rate or kind that is not known here.
	HeadersUnsupported int64
	Stages             Stages
}

// Level describes one channel. Powers are relative to ReceiverConfig.FullScale,
// or to 1 if that is unknown, and are minus infinity for silence.
type Level struct {
	PowerDBFS, PeakDBFS float64
	// ClippedShare is the part of the samples at full scale.
	ClippedShare float64
}

// Stages is the time spent so far in each part of a Receiver, over all workers.
type Stages struct {
	// Search is finding preambles and reading headers.
	Search time.Duration
	// Estimate is filtering, equalizing and tracking the channel.
	Estimate time.Duration
	// Detect is making soft bits, and Decode is the error correction and the CRC.
	Detect, Decode time.Duration
}

// Status returns the Receiver's counts and levels.
func (r *Receiver) Status() Status {
	h := r.framer.headers
	s := Status{
		Samples:   r.written + int64(len(r.partial[0])),
		Preambles: h.Preambles, HeadersFailed: h.Damaged + h.OtherVersion, HeadersUnsupported: h.Unsupported, Stages: r.stages,
	}
	s.Stages.Search += r.framer.spent
	levels := r.meter.levels
	if levels.samples == 0 {
		levels = r.meter.previous
	}
	for c := range r.cfg.Channels {
		s.Levels = append(s.Levels, levels.level(c, r.cfg.FullScale))
	}
	return s
}
