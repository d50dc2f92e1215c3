// Package faults measures how much of each radio fault the link survives.
package faults

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/cli"
	"github.com/polarsk/transceiver/internal/config"
	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/lab/trial"
	"github.com/polarsk/transceiver/modem"
)

const (
	// runFrames are sent with each seed: enough for the rare faults to strike.
	runFrames = 50
	// MaxFrames is the most frames at one size of a fault.
	MaxFrames = 1_000_000
)

// Job is one call of `polarsk faults`.
type Job struct {
	// Settings are the link that each fault is added to.
	Settings config.Settings
	// Only names the faults to try. Empty tries all.
	Only []string
	// Frames are sent at each size, rounded up to whole runs.
	Frames int
	// Share is the part of them that must arrive.
	Share    float64
	Workers  int
	Progress io.Writer
}

// Step is the outcome at one size of a fault.
type Step struct {
	Size            float64
	Settings        []string // as --set takes them
	Sent, Delivered int      // none is sent if the settings do not allow the size
}

// Limit is how far the link got with one fault.
type Limit struct {
	Key, Name, Unit string
	// Survived is the last size before the first failure, and Failed is that
	// failure. Either may be nil.
	Survived, Failed *Step
}

// Keys returns the names that Job.Only takes.
func Keys() (keys []string) {
	for _, l := range ladders(scale{}) {
		keys = append(keys, l.key)
	}
	return keys
}

func (j Job) check() error {
	if j.Frames < 1 || j.Frames > MaxFrames {
		return cli.Usagef("--frames is %d; give 1 to %d", j.Frames, MaxFrames)
	}
	if !(j.Share > 0 && j.Share <= 1) {
		return cli.Usagef("--share is %g; give a value above 0 and up to 1, such as 0.9", j.Share)
	}
	for _, key := range j.Only {
		if !slices.Contains(Keys(), key) {
			return cli.Usagef("there is no fault %q; choose from %s", key, strings.Join(Keys(), ", "))
		}
	}
	return nil
}

func (j Job) fails(s Step) bool { return float64(s.Delivered) < j.Share*float64(s.Sent)-1e-9 }

var errInterrupted = fmt.Errorf("interrupted: %w", cli.ErrDataMissing)

// Run climbs each fault's ladder until too few frames arrive. When ctx is done
// it returns the faults that it finished, and an error.
func (j Job) Run(ctx context.Context) ([]Limit, error) {
	if err := j.check(); err != nil {
		return nil, err
	}
	base, err := trial.New(j.Settings, slog.New(slog.DiscardHandler))
	if err != nil {
		return nil, err
	}
	if plain, err := j.try(ctx, new(trial.Air), base, Step{}); ctx.Err() != nil {
		return nil, errInterrupted
	} else if err != nil {
		return nil, err
	} else if j.fails(plain) {
		return nil, fmt.Errorf("only %d of %d frames arrive before any fault is added: raise sim.snr_db or choose a kinder channel",
			plain.Delivered, plain.Sent)
	}
	all := slices.DeleteFunc(ladders(scale{
		symbolRateHz: base.Receiver.SymbolRateHz, samplesPerSymbol: base.SamplesPerSymbol(), feedRMS: base.Sim.Amplitude / 2,
		frameSamples: float64(base.Header(0).Layout().Symbols()) * base.SamplesPerSymbol(),
	}), func(l ladder) bool { return len(j.Only) > 0 && !slices.Contains(j.Only, l.key) })

	plan := sweep.Plan[Limit]{Points: len(all), Blocks: 1, NewWorker: func() sweep.Worker[Limit] {
		air := new(trial.Air)
		return func(ctx context.Context, point, _ int) (Limit, error) { return j.climb(ctx, air, base, all[point]) }
	}}
	result, err := sweep.Run(ctx, plan, sweep.Options{Workers: j.Workers, Progress: sweep.NewProgress(j.Progress, "faults")})
	if err == nil && result.Interrupted {
		err = errInterrupted
	}
	return slices.Concat(result.Points...), err
}

