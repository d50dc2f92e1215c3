package labcmd

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/internal/lab/ber"
	"github.com/polarsk/transceiver/internal/lab/compare"
	"github.com/polarsk/transceiver/internal/lab/faults"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/lab/tune"
	"github.com/polarsk/transceiver/internal/store/outfile"
	"github.com/polarsk/transceiver/internal/store/run"
)

func newMergeCommand() *cobra.Command {
	var out sweep.Outputs
	cmd := &cobra.Command{
		Use:   "merge SHARD...",
		Short: "Join the shards of ber, compare, tune or faults",
		Long: `Merge joins the files that ber, compare, tune or faults wrote with --shard, and gives exactly
the counts of the unsharded sweep. It refuses shards that are missing, repeated,
unfinished or from different sweeps.`,
		Example: "  polarsk merge ber-*-of-8.json --csv ber.csv --plot ber.pdf",
		Args:    cobra.RangeArgs(1, 2*sweep.MaxShards),
	}
	withStoredSettings(cmd, func(_ context.Context, paths []string) error {
		out.Report = cmd.OutOrStdout()
		return merge(paths, out)
	})
	cmd.Flags().StringVar(&out.CSV, "csv", "", "write the results to a CSV `FILE`")
	plotFlag(cmd, &out.Plots, "the results")
	cmd.Flags().StringVar(&out.TOML, "toml", "", "write the settings that win in tune to a `FILE`")
	return cmd
}

func merge(paths []string, out sweep.Outputs) error {
	if err := outfile.Distinct(paths, append([]string{out.CSV, out.TOML}, out.Plots.Paths...)); err != nil {
		return err
	}
	set, err := sweep.Load(paths)
	if err != nil {
		return err
	}
	switch set.Command() {
	case run.BER:
		return sweep.Merge[ber.Spec](set, out)
	case run.Tune:
		return tune.Merge(set, out)
	case run.Compare:
		return compare.Merge(set, out)
	case run.Faults:
		return faults.Merge(set, out)
	}
	return fmt.Errorf("%s comes from %.40q, which this program cannot merge", paths[0], set.Command())
}
