package sound

import (
	"fmt"
	"math"
	"slices"

	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/simd"
)

// Suffixes has, for each of the Figures, what it adds to the name of a plot.
var Suffixes = []string{"", "-response", "-gain", "-doppler", "-x", "-condition"}

const rangeDB = 40

// Figures returns those that Suffixes names. One that has nothing to show is nil.
func (a *Analysis) Figures() []*figure.Figure {
	return []*figure.Figure{
		a.profileFigure(), a.responseFigure(), a.gainFigure(), a.dopplerFigure(),
		distribution(&a.moments.x, "Cross-polar ratio over time", figure.Axis{Label: "X (dB)", Column: "x_db"}),
		distribution(&a.moments.condition, "Condition number over time and frequency", figure.Axis{Label: "Condition number (dB)", Column: "condition_db"}),
	}
}

// delayAxis returns the axis, and the place on it of a delay in symbols.
func (a *Analysis) delayAxis() (figure.Axis, func(delay float64) float64) {
	mean, _ := delayMoments(a.channel.Paths)
	unit, axis := 1e6, figure.Axis{Label: "Delay from the mean (µs)", Column: "delay_us"}
	if (a.delays[len(a.delays)-1]-a.delays[0])/a.channel.SymbolRateHz < 2e-6 {
		unit, axis = 1e9, figure.Axis{Label: "Delay from the mean (ns)", Column: "delay_ns"}
	}
	place := func(delay float64) float64 { return (delay - mean) / a.channel.SymbolRateHz * unit }
	axis.Min, axis.Max = place(a.delays[0]), place(a.delays[len(a.delays)-1])
	return axis, place
}

func (a *Analysis) profileFigure() *figure.Figure {
	x, place := a.delayAxis()
	f := &figure.Figure{
		Title: "Delay profile: rms spread " + spell(a.DelaySpreadS, "s"), X: x,
		Y: figure.Axis{Label: "Power (dB)", Column: "power_db", Min: -rangeDB - 5, Max: 3},
	}
	peak := slices.Max(slices.Concat(a.profile...))
	for e, powers := range a.profile {
		s := figure.Series{Name: entryNames[e], Style: figure.Line}
		for i, level := range overPeakDB(powers, peak) {
			s.Add(place(a.delays[i]), max(level, -2*rangeDB))
		}
		f.Series = append(f.Series, s)
	}
	paths := figure.Series{Name: "paths, without the pulse", Style: figure.Markers, Group: 1}
	for _, p := range a.channel.Paths {
		paths.Add(place(p.Delay), simd.Decibels(p.Power))
	}
	f.Series = append(f.Series, paths)
	return f
}

func (a *Analysis) timeAxis() figure.Axis {
	return figure.Axis{Label: "Time (ms)", Column: "time_ms", Min: 1e3 * a.history[0].timeS, Max: 1e3 * a.history[len(a.history)-1].timeS}
}

func (a *Analysis) overTime(what string) string {
	if len(a.history) == maxMoments {
		return fmt.Sprintf("%s, in the first %.3g s of %.3g", what, a.history[maxMoments-1].timeS, a.DurationS)
	}
	return what
}

func (a *Analysis) responseFigure() *figure.Figure {
	if len(a.history) < 2 {
		return nil
	}
	y, place := a.delayAxis()
	f := &figure.Figure{Title: a.overTime("Power over delay and time"), X: a.timeAxis(), Y: y, Map: &figure.Map{RangeDB: rangeDB}}
	f.Data = &figure.Table{Columns: []string{f.X.Column, y.Column, "power_db"}}
	peak := 0.0
	for _, m := range a.history {
		peak = max(peak, slices.Max(m.profile))
	}
	for _, m := range a.history {
		for i, level := range overPeakDB(m.profile, peak) {
			f.Data.Add(figure.Float(1e3*m.timeS), figure.Float(place(a.delays[i])), figure.Float(math.Round(100*level)/100))
		}
	}
	// The snapshots need not be evenly spaced, and each column takes the latest.
	const columns = 2 * maxMoments
	for column, i := 0, 0; column < columns; column++ {
		for i+1 < len(a.history) && 1e3*a.history[i+1].timeS <= f.X.Min+(f.X.Max-f.X.Min)*(float64(column)+0.5)/columns {
			i++
		}
		f.Map.LevelsDB = append(f.Map.LevelsDB, overPeakDB(a.history[i].profile, peak))
	}
	return f
}

func (a *Analysis) gainFigure() *figure.Figure {
	if len(a.history) < 2 {
		return nil
	}
	f := &figure.Figure{Title: a.overTime("Gain over the band"), X: a.timeAxis(), Y: figure.Axis{Label: "Gain (dB)", Column: "gain_db"}}
	for e, name := range a.Entries {
		s := figure.Series{Name: name, Style: figure.Line}
		for _, m := range a.history {
			s.Add(1e3*m.timeS, simd.Decibels(m.entries[e]/a.moments.coPolarPower()))
		}
		f.Series = append(f.Series, s)
	}
	return f
}

func (a *Analysis) dopplerFigure() *figure.Figure {
	if a.spectrum == nil {
		return nil
	}
	s := figure.Series{Style: figure.Line}
	for bin, level := range a.spectrum.levelsDB() {
		s.Add(a.spectrum.shiftHz(bin), max(level, -2*rangeDB))
	}
	return &figure.Figure{
		Title: "Doppler spectrum: rms spread " + spell(a.DopplerSpreadHz, "Hz"), Series: []figure.Series{s},
		X: figure.Axis{Label: "Shift from the mean (Hz)", Column: "shift_hz"}, Y: figure.Axis{Label: "Power (dB)", Column: "power_db", Min: -rangeDB - 5, Max: 3},
	}
}

func distribution(h *histogram, title string, x figure.Axis) *figure.Figure {
	if h.total == 0 {
		return nil
	}
	s := figure.Series{Style: figure.Line}
	for permille := 5; permille < 1000; permille += 10 {
		s.Add(float64(h.quantile(float64(permille)/1000)), float64(permille)/1000)
	}
	return &figure.Figure{Title: title, X: x, Y: figure.Axis{Label: "Share below", Column: "share", Max: 1}, Series: []figure.Series{s}}
}
