package linkcmd

import (
	"context"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/internal/link"
	"github.com/polarsk/transceiver/internal/store/config"
)

// NewLoopback returns the command polarsk loopback.
func NewLoopback() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "loopback",
		Short: "Run the transmitter and the receiver in one process",
		Long: `Run the transmitter and the receiver in one process, over the simulator or over one
full-duplex radio that is cabled to itself through attenuators.

With no input it sends a built-in payload. With --http it runs in real time, and sends
test frames until it is stopped.`,
		Example: `  polarsk loopback
  polarsk loopback --input photo.jpg --output copy.jpg --snr 14
  polarsk loopback --test-frames 2000 --sweep 0:-2:-18 --run runs/sweep
  polarsk loopback --http :8080 --set sim.spin_hz=0.05
  polarsk loopback --radio soapy:driver=uhd,type=b200 --frequency 2.45GHz --tx-gain 10`,
		Args: cobra.NoArgs,
	}
	payload, outputs := payloadFlags(cmd), outputFlags(cmd)
	cli.Aliases(cmd, "snr", "seed", "tx-gain", "rx-gain")
	runWith(cmd, slog.LevelWarn, func(ctx context.Context, s config.Settings, c link.Common) error {
		o, report := outputs(), cmd.OutOrStdout()
		if o.UsesStdout() {
			report = cmd.ErrOrStderr()
		}
		return link.Loopback(ctx, s, payload(), o, c, report)
	})
	return cmd
}
