package ber

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/cli"
	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/lab/montecarlo"
	"github.com/polarsk/transceiver/internal/lab/stats"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/outfile"
	"github.com/polarsk/transceiver/internal/run"
)

// Outputs say where a curve goes. Empty paths are skipped.
type Outputs struct {
	Table io.Writer // unless CSV is "-"
	CSV   string
	Plots []string
}

// Job is one call of `polarsk ber`.
type Job struct {
	Spec Spec
	Outputs
	Workers int
	Shard   sweep.Shard
	// ShardFile defaults to a name in the run folder or the current one.
	ShardFile string
	RunDir    string
	RunSpec   run.Spec
	// Protected files are never overwritten, and nor are RunSpec.Inputs.
	Protected []string
	Log       io.Writer
}

// Run simulates and writes the outputs. When ctx is done it writes what it has
// and returns an error that wraps cli.ErrDataMissing.
func (j Job) Run(ctx context.Context) error {
	if !j.Shard.IsWhole() && j.ShardFile == "" && j.RunDir == "" {
		j.ShardFile = fmt.Sprintf("ber-%d-of-%d.json", j.Shard.Index, j.Shard.Count)
	}
	if err := j.check(); err != nil {
		return err
	}
	c, err := j.Spec.Modulation.constellation()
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
	if err := outfile.Check(j.paths()...); err != nil {
		return err
	}

	curve := &Curve{Format: summaryVersion, Spec: j.Spec, Shard: j.Shard, constellation: c}
	j.logf("%s", curve.Description())
	plan := montecarlo.Plan(j.Spec.cases(c), j.Spec.Budget)
	result, err := sweep.Run(ctx, plan, sweep.Options{Workers: j.Workers, Shard: j.Shard, Progress: sweep.NewProgress(j.Log, "ber")})
	if err != nil {
		return err
	}
	curve.Points = montecarlo.Totals(result)

	// One output that fails must not cost the others.
	f := curve.Figure()
	var errs []error
	if j.Shard.IsWhole() {
		errs = append(errs, j.write(f))
	} else {
		errs = append(errs, j.writeShard(result, folder))
	}
	if folder != nil {
		inFolder := Outputs{CSV: folder.Path("ber.csv"), Plots: []string{folder.Path("ber.svg")}}
		errs = append(errs, folder.Summary(curve), inFolder.write(f), folder.Close())
	}
	if err := errors.Join(errs...); err != nil || !result.Interrupted {
		return err
	}
	return fmt.Errorf("interrupted, and the counts so far are kept: %w", cli.ErrDataMissing)
}

func (j Job) logf(format string, args ...any) {
	if j.Log != nil {
		_, _ = fmt.Fprintf(j.Log, format+"\n", args...)
	}
}

func (j Job) paths() []string { return slices.Concat([]string{j.CSV, j.ShardFile}, j.Plots) }

// check finds what would otherwise fail after the work is done.
func (j Job) check() error {
	if err := j.Spec.Validate(); err != nil {
		return cli.Usagef("%w", err)
	}
	if _, err := hwsim.NewDrawer(j.Spec.Channel.config(0), 2*j.Spec.Antennas); err != nil {
		return cli.Usagef("%w", err)
	}
	switch {
	case j.Shard.IsWhole() && j.ShardFile != "":
		return cli.Usagef("--shard-file needs --shard I/N")
	case !j.Shard.IsWhole() && (j.CSV != "" || len(j.Plots) > 0):
		return cli.Usagef("a shard is only part of a curve: name its file with --shard-file, and give --csv and --plot to polarsk merge")
	}
	for _, path := range j.Plots {
		if _, err := figure.ParseFormat(path); err != nil {
			return cli.Usagef("--plot: %w", err)
		}
	}
	return outfile.Distinct(slices.Concat(j.RunSpec.Inputs, j.Protected), j.paths())
}

func (j Job) writeShard(result sweep.Result[stats.Tally], folder *run.Writer) error {
	data, err := sweep.Encode(sweep.KindBER, cli.Version, j.Shard, j.Spec, result)
	if err != nil {
		return err
	}
	paths := []string{j.ShardFile}
	if folder != nil {
		paths = append(paths, folder.Path("shard.json"))
	}
	for _, path := range paths {
		if failed := outfile.WriteFile(path, data); failed != nil {
			err = errors.Join(err, failed)
		} else if path != "" {
			j.logf("wrote shard %v to %s", j.Shard, path)
		}
	}
	return err
}

func (o Outputs) write(f *figure.Figure) error {
	errs := []error{outfile.WriteFile(o.CSV, f.Table().CSV())}
	for _, path := range o.Plots {
		errs = append(errs, f.SaveImage(path))
	}
	if o.Table != nil && o.CSV != "-" {
		_, err := io.WriteString(o.Table, f.Table().String())
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

// Merge writes the curve that the unsharded sweep would have given.
func Merge(set *sweep.Set, out Outputs) error {
	spec, err := sweep.Spec[Spec](set)
	if err != nil {
		return err
	}
	if err := spec.Validate(); err != nil {
		return fmt.Errorf("the shards describe a sweep that cannot have run: %w", err)
	}
	c, err := spec.Modulation.constellation()
	if err != nil {
		return err
	}
	result, err := sweep.Merge(set, montecarlo.Plan(spec.cases(c), spec.Budget))
	if err != nil {
		return err
	}
	if slices.ContainsFunc(slices.Concat(result.Points...), func(t stats.Tally) bool { return !t.Valid() }) {
		return errors.New("a shard holds impossible counts: run the shards again")
	}
	curve := Curve{Spec: spec, Points: montecarlo.Totals(result), constellation: c}
	return out.write(curve.Figure())
}
