package labcmd

import (
	"context"
	"encoding"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/lab/tune"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/polarsk"
)

// withStoredSettings is cli.WithSettings for a command that takes its settings
// from the files that it reads. A script may pass the same flags to every command.
func withStoredSettings(cmd *cobra.Command, do func(ctx context.Context, args []string) error) {
	cli.WithSettings(cmd, func(ctx context.Context, _ config.Settings, args []string) error {
		if cmd.Flags().Changed("config") || cmd.Flags().Changed("set") {
			cmd.PrintErrf("warning: --config and --set have no effect on %s, which uses the settings that were stored\n", cmd.Name())
		}
		return do(ctx, args)
	})
	for _, name := range []string{"config", "set", "print-config"} {
		cmd.Flags().Lookup(name).Hidden = true
	}
}

// warnOfUnusedConstellation keeps a result from being taken for the file's.
func warnOfUnusedConstellation(cmd *cobra.Command, s config.Settings) {
	if m := s.Modulation; m.File != "" && m.Scheme != polarsk.SchemeFile {
		cmd.PrintErrf("warning: %s is not used, because the scheme is %v: add --scheme file\n", m.File, m.Scheme)
	}
}

// impliedChannel lets --channel-file go without --channel measured.
func impliedChannel(cmd *cobra.Command, _ []string) error {
	if flags := cmd.Flags(); flags.Changed("channel-file") && !flags.Changed("channel") {
		return flags.Set("channel", hwsim.Measured.String())
	}
	return nil
}

func workersFlag(cmd *cobra.Command, workers *int) {
	cmd.Flags().Var(cli.Count(workers, 0, 1024), "workers", "cores to use (default: all)")
}

// withSweep is cli.WithSettings for a command that sweeps. It adds the flags that all of
// those have, and fills in job before it calls do.
func withSweep(cmd *cobra.Command, job *sweep.Job, do func(ctx context.Context, s config.Settings, args []string) error) {
	flags := cmd.Flags()
	flags.StringVar(&job.CSV, "csv", "", "write the results to a CSV `FILE`")
	flags.StringVar(&job.RunDir, "run", "", "store settings and results in a new folder `DIR`")
	flags.Var(&job.Shard, "shard", "run only this part of the sweep, for polarsk merge")
	flags.StringVar(&job.ShardFile, "shard-file", "", "write the shard to `FILE` (default: "+cmd.Name()+"-I-of-N.json)")
	workersFlag(cmd, &job.Workers)
	cli.Aliases(cmd, "seed")
	cli.WithSettings(cmd, func(ctx context.Context, s config.Settings, args []string) error {
		warnOfUnusedConstellation(cmd, s)
		job.Report, job.Log = cmd.OutOrStdout(), cmd.ErrOrStderr()
		job.RunSpec = s.RunSpec(run.Command(cmd.Name()), run.Args(flags, "csv", "plot", "toml", "shard-file"), cli.ConfigFile(cmd))
		return do(ctx, s, args)
	})
}

// plotFlag adds --plot, which may be repeated, and its width.
func plotFlag(cmd *cobra.Command, plots *figure.Plots, what string) {
	cmd.Flags().Func("plot", "draw "+what+" in a `FILE` that ends in .svg, .pdf or .png, with its numbers beside it (repeatable)", func(path string) error {
		plots.Paths = append(plots.Paths, path)
		_, err := figure.ParseFormat(path)
		return err
	})
	columnsFlag(cmd, &plots.Size)
}

func columnsFlag(cmd *cobra.Command, size *figure.Size) {
	cmd.Flags().Var(size, "plot-columns", "draw for a journal, 1 column (3.5 in) or 2 (7.16 in) wide, without a title")
}

// listValue is a flag whose value replaces a default list.
type listValue[T any] struct {
	values *[]T
	parse  func(string) ([]T, error)
}

func (l listValue[T]) Type() string { return "LIST" }

func (l listValue[T]) String() string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(*l.values), "[]"), " ", ",")
}

func (l listValue[T]) Set(text string) (err error) {
	*l.values, err = l.parse(text)
	return err
}

func parseWholeNumbers(text string) ([]int, error) {
	values, err := config.ParseRange(text, tune.MaxCandidates)
	whole := make([]int, len(values))
	for i, v := range values {
		if whole[i] = int(v); float64(whole[i]) != v {
			return nil, fmt.Errorf("%g is not a whole number", v)
		}
	}
	return whole, err
}

func parseNames[T any, P interface {
	*T
	encoding.TextUnmarshaler
}](text string) (values []T, err error) {
	for name := range strings.SplitSeq(text, ",") {
		var v T
		if err := P(&v).UnmarshalText([]byte(strings.TrimSpace(name))); err != nil {
			return nil, err
		}
		values = append(values, v)
	}
	return values, nil
}
