package modem

import (
	"slices"

	"github.com/polarsk/transceiver/modem/diagnose"
)

// Cause is a kind of trouble with a link. Each is a rule of package diagnose.
type Cause uint8

// The causes.
const (
	NoSignal Cause = iota
	InvalidSamples
	Clipping
	OutOfStep
	WeakChannel
	WeakFeed
	NoPreamble
	OffsetOutOfRange
	HeadersFailing
	OtherVersion
	MissingConstellation
	NearlySingular
	LowSNR
	FramesFailing
	LongEchoes
	FastFading
	ClockOffset
	Unsupported
	Mirrored
	LateQ
	MissingQ
	WrongRate
)

// String returns a name that does not change between releases.
func (c Cause) String() string { return diagnose.Cause(c).String() }

// MarshalText implements encoding.TextMarshaler.
func (c Cause) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText accepts a name that String returns.
func (c *Cause) UnmarshalText(text []byte) error { return (*diagnose.Cause)(c).UnmarshalText(text) }

// Finding is one thing that is wrong, with its cure, in words.
type Finding struct {
	Cause Cause
	Text  string
}

// Diagnose says what has been wrong since it was last called, and over the whole
// stream. A healthy link has no findings.
func (r *Receiver) Diagnose() (recent, overall []Finding) {
	now := r.framer.headers.Since(r.excused)
	r.overall.Headers, r.recent.Headers = now, now.Since(r.overall.Headers)
	r.recent.Input, r.overall.Input = r.meter.restart()
	r.noteSurvey()
	recent, overall = r.findings(&r.recent), r.findings(&r.overall)
	if len(r.framer.pending) > 0 || r.framer.holding {
		// One frame can outlast the time between two calls.
		recent = slices.DeleteFunc(recent, func(f Finding) bool { return f.Cause == NoSignal })
	}
	r.recent = diagnose.Measurements{}
	return recent, overall
}

func (r *Receiver) findings(m *diagnose.Measurements) (findings []Finding) {
	c := &r.cfg
	m.Setup = diagnose.Setup{Channels: c.Channels, SampleRateHz: c.SampleRateHz, SymbolRateHz: c.SymbolRateHz, FrequencyHz: c.FrequencyHz, Repairs: r.repairer.repairs, Apart: r.medic.apart}
	if c.FrequencyHz > 0 {
		m.PPM = (c.TunedHz - c.OffsetHz) / c.FrequencyHz * 1e6
	}
	if r.samplesPerSymbol != c.samplesPerSymbol() {
		m.FollowedRateHz = c.SampleRateHz / r.samplesPerSymbol
	}
	m.Findings(func(cause diagnose.Cause, text string) { findings = append(findings, Finding{Cause(cause), text}) })
	return findings
}

func (r *Receiver) noteSurvey() {
	r.recent.AddSurvey(r.surveyor.survey)
	r.overall.AddSurvey(r.surveyor.survey)
}

func (r *Receiver) noteFrame(f *Frame) {
	measured := diagnose.Frame{
		Header: f.Header, OK: f.OK, MissingConstellation: f.MissingConstellation, SNRdB: f.SNRdB, CFOHz: f.CFOHz, ClockPPM: f.ClockPPM,
		H: f.H, NoiseVar: f.NoiseVar, ChannelSNR: f.channelSNR, StraySymbols: f.straySymbols, Trouble: f.trouble,
	}
	measured.Strong, measured.Weak = modeGains(f.H, f.NoiseVar)
	r.recent.AddFrame(&measured)
	r.overall.AddFrame(&measured)
}
