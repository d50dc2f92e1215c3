// Package faults measures how much of each radio fault the link survives.
package faults

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"

	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/lab/trial"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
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
	Share float64
	sweep.Job
}

// Step is the outcome at one size of a fault.
type Step struct {
	Size     float64  `json:"size"`
	Settings []string `json:"settings"` // as --set takes them
	// None is sent if the settings do not allow the size.
	Sent      int `json:"frames"`
	Delivered int `json:"frames_ok"`
}

// Limit is how far the link got with one fault.
type Limit struct {
	Key string `json:"fault"`
	// Survived is the last size before the first failure, and Failed is that
	// failure. Either may be nil.
	Survived *Step `json:"survived"`
	Failed   *Step `json:"failed"`
	// Delivered counts the frames of every size.
	Delivered int `json:"frames_ok"`
}

func (l Limit) valid() bool {
	possible := func(s *Step) bool { return s == nil || s.Sent > 0 && s.Delivered >= 0 && s.Delivered <= s.Sent }
	return slices.Contains(Keys(), l.Key) && possible(l.Survived) && possible(l.Failed)
}

// summary is the summary.json of a run folder.
type summary struct {
	Format    int         `json:"format_version"`
	Shard     sweep.Shard `json:"shard,omitzero"`
	Delivered int         `json:"frames_ok"`
	Limits    []Limit     `json:"limits"`
}

// spec is everything that decides the limits. Settings is TOML, and Inputs a hash of the
// files that it names.
type spec struct {
	Settings string   `json:"settings"`
	Inputs   string   `json:"inputs"`
	Faults   []string `json:"faults"`
	Frames   int      `json:"frames"`
	Share    float64  `json:"share"`

	newWorker func() sweep.Worker[Limit] // nil in a merge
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
		return config.Errorf("--frames is %d; give 1 to %d", j.Frames, MaxFrames)
	}
	if !(j.Share > 0 && j.Share <= 1) {
		return config.Errorf("--share is %g; give a value above 0 and up to 1, such as 0.9", j.Share)
	}
	for _, key := range j.Only {
		if !slices.Contains(Keys(), key) {
			return config.Errorf("there is no fault %q; choose from %s", key, strings.Join(Keys(), ", "))
		}
	}
	return nil
}

func (j Job) fails(s Step) bool { return float64(s.Delivered) < j.Share*float64(s.Sent)-1e-9 }

// Run climbs each fault's ladder until too few frames arrive, and writes the outputs.
func (j Job) Run(ctx context.Context) error {
	if err := j.check(); err != nil {
		return err
	}
	base, errLink := trial.New(j.Settings, slog.New(slog.DiscardHandler))
	settings, err := j.Settings.TOML()
	if err := cmp.Or(errLink, err); err != nil {
		return err
	}
	sp := spec{Settings: settings, Inputs: base.HashInputs(), Frames: j.Frames, Share: j.Share}
	sp.Faults = slices.DeleteFunc(Keys(), func(key string) bool { return len(j.Only) > 0 && !slices.Contains(j.Only, key) })
	size := scale{
		symbolRateHz: base.Receiver.SymbolRateHz, samplesPerSymbol: base.SamplesPerSymbol(), feedRMS: base.Sim.Amplitude / 2,
		frameSamples: float64(base.Header(0).Layout().Symbols()) * base.SamplesPerSymbol(),
	}
	sound := sync.OnceValue(func() error {
		plain, err := j.try(ctx, new(trial.Air), base, Step{})
		if err == nil && j.fails(plain) {
			err = fmt.Errorf("only %d of %d frames arrive before any fault is added: raise sim.snr_db or choose a kinder channel", plain.Delivered, plain.Sent)
		}
		return err
	})
	sp.newWorker = func() sweep.Worker[Limit] {
		air := new(trial.Air)
		return func(ctx context.Context, point, _ int) (Limit, error) {
			if err := sound(); err != nil {
				return Limit{}, err
			}
			return j.climb(ctx, air, base, size.ladder(sp.Faults[point]))
		}
	}
	return sweep.Execute(ctx, j.Job, sp)
}

// Merge writes what the unsharded sweep would have.
func Merge(set *sweep.Set, out sweep.Outputs) error { return sweep.Merge[spec](set, out) }

func (spec) Kind() sweep.Kind { return sweep.Kind{Command: run.Faults} }

// Plan has a point for each fault.
func (sp spec) Plan() (sweep.Plan[Limit], error) {
	return sweep.Plan[Limit]{Points: len(sp.Faults), Blocks: 1, NewWorker: sp.newWorker, Valid: Limit.valid}, nil
}

func (sp spec) Results(result sweep.Result[Limit], shard sweep.Shard) (sweep.Results, error) {
	s := summary{Format: 1, Shard: shard, Limits: slices.Concat(result.Points...)}
	if len(s.Limits) == 0 {
		return sweep.Results{Summary: s}, nil
	}
	for _, l := range s.Limits {
		s.Delivered += l.Delivered
	}
	return sweep.Results{Summary: s, Text: markdown(s.Limits), Table: table(s.Limits)}, nil
}

func (j Job) climb(ctx context.Context, air *trial.Air, base trial.Link, l ladder) (Limit, error) {
	limit := Limit{Key: l.key}
	for _, size := range l.sizes {
		step := Step{Size: size}
		for _, s := range l.settings(size) {
			step.Settings = append(step.Settings, "sim."+s)
		}
		step, err := j.try(ctx, air, base, step)
		switch limit.Delivered += step.Delivered; {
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
	if _, err := link.NewSimulator(); err != nil {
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
