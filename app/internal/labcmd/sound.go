package labcmd

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/internal/lab/sound"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
)

func newSoundCommand() *cobra.Command {
	var job sound.Job
	cmd := &cobra.Command{
		Use:   "sound RECORDING",
		Short: "Measure the channel that a recording or a run came through",
		Long: `Sound measures the channel over delay and time from the frames of a recording, a run
folder or a log. It gives the delay and Doppler spreads, X, the K factor, the correlation
of the four paths and the condition number. The simulator plays its CSV back, so that
compare and tune can run in that room.`,
		Example: `  polarsk sound capture.sigmf-meta --plot room.pdf
  polarsk sound runs/corridor --json --csv room.csv
  polarsk tune --channel-file room.csv --snr 18`,
		Args: cobra.ExactArgs(1),
	}
	flags := cmd.Flags()
	cli.WithSettings(cmd, func(ctx context.Context, s config.Settings, args []string) error {
		job.Settings, job.Source, job.Report, job.Log = s, args[0], cmd.OutOrStdout(), sweep.Logger(cmd.ErrOrStderr())
		job.RunSpec = s.RunSpec(run.Sound, run.Args(flags, "csv", "plot"), cli.ConfigFile(cmd))
		return job.Run(ctx)
	})
	cli.Aliases(cmd, "frequency", "sample-rate", "symbol-rate", "ppm", "channels")
	cli.Alias(cmd, "calibration", "radio.rx_calibration")
	flags.Lookup("calibration").Usage = "radio.rx_calibration: calibration file of the receiver that made the recording"
	flags.BoolVar(&job.JSON, "json", false, "print the result as JSON")
	flags.StringVar(&job.CSV, "csv", "", "write the response over time and frequency to a `FILE` that sim.file plays")
	flags.StringVar(&job.RunDir, "run", "", "store settings, result, response and figures in a new folder `DIR`")
	plotFlag(cmd, &job.Plots, "the delay profile, and in NAME-response, -gain, -doppler, -x and -condition the rest,")
	return cmd
}
