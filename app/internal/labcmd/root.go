// Package labcmd is the command line of polarsk.
package labcmd

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/app/internal/linkcmd"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
)

// commandGroups lists the subcommands in the order of the help.
func commandGroups() []commandGroup {
	return []commandGroup{
		{"Run and check a link:", []*cobra.Command{linkcmd.NewLoopback(), linkcmd.NewNode(), newDevicesCommand(), newCalibrateCommand(), newSoundCommand(), newBenchCommand()}},
		{"Simulate and design:", []*cobra.Command{newBERCommand(), newCompareCommand(), newTuneCommand(), newFaultsCommand(), newDesignCommand(), newPaperCommand()}},
		{"Work with results and files:", []*cobra.Command{newMergeCommand(), newReportCommand(), newRepeatCommand(), newInspectCommand()}},
	}
}

type commandGroup struct {
	title    string
	commands []*cobra.Command
}

// NewPolarsk returns the command polarsk.
func NewPolarsk() *cobra.Command {
	root := &cobra.Command{
		Use:   "polarsk",
		Short: "Laboratory tool for polarization shift keying",
		Example: `  polarsk loopback                         send a payload through a simulated channel
  polarsk ber --snr 0:2:30 --csv ber.csv   simulate an error-rate curve
  polarsk paper --quick                    redraw the paper's figures
  polarsk --print-config > link.toml       start a settings file`,
	}
	cli.WithSettings(root, func(context.Context, config.Settings, []string) error { return root.Help() })
	for _, group := range commandGroups() {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title})
		for _, cmd := range group.commands {
			cmd.GroupID = group.title
			excuseArgs(cmd)
			root.AddCommand(cmd)
		}
	}
	return root
}

// excuseArgs lets --print-config go without the command's arguments.
func excuseArgs(cmd *cobra.Command) {
	check := cmd.Args
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if printOnly, _ := cmd.Flags().GetBool("print-config"); check == nil || printOnly && len(args) == 0 {
			return nil
		}
		if err := check(cmd, args); err != nil {
			return fmt.Errorf("%w: the form is %s", err, cmd.UseLine())
		}
		return nil
	}
}

// keptIfInterrupted gives Ctrl-C the status that it has in ber and tune, for a
// command that wrote part of its results.
func keptIfInterrupted(err error, what string) error {
	if errors.Is(err, context.Canceled) {
		return fmt.Errorf("interrupted, and %s kept: %w", what, run.ErrDataMissing)
	}
	return err
}
