package labcmd

import (
	"context"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/internal/lab/calibrate"
	"github.com/polarsk/transceiver/internal/store/config"
)

func newCalibrateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "calibrate --end tx|rx",
		Short: "Measure swap, gain, phase, delay and leakage between V and H",
		Long: `Calibrate listens to frames from txd, over cables or aligned antennas, and reports
how the link differs from one that passes V to V and H to H. It never transmits.

One measurement cannot separate the two ends, so --end says which one the faults
are charged to. With a file for tx, txd radiates the intended polarization; with
one for rx, rxd logs the antenna's channel. On most radios the phase changes at
each start and retune: leave the daemon running, and send it SIGHUP.`,
		Example: `  polarsk calibrate --end tx --neutral --output tx.json
  txd --config b210.toml --test-frames 0 --calibration tx.json     (at the other end)
  polarsk calibrate --end tx --config b210.toml --applied tx.json --output tx.json

  polarsk calibrate --end rx --radio sigmf:recording --output rx.json`,
		Args: cobra.NoArgs,
	}
	var o calibrate.Options
	flags := cmd.Flags()
	flags.Func("end", "the `END` to correct: tx or rx", func(text string) error { return o.End.UnmarshalText([]byte(text)) })
	flags.StringVar(&o.Output, "output", "", "write the calibration to `FILE`")
	flags.IntVar(&o.Frames, "frames", 100, "frames to average, 5 to 500; in a recording, the last ones")
	timeout := config.Seconds(30)
	cmd.Flags().Var(&timeout, "timeout", "on a radio, wait so many `SECONDS` for those frames")
	flags.StringVar(&o.Applied, "applied", "", "with --end tx: the calibration `FILE` that txd is applying now")
	flags.BoolVar(&o.Neutral, "neutral", false, "measure nothing, and write a calibration that changes nothing")
	cli.WithSettings(cmd, func(ctx context.Context, s config.Settings, _ []string) error {
		o.ConfigFile, o.Timeout = cli.ConfigFile(cmd), timeout.Duration()
		report := cmd.OutOrStdout()
		if o.Output == "-" {
			report = cmd.ErrOrStderr()
		}
		return calibrate.Run(ctx, s, o, report, slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil)))
	})
	cli.Aliases(cmd, cli.RadioFlags...)
	return cmd
}
