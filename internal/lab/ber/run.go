package ber

import (
	"cmp"
	"context"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/lab/montecarlo"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/polarsk/stats"
)

// Run simulates, and writes the job's outputs.
func Run(ctx context.Context, s Spec, job sweep.Job) error {
	_, err := hwsim.NewDrawer(s.Channel.config(0), 2*s.Antennas)
	if err := cmp.Or(s.Validate(), err); err != nil {
		return &config.Error{Err: err}
	}
	job.Logf("%s", (&Curve{Spec: s, Shard: job.Shard}).Description())
	return sweep.Execute(ctx, job, s)
}

// Kind implements sweep.Experiment.
func (Spec) Kind() sweep.Kind { return sweep.Kind{Command: run.BER, Plots: []string{""}} }

// Plan has a point for each SNR.
func (s Spec) Plan() (sweep.Plan[stats.Tally], error) {
	if err := s.Validate(); err != nil {
		return sweep.Plan[stats.Tally]{}, err
	}
	return montecarlo.Plan(s.cases(), s.Budget), nil
}

// Results gives the curve, also for a shard.
func (s Spec) Results(result sweep.Result[stats.Tally], shard sweep.Shard) (sweep.Results, error) {
	curve := &Curve{Format: summaryVersion, Spec: s, Shard: shard, Points: montecarlo.Totals(result)}
	f := curve.Figure()
	return sweep.Results{Summary: curve, Text: f.Table().String(), Table: f.Table(), Figures: []*figure.Figure{f}}, nil
}
