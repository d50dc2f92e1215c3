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
test frames until it is stopped.

With --two-way two nodes carry the input, in simulated time.`,
		Example: `  polarsk loopback
  polarsk loopback --input photo.jpg --output copy.jpg --snr 14
  polarsk loopback --test-frames 2000 --sweep 0:-2:-18 --run runs/sweep
  polarsk loopback --two-way --config configs/sim-corridor.toml --snr 13
  polarsk loopback --http :8080 --set sim.spin_hz=0.05
  polarsk loopback --radio soapy:driver=uhd,type=b200 --frequency 2.45GHz --tx-gain 10`,
		Args: cobra.NoArgs,
	}
	payload, outputs := payloadFlags(cmd), outputFlags(cmd)
	cli.Aliases(cmd, "snr", "seed", "tx-gain", "rx-gain", "ladder")
	twoWay := cmd.Flags().Bool("two-way", false, "run the two nodes of a link that adapts and repairs its losses")
	runWith(cmd, slog.LevelWarn, func(ctx context.Context, s config.Settings, c link.Common) error {
		o, report := outputs(), cmd.OutOrStdout()
		if o.UsesStdout() {
			report = cmd.ErrOrStderr()
		}
		if *twoWay {
			return link.TwoWay(ctx, fixedByFlags(cmd, s), payload(), o, c, report)
		} else if cmd.Flags().Changed("ladder") {
			return config.Errorf("--ladder is for a link that adapts: add --two-way")
		}
		return link.Loopback(ctx, s, payload(), o, c, report)
	})
	return cmd
}
