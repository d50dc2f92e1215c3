package labcmd

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/internal/lab/inspect"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/measured"
	"github.com/polarsk/transceiver/internal/store/outfile"
)

func newInspectCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "inspect FILE",
		Short: "Describe a recording or a measured channel",
		Long: `Describe a SigMF recording, collection or archive, a capture without metadata, a
Touchstone file or a folder of them, a CSV of channels, or the channels in a
run folder or log. Hashes are checked, and anything odd is a warning.`,
		Example: `  polarsk inspect capture.sigmf-meta
  polarsk inspect ci8:v.bin,h.bin
  polarsk inspect corridor.s4p --json
  polarsk inspect positions/ --ports 'S31,S32;S41,S42'`,
		Args: cobra.ExactArgs(1),
	}
	asJSON := cmd.Flags().Bool("json", false, "print one JSON object")
	cli.WithSettings(cmd, func(ctx context.Context, s config.Settings, args []string) error {
		if _, err := measured.ParsePorts(s.Sim.Ports); err != nil {
			return config.Errorf("%v", err)
		}
		report, err := inspect.File(ctx, args[0], inspect.Options{Options: s.MeasuredOptions(false), Channels: s.Radio.Channels})
		if err != nil {
			return err
		}
		inspect.WriteWarnings(cmd.ErrOrStderr(), report)
		if *asJSON {
			return outfile.JSON(cmd.OutOrStdout(), report)
		}
		return inspect.WriteText(cmd.OutOrStdout(), report)
	})
	cli.Aliases(cmd, append(cli.TouchstoneFlags, "channels")...)
	return cmd
}
