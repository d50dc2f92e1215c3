package labcmd

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/lab/ber"
	"github.com/polarsk/transceiver/internal/lab/montecarlo"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/polarsk"
)

type berFlags struct {
	job             sweep.Job
	spec            ber.Spec
	snr             string
	symbols, errors int64
	csiErrorDB      float64
	uniPolarized    bool
}

func newBERCommand() *cobra.Command {
	var f berFlags
	cmd := &cobra.Command{
		Use:   "ber",
		Short: "Simulate bit error rate against SNR",
		Long: `Ber counts errors at symbol level, with the link's detectors and a fresh channel
for each symbol. The SNR is the paper's Es/N0, and the default channel is its
Rayleigh channel. A seed gives the same counts on any number of cores.

Each point stops at 1000 bit errors or 1e7 symbols. With --symbols alone it runs
exactly that many. Ctrl-C keeps the counts so far.`,
		Example: `  polarsk ber --snr 0:2:30 --nr 1 --symbols 2e6 --csv ber.csv --plot ber.pdf
  polarsk ber --k 2 --m 8 --detector sic --channel rician --set sim.rician_k_db=10
  polarsk ber --scheme dpsm-qam --uni-polarized --detector mrc
  polarsk ber --channel-file corridor/ --csi-pilots 8
  polarsk ber --snr 30:2:50 --symbols 1e11 --shard 3/8`,
		Args:    cobra.NoArgs,
		PreRunE: expandBERShorthand,
	}
	withSweep(cmd, &f.job, func(ctx context.Context, s config.Settings, _ []string) error {
		if err := f.complete(cmd, s); err != nil {
			return err
		}
		return ber.Run(ctx, f.spec, f.job)
	})
	cli.Defaults(cmd, "sim.channel=rayleigh")
	cli.Aliases(cmd, append(cli.TouchstoneFlags, "scheme", "k", "m", "detector", "channel", "channel-file")...)
	cli.Alias(cmd, "x-db", "sim.x_db")
	flags, spec := cmd.Flags(), &f.spec
	flags.Lookup("channel").DefValue = hwsim.Rayleigh.String()
	flags.StringVar(&f.snr, "snr", "0:2:30", "SNRs in dB, as `START:STEP:STOP` or a list")
	flags.IntVar(&spec.Antennas, "nr", 0, "`N` dual-polarized receive antennas, 1 to 4 (default: half of radio.channels)")
	flags.Var(cli.Count(&f.symbols, 1, ber.MaxSymbols), "symbols", "symbols a point; with --errors, the most")
	flags.Var(cli.Count(&f.errors, 1, ber.MaxSymbols), "errors", "stop a point at this many bit errors")
	flags.BoolVar(&spec.MRC, "mrc", false, "what --detector mrc expands to")
	flags.Lookup("mrc").Hidden = true
	flags.Lookup("detector").Usage += "; or mrc, for DP-SM"
	flags.BoolVar(&f.uniPolarized, "uni-polarized", false, "use the paper's correlated uni-polarized antennas, which makes DP-SM into TITO-SM or TIMO-SM")
	flags.Float64Var(&f.csiErrorDB, "csi-error-db", 0, "give the detector a channel with errors of power `DB` in each entry (default: none)")
	flags.IntVar(&spec.CSIPilots, "csi-pilots", 0, "give the detector a channel estimated from `N` pilots on each feed")
	plotFlag(cmd, &f.job.Plots, "the curve")
	return cmd
}

// expandBERShorthand rewrites flags before the settings are loaded from them.
func expandBERShorthand(cmd *cobra.Command, _ []string) error {
	flags := cmd.Flags()
	if err := impliedChannel(cmd, nil); err != nil {
		return err
	}
	if _, own := polarsk.Detectors.Find("mrc"); !own && strings.EqualFold(flags.Lookup("detector").Value.String(), "mrc") {
		return cmp.Or(flags.Set("detector", "sd"), flags.Set("mrc", "true"))
	}
	return nil
}

// complete fills in the parts of the job that depend on the settings.
func (f *berFlags) complete(cmd *cobra.Command, s config.Settings) (err error) {
	flags, spec := cmd.Flags(), &f.spec
	if spec.SNRsDB, err = config.ParseRange(f.snr, ber.MaxPoints); err != nil {
		return config.Errorf("--snr: %w", err)
	}
	spec.Budget = montecarlo.Budget{Symbols: f.symbols, Errors: f.errors}
	if f.symbols == 0 {
		spec.Budget = montecarlo.Budget{Symbols: 1e7, Errors: cmp.Or(f.errors, 1000)}
	}
	if !flags.Changed("nr") {
		spec.Antennas = (s.Radio.Channels + 1) / 2
	}
	if flags.Changed("csi-error-db") {
		spec.CSIErrorVar = math.Pow(10, f.csiErrorDB/10)
	}
	c, err := s.Constellation()
	if err != nil {
		return err
	}
	spec.Modulation, spec.Algorithm, spec.Seed = ber.ModulationOf(c), s.Receiver.Detector, s.Sim.Seed
	if err := spec.Validate(); err != nil {
		return config.Errorf("%w", err)
	}
	warnOfUnusedSettings(cmd, s)
	channel := s.Sim
	if channel.Channel == hwsim.Measured {
		if _, channel.Matrices, err = loadMeasured(cmd, s, spec.Antennas); err != nil {
			return err
		}
	} else if err := refuseTouchstoneFlags(cmd, "--channel-file"); err != nil {
		return err
	}
	if f.uniPolarized {
		if channel.Channel != hwsim.Rayleigh {
			return config.Errorf("--uni-polarized is a kind of rayleigh channel, and sim.channel is %v", channel.Channel)
		}
		channel = montecarlo.UniPolarized(channel)
	}
	spec.Channel = ber.ChannelOf(channel)
	return nil
}

// warnOfUnusedSettings names the settings that a user would expect to count.
func warnOfUnusedSettings(cmd *cobra.Command, s config.Settings) {
	sets, _ := cmd.Flags().GetStringArray("set")
	given := func(key string) bool {
		return slices.ContainsFunc(sets, func(set string) bool { return strings.HasPrefix(strings.ToLower(set), key) })
	}
	if given("sim.snr_db") {
		cmd.PrintErrln("warning: ber takes its SNRs from --snr, and not from sim.snr_db")
	}
	if given("frame.") || given("sim.tx.") || given("sim.rx.") {
		cmd.PrintErrln("warning: ber has no frames, code or radio faults: tune and loopback simulate those")
	}
	if s.Radio.Channels == 1 && !cmd.Flags().Changed("nr") {
		cmd.PrintErrln("warning: ber receives on both V and H, although radio.channels is 1: compare and loopback simulate one channel")
	}
	// Every printed settings file names the link's default channel.
	if s.Sim.Channel == hwsim.Fixed && !cmd.Flags().Changed("channel") && !given("sim.channel") {
		cmd.PrintErrf("warning: %s sets a channel that does not fade: add --channel rayleigh for the paper's\n", cli.ConfigFile(cmd))
	}
}
