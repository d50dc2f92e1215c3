package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/internal/cli"
	"github.com/polarsk/transceiver/internal/lab/ber"
	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/outfile"
)

func init() { commands = append(commands, newMergeCommand) }

// mergeOutputs are the files to write. Empty paths are skipped.
type mergeOutputs struct{ CSV, Plot, TOML string }

// mergers holds the merge of each command that shards.
var mergers = map[sweep.Kind]func(*cobra.Command, *sweep.Set, mergeOutputs) error{
	sweep.KindBER: func(cmd *cobra.Command, set *sweep.Set, out mergeOutputs) error {
		if out.TOML != "" {
			return cli.Usagef("--toml is for the shards of tune, and these come from ber")
		}
		outputs := ber.Outputs{Table: cmd.OutOrStdout(), CSV: out.CSV}
		if out.Plot != "" {
			outputs.Plots = []string{out.Plot}
		}
		return ber.Merge(set, outputs)
	},
}

func newMergeCommand() *cobra.Command {
	var out mergeOutputs
	cmd := &cobra.Command{
		Use:   "merge SHARD...",
		Short: "Join the shards of ber or tune",
		Long: `Merge joins the files that ber or tune wrote with --shard, and gives exactly the
counts of the unsharded sweep. It refuses shards that are missing, repeated,
unfinished or from different sweeps.`,
		Example: "  polarsk merge ber-*-of-8.json --csv ber.csv --plot ber.pdf",
		Args:    cobra.RangeArgs(1, 2*sweep.MaxShards),
		RunE: func(cmd *cobra.Command, paths []string) error {
			if _, err := figure.ParseFormat(out.Plot); out.Plot != "" && err != nil {
				return cli.Usagef("--plot: %w", err)
			}
			if err := outfile.Distinct(paths, []string{out.CSV, out.Plot, out.TOML}); err != nil {
				return err
			}
			set, err := sweep.Load(paths)
			if err != nil {
				return err
			}
			merge, ok := mergers[set.Kind()]
			if !ok {
				return fmt.Errorf("%s comes from %.40q, which this program cannot merge", paths[0], set.Kind())
			}
			return merge(cmd, set, out)
		},
	}
	cmd.Flags().StringVar(&out.CSV, "csv", "", "write the results to a CSV `FILE`")
	cmd.Flags().StringVar(&out.Plot, "plot", "", "draw the results in a `FILE` that ends in .svg, .pdf or .png")
	cmd.Flags().StringVar(&out.TOML, "toml", "", "write the settings that win in tune to a `FILE`")
	return cmd
}
