package tune

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"

	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/lab/trial"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
)

// Job is one call of `polarsk tune`.
type Job struct {
	// Settings name a recording, or else the link to simulate.
	Settings config.Settings
	// WinnerURI is the radio for the winner's settings file, if Settings name a recording.
	WinnerURI string
	Grid
	sweep.Job
}

// Run sweeps and writes the outputs. When ctx is done it ranks what it has and
// returns an error that wraps run.ErrDataMissing.
func (j Job) Run(ctx context.Context) error {
	recorded, err := j.Settings.FilesRead()
	for _, file := range recorded {
		if info, failed := os.Stat(file); file == "-" || failed == nil && !info.Mode().IsRegular() {
			err = config.Errorf("%s is a pipe, and each receiver must read the samples anew: save them to a file first", file)
		}
	}
	if err != nil {
		return err
	}
	j.RunSpec.Inputs = append(j.RunSpec.Inputs, recorded...)
	sp, err := j.prepare(recorded)
	if err != nil {
		return err
	}
	return sweep.Execute(ctx, j.Job, sp)
}

// Merge writes what the unsharded sweep would have.
func Merge(set *sweep.Set, out sweep.Outputs) error { return sweep.Merge[spec](set, out) }

// shardSummary stands in a run folder for the ranking, which a shard lacks.
type shardSummary struct {
	Format int          `json:"format"`
	Shard  sweep.Shard  `json:"shard"`
	Counts [][][]counts `json:"counts"`
}

func (j Job) prepare(recorded []string) (spec, error) {
	s := j.Settings
	sp, err := j.candidates(s)
	if err != nil {
		return sp, &config.Error{Err: err}
	}
	if sp.Settings, err = s.TOML(); err != nil {
		return sp, err
	}
	log, quiet := sweep.Logger(j.Log), slog.New(slog.DiscardHandler)

	if !sp.recorded() {
		link, err := trial.New(s, log)
		if err != nil {
			return sp, err
		}
		sp.Inputs, sp.newWorker = link.HashInputs(), newSimulation(sp, s, link).newWorker
		return sp, nil
	}
	sp.WinnerURI = j.WinnerURI
	sp.newWorker = func() sweep.Worker[[]counts] {
		return func(ctx context.Context, _, block int) ([]counts, error) {
			if block == 0 { // the recording's warnings are worth hearing once
				return replay(ctx, s, sp.Receivers[0], log)
			}
			return replay(ctx, s, sp.Receivers[block], quiet)
		}
	}
	if !j.Shard.IsWhole() {
		inputs, err := run.HashInputs(slices.Concat(recorded, s.ConstellationFiles()))
		for _, in := range inputs {
			sp.Inputs += in.SHA256
		}
		return sp, err
	}
	return sp, nil
}

func (spec) Kind() sweep.Kind {
	return sweep.Kind{Command: run.Tune, Plots: []string{"", "-estimate"}, Settings: true}
}

// Plan has a point for each layout, or on a recording a block for each receiver.
func (sp spec) Plan() (sweep.Plan[[]counts], error) {
	plan := sweep.Plan[[]counts]{Points: len(sp.Layouts), Blocks: sp.Blocks, NewWorker: sp.newWorker, Valid: func(block []counts) bool {
		return (sp.recorded() || len(block) == len(sp.Receivers)+1) && !slices.ContainsFunc(block, func(c counts) bool { return !c.valid() })
	}}
	if sp.recorded() {
		plan.Points, plan.Blocks = 1, len(sp.Receivers)
	}
	_, err := config.Parse(sp.Settings)
	return plan, errors.Join(err, sp.validate())
}

func (sp spec) Results(result sweep.Result[[]counts], shard sweep.Shard) (sweep.Results, error) {
	if !shard.IsWhole() {
		return sweep.Results{Summary: shardSummary{summaryVersion, shard, result.Points}}, nil
	}
	s, _ := config.Parse(sp.Settings) // Plan has checked them
	r, err := rank(sp, result)
	if err != nil {
		return sweep.Results{}, err
	}
	results := sweep.Results{Summary: r.summary(), Text: r.text(s), Table: r.table(false), Figures: []*figure.Figure{r.goodputFigure(), r.estimateFigure()}}
	if r.winner().total.Delivered == 0 {
		return results, fmt.Errorf("there is no winner: %w", run.ErrDataMissing)
	}
	results.Settings, err = r.winningSettings(s)
	return results, err
}
