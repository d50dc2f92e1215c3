package linkcmd

import (
	"context"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/internal/link"
	"github.com/polarsk/transceiver/internal/store/config"
)

// NewTxd returns the command txd.
func NewTxd() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "txd",
		Short: "Transmit with polarization shift keying",
		Long: `Transmit with polarization shift keying on a V and an H feed.

txd ends when its input ends and the last sample has left, or on SIGINT or SIGTERM.
Exit status: 0 success, 1 failure, 2 bad flags or settings, 3 stopped with data unsent.`,
		Example: `  txd --input photo.jpg                        to an rxd on this machine, through the simulator
  txd --input photo.jpg --radio sigmf:capture  into a recording
  tar c data | txd --input - --code-rate 1/2   a pipe, with a stronger code
  txd --input udp::5000                        one datagram a frame
  txd --test-frames 0 --sweep 0:-3:-24 --modes "m=4; m=8,rate=1/2"
  txd --tone slant --radio soapy:driver=uhd,type=b200 --frequency 2.45GHz --gain 20`,
		Args: cobra.NoArgs,
	}
	payload := payloadFlags(cmd)
	tone := cmd.Flags().String("tone", "", "send a steady tone in a `POLARIZATION`: v, h, slant, -slant, rhc, lhc, or V,H such as 1,0.5j")
	var duration config.Seconds
	cmd.Flags().Var(&duration, "duration", "hold the tone for so many `SECONDS` (default: until a signal, or 1 into a recording)")
	cli.Alias(cmd, "gain", "radio.tx_gain_db")
	cli.Alias(cmd, "calibration", "radio.tx_calibration")
	runWith(cmd, slog.LevelInfo, func(ctx context.Context, s config.Settings, c link.Common) error {
		if cmd.Flags().Changed("duration") && (duration < 1e-6 || duration > 1e7) {
			return config.Errorf("--duration must be from 1us to 1e7 seconds")
		}
		p := payload()
		p.Tone, p.Duration = *tone, duration.Duration()
		return link.Transmit(ctx, s, p, c)
	})
	return cmd
}
