package cli

import (
	"cmp"
	"context"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/internal/link/external"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
)

const timeoutFlag = "estimator-timeout"

// EstimatorCommand adds the flags for an estimator in another process, to a command that
// has its settings from WithSettings.
func EstimatorCommand(cmd *cobra.Command) {
	cmd.Flags().String(run.CommandFlag, "", `run the estimator named command in another process, as `+"`CMD`"+`, such as "python3 wiener.py"; it is selected unless --estimator is given`)
	cmd.Flags().Var(new(config.Seconds(20)), timeoutFlag, "`SECONDS` that the command may take over a frame, its start included")
}

// selectCommand makes the command the estimator in force, unless one was named.
func selectCommand(cmd *cobra.Command, s *config.Settings) {
	if cmd.Flags().Changed(run.CommandFlag) && !cmd.Flags().Changed("estimator") {
		s.Receiver.Estimator = config.CommandEstimator
	}
}

// withCommand runs do with any command started. If that fails, do is stopped, and the
// failure is the result.
func withCommand(cmd *cobra.Command, s config.Settings, do func(context.Context, config.Settings) error) error {
	flags := cmd.Flags()
	if !flags.Changed(run.CommandFlag) || flags.Lookup(timeoutFlag) == nil { // repeat only hands it on
		return do(cmd.Context(), s)
	}
	timeout := *flags.Lookup(timeoutFlag).Value.(*config.Seconds)
	if !(timeout >= 1e-3 && timeout <= 1e6) {
		return config.Errorf("--%s must be from 1ms to 1e6 seconds", timeoutFlag)
	}
	ctx, stop := context.WithCancel(cmd.Context())
	defer stop()
	command, err := external.Start(flags.Lookup(run.CommandFlag).Value.String(), timeout.Duration(), cmd.ErrOrStderr(), stop)
	if err != nil {
		return err
	}
	s.Command = command
	err = do(ctx, s)
	return cmp.Or(command.Close(), err)
}
