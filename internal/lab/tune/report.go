package tune

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/lab/trial"
	"github.com/polarsk/transceiver/internal/store/config"
)

// shownRows is how many of the best candidates the terminal gets.
const shownRows = 12

func (c candidate) String() string {
	if c.layout.Spacing == 0 {
		return fmt.Sprintf("estimator %v, detector %v", c.receiver.Estimator, c.receiver.Detector)
	}
	return fmt.Sprintf("pilot spacing %d, pilot power %d dB, extra training %d, estimator %v, detector %v",
		c.layout.Spacing, c.layout.PowerDB, c.layout.TrainingSymbols, c.receiver.Estimator, c.receiver.Detector)
}

// column is one figure of a candidate.
type column struct {
	name, short string // short is its title on a terminal, or empty to leave it out
	simulated   bool   // a recording has none
	cell        func(c candidate) figure.Cell
}

func yesNo(b bool) figure.Cell {
	if b {
		return figure.Text("yes")
	}
	return figure.Text("no")
}

func low(lo, _ float64) figure.Cell  { return figure.Float(lo) }
func high(_, hi float64) figure.Cell { return figure.Float(hi) }

// layoutColumns come first, and a recording of several layouts has them too.
const layoutColumns = 3

var columns = []column{
	{"pilot_spacing", "spacing", true, func(c candidate) figure.Cell { return figure.Int(int64(c.layout.Spacing)) }},
	{"pilot_power_db", "power", true, func(c candidate) figure.Cell { return figure.Int(int64(c.layout.PowerDB)) }},
	{"training_symbols", "training", true, func(c candidate) figure.Cell { return figure.Int(int64(c.layout.TrainingSymbols)) }},
	{"estimator", "estimator", false, func(c candidate) figure.Cell { return figure.Text(c.receiver.Estimator.String()) }},
	{"detector", "detector", false, func(c candidate) figure.Cell { return figure.Text(c.receiver.Detector.String()) }},
	{"goodput_bps", "goodput", false, func(c candidate) figure.Cell { return figure.Float(c.goodput()) }},
	{"goodput_lo", "", false, func(c candidate) figure.Cell { return low(c.goodputInterval()) }},
	{"goodput_hi", "", false, func(c candidate) figure.Cell { return high(c.goodputInterval()) }},
	{"perfect_goodput_bps", "perfect", true, func(c candidate) figure.Cell { return figure.Float(c.perfect.goodput()) }},
	{"frames", "", false, func(c candidate) figure.Cell { return figure.Int(c.total.Frames) }},
	{"frames_ok", "", false, func(c candidate) figure.Cell { return figure.Int(c.total.Delivered) }},
	{"frames_missed", "", true, func(c candidate) figure.Cell { return figure.Int(c.total.Frames - c.total.Seen) }},
	{"fer", "fer", false, func(c candidate) figure.Cell { return figure.Float(c.frames.Rate()) }},
	{"fer_lo", "", false, func(c candidate) figure.Cell { return low(c.frames.Interval()) }},
	{"fer_hi", "", false, func(c candidate) figure.Cell { return high(c.frames.Interval()) }},
	{"perfect_fer", "", true, func(c candidate) figure.Cell { return figure.Float(c.perfect.frames.Rate()) }},
	{"ber", "", false, func(c candidate) figure.Cell { return figure.Float(c.bits.Rate()) }},
	{"ber_lo", "", false, func(c candidate) figure.Cell { return low(c.bits.Interval()) }},
	{"ber_hi", "", false, func(c candidate) figure.Cell { return high(c.bits.Interval()) }},
	{"perfect_ber", "", true, func(c candidate) figure.Cell { return figure.Float(c.perfect.bits.Rate()) }},
	{"raw_ber", "raw_ber", false, func(c candidate) figure.Cell { return figure.Float(c.raw.Rate()) }},
	{"perfect_raw_ber", "perfect", true, func(c candidate) figure.Cell { return figure.Float(c.perfect.raw.Rate()) }},
	{"estimate_error_db", "error_db", true, func(c candidate) figure.Cell { return figure.Float(c.errorDB()) }},
	{"estimate_bound_db", "bound_db", true, func(c candidate) figure.Cell { return figure.Float(c.boundDB()) }},
	{"evm_db", "evm_db", false, func(c candidate) figure.Cell { return figure.Float(c.evmDB()) }},
	{"within_noise", "", false, func(c candidate) figure.Cell { return yesNo(c.withinNoise) }},
	{"current", "", false, func(c candidate) figure.Cell { return yesNo(c.current) }},
}

// table returns every figure of every candidate, or with brief those for a terminal.
func (r *ranking) table(brief bool) *figure.Table {
	var shown []column
	for i, c := range columns {
		if known := !c.simulated || !r.spec.recorded() || i < layoutColumns && len(r.layouts) > 0; known && (!brief || c.short != "") {
			shown = append(shown, c)
		}
	}
	t := &figure.Table{Columns: []string{"rank"}}
	for _, col := range shown {
		if t.Columns = append(t.Columns, col.name); brief {
			t.Columns[len(t.Columns)-1] = col.short
		}
	}
	for i, c := range r.candidates {
		if brief && i >= shownRows && !c.current {
			continue
		}
		row := []figure.Cell{figure.Int(int64(i + 1))}
		if brief {
			row[0] = figure.Text(c.marks(i) + row[0].String())
		}
		for _, col := range shown {
			row = append(row, col.cell(c))
		}
		t.Add(row...)
	}
	return t
}

