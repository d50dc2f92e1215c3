package labcmd

import (
	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/measured"
)

// refuseTouchstoneFlags is for a run without the flag that names measurements.
func refuseTouchstoneFlags(cmd *cobra.Command, fileFlag string) error {
	for _, name := range cli.TouchstoneFlags {
		if cmd.Flags().Changed(name) {
			return config.Errorf("--%s is for measured channels: name them with %s PATH", name, fileFlag)
		}
	}
	return nil
}

// loadMeasured reads sim.file for the given number of antennas, and tells the
// user how it was read.
func loadMeasured(cmd *cobra.Command, s config.Settings, antennas int) (*measured.Set, []measured.Matrix, error) {
	set, err := measured.Load(s.Path(s.Sim.File), s.MeasuredOptions(false))
	if err != nil {
		return nil, nil, config.Errorf("%w", err)
	}
	matrices, err := set.Matrices(2 * antennas)
	if err != nil {
		return nil, nil, config.Errorf("%w", err)
	}
	cmd.PrintErrln(set.Describe())
	if set.TimesS != nil || s.Sim.Wideband {
		cmd.PrintErrln("warning: single symbols have no echoes, so each tone counts as a flat channel of its own: tune and loopback play the file wideband")
	}
	if set.TimesS != nil && len(s.Sim.BandHz) > 0 {
		cmd.PrintErrln("warning: every tone of a CSV counts, so the band is ignored")
	}
	set.WarnOfEchoes()
	for _, warning := range set.Warnings {
		cmd.PrintErrln("warning:", warning)
	}
	return set, matrices, nil
}
