package main

import (
	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/internal/cli"
	"github.com/polarsk/transceiver/internal/config"
	"github.com/polarsk/transceiver/internal/measured"
)

// touchstoneFlags adds the flags that say how to read a Touchstone file.
func touchstoneFlags(cmd *cobra.Command) {
	cli.Alias(cmd, "ports", "sim.ports")
	cli.Alias(cmd, "band", "sim.band_hz")
}

// refuseTouchstoneFlags is for a run without the flag that names measurements.
func refuseTouchstoneFlags(cmd *cobra.Command, fileFlag string) error {
	for _, name := range []string{"ports", "band"} {
		if cmd.Flags().Changed(name) {
			return cli.Usagef("--%s is for measured channels: name them with %s PATH", name, fileFlag)
		}
	}
	return nil
}

func measuredOptions(s config.Settings) measured.Options {
	return measured.Options{Ports: s.Sim.Ports, BandHz: s.Sim.BandHz, CarrierHz: float64(s.Radio.Frequency)}
}

// loadMeasured reads sim.file for the given number of antennas, and tells the
// user how it was read.
func loadMeasured(cmd *cobra.Command, s config.Settings, antennas int) (*measured.Set, []measured.Matrix, error) {
	set, err := measured.Load(s.Sim.File, measuredOptions(s))
	if err != nil {
		return nil, nil, cli.Usagef("%w", err)
	}
	matrices, err := set.Matrices(2 * antennas)
	if err != nil {
		return nil, nil, cli.Usagef("%w", err)
	}
	cmd.PrintErrln(set.Describe())
	if set.TimesS != nil || s.Sim.Wideband {
		cmd.PrintErrln("warning: single symbols have no echoes, so each tone counts as a flat channel of its own: tune and loopback play the file wideband")
	}
	if set.TimesS != nil && len(s.Sim.BandHz) > 0 {
		cmd.PrintErrln("warning: every tone of a CSV counts, so the band is ignored")
	}
	for _, warning := range set.Warnings {
		cmd.PrintErrln("warning:", warning)
	}
	return set, matrices, nil
}
