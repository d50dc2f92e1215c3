package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/internal/cli"
	"github.com/polarsk/transceiver/internal/lab/ber"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/lab/tune"
	"github.com/polarsk/transceiver/internal/outfile"
)

func newMergeCommand() *cobra.Command {
	var out tune.Outputs
	cmd := &cobra.Command{
		Use:   "merge SHARD...",
		Short: "Join the shards of ber or tune",
		Long: `Merge joins the files that ber or tune wrote with --shard, and gives exactly the
counts of the unsharded sweep. It refuses shards that are missing, repeated,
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

// merge takes the outputs of tune, which include those of ber.
func merge(paths []string, out tune.Outputs) error {
	if err := outfile.Distinct(paths, append([]string{out.CSV, out.TOML}, out.Plots...)); err != nil {
		return err
	}
	set, err := sweep.Load(paths)
	if err != nil {
		return err
	}
	switch set.Kind() {
	case sweep.KindTune:
		return tune.Merge(set, out)
	case sweep.KindBER:
		if out.TOML != "" {
			return cli.Usagef("--toml is for the shards of tune, and these come from ber")
		}
		return ber.Merge(set, ber.Outputs{Table: out.Report, CSV: out.CSV, Plots: out.Plots})
	}
	return fmt.Errorf("%s comes from %.40q, which this program cannot merge", paths[0], set.Kind())
}
