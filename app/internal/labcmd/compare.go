package labcmd

import (
	"context"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/internal/lab/compare"
	"github.com/polarsk/transceiver/internal/store/config"
)

func newCompareCommand() *cobra.Command {
	job := compare.Job{Frames: 200, Power: compare.Mean, Target: compare.Target{Rate: compare.FER, Value: 0.1}}
	cmd := &cobra.Command{
		Use:   "compare",
		Short: "Compare modes through the whole link, on the same channels and noise",
		Long: `Compare sends test frames in each mode through the real transmitter, hwsim and the
real receiver. It gives error rates with intervals, goodput, capacity, PAPR and ACLR at
each SNR, or at each value of another setting, and where each mode meets a target.

Any [sim] setting describes the channel. Without --modes, the mode in force meets QAM on
each feed at the same rate.`,
		Example: `  polarsk compare --modes "k=1,m=8; scheme=dual-qam,k=1,m=8" --snr 10:1:20 --csv qam.csv --plot qam.pdf
  polarsk compare --power peak --channel cdl-c --doppler 100 --target fer=0.01 --frames 2000
  polarsk compare --snr 18 --vary sim.tx.saturation_db=-3:1:6 --set sim.tx.amplifier=saleh
  polarsk compare --channel-file room.csv --frames 20000 --shard 3/8`,
		Args:    cobra.NoArgs,
		PreRunE: impliedChannel,
	}
	flags := cmd.Flags()
	snr := flags.String("snr", "0:2:30", "SNRs in dB, as `START:STEP:STOP` or a list; with --vary one, or else sim.snr_db")
	vary := flags.String("vary", "", "sweep another setting in place of the SNR, as `KEY=VALUES`, such as sim.doppler_hz=10,100,1kHz")
	withSweep(cmd, &job.Job, func(ctx context.Context, s config.Settings, _ []string) error {
		if job.Key, job.Values = compare.SNRKey, *snr; flags.Changed("vary") {
			var ok bool
			if job.Key, job.Values, ok = strings.Cut(*vary, "="); !ok {
				return config.Errorf("--vary takes a setting and its values, such as sim.tx.saturation_db=-3:1:6")
			}
			if flags.Changed("snr") && s.Set(compare.SNRKey, *snr) != nil {
				return config.Errorf("--vary takes the place of a sweep over SNR: give --snr one value, not %s", strconv.Quote(*snr))
			}
		}
		job.Settings = s
		return job.Run(ctx)
	})
	cli.Aliases(cmd, append(cli.ModeFlags, "modes", "channel", "channel-file", "doppler", "detector", "estimator")...)
	cli.EstimatorCommand(cmd)
	flags.Var(cli.Count(&job.Frames, 1, compare.MaxFrames), "frames", "frames for each mode at each value")
	flags.Var(&job.Power, "power", "what the modes have in common")
	flags.Var(&job.Target, "target", "say where each mode meets this fer, ber or raw_ber")
	plotFlag(cmd, &job.Plots, "frame errors, and in NAME-ber and NAME-goodput the rest,")
	return cmd
}
