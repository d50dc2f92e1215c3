package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/polarsk/stats"
)

// minSimulatedErrors keeps the simulation's sample size from showing as a floor.
const minSimulatedErrors = 20

// curves are the results of one mode.
type curves struct {
	mode                                   string
	raw, decoded, frames, simulated, bound figure.Series
	data                                   *figure.Table
}

func (e *errorRates) addTo(s *section) error {
	if len(e.modes) == 0 {
		if e.unsorted == 0 {
			s.warnf("There are no test frames, so there is no error rate. Send some with --test-frames.")
		}
		return nil
	}
	g := group{
		Heading: "Error rate",
		Text: "Each point is one step of the sweep, at the mean SNR of its frames. Failed frames count in every rate, and missed ones in " +
			"the frame error rate. Bars are 95% intervals that treat each frame as one draw. An arrow at the bottom is a point without " +
			"errors, and its dotted bar the upper limit. The simulation and the bound are for uncoded symbols and a receiver that knows " +
			"the channel. They use each frame's logged channel and noise level, held still and without echoes. The simulation ends " +
			"where it sees too few errors.",
		Table: &figure.Table{Columns: []string{"mode", "step", "SNR dB", "sent", "failed", "missed", "frame error rate", "BER before decoding", "BER after decoding"}},
	}
	if len(e.wandering) > 0 {
		g.Text += " Where the SNR varied widely without a sweep, frames are sorted by their own measured SNR instead, in steps of 1 dB. " +
			"That makes a curve somewhat too steep."
	}
	var figures []namedFigure
	for i, m := range e.modes {
		c := m.curves(g.Table)
		before := &figure.Figure{Title: c.mode, X: measuredSNRAxis, Y: rawBERAxis, Data: c.data, Series: []figure.Series{c.raw}}
		if m.constellation != nil {
			before.Series = append(before.Series, c.simulated)
		}
		if m.bound != nil {
			before.Series = append(before.Series, c.bound)
		}
		before.Y.Min, before.Y.Max = floorFor(c.raw), 1
		after := &figure.Figure{Title: c.mode + ", frames", X: measuredSNRAxis, Series: []figure.Series{c.frames}}
		if m.Rate != fec.RateNone {
			before.Title, after.Title = c.mode+", before decoding", c.mode+", after decoding"
			after.Series = []figure.Series{c.decoded, c.frames}
		}
		after.Y = figure.Axis{Label: "Error rate", Column: "error_rate", Log: true, Min: floorFor(after.Series...), Max: 1}
		figures = append(figures, namedFigure{fmt.Sprintf("ber-%d", i+1), before}, namedFigure{fmt.Sprintf("decoded-%d", i+1), after})
		s.curves = append(s.curves, c)
	}
	return s.addGroup(g, figures...)
}

// floorFor returns the bottom of an axis that leaves room, below every measured rate and
// upper limit, for the points without errors.
func floorFor(all ...figure.Series) float64 {
	least := 1.0
	for _, s := range all {
		for _, y := range slices.Concat(s.Y, s.Hi) {
			if y > 0 {
				least = min(least, y)
			}
		}
	}
	return math.Pow(10, math.Floor(math.Log10(least/2.5)))
}

// curves also adds a row for each point to shown.
func (m *mode) curves(shown *figure.Table) curves {
	c := curves{
		mode: m.String(), raw: figure.Series{Name: "measured", Style: figure.Markers},
		decoded: figure.Series{Name: "bits after decoding"}, frames: figure.Series{Name: "frames"},
		simulated: figure.Series{Name: "simulated, perfect knowledge", Style: figure.Line, Dash: figure.Solid},
		bound:     figure.Series{Name: "union bound", Style: figure.Line, Dash: figure.Dashed},
		data: &figure.Table{Columns: []string{
			"mode", "step", "snr_db", "mean_snr_db", "frames", "frames_bad", "frames_missed", "fer", "fer_lo", "fer_hi",
			"raw_bits", "raw_errors", "raw_ber", "raw_ber_lo", "raw_ber_hi",
			"decoded_bits", "decoded_errors", "decoded_ber", "decoded_ber_lo", "decoded_ber_hi", "simulated_ber", "union_bound",
		}},
	}
	places := slices.SortedFunc(maps.Keys(m.bins), func(a, b place) int {
		return cmp.Or(cmp.Compare(m.bins[a].snrDB.Value(), m.bins[b].snrDB.Value()), cmp.Compare(a.transfer, b.transfer), cmp.Compare(b.step, a.step))
	})
	var harder [2]stats.Tally // the nearest lower points with errors
	for _, where := range places {
		b := m.bins[where]
		x := b.snrDB.Value()
		var frames stats.Tally
		frames.AddMany(b.failed+b.missed, 1, 1)
		frames.AddMany(b.frames-b.failed, 0, 1)
		lo, hi := frames.Interval()
		c.frames.AddInterval(x, frames.Rate(), lo, hi)
		name, step := figure.Text(c.mode), figure.Int(int64(b.step))
		row := []figure.Cell{name, step, figure.Float(x), figure.Float(x), figure.Int(b.frames), figure.Int(b.failed), figure.Int(b.missed),
			figure.Float(frames.Rate()), figure.Float(lo), figure.Float(hi)}
		short := []figure.Cell{name, step, figure.Float(math.Round(10*x) / 10), figure.Int(frames.Trials), figure.Int(b.failed), figure.Int(b.missed), rateCell(frames, hi)}
		for i, t := range []stats.Tally{b.raw, b.decoded} {
			lo, hi := t.IntervalBeside(harder[i])
			if t.Errors > 0 {
				harder[i] = t
			}
			[]*figure.Series{&c.raw, &c.decoded}[i].AddInterval(x, t.Rate(), lo, hi)
			row = append(row, figure.Int(t.Trials), figure.Int(t.Errors), figure.Float(t.Rate()), figure.Float(lo), figure.Float(hi))
			short = append(short, rateCell(t, hi))
		}
		simulated := b.simulated.Rate()
		if b.simulated.Errors < minSimulatedErrors {
			simulated = math.NaN()
		}
		c.data.Add(append(row, figure.Float(simulated), figure.Float(b.bound.Value()))...)
		shown.Add(short...)
		c.simulated.Add(x, simulated)
		c.bound.Add(x, b.bound.Value())
	}
	if len(m.bins) == 1 { // a line of one point would not show
		c.simulated.Style, c.bound.Style = figure.Markers, figure.Markers
	}
	return c
}

func rateCell(t stats.Tally, hi float64) figure.Cell {
	return figure.Text(run.RateText(run.Float(t.Rate()), run.Float(hi)))
}
