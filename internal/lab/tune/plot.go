package tune

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/polarsk/transceiver/internal/lab/figure"
)

var goodputAxis = figure.Axis{Label: "Goodput (kbit/s)", Column: "goodput_kbps"}

func addGoodput(s *figure.Series, x float64, c *score) {
	lo, hi := c.goodputInterval()
	s.AddInterval(x, c.goodput()/1e3, lo/1e3, hi/1e3)
}

// alongSpacing returns the candidates that differ from the winner's layout in
// spacing alone and have this receiver, densest first.
func (r *ranking) alongSpacing(receiver Receiver) []candidate {
	best := r.winner().layout
	line := slices.DeleteFunc(slices.Clone(r.candidates), func(c candidate) bool {
		return c.receiver != receiver || c.layout.PowerDB != best.PowerDB || c.layout.TrainingSymbols != best.TrainingSymbols
	})
	slices.SortFunc(line, func(a, b candidate) int { return cmp.Compare(a.layout.Spacing, b.layout.Spacing) })
	return line
}

func (r *ranking) spacingFigure(what string, y figure.Axis) *figure.Figure {
	best := r.winner().layout
	x := figure.Axis{Label: "Pilot spacing (data symbols)", Column: "pilot_spacing", Log: true}
	spacings := r.spacings()
	x.Min, x.Max = float64(spacings[0])/1.2, float64(spacings[len(spacings)-1])*1.2
	last := math.Inf(-1)
	for _, spacing := range spacings {
		if at := math.Log(float64(spacing)); at-last > math.Log(x.Max/x.Min)/16 { // room for the label
			x.Ticks, last = append(x.Ticks, figure.Tick{At: float64(spacing), Label: strconv.Itoa(spacing)}), at
		}
	}
	return &figure.Figure{Title: fmt.Sprintf("%s\npilot power %d dB, extra training %d", what, best.PowerDB, best.TrainingSymbols), X: x, Y: y}
}

func (r *ranking) goodputFigure() *figure.Figure {
	if len(r.layouts) == 0 {
		f := &figure.Figure{Title: "Goodput on the recording", Y: goodputAxis}
		f.X = figure.Axis{Label: "Rank", Column: "rank", Min: 0.5, Max: float64(len(r.candidates)) + 0.5}
		for i, c := range r.candidates {
			s := figure.Series{Name: c.receiver.String(), Style: figure.Markers}
			addGoodput(&s, float64(i+1), c.score)
			f.Series, f.X.Ticks = append(f.Series, s), append(f.X.Ticks, figure.Tick{At: float64(i + 1), Label: strconv.Itoa(i + 1)})
		}
		return f
	}
	f := r.spacingFigure("Goodput", goodputAxis)
	for _, receiver := range r.spec.Receivers {
		s := figure.Series{Name: receiver.String()}
		for _, c := range r.alongSpacing(receiver) {
			addGoodput(&s, float64(c.layout.Spacing), c.score)
		}
		f.Series = append(f.Series, s)
	}
	if r.spec.recorded() {
		return f
	}
	perfect := figure.Series{Name: "perfect knowledge", Style: figure.Line, Dash: figure.Dashed}
	for _, c := range r.alongSpacing(r.winner().receiver) {
		perfect.Add(float64(c.layout.Spacing), c.perfect.goodput()/1e3)
	}
	f.Series = append(f.Series, perfect)
	return f
}

// estimateFigure returns nil if the true channel is unknown.
func (r *ranking) estimateFigure() *figure.Figure {
	if r.winner().total.ChannelPower == 0 {
		return nil
	}
	f := r.spacingFigure("Error of the channel estimate", figure.Axis{Label: "Squared error over channel power (dB)", Column: "error_db"})
	bounds := [2]figure.Series{
		{Name: "bound, from pilots", Style: figure.Line, Dash: figure.Dashed},
		{Name: "bound, with the data fed back", Style: figure.Line, Dash: figure.Dotted},
	}
	for _, receiver := range r.spec.Receivers {
		if receiver.Detector != r.winner().receiver.Detector {
			continue
		}
		s, bound := figure.Series{Name: receiver.String()}, &bounds[0]
		if receiver.Estimator.New().UsesDecisions() {
			bound = &bounds[1]
		}
		bound.X, bound.Y = nil, nil
		for _, c := range r.alongSpacing(receiver) {
			s.Add(float64(c.layout.Spacing), c.errorDB())
			bound.Add(float64(c.layout.Spacing), c.boundDB())
		}
		f.Series = append(f.Series, s)
	}
	for _, bound := range bounds {
		if len(bound.X) > 0 {
			f.Series = append(f.Series, bound)
		}
	}
	return f
}
