package labcmd

import (
	"cmp"
	"context"
	"math"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/internal/lab/design"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/outfile"
	"github.com/polarsk/transceiver/polarsk/theory"
)

func newDesignCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "design",
		Short: "Give the paper's best constellation, or search for a better one",
		Long: `Design gives the constellation C_K with the paper's ring spacing for a cross-polar
ratio, and sets its union bound beside those of the other schemes. With --free it
searches over points and labels at constant total power instead.

With --code-rate it also gives the SNR at which each one's capacity carries that code.
The search then lowers that SNR, and --peak-db limits the power of a point on one feed.

The link and ber take the JSON with --scheme file --set modulation.file=FILE.`,
		Example: `  polarsk design --k 2 --m 8 --x-db -10
  polarsk design --free --bits 6 --nr 2 --output free6.json
  polarsk design --free --bits 6 --code-rate 3/4 --peak-db 1.5 --output coded6.json
  polarsk design --scheme file --set modulation.file=free6.json --nr 1`,
		Args: cobra.NoArgs,
	}
	var search theory.Search
	flags := cmd.Flags()
	free := flags.Bool("free", false, "search over points and labels")
	asJSON := flags.Bool("json", false, "print the constellation file instead of the comparison")
	output := flags.String("output", "", "also write the constellation `FILE`")
	flags.IntVar(&search.Channel.Antennas, "nr", 1, "`N` dual-polarized receive antennas, 1 to 4")
	flags.Float64Var(&search.BER, "ber", 1e-4, "the bit error `RATE` at which the SNR is compared")
	flags.IntVar(&search.Bits, "bits", 0, "with --free: `N` bits a symbol, 2 to 10 (default log2(K*M*M))")
	flags.Float64Var(&search.Effort, "effort", 1, "with --free: how long to search, as a `MULTIPLE` of the usual")
	flags.Uint64Var(&search.Seed, "seed", 1, "with --free: `SEED` of the search")
	peakDB := flags.Float64("peak-db", 0, "with --free: the most power on one feed, in `DB` over its mean; it implies frame.code_rate (default: no limit)")
	cli.WithSettings(cmd, func(ctx context.Context, s config.Settings, _ []string) error {
		for _, name := range []string{"bits", "effort", "seed", "peak-db"} {
			if flags.Changed(name) && !*free {
				return config.Errorf("--%s belongs to the search: add --free", name)
			}
		}
		if *output == "-" {
			*output, *asJSON = "", true
		}
		if err := outfile.Distinct(append(s.InputFiles(), cli.ConfigFile(cmd)), []string{*output}); err != nil {
			return err
		}
		warnOfUnusedConstellation(cmd, s)
		c, err := s.Constellation()
		if err != nil {
			return err
		}
		search.Channel.XdB = s.Modulation.XdB
		if !flags.Changed("bits") {
			search.Bits = c.Bits()
		}
		goal := search
		if !*free {
			goal.Bits = min(goal.Bits, theory.MaxSearchBits) // only a search is limited in size
		}
		if err := goal.Validate(); err != nil {
			return config.Errorf("%w", err)
		}
		if err := outfile.Check(*output); err != nil {
			return err
		}
		d := design.Design{Constellation: c, Channel: search.Channel, BER: search.BER}
		if flags.Changed("code-rate") || flags.Changed("peak-db") {
			d.Rate = s.Frame.CodeRate
		}
		switch {
		case !flags.Changed("peak-db"):
			*peakDB = math.Inf(1)
		case d.Rate == fec.RateNone:
			return config.Errorf("--peak-db belongs to the search for a code: give --code-rate 5/6, which is the nearest to none")
		}
		if *free && d.Rate != fec.RateNone {
			d, err = design.FreeCoded(ctx, search, d.Rate, *peakDB, cmd.ErrOrStderr())
		} else if *free {
			d, err = design.Free(ctx, search, cmd.ErrOrStderr())
		}
		if d.Constellation == nil {
			return err
		}
		failed := outfile.Write(*output, d.WriteJSON)
		if *asJSON {
			failed = cmp.Or(failed, d.WriteJSON(cmd.OutOrStdout()))
		} else {
			failed = cmp.Or(failed, d.WriteText(ctx, cmd.OutOrStdout()))
		}
		return cmp.Or(failed, keptIfInterrupted(cmp.Or(err, ctx.Err()), "the constellation so far is"))
	})
	cli.Aliases(cmd, "scheme", "k", "m", "code-rate")
	cli.Alias(cmd, "x-db", "modulation.x_db")
	return cmd
}
