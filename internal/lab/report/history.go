package report

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk/stats"
)

// maxHistoryPoints keeps the page small however long the run.
const maxHistoryPoints = 600

// history follows the channel through a run. Of a level sweep it takes the
// strongest step alone, so that the sweep does not pass for fading.
type history struct {
	frames [sweepSteps]int64
	snrDB  [sweepSteps]stats.Mean

	step               int
	every, seen        int64            // every is zero until the first add
	gains              [4]figure.Series // of the first antenna, by 2·receive + transmit
	phases             [3]figure.Series // of the last three paths against the first
	snr, xDB, singular figure.Series
}

const sweepSteps = 64

func stepOf(f *run.Frame) int { return max(0, min(f.Step, sweepSteps-1)) }

func newHistory() *history {
	h := new(history)
	for i, name := range []string{"V to V", "H to V", "V to H", "H to H"} {
		group := cmp.Or(i, 4) // the first three markers differ most as dots
		h.gains[i] = figure.Series{Name: name, Style: figure.Line, Group: group}
		if i > 0 {
			h.phases[i-1] = figure.Series{Name: name, Style: figure.Dots, Group: group}
		}
	}
	return h
}

// count sees every frame before add sees any.
func (h *history) count(f *run.Frame) {
	h.frames[stepOf(f)]++
	h.snrDB[stepOf(f)].AddFinite(float64(f.SNRdB))
}

func (h *history) add(f *run.Frame) {
	if h.every == 0 {
		h.step = stepOf(f)
		for step, snrDB := range h.snrDB {
			if best := h.snrDB[h.step]; snrDB.N > 0 && (best.N == 0 || snrDB.Value() > best.Value()) {
				h.step = step
			}
		}
		h.every = 1 + (h.frames[h.step]-1)/maxHistoryPoints
	}
	if stepOf(f) != h.step {
		return
	}
	if h.seen++; (h.seen-1)%h.every != 0 {
		return
	}
	t := float64(f.TimeS)
	h.snr.Add(t, float64(f.SNRdB))
	channel := modem.Frame{H: f.H.Complex()}
	if len(channel.H) == 0 {
		return
	}
	h.xDB.Add(t, channel.XdB())
	h.singular.Add(t, channel.ConditionNumber())
	for i := range min(4, 2*len(channel.H)) {
		path := channel.H[i/2][i%2]
		h.gains[i].Add(t, 20*math.Log10(cmplx.Abs(path)))
		if i > 0 {
			h.phases[i-1].Add(t, cmplx.Phase(path*cmplx.Conj(channel.H[0][0]))*180/math.Pi)
		}
	}
}

func (h *history) addTo(s *section) error {
	over := func(name, title string, y figure.Axis, series ...figure.Series) namedFigure {
		if len(series) == 1 {
			series[0].Style, series[0].Group = figure.Dots, 2
		}
		return namedFigure{name, &figure.Figure{Title: title, X: figure.Axis{Label: "Time (s)", Column: "time_s"}, Y: y, Series: series}}
	}
	g := group{
		Heading: "Channel over time",
		Text: "As the receiver estimated it in each frame's training, so it includes the radios' gains and the transmit level. " +
			"Gains and phases are those of the first antenna.",
	}
	if slices.ContainsFunc(slices.Concat(h.frames[:h.step], h.frames[h.step+1:]), func(n int64) bool { return n > 0 }) {
		g.Text += fmt.Sprintf(" Of the level sweep, only the strongest step (%d) is drawn.", h.step)
	}
	if h.seen == 1 { // a line of one point would not show
		for i := range h.gains {
			h.gains[i].Style = figure.Markers
		}
	}
	if h.every > 1 {
		g.Text += fmt.Sprintf(" One frame in %d is drawn.", h.every)
	}
	degrees := figure.Axis{Label: "Phase (degrees)", Column: "phase_deg", Min: -185, Max: 185}
	for at := -180.0; at <= 180; at += 90 {
		degrees.Ticks = append(degrees.Ticks, figure.Tick{At: at, Label: fmt.Sprint(at)})
	}
	return s.addGroup(g,
		over("gain", "Gain of each path", figure.Axis{Label: "Gain (dB, sample units)", Column: "gain_db"}, h.gains[:]...),
		over("phase", "Phase of each path against V to V", degrees, h.phases[:]...),
		over("x", "Cross-polar ratio", figure.Axis{Label: "X (dB)", Column: "x_db"}, h.xDB),
		over("condition", "Condition number: largest over smallest singular value", figure.Axis{Label: "Condition number", Column: "condition_number", Log: true}, h.singular),
		over("snr", "Measured SNR", measuredSNRAxis, h.snr))
}
