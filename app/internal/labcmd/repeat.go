package labcmd

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/linkcmd"
	"github.com/polarsk/transceiver/internal/lab/repeat"
	"github.com/polarsk/transceiver/internal/store/run"
)

func newRepeatCommand() *cobra.Command {
	var job repeat.Job
	var command string
	cmd := &cobra.Command{
		Use:   "repeat DIR",
		Short: "Repeat a stored run and check that it comes out the same",
		Long: `Repeat the run that rxd, loopback, ber, compare, tune, faults or sound stored with --run DIR.

A run with --samples is replayed, shedding the same work as it did live. A simulation
is run again from its settings and seed, once its input files are found unchanged.
A run on a radio without --samples is measured again, on that radio.
Exit status: 0 if the results are identical, 1 if they differ. Another release had
another receiver: for its runs both sets of counts are shown, and the status is 1
only if fewer frames arrive.`,
		Example: `  polarsk repeat runs/roof
  polarsk repeat runs/roof --output photo.jpg
  polarsk repeat runs/curve --run runs/curve-again`,
		Args: cobra.ExactArgs(1),
	}
	withStoredSettings(cmd, func(ctx context.Context, args []string) error {
		job.Dir, job.Log = args[0], cmd.ErrOrStderr()
		job.Execute = func(ctx context.Context, name run.Command, args []string) error {
			if cmd.Flags().Changed(run.CommandFlag) {
				args = slices.Insert(args, 0, "--"+run.CommandFlag+"="+command)
			}
			again := linkcmd.NewRxd()
			if name != run.Rxd {
				again, args = NewPolarsk(), append([]string{string(name)}, args...)
			}
			again.SilenceErrors, again.SilenceUsage = true, true
			again.SetArgs(args)
			again.SetOut(cmd.OutOrStdout())
			again.SetErr(cmd.ErrOrStderr())
			if err := again.ExecuteContext(ctx); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
			return nil
		}
		return job.Run(ctx)
	})
	cmd.Flags().StringVar(&job.NewDir, "run", "", "keep the repeat in the new folder `DIR`")
	cmd.Flags().StringVarP(&job.Output, "output", "o", "", "write the payloads of an rxd or loopback run to a `FILE`")
	cmd.Flags().BoolVar(&job.Force, "force", false, "go on although an input file has changed")
	cmd.Flags().StringVar(&command, run.CommandFlag, "", "the `CMD` that the run had, which its folder does not store")
	return cmd
}
