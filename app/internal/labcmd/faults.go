package labcmd

import (
	"context"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/internal/lab/faults"
	"github.com/polarsk/transceiver/internal/store/config"
)

func newFaultsCommand() *cobra.Command {
	job := faults.Job{Frames: 200}
	cmd := &cobra.Command{
		Use:   "faults",
		Short: "Measure how much of each radio fault the link survives",
		Long: `Faults adds one fault at a time to the simulated link, in ever larger sizes, and
reports the last size at which enough frames arrive and the first at which they
do not, with the share that arrived. Sizes in Hz are those at a million symbols
a second, and are scaled to the symbol rate in force.`,
		Example: `  polarsk faults
  polarsk faults --only phase-noise,spin --set frame.pilot_spacing=8
  polarsk faults --k 2 --m 8 --snr 28 --csv faults.csv
  polarsk faults --frames 2000 --shard 3/8`,
		Args: cobra.NoArgs,
	}
	withSweep(cmd, &job.Job, func(ctx context.Context, s config.Settings, _ []string) error {
		job.Settings = s
		return job.Run(ctx)
	})
	cli.Aliases(cmd, append(cli.ModeFlags, "snr")...)
	flags := cmd.Flags()
	flags.StringSliceVar(&job.Only, "only", nil, "try just these `FAULTS`: "+strings.Join(faults.Keys(), ", "))
	flags.Var(cli.Count(&job.Frames, 1, math.MaxInt32), "frames", "frames at each size, rounded up to runs of 50")
	flags.Float64Var(&job.Share, "share", 0.9, "the share of frames that must arrive")
	return cmd
}
