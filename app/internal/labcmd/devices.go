package labcmd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/internal/lab/devices"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/outfile"
)

func newDevicesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "devices",
		Short: "List the attached radios, or check one",
		Long: `List the radios on USB and PCIe, and say whether each has two coherent channels.
Each is opened for a moment, and none transmits. The network is never searched, unless
--soapy names a driver that does so.

--check is the first thing to run on a new radio. It looks at versions, the reference, both
channels, rate, gain and sustained streaming, prints a cure for each failure, and writes a
report to attach to a bug. It exits 1 if a check fails, and transmits only with --transmit.`,
		Example: `  polarsk devices
  polarsk devices --soapy driver=sdrplay   ask a driver that is not asked by default
  polarsk devices --check soapy:driver=uhd,type=b200 --config configs/b210.toml
  polarsk devices --check iio:usb: --config configs/pluto.toml --transmit --frequency 2.45GHz`,
		Args: cobra.NoArgs,
	}
	flags := cmd.Flags()
	asJSON := flags.Bool("json", false, "print one JSON object")
	soapyArgs := flags.StringArray("soapy", nil, "list only what the SoapySDR device `ARGS` find (repeatable)")
	cli.Alias(cmd, "check", "radio.uri")
	flags.Lookup("check").Usage = "check the radio at this `URI`"
	var o devices.CheckOptions
	flags.BoolVar(&o.Transmit, "transmit", false, "with --check, also send a tone, at the lowest gain unless --tx-gain is given")
	seconds := config.Seconds(5)
	flags.Var(&seconds, "duration", "with --check, stream for so many `SECONDS`")
	report := flags.String("report", "", "with --check, write the report to `FILE`, not to polarsk-check-TIME.txt")
	cli.Aliases(cmd, "frequency", "sample-rate", "channels", "rx-gain", "tx-gain")
	cmd.MarkFlagsMutuallyExclusive("check", "soapy")
	cli.WithSettings(cmd, func(ctx context.Context, s config.Settings, _ []string) error {
		if !flags.Changed("check") {
			if o.Transmit || flags.Changed("duration") || flags.Changed("report") {
				return config.Errorf("--transmit, --duration and --report go with --check URI")
			}
			found, err := devices.Find(*soapyArgs)
			if err != nil {
				return err
			}
			return printAs(cmd, *asJSON, found)
		}
		if !(seconds > 0 && seconds <= 86400) {
			return config.Errorf("--duration is %v: it must be above 0, and at most 86400 seconds", seconds)
		}
		o.Duration = seconds.Duration()
		path := cmp.Or(*report, time.Now().Format("polarsk-check-20060102-150405.txt"))
		if err := errors.Join(outfile.Distinct([]string{cli.ConfigFile(cmd)}, []string{path}), outfile.Check(path)); err != nil {
			return fmt.Errorf("%w: name another file with --report", err)
		}
		checkup, err := devices.Check(ctx, s, o)
		if err != nil {
			return err
		}
		if path != "-" {
			err = printAs(cmd, *asJSON, checkup)
		}
		failed := outfile.Write(path, checkup.WriteReport)
		if failed == nil && path != "-" {
			cmd.PrintErrf("The report is in %s.\n", path)
		}
		if err = errors.Join(err, failed); err == nil && !checkup.Passed {
			return devices.ErrFailed
		}
		return err
	})
	return cmd
}

func printAs[T interface{ WriteText(io.Writer) error }](cmd *cobra.Command, asJSON bool, result T) error {
	if asJSON {
		return outfile.JSON(cmd.OutOrStdout(), result)
	}
	return result.WriteText(cmd.OutOrStdout())
}