func (j Job) climb(ctx context.Context, air *trial.Air, base trial.Link, l ladder) (Limit, error) {
	limit := Limit{Key: l.key, Name: l.name, Unit: l.unit}
	for _, size := range l.sizes {
		step := Step{Size: size}
		for _, s := range l.settings(size) {
			step.Settings = append(step.Settings, "sim."+s)
		}
		step, err := j.try(ctx, air, base, step)
		switch {
		case err != nil:
			return limit, fmt.Errorf("with %s: %w", strings.Join(step.Settings, " "), err)
		case step.Sent == 0:
			return limit, nil
		case j.fails(step):
			limit.Failed = &step
			return limit, nil
		}
		limit.Survived = &step
	}
	return limit, nil
}

// try fills in a step's counts. Every step has the same seeds.
func (j Job) try(ctx context.Context, air *trial.Air, link trial.Link, step Step) (Step, error) {
	s := j.Settings
	s.Sim = link.Sim
	for _, change := range step.Settings {
		key, value, _ := strings.Cut(change, "=")
		if err := s.Set(key, value); err != nil {
			return step, err
		}
	}
	link.Sim = s.Sim
	r := link.Receiver
	if _, err := hwsim.NewSimulator(link.Sim, hwsim.Stream{Channels: r.Channels, SampleRateHz: r.SampleRateHz}); err != nil {
		return step, nil // the user's settings rule this size out
	}
	for run := range (j.Frames + runFrames - 1) / runFrames {
		link.Sim.Seed = j.Settings.Sim.Seed + uint64(run)
		if err := errors.Join(ctx.Err(), air.Transmit(link, runFrames)); err != nil {
			return step, err
		}
		step.Sent += runFrames
		if err := air.Receive(link.Receiver, false, func(f *modem.Frame) {
			if f.OK {
				step.Delivered++
			}
		}); err != nil {
			return step, err
		}
	}
	return step, nil
}

// Table returns the limits for a terminal or a CSV file.
func Table(limits []Limit) *figure.Table {
	t := &figure.Table{Columns: []string{
		"fault", "description", "unit", "survives", "delivered_share", "fails_at", "failed_delivered_share", "settings_that_survive",
	}}
	cells := func(s *Step) (size, share figure.Cell) {
		if s == nil {
			return figure.Float(math.NaN()), figure.Float(math.NaN())
		}
		return figure.Float(s.Size), figure.Float(float64(s.Delivered) / float64(s.Sent))
	}
	for _, l := range limits {
		survives, delivered := cells(l.Survived)
		fails, left := cells(l.Failed)
		var settings []string
		if l.Survived != nil {
			settings = l.Survived.Settings
		}
		t.Add(figure.Text(l.Key), figure.Text(l.Name), figure.Text(l.Unit), survives, delivered, fails, left, figure.Text(strings.Join(settings, " ")))
	}
	return t
}

// Markdown returns the limits as a table that reads well as plain text too.
func Markdown(limits []Limit) string {
	describe := func(s *Step, none string) string {
		if s == nil {
			return none
		}
		return fmt.Sprintf("%s (%d%%)", number(s.Size), 100*s.Delivered/s.Sent)
	}
	rows := [][5]string{{"Fault", "--only", "Survives", "Fails at", "Unit"}}
	for _, l := range limits {
		failed := "none tried"
		if l.Survived == nil {
			failed = "ruled out"
		}
		rows = append(rows, [5]string{l.Name, l.Key, describe(l.Survived, "-"), describe(l.Failed, failed), l.Unit})
	}
	var widths [5]int
	for _, row := range rows {
		for c, cell := range row {
			widths[c] = max(widths[c], len([]rune(cell)))
		}
	}
	var rule [5]string
	for c, width := range widths {
		rule[c] = strings.Repeat("-", width)
	}
	var text strings.Builder
	for _, row := range slices.Insert(rows, 1, rule) {
		for c, cell := range row {
			fmt.Fprintf(&text, "| %-*s ", widths[c], cell)
		}
		text.WriteString("|\n")
	}
	return text.String()
}
