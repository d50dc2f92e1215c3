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
	sweep.Job
}

// Run simulates and writes the outputs. When ctx is done it writes what it has
// and returns an error that wraps cli.ErrDataMissing.
func (j Job) Run(ctx context.Context) error {
	if err := j.Spec.Validate(); err != nil {
		return cli.Usagef("%w", err)
	}
	if _, err := hwsim.NewDrawer(j.Spec.Channel.config(0), 2*j.Spec.Antennas); err != nil {
		return cli.Usagef("%w", err)
	}
	if err := j.Check(sweep.KindBER, append([]string{j.CSV}, j.Plots...)); err != nil {
		return err
	}
	c, err := j.Spec.Modulation.constellation()
	if err != nil {
		return err
	}
	curve := &Curve{Format: summaryVersion, Spec: j.Spec, Shard: j.Shard, constellation: c}
	j.Logf("%s", curve.Description())
	plan := montecarlo.Plan(j.Spec.cases(c), j.Spec.Budget)
	return sweep.Execute(ctx, &j.Job, j.Spec, plan, func(result sweep.Result[stats.Tally], folder *run.Writer) (err error) {
		curve.Points = montecarlo.Totals(result)
		f := curve.Figure()
		if j.Shard.IsWhole() {
			err = j.write(f)
		}
		if folder != nil {
			inFolder := Outputs{CSV: folder.Path("ber.csv"), Plots: []string{folder.Path("ber.svg")}}
			err = errors.Join(err, folder.Summary(curve), inFolder.write(f))
		}
		return err
	})
}

func (o Outputs) write(f *figure.Figure) error {
	errs := []error{outfile.WriteFile(o.CSV, f.Table().CSV())}
	for _, path := range o.Plots {
		errs = append(errs, f.Save(path))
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
