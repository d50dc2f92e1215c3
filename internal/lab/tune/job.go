package tune

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/internal/cli"
	"github.com/polarsk/transceiver/internal/config"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/lab/trial"
	"github.com/polarsk/transceiver/internal/radio"
	"github.com/polarsk/transceiver/internal/run"
)

// Job is one call of `polarsk tune`.
type Job struct {
	// Settings name a recording, or else the link to simulate.
	Settings config.Settings
	// WinnerURI is the radio for the winner's settings file, if Settings name a recording.
	WinnerURI string
	Grid
	Outputs
	sweep.Job
}

// Run sweeps and writes the outputs. When ctx is done it ranks what it has and
// returns an error that wraps cli.ErrDataMissing.
func (j Job) Run(ctx context.Context) error {
	recorded, err := radio.FilesRead(j.Settings)
	if err != nil {
		return err
	}
	j.RunSpec.Inputs = slices.Concat(j.RunSpec.Inputs, j.Settings.InputFiles(), recorded)
	if err := j.Check(sweep.KindTune, j.paths()); err != nil {
		return err
	}
	sp, plan, err := j.prepare(recorded)
	if err != nil {
		return err
	}
	return sweep.Execute(ctx, &j.Job, sp, plan, func(result sweep.Result[[]counts], folder *run.Writer) error {
		if j.Shard.IsWhole() {
			return j.writeRanking(sp, result, folder)
		}
		if folder == nil {
			return nil
		}
		return folder.Summary(shardSummary{summaryVersion, j.Shard, result.Points})
	})
}

// shardSummary stands in a run folder for the ranking, which a shard lacks.
type shardSummary struct {
	Format int          `json:"format"`
	Shard  sweep.Shard  `json:"shard"`
	Counts [][][]counts `json:"counts"`
}

func (j Job) prepare(recorded []string) (sp spec, plan sweep.Plan[[]counts], err error) {
	s := j.Settings
	if sp, err = j.candidates(s); err != nil {
		return sp, plan, cli.Usagef("%w", err)
	}
	var text strings.Builder
	if err := s.Print(&text); err != nil {
		return sp, plan, err
	}
	sp.Settings, plan = text.String(), sp.plan()
	quiet := slog.New(slog.DiscardHandler)
	log := quiet
	if j.Log != nil {
		log = slog.New(slog.NewTextHandler(j.Log, nil))
	}

	inputs := sha256.New()
	if sp.recorded() {
		sp.WinnerURI = j.WinnerURI
		plan.NewWorker = func() sweep.Worker[[]counts] {
			return func(ctx context.Context, _, block int) ([]counts, error) {
				if block == 0 { // the recording's warnings are worth hearing once
					return replay(ctx, s, sp.Receivers[0], log)
				}
				return replay(ctx, s, sp.Receivers[block], quiet)
			}
		}
		if !j.Shard.IsWhole() {
			err = hashFiles(inputs, slices.Concat(recorded, s.Receiver.Constellations))
		}
	} else {
		var link trial.Link
		if link, err = trial.New(s, log); err != nil {
			return sp, plan, err
		}
		plan.NewWorker = newSimulation(sp, link).newWorker
		fmt.Fprint(inputs, link.Sim.Matrices, link.Mode.Constellation.Hash())
		if taps := link.Sim.Taps; taps != nil {
			fmt.Fprint(inputs, *taps)
		}
	}
	sp.Inputs = hex.EncodeToString(inputs.Sum(nil))
	return sp, plan, err
}

// plan has a point for each layout, or on a recording a block for each receiver.
func (sp spec) plan() sweep.Plan[[]counts] {
	if sp.recorded() {
		return sweep.Plan[[]counts]{Points: 1, Blocks: len(sp.Receivers)}
	}
	return sweep.Plan[[]counts]{Points: len(sp.Layouts), Blocks: sp.Blocks}
}

func hashFiles(w io.Writer, paths []string) error {
	for _, path := range paths {
		f, err := os.Open(path)
		if err != nil {
			return err
		}
		_, err = io.Copy(w, f)
		if err := errors.Join(err, f.Close()); err != nil {
			return err
		}
	}
	return nil
}

func (j Job) writeRanking(sp spec, result sweep.Result[[]counts], folder *run.Writer) error {
	r, err := rank(sp, result)
	if err != nil {
		return err
	}
	// One output that fails must not cost the others.
	err = j.write(r, j.Settings)
	if folder != nil {
		inFolder := Outputs{CSV: folder.Path("tune.csv"), Plots: []string{folder.Path("tune.svg")}, TOML: folder.Path("winner.toml")}
		err = errors.Join(err, folder.Summary(r.summary()), inFolder.write(r, j.Settings))
	}
	return errors.Join(err, r.check())
}

func (r *ranking) check() error {
	if r.winner().total.Delivered == 0 {
		return fmt.Errorf("there is no winner: %w", cli.ErrDataMissing)
	}
	return nil
}