func (c candidate) marks(place int) (marks string) {
	if c.current {
		marks = "*"
	}
	if c.withinNoise && place > 0 {
		marks += "~"
	}
	return marks
}

// text returns the report for a terminal.
func (r *ranking) text(s config.Settings) string {
	var b strings.Builder
	b.WriteString(r.table(true).String())
	b.WriteString("\n* the settings in force    ~ within the noise of the winner    goodput in bit/s\n")
	if !r.spec.recorded() {
		b.WriteString("perfect: the column before it, for a receiver given hwsim's true timing, carrier and channel\n")
		if _, changed := trial.PerfectlyCorrected(s.Sim); changed {
			b.WriteString("         and spared the faults of the front ends\n")
		}
		if s.Sim.HasTruth() {
			b.WriteString("error_db, bound_db: the channel estimate's error over the channel's power, and its lower bound for the symbols used\n")
		} else {
			b.WriteString("error_db, bound_db: unknown, as hwsim's true paths leave out skew, steps and lost samples\n")
		}
	}
	return b.String() + "\n" + strings.Join(r.verdict(), "\n") + "\n"
}

// verdict returns the conclusions, a sentence to a line.
func (r *ranking) verdict() []string {
	best, current := r.winner(), r.current()
	if best.total.Delivered == 0 {
		return []string{"No candidate delivered a frame. The SNR is too low, or the channel too fast, for this modulation and code rate."}
	}
	lines := []string{fmt.Sprintf("Best of %d: %v.", len(r.candidates), best)}
	gain := fmt.Sprintf("It gives %.0f bit/s, %.1f%% more than the settings in force", best.goodput(), 100*(best.goodput()/current.goodput()-1))
	switch {
	case r.unsent:
		lines = append(lines, fmt.Sprintf("It gives %.0f bit/s. The layout in force is not in the recording.", best.goodput()))
	case best.current:
		lines = append(lines, fmt.Sprintf("These are the settings in force. They give %.0f bit/s.", best.goodput()))
	case current.total.Delivered == 0:
		lines = append(lines, fmt.Sprintf("It gives %.0f bit/s, and the settings in force deliver nothing.", best.goodput()))
	case current.withinNoise:
		lines = append(lines, gain+", which is within the noise.")
	default:
		lines = append(lines, gain+".")
	}
	ties := 0
	for _, c := range r.candidates[1:] {
		if c.withinNoise {
			ties++
		}
	}
	if ties > 0 {
		lines = append(lines, fmt.Sprintf("Others within the noise of it, over %d frames: %d.", best.total.Frames, ties))
	}
	if spacings := r.spacings(); len(spacings) > 1 && (best.layout.Spacing == spacings[0] || best.layout.Spacing == spacings[len(spacings)-1]) {
		lines = append(lines, "Its pilot spacing is at the end of those tried, so a wider "+map[bool]string{false: "--spacing", true: "choice in txd --modes"}[r.spec.recorded()]+" may do better.")
	}
	return lines
}

func (r *ranking) spacings() (all []int) {
	for _, l := range r.layouts {
		all = appendNew(all, l.Spacing)
	}
	slices.Sort(all)
	return all
}

// winningSettings returns s with the winner's choices, as a settings file.
func (r *ranking) winningSettings(s config.Settings) ([]byte, error) {
	best := r.winner()
	s.Receiver.Estimator, s.Receiver.Detector = best.receiver.Estimator, best.receiver.Detector
	if r.spec.recorded() {
		// Given a file that named a recording, txd would write over it.
		if s.Radio.URI = r.spec.WinnerURI; s.Radio.URI == "" || s.Radio.Is(config.BackendSigMF) {
			s.Radio.URI = config.Default().Radio.URI
		}
	}
	if len(r.layouts) > 0 {
		s.Frame.PilotSpacing, s.Frame.PilotPowerDB, s.Frame.TrainingSymbols = best.layout.Spacing, best.layout.PowerDB, best.layout.TrainingSymbols
	}
	var b bytes.Buffer
	fmt.Fprintf(&b, "# The settings that polarsk tune ran with, and its winner.\n# %s\n\n", strings.Join(r.verdict(), "\n# "))
	err := s.Print(&b)
	return b.Bytes(), err
}

// summaryVersion is the format of a run folder's summary.json.
const summaryVersion = 1

type summary struct {
	Format     int            `json:"format"`
	Verdict    []string       `json:"verdict"`
	Candidates []summaryEntry `json:"candidates"` // best first
}

type summaryEntry struct {
	PilotSpacing    int `json:"pilot_spacing,omitzero"`
	PilotPowerDB    int `json:"pilot_power_db,omitzero"`
	TrainingSymbols int `json:"training_symbols,omitzero"`
	Receiver
	GoodputBPS  float64 `json:"goodput_bps"`
	Frames      int64   `json:"frames"`
	FramesOK    int64   `json:"frames_ok"`
	BitErrors   int64   `json:"bit_errors"`
	RawErrors   int64   `json:"raw_errors"`
	WithinNoise bool    `json:"within_noise"`
}

func (r *ranking) summary() summary {
	s := summary{Format: summaryVersion, Verdict: r.verdict()}
	for _, c := range r.candidates {
		s.Candidates = append(s.Candidates, summaryEntry{
			c.layout.Spacing, c.layout.PowerDB, c.layout.TrainingSymbols, c.receiver,
			math.Round(c.goodput()), c.total.Frames, c.total.Delivered, c.bits.Errors, c.raw.Errors, c.withinNoise,
		})
	}
	return s
}
