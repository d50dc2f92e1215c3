package main

import (
	"context"
	"errors"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/internal/cli"
	"github.com/polarsk/transceiver/internal/config"
	"github.com/polarsk/transceiver/internal/lab/faults"
	"github.com/polarsk/transceiver/internal/outfile"
)

func newFaultsCommand() *cobra.Command {
	job := faults.Job{Frames: 200}
	var csv string
	cmd := &cobra.Command{
		Use:   "faults",
		Short: "Measure how much of each radio fault the link survives",
		Long: `Faults adds one fault at a time to the simulated link, in ever larger sizes, and
reports the last size at which enough frames arrive and the first at which they
do not, with the share that arrived. Sizes in Hz are those at a million symbols
a second, and are scaled to the symbol rate in force.`,
		Example: `  polarsk faults
  polarsk faults --only phase-noise,spin --set frame.pilot_spacing=8
  polarsk faults --k 2 --m 8 --snr 28 --csv faults.csv`,
		Args: cobra.NoArgs,
	}
	cli.WithSettings(cmd, func(ctx context.Context, s config.Settings, _ []string) error {
		if err := errors.Join(outfile.Distinct(append(s.InputFiles(), cli.ConfigFile(cmd)), []string{csv}), outfile.Check(csv)); err != nil {
			return err
		}
		warnOfUnusedConstellation(cmd, s)
		job.Settings, job.Progress = s, cmd.ErrOrStderr()
		limits, err := job.Run(ctx)
		if len(limits) == 0 {
			return err
		}
		if csv != "-" {
			_, failed := io.WriteString(cmd.OutOrStdout(), faults.Markdown(limits))
			err = errors.Join(err, failed)
		}
		return errors.Join(err, outfile.WriteFile(csv, faults.Table(limits).CSV()))
	})
	cli.ModeFlags(cmd)
	cli.Alias(cmd, "snr", "sim.snr_db")
	cli.Alias(cmd, "seed", "sim.seed")
	flags := cmd.Flags()
	flags.StringSliceVar(&job.Only, "only", nil, "try just these `FAULTS`: "+strings.Join(faults.Keys(), ", "))
	flags.Var(countValue{&job.Frames}, "frames", "frames at each size, rounded up to runs of 50")
	flags.Float64Var(&job.Share, "share", 0.9, "the share of frames that must arrive")
	flags.StringVar(&csv, "csv", "", "write the results, with the settings of each, to a CSV `FILE`")
	workersFlag(cmd, &job.Workers)
	return cmd
}
