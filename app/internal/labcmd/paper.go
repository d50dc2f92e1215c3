package labcmd

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/internal/lab/ber"
	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/lab/paper"
	"github.com/polarsk/transceiver/internal/store/config"
)

type paperFlags struct {
	opt     paper.Options
	quick   bool
	symbols int64
	formats []string
	file    string
}

func newPaperCommand() *cobra.Command {
	var f paperFlags
	cmd := &cobra.Command{
		Use:   "paper",
		Short: "Redraw the figures of the PolarSK paper",
		Long: `Paper redraws every result figure of the PolarSK paper, each with its CSV, and
prints the numbers behind the paper's claims. It uses the paper's parameters: of
the settings it takes only the seed and the measured channels. A dash in place of
a number means that the run saw too few errors to tell.`,
		Example: `  polarsk paper --out figures --quick
  polarsk paper --out figures --format pdf,png --measured corridor/`,
		Args: cobra.NoArgs,
	}
	cli.WithSettings(cmd, func(ctx context.Context, s config.Settings, _ []string) error {
		if err := f.complete(cmd, s); err != nil {
			return err
		}
		claims, err := paper.Draw(ctx, f.opt)
		if claims != nil && len(claims.Rows) > 0 {
			_, failed := fmt.Fprint(cmd.OutOrStdout(), claims)
			err = cmp.Or(err, failed)
		}
		return keptIfInterrupted(err, "the finished figures are")
	})
	cli.Aliases(cmd, append(cli.TouchstoneFlags, "seed")...)
	flags := cmd.Flags()
	flags.StringVar(&f.opt.Dir, "out", "figures", "write into the folder `DIR`")
	flags.BoolVar(&f.quick, "quick", false, fmt.Sprintf("simulate %d symbols a point", paper.QuickSymbols))
	flags.Var(cli.Count(&f.symbols, 1, ber.MaxSymbols), "symbols", fmt.Sprintf("symbols a point (default %d, as in the paper)", paper.FullSymbols))
	flags.StringSliceVar(&f.formats, "format", []string{"svg", "png"}, "any of svg, pdf and png")
	flags.StringSliceVar(&f.opt.Only, "only", nil, "draw only these parts: "+strings.Join(paper.Parts(), ", "))
	flags.StringVar(&f.file, "measured", "", "also compare the schemes over the channels in a Touchstone file or folder, a CSV or a log at `PATH`")
	workersFlag(cmd, &f.opt.Workers)
	cmd.MarkFlagsMutuallyExclusive("quick", "symbols")
	columnsFlag(cmd, &f.opt.Size)
	return cmd
}

func (f *paperFlags) complete(cmd *cobra.Command, s config.Settings) error {
	opt := &f.opt
	opt.Symbols, opt.Seed, opt.Log = paper.FullSymbols, s.Sim.Seed, cmd.ErrOrStderr()
	if f.quick {
		opt.Symbols = paper.QuickSymbols
	} else if f.symbols > paper.MaxSymbols {
		return config.Errorf("--symbols takes at most %g here: use ber for a longer curve", paper.MaxSymbols)
	} else if f.symbols > 0 {
		opt.Symbols = f.symbols
	}
	if len(f.formats) == 0 || opt.Dir == "" || opt.Dir == "-" {
		return config.Errorf("give a folder for --out, and any of svg, pdf and png for --format")
	}
	for _, name := range f.formats {
		format, err := figure.ParseFormat(name)
		if err != nil {
			return config.Errorf("--format: %w", err)
		}
		if !slices.Contains(opt.Formats, format) {
			opt.Formats = append(opt.Formats, format)
		}
	}
	for _, name := range opt.Only {
		if !slices.Contains(paper.Parts(), name) {
			return config.Errorf("--only: there is no part %q; choose from %s", name, strings.Join(paper.Parts(), ", "))
		}
	}
	opt.Inputs = []string{cli.ConfigFile(cmd)}
	if s.Sim.File = cmp.Or(f.file, s.Sim.File); s.Sim.File == "" {
		if slices.Contains(opt.Only, "measured") {
			return config.Errorf("--only measured needs measurements: give --measured PATH")
		}
		return refuseTouchstoneFlags(cmd, "--measured")
	}
	set, matrices, err := loadMeasured(cmd, s, 1)
	if err != nil {
		return err
	}
	opt.Measured, opt.MeasuredXdB, opt.Inputs = matrices, set.XdB, append(opt.Inputs, set.Files...)
	return nil
}
