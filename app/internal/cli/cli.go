// Package cli holds what the three programs share: the settings flags, the
// signals and the exit statuses.
//
// A command that uses settings is written like this:
//
//	cmd := &cobra.Command{Use: "ber", Short: "...", Args: cobra.NoArgs}
//	cli.WithSettings(cmd, func(ctx context.Context, s config.Settings, args []string) error { ... })
//	cli.Alias(cmd, "seed", "sim.seed")
package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/outfile"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/rf"
)

// Exit statuses.
const (
	StatusOK      = 0
	StatusFailed  = 1
	StatusUsage   = 2
	StatusMissing = 3
)

// Status returns the exit status for err.
func Status(err error) int {
	var bad *config.Error
	switch {
	case err == nil:
		return StatusOK
	case errors.As(err, &bad), errors.Is(err, rf.ErrConfig), errors.Is(err, outfile.ErrClash):
		return StatusUsage
	case errors.Is(err, run.ErrDataMissing):
		return StatusMissing
	}
	return StatusFailed
}

// Main runs a program and exits. The command's context ends on a signal.
func Main(root *cobra.Command) {
	cobra.EnableCommandSorting = false
	os.Exit(Execute(untilStopped(), root, os.Args[1:]))
}

// Execute runs root with args, reports any error on its standard error, and
// returns the exit status.
func Execute(ctx context.Context, root *cobra.Command, args []string) int {
	root.SilenceErrors, root.SilenceUsage = true, true
	root.Version = run.Release
	backends := config.Backends.Names(func(d config.Driver) bool { return !d.Absent })
	root.SetVersionTemplate(fmt.Sprintf("{{.Name}} {{.Version}}\nbackends: %s\n", strings.ReplaceAll(backends, ",", "")))
	root.SetArgs(append([]string{}, args...))
	started := false
	noteStart(root, &started)

	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil:
	case !started:
		root.PrintErrf("%s: %v\nRun '%s --help' for the flags and examples.\n", root.Name(), err, cmd.CommandPath())
		return StatusUsage
	case errors.Is(err, context.Canceled):
		root.PrintErrf("%s: interrupted\n", root.Name())
	default:
		root.PrintErrf("%s: %v\n", root.Name(), err)
	}
	return Status(err)
}

// noteStart lets Execute tell cobra's complaints from a command's own errors.
func noteStart(cmd *cobra.Command, started *bool) {
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			*started = true
			return run(cmd, args)
		}
	}
	for _, sub := range cmd.Commands() {
		noteStart(sub, started)
	}
}
