// Polarsk is the laboratory tool of the PolarSK transceiver: it runs the link
// in one process, simulates, designs constellations and reports on runs.
package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/internal/cli"
	"github.com/polarsk/transceiver/internal/config"
)

// commands holds the subcommands. Each adds itself from its own file.
var commands []func() *cobra.Command

func main() { cli.Main(newRootCommand()) }

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "polarsk",
		Short: "Laboratory tool for polarization shift keying",
		Example: `  polarsk loopback                       send a payload through a simulated channel
  polarsk ber --snr 0:2:30 --csv ber.csv simulate an error-rate curve
  polarsk --print-config > link.toml     start a settings file`,
	}
	cli.WithSettings(root, func(context.Context, config.Settings, []string) error { return root.Help() })
	for _, newCommand := range commands {
		root.AddCommand(newCommand())
	}
	return root
}
