package labcmd

import (
	"context"
	"math"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/internal/lab/tune"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/polarsk"
)

func newTuneCommand() *cobra.Command {
	job := tune.Job{Grid: tune.DefaultGrid()}
	cmd := &cobra.Command{
		Use:   "tune [RECORDING]",
		Short: "Find the pilots, estimator and detector with the best goodput",
		Long: `Tune sends test frames through the real transmitter, hwsim and the real receiver
with every combination of the listed values, each on the same channel and noise.
It ranks them by goodput, beside a receiver with perfect knowledge, and says
which differences are within the noise. The settings in force always take part.

Given a recording, it compares the estimators and detectors on those samples,
and the pilot layouts too if txd --modes sent several in turn.`,
		Example: `  polarsk tune --channel rician --doppler 28kHz --snr 22 --toml best.toml --plot tune.pdf
  polarsk tune --config configs/sim-hackrf.toml --spacing 16:16:128 --training 0
  polarsk tune capture.sigmf-meta --detector sd,sic
  polarsk tune --frames 20000 --shard 3/8`,
		Args:    cobra.MaximumNArgs(1),
		PreRunE: impliedChannel,
	}
	withSweep(cmd, &job.Job, func(ctx context.Context, s config.Settings, args []string) error {
		flags := cmd.Flags()
		job.WinnerURI = s.Radio.URI
		if len(args) > 0 {
			recording := strings.TrimPrefix(args[0], "sigmf:")
			if stored, err := run.Open(s.Path(recording)); err == nil && stored.Samples() == "" {
				return config.Errorf("%s holds no samples: tune for its channel with --channel-file %[1]s", recording)
			} else if err == nil {
				recording = filepath.Join(recording, filepath.Base(stored.Samples()))
				job.RunSpec.Inputs = append(job.RunSpec.Inputs, stored.Records()...)
				if err := s.Replay(stored.Path(run.SettingsFile), stored.WorkDir); err != nil {
					return err
				}
			}
			s.Radio.UseRecording(recording)
		}
		if backend, _ := s.Radio.Backend(); backend == config.BackendSigMF {
			for _, name := range []string{"spacing", "pilot-power", "training", "frames", "channel-file", "channel", "doppler", "snr", "seed"} {
				if flags.Changed(name) {
					return config.Errorf(`--%s is for simulation; on a recording only --estimator and --detector can vary, and the layouts that txd --modes "pilot_spacing=8; pilot_spacing=32" sent`, name)
				}
			}
		} else if backend != config.BackendSim && flags.Changed("radio") {
			return config.Errorf("tune cannot give candidates the same channel on a live radio; record with rxd --record, and tune on the recording")
		}
		job.Settings = s
		return job.Run(ctx)
	})
	cli.Aliases(cmd, append(cli.ModeFlags, "radio", "channel", "channel-file", "doppler", "snr")...)
	flags := cmd.Flags()
	flags.Var(listValue[int]{&job.Spacings, parseWholeNumbers}, "spacing", "pilot spacings to try, as a list or START:STEP:STOP")
	flags.Var(listValue[int]{&job.PowersDB, parseWholeNumbers}, "pilot-power", "pilot powers to try, in dB")
	flags.Var(listValue[int]{&job.TrainingSymbols, parseWholeNumbers}, "training", "lengths of extra training to try, in symbols")
	flags.Var(listValue[estimate.Method]{&job.Estimators, parseNames[estimate.Method]}, "estimator", "estimators to try")
	cli.OfferChoices(cmd, "estimator", "receiver.estimator")
	cli.EstimatorCommand(cmd)
	flags.Var(listValue[polarsk.Algorithm]{&job.Detectors, parseNames[polarsk.Algorithm]}, "detector", "detectors to try")
	cli.OfferChoices(cmd, "detector", "receiver.detector")
	flags.Var(cli.Count(&job.Frames, 1, math.MaxInt32), "frames", "the least frames that each candidate sends")
	flags.StringVar(&job.TOML, "toml", "", "write the settings, with the winner's choices, to a `FILE`")
	plotFlag(cmd, &job.Plots, "the goodput, with the estimate's error in NAME-estimate beside it,")
	return cmd
}
