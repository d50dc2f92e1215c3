package run

import (
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk/stats"
)

// FormatVersion is that of a run folder and of the logs and summary in it.
const FormatVersion = 1

// The cures for the causes overload and gaps.
const (
	OverloadCure = "lower radio.sample_rate, free a core, or make sure that the output is read promptly"
	GapCure      = "if they recur, check the USB link or lower radio.sample_rate"
)

// Summary is the result of receiving.
type Summary struct {
	Format int `json:"format_version"`

	FramesOK int64 `json:"frames_ok"`
	// FramesBad had a good header and a bad payload.
	FramesBad int64 `json:"frames_bad"`
	// FramesMissed were never seen, and are known from the frame numbers.
	FramesMissed int64 `json:"frames_missed"`
	// Of FramesMissed, FramesMissedAtStart came before the first one heard, and
	// FramesMissedInGaps lay next to lost samples, so that the host is to blame.
	FramesMissedAtStart int64 `json:"frames_missed_at_start"`
	FramesMissedInGaps  int64 `json:"frames_missed_in_gaps"`
	// With several passes each frame counts once above. FramesRecovered filled a
	// hole from a later pass, and FramesRepeated were copies that were not needed.
	FramesRecovered int64 `json:"frames_recovered"`
	FramesRepeated  int64 `json:"frames_repeated"`
	// FramesStray belong to no transfer that was followed, and FramesLogged is the lines of the log.
	FramesStray  int64 `json:"frames_stray"`
	FramesLogged int64 `json:"frames_logged"`
	// TransfersCutShort were given up by their transmitter.
	Transfers         int64 `json:"transfers"`
	TransfersCutShort int64 `json:"transfers_cut_short"`
	// Bytes reached the output.
	Bytes int64 `json:"bytes"`
	// Complete says that no data is missing. Missing names what is, as ranges of frames.
	Complete bool     `json:"complete"`
	Missing  []string `json:"missing,omitempty"`

	SNRdB    Float `json:"snr_db"`
	EVMdB    Float `json:"evm_db"`
	CFOHz    Float `json:"cfo_hz"`
	ClockPPM Float `json:"clock_ppm"`

	Samples      int64 `json:"samples"`
	SampleRateHz Float `json:"sample_rate"`
	// Gaps counts every break in the stream, Overruns those that this host caused
	// by falling behind, and SamplesLost what is known to be lost in all of them.
	Gaps        int64 `json:"gaps"`
	Overruns    int64 `json:"overruns"`
	SamplesLost int64 `json:"samples_lost"`
	// SinglePassSamples were received while extra passes were given up.
	SinglePassSamples int64 `json:"single_pass_samples"`
	HeadersFailed     int64 `json:"headers_failed"`
	// HeadersUnsupported were sound, but of a scheme, rate or kind that is not known here.
	HeadersUnsupported int64 `json:"headers_unsupported"`

	// Link is nil except for a node.
	Link *Link `json:"link,omitempty"`

	// Diagnosis is in words, and Causes has the same findings' fixed names.
	Diagnosis []string `json:"diagnosis"`
	Causes    []string `json:"causes"`

	// Errors, the rates and Counts cover test frames. Tally.Fill sets them.
	Errors
	BER    Float `json:"ber"`
	RawBER Float `json:"raw_ber"`
	Bounds
	Counts []Bin `json:"counts"`
}

// NewSummary returns the summary of a run that has received nothing.
func NewSummary() Summary {
	u := Unknown()
	return Summary{
		Format: FormatVersion, SNRdB: u, EVMdB: u, CFOHz: u, ClockPPM: u, SampleRateHz: u, BER: u, RawBER: u,
		Bounds: Bounds{u, u}, Diagnosis: []string{}, Causes: []string{}, Counts: []Bin{},
	}
}

// Quality averages what the modem measured on some frames, and adds up their bit errors.
type Quality struct {
	SNRdB, EVMdB, CFOHz, ClockPPM, XdB, Condition stats.Mean
	Errors                                        Errors
}

// Add counts a frame.
func (q *Quality) Add(f *modem.Frame) {
	q.SNRdB.AddFinite(f.SNRdB)
	if !f.Cut {
		q.EVMdB.AddFinite(f.EVMdB)
	}
	q.CFOHz.AddFinite(f.CFOHz)
	q.ClockPPM.AddFinite(f.ClockPPM)
	q.XdB.AddFinite(f.XdB())
	q.Condition.AddFinite(f.ConditionNumber())
	q.Errors.Add(ErrorsOf(f))
}
