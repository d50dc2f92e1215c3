package main

import (
	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/internal/cli"
	"github.com/polarsk/transceiver/internal/config"
	"github.com/polarsk/transceiver/internal/measured"
)

// loadMeasured reads sim.file for the given number of antennas, and tells the
// user how it was read.
func loadMeasured(cmd *cobra.Command, s config.Settings, antennas int) (*measured.Set, []measured.Matrix, error) {
	set, err := measured.Load(s.Sim.File, measured.Options{Ports: s.Sim.Ports, BandHz: s.Sim.BandHz, CarrierHz: float64(s.Radio.Frequency)})
	if err != nil {
		return nil, nil, cli.Usagef("%w", err)
	}
	matrices, err := set.Matrices(2 * antennas)
	if err != nil {
		return nil, nil, cli.Usagef("%w", err)
	}
	cmd.PrintErrln(set.Describe())
	for _, warning := range set.Warnings {
		cmd.PrintErrln("warning:", warning)
	}
	if set.Rows() < 2*antennas {
		cmd.PrintErrf("warning: only %d of the %d receive channels were measured, so distant measurements stand in for the others\n", set.Rows(), 2*antennas)
	}
	return set, matrices, nil
}
