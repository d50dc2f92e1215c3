package labcmd

import (
	"context"
	"encoding/json"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/internal/lab/speed"
	"github.com/polarsk/transceiver/internal/store/config"
)

func newBenchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "bench",
		Short: "Measure the highest sample rate that this machine sustains",
		Long: `Measure the highest sample rate that this machine sustains with your settings, and the
receiver's time in each stage.

Frames cross the simulator as the [sim] section describes it, and no radio is opened.
Times are by the wall clock, so stop other work first.`,
		Example: `  polarsk bench
  polarsk bench --config link.toml --snr 12
  polarsk bench --m 8 --code-rate 1/2 --sample-rate 20M --json`,
		Args: cobra.NoArgs,
	}
	asJSON := cmd.Flags().Bool("json", false, "print the figures as JSON")
	duration := config.Seconds(1)
	cmd.Flags().Var(&duration, "duration", "run each measurement for so many `SECONDS`")
	cli.Aliases(cmd, append(cli.ModeFlags, "sample-rate", "channels", "snr", "detector", "estimator")...)
	cli.Alias(cmd, "workers", "receiver.workers")
	cli.WithSettings(cmd, func(ctx context.Context, s config.Settings, _ []string) error {
		report, err := speed.Measure(ctx, s, duration.Duration(), slog.Default())
		if err != nil {
			return err
		}
		if *asJSON {
			return json.NewEncoder(cmd.OutOrStdout()).Encode(report)
		}
		return report.Print(cmd.OutOrStdout())
	})
	return cmd
}
