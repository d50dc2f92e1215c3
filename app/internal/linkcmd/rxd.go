package linkcmd

import (
	"context"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/internal/link"
	"github.com/polarsk/transceiver/internal/store/config"
)

// NewRxd returns the command rxd.
func NewRxd() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "rxd",
		Short: "Receive polarization shift keying",
		Long: `Receive polarization shift keying. Frames state their own modulation, code and length.

rxd runs until SIGINT, SIGTERM or the end of a recording. Payloads go to standard output
unless --output names another place. It writes only payloads that passed their CRC.
Exit status: 0 success, 1 failure, 2 bad flags or settings, 3 data is missing.`,
		Example: `  rxd --once --output photo.jpg                   from a txd on this machine, through the simulator
  rxd --radio sigmf:capture --summary result.json > photo.jpg
  rxd --output udp::5001                          one frame a datagram
  rxd --radio soapy:driver=uhd,type=b200 --frequency 2.45GHz --http :8080 --run runs/roof --samples`,
		Args: cobra.NoArgs,
	}
	outputs := outputFlags(cmd)
	var o link.Reception
	cmd.Flags().BoolVar(&o.Once, "once", false, "stop when the first transfer is complete, has ended, or has been silent for --timeout")
	cmd.Flags().StringVar(&o.Replay, "replay", "", "receive the samples of the run folder `DIR` in place of the radio")
	cli.Aliases(cmd, "timeout")
	cli.Alias(cmd, "gain", "radio.rx_gain_db")
	cli.Alias(cmd, "calibration", "radio.rx_calibration")
	runWith(cmd, slog.LevelInfo, func(ctx context.Context, s config.Settings, c link.Common) error {
		if o.Outputs = outputs(); o.Output == "" && !o.UsesStdout() {
			o.Output = "-"
		} else if o.Output == "" {
			c.Log.Info("payloads are not kept, because standard output is taken: add --output FILE to keep them")
		}
		return link.Receive(ctx, s, o, c)
	})
	return cmd
}
