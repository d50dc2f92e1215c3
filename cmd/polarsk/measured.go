package main

import (
	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/internal/cli"
	"github.com/polarsk/transceiver/internal/config"
	"github.com/polarsk/transceiver/internal/measured"
)

// measuredFlags say how a simulation reads measured channels.
type measuredFlags struct{ band []string }

func (f *measuredFlags) register(cmd *cobra.Command) {
	cli.Alias(cmd, "ports", "sim.ports")
	cmd.Flags().StringSliceVar(&f.band, "band", nil, "use only the Touchstone tones from `LOW,HIGH`, such as 2.4GHz,2.5GHz")
}

// load reads channels for the given number of antennas, and tells the user how
// they were read.
func (f *measuredFlags) load(cmd *cobra.Command, s config.Settings, antennas int) (*measured.Set, []measured.Matrix, error) {
	opt := measured.Options{Ports: s.Sim.Ports, CarrierHz: float64(s.Radio.Frequency)}
	for _, text := range f.band {
		var edge config.Hz
		if err := edge.UnmarshalText([]byte(text)); err != nil {
			return nil, nil, cli.Usagef("--band: %w", err)
		}
		opt.BandHz = append(opt.BandHz, float64(edge))
	}
	set, err := measured.Load(s.Sim.File, opt)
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
