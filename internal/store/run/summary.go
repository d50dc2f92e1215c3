package run

import (
	"cmp"
	"math"
	"slices"

	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk/stats"
)

// FormatVersion is that of a run folder and of the logs and summary in it.
const FormatVersion = 1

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
	Transfers       int64 `json:"transfers"`
	// Bytes were delivered.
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

	// Diagnosis is in words, and Causes has the same findings' fixed names.
	Diagnosis []string `json:"diagnosis"`
	Causes    []string `json:"causes"`

	// Errors, the rates and Counts cover test frames. Tally.Fill sets them.
	Errors
	BER    Float `json:"ber"`
	RawBER Float `json:"raw_ber"`
	Counts []Bin `json:"counts"`
}

// NewSummary returns the summary of a run that has received nothing.
func NewSummary() Summary {
	u := Unknown()
	return Summary{
		Format: FormatVersion, SNRdB: u, EVMdB: u, CFOHz: u, ClockPPM: u, SampleRateHz: u, BER: u, RawBER: u,
		Diagnosis: []string{}, Causes: []string{}, Counts: []Bin{},
	}
}

// Bin counts the test frames of one mode whose measured SNR rounds to SNRdB.
type Bin struct {
	Mode      Mode  `json:"mode"`
	SNRdB     Float `json:"snr_db"`
	Frames    int64 `json:"frames"`
	FramesBad int64 `json:"frames_bad"`
	Errors
}

// Bounds on a Tally, since modes come from headers.
const (
	maxBins     = 1 << 14
	maxBinSNRdB = 200
	unknownSNR  = math.MinInt16
)

// Tally sorts test frames by mode and measured SNR, in steps of 1 dB. The zero
// value is ready.
type Tally struct {
	total Errors
	bins  map[binKey]*Bin
}

type binKey struct {
	mode  Mode
	snrDB int
}

// Add counts f if it is a test frame. Past 16384 bins, new ones go into the totals only.
func (t *Tally) Add(f *Frame) {
	if f.Errors == nil {
		return
	}
	t.total.Add(*f.Errors)
	key, centre := binKey{f.Mode, unknownSNR}, Unknown()
	if f.SNRdB.Known() {
		key.snrDB = int(math.Floor(min(max(float64(f.SNRdB), -maxBinSNRdB), maxBinSNRdB) + 0.5))
		centre = Float(key.snrDB)
	}
	bin := t.bins[key]
	if bin == nil {
		if len(t.bins) == maxBins {
			return
		}
		if t.bins == nil {
			t.bins = map[binKey]*Bin{}
		}
		bin = &Bin{Mode: f.Mode, SNRdB: centre}
		t.bins[key] = bin
	}
	bin.Frames++
	if !f.OK {
		bin.FramesBad++
	}
	bin.Add(*f.Errors)
}

// Fill sets the test-frame fields of s.
func (t *Tally) Fill(s *Summary) {
	s.Errors, s.BER, s.RawBER = t.total, t.total.BER(), t.total.RawBER()
	s.Counts = make([]Bin, 0, len(t.bins))
	for _, bin := range t.bins {
		s.Counts = append(s.Counts, *bin)
	}
	slices.SortFunc(s.Counts, func(a, b Bin) int {
		return cmp.Or(cmp.Compare(a.Mode.Bits, b.Mode.Bits), cmp.Compare(a.Mode.Name, b.Mode.Name),
			cmp.Compare(a.Mode.Code, b.Mode.Code), cmp.Compare(a.Mode.Rate, b.Mode.Rate), cmp.Compare(a.SNRdB, b.SNRdB))
	})
}

// Quality averages what the modem measured on some frames, and adds up their bit errors.
type Quality struct {
	SNRdB, EVMdB, CFOHz, ClockPPM, XdB, Condition stats.Mean
	Errors                                        Errors
}

// Add counts a frame.
func (q *Quality) Add(f *modem.Frame) {
	q.SNRdB.AddFinite(f.SNRdB)
	q.EVMdB.AddFinite(f.EVMdB)
	q.CFOHz.AddFinite(f.CFOHz)
	q.ClockPPM.AddFinite(f.ClockPPM)
	q.XdB.AddFinite(f.XdB())
	q.Condition.AddFinite(f.ConditionNumber())
	q.Errors.Add(ErrorsOf(f))
}
