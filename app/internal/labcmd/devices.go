package labcmd

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/internal/lab/devices"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/outfile"
)

func newDevicesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "devices",
		Short: "List the attached radios",
		Long: `List the radios on USB and PCIe, and say whether each has two coherent channels.
Each is opened for a moment, and none transmits. The network is never searched, unless
--soapy names a driver that does so.`,
		Example: `  polarsk devices
  polarsk devices --json
  polarsk devices --soapy driver=sdrplay   ask a driver that is not asked by default`,
		Args: cobra.NoArgs,
	}
	asJSON := cmd.Flags().Bool("json", false, "print one JSON object")
	soapyArgs := cmd.Flags().StringArray("soapy", nil, "list only what the SoapySDR device `ARGS` find (repeatable)")
	cli.WithSettings(cmd, func(context.Context, config.Settings, []string) error {
		report, err := devices.Find(*soapyArgs)
		if err != nil {
			return err
		}
		if *asJSON {
			return outfile.JSON(cmd.OutOrStdout(), report)
		}
		return report.WriteText(cmd.OutOrStdout())
	})
	return cmd
}
