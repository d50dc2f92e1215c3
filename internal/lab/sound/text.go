package sound

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/store/run"
)

// spell gives three digits and a prefix.
func spell(v run.Float, unit string) string {
	if !v.Known() {
		return "unknown"
	}
	thousands := 0
	if v != 0 {
		thousands = max(-3, min(3, int(math.Floor(math.Log10(1.001*math.Abs(float64(v)))/3))))
	}
	if unit == "Hz" {
		thousands = max(0, thousands)
	}
	return fmt.Sprintf("%.3g %s%s", float64(v)/math.Pow10(3*thousands), []string{"n", "µ", "m", "", "k", "M", "G"}[thousands+3], unit)
}

// Facts returns the result for people, as names and values.
func (r Result) Facts() [][2]string {
	bandwidth := func(hz run.Float) string {
		if !hz.Known() {
			return "over " + spell(r.BandwidthHz, "Hz")
		}
		return spell(hz, "Hz")
	}
	facts := [][2]string{
		{"Sounded", fmt.Sprintf("%d of %d frames, over %s and %s", r.FramesUsed, r.Frames, spell(r.DurationS, "s"), spell(r.BandwidthHz, "Hz"))},
		{"Taken out", fmt.Sprintf("a carrier offset of %.1f Hz and a clock offset of %.2f ppm", r.CFOHz, r.ClockPPM)},
		{"Error of a snapshot", fmt.Sprintf("%.0f dB", r.ErrorDB)},
		{"Delay spread", spell(r.DelaySpreadS, "s")},
		{"Coherence bandwidth", fmt.Sprintf("%s for 0.5, and %s for 0.9", bandwidth(r.CoherenceBandwidthHz), bandwidth(r.CoherenceBandwidth90Hz))},
		{"Doppler spread", spell(r.DopplerSpreadHz, "Hz")},
		{"Cross-polar ratio X", fmt.Sprintf("%.2f dB; 80%% of the time from %.1f to %.1f", r.XdB, r.XOverTimeDB.P10, r.XOverTimeDB.P90)},
		{"K factor", fmt.Sprintf("%.1f dB", r.KFactorDB)},
	}
	if c := r.ConditionDB; c.P50.Known() {
		facts = append(facts, [2]string{"Condition number", fmt.Sprintf("%.3g, or %.1f dB; 80%% from %.1f to %.1f dB", r.Condition, c.P50, c.P10, c.P90)})
	}
	return facts
}

// EntryTable has each entry's power, and its correlation with the others.
func (r Result) EntryTable() *figure.Table {
	t := &figure.Table{Columns: append([]string{"correlation"}, r.Entries...)}
	t.Columns = append(t.Columns, "power_db")
	for e, name := range r.Entries {
		row := []figure.Cell{figure.Text(name)}
		for _, v := range append(slices.Clone(r.Correlation[e]), r.PowersDB[e]) {
			row = append(row, figure.Fixed(float64(v), 2))
		}
		t.Add(row...)
	}
	return t
}

func (r Result) String() string {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, fact := range r.Facts() {
		fmt.Fprintf(w, "%s\t%s\n", fact[0], fact[1])
	}
	_ = w.Flush() // a builder takes every write
	return text.String() + "\n" + r.EntryTable().String()
}
