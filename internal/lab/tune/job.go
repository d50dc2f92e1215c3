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
	"path/filepath"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/internal/cli"
	"github.com/polarsk/transceiver/internal/config"
	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/lab/trial"
	"github.com/polarsk/transceiver/internal/outfile"
	"github.com/polarsk/transceiver/internal/radio"
	"github.com/polarsk/transceiver/internal/run"
)

// Outputs say where a ranking goes. Empty paths are skipped.
type Outputs struct {
	Report io.Writer // unless a path is "-"
	// Plot gets the goodput, and the same name with "-estimate" the channel error.
	CSV, Plot, TOML string
}

// Job is one call of `polarsk tune`.
type Job struct {
	// Settings name a recording, or else the link to simulate.
	Settings config.Settings
	// WinnerURI is the radio for the winner's settings file, if Settings name a recording.
	WinnerURI string
	Grid
	Outputs
	Workers int
	Shard   sweep.Shard
	// ShardFile defaults to a name in the run folder or the current one.
	ShardFile string
	RunDir    string
	RunSpec   run.Spec
	Log       io.Writer
}

// Run sweeps and writes the outputs. When ctx is done it ranks what it has and
// returns an error that wraps cli.ErrDataMissing.
func (j Job) Run(ctx context.Context) error {
	if !j.Shard.IsWhole() && j.ShardFile == "" && j.RunDir == "" {
		j.ShardFile = fmt.Sprintf("tune-%d-of-%d.json", j.Shard.Index, j.Shard.Count)
	}
	recorded, err := radio.FilesRead(j.Settings)
	if err != nil {
		return err
	}
	j.RunSpec.Inputs = slices.Concat(j.RunSpec.Inputs, j.Settings.InputFiles(), recorded)
	if err := j.check(); err != nil {
		return err
	}
	sp, plan, err := j.prepare(recorded)
	if err != nil {
		return err
	}
	var folder *run.Writer
	if j.RunDir != "" {
		if folder, err = run.Create(j.RunDir, j.RunSpec); err != nil {
			return err
		}
		defer folder.Abandon()
	}
	// The outputs may lie inside the run folder, which exists only now.
	if err := outfile.Check(append(j.paths(), j.ShardFile)...); err != nil {
		return err
	}
	result, err := sweep.Run(ctx, plan, sweep.Options{Workers: j.Workers, Shard: j.Shard, Progress: sweep.NewProgress(j.Log, "tune")})
	if err != nil {
		return err
	}
	if j.Shard.IsWhole() {
		err = j.writeRanking(sp, result, folder)
	} else {
		err = j.writeShard(sp, result, folder)
	}
	if err == nil && result.Interrupted {
		return fmt.Errorf("interrupted, and the counts so far are kept: %w", cli.ErrDataMissing)
	}
	return err
}

// check finds what would otherwise fail after the work is done.
func (j Job) check() error {
	switch {
	case j.Shard.IsWhole() && j.ShardFile != "":
		return cli.Usagef("--shard-file needs --shard I/N")
	case !j.Shard.IsWhole() && j.CSV+j.Plot+j.TOML != "":
		return cli.Usagef("a shard is only part of a sweep: name its file with --shard-file, and give --csv, --plot and --toml to polarsk merge")
	}
	if _, err := figure.ParseFormat(j.Plot); j.Plot != "" && err != nil {
		return cli.Usagef("--plot: %w", err)
	}
	return outfile.Distinct(j.RunSpec.Inputs, append(j.paths(), j.ShardFile))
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

func (j Job) writeShard(sp spec, result sweep.Result[[]counts], folder *run.Writer) error {
	data, err := sweep.Encode(sweep.KindTune, cli.Version, j.Shard, sp, result)
	if err != nil {
		return err
	}
	err = outfile.WriteFile(j.ShardFile, data)
	if err == nil && j.ShardFile != "" && j.Log != nil {
		fmt.Fprintf(j.Log, "wrote shard %v to %s\n", j.Shard, j.ShardFile)
	}
	if folder != nil {
		own := struct {
			Format int          `json:"format"`
			Shard  sweep.Shard  `json:"shard"`
			Counts [][][]counts `json:"counts"`
		}{summaryVersion, j.Shard, result.Points}
		err = errors.Join(err, outfile.WriteFile(folder.Path("shard.json"), data), folder.Summary(own), folder.Close())
	}
	return err
}

func (j Job) writeRanking(sp spec, result sweep.Result[[]counts], folder *run.Writer) error {
	r, err := rank(sp, result)
	if err != nil {
		return err
	}
	// One output that fails must not cost the others.
	err = j.write(r, j.Settings)
	if folder != nil {
		inFolder := Outputs{CSV: folder.Path("tune.csv"), Plot: folder.Path("tune.svg"), TOML: folder.Path("winner.toml")}
		err = errors.Join(err, folder.Summary(r.summary()), inFolder.write(r, j.Settings), folder.Close())
	}
	return errors.Join(err, r.check())
}

func (r *ranking) check() error {
	if r.winner().total.Delivered == 0 {
		return fmt.Errorf("there is no winner: %w", cli.ErrDataMissing)
	}
	return nil
}

func (o Outputs) estimatePlot() string {
	if o.Plot == "" {
		return ""
	}
	ext := filepath.Ext(o.Plot)
	return strings.TrimSuffix(o.Plot, ext) + "-estimate" + ext
}

func (o Outputs) paths() []string { return []string{o.CSV, o.TOML, o.Plot, o.estimatePlot()} }

func (o Outputs) write(r *ranking, s config.Settings) error {
	errs := []error{outfile.WriteFile(o.CSV, r.table(false).CSV())}
	if r.check() == nil {
		text, err := r.winningSettings(s)
		if err == nil {
			err = outfile.WriteFile(o.TOML, text)
		}
		errs = append(errs, err)
	}
	if o.Plot != "" {
		errs = append(errs, r.goodputFigure().SaveImage(o.Plot))
		if f := r.estimateFigure(); f != nil {
			errs = append(errs, f.SaveImage(o.estimatePlot()))
		}
	}
	if o.Report != nil && !slices.Contains(o.paths(), "-") {
		_, err := io.WriteString(o.Report, r.text(s))
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

// Merge writes what the unsharded sweep would have. It reads no file but the shards.
func Merge(set *sweep.Set, out Outputs) error {
	sp, err := sweep.Spec[spec](set)
	if err != nil {
		return err
	}
	s, err := config.Parse(sp.Settings)
	if err := errors.Join(err, sp.validate()); err != nil {
		return fmt.Errorf("the shards describe a sweep that cannot have run: %v", err)
	}
	result, err := sweep.Merge(set, sp.plan())
	if err != nil {
		return err
	}
	r, err := rank(sp, result)
	if err != nil {
		return err
	}
	return errors.Join(out.write(r, s), r.check())
}
