package main

import (
	"context"
	"encoding"
	"fmt"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/internal/cli"
	"github.com/polarsk/transceiver/internal/config"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/lab/tune"
	"github.com/polarsk/transceiver/internal/run"
)

func init() {
	commands = append(commands, newTuneCommand)
	mergers[sweep.KindTune] = func(cmd *cobra.Command, set *sweep.Set, out mergeOutputs) error {
		return tune.Merge(set, tune.Outputs{Report: cmd.OutOrStdout(), CSV: out.CSV, Plot: out.Plot, TOML: out.TOML})
	}
}

func newTuneCommand() *cobra.Command {
	job := tune.Job{Grid: tune.DefaultGrid()}
	frames := sweep.Count(job.Frames)
	cmd := &cobra.Command{
		Use:   "tune [RECORDING]",
		Short: "Find the pilots, estimator and detector with the best goodput",
		Long: `Tune sends test frames through the real transmitter, hwsim and the real receiver
with every combination of the listed values, each on the same channel and noise.
It ranks them by goodput, beside a receiver with perfect knowledge, and says
which differences are within the noise. The settings in force always take part.

Given a recording, it compares the estimators and detectors on those samples.`,
		Example: `  polarsk tune --channel rician --doppler 25kHz --snr 22 --toml best.toml --plot tune.pdf
  polarsk tune --config configs/sim-hackrf.toml --spacing 16:16:128 --training 0
  polarsk tune capture.sigmf-meta --detector sd,sic
  polarsk tune --frames 20000 --shard 3/8`,
		Args: cobra.MaximumNArgs(1),
	}
	cli.WithSettings(cmd, func(ctx context.Context, s config.Settings, args []string) error {
		flags := cmd.Flags()
		job.WinnerURI = s.Radio.URI
		if len(args) > 0 {
			s.Radio.URI = string(config.BackendSigMF) + ":" + strings.TrimPrefix(args[0], string(config.BackendSigMF)+":")
		}
		if backend, _ := s.Radio.Backend(); backend == config.BackendSigMF {
			for _, name := range []string{"spacing", "pilot-power", "training", "frames", "channel", "doppler", "snr", "seed"} {
				if flags.Changed(name) {
					return cli.Usagef("--%s is for simulation; on a recording only --estimator and --detector can vary", name)
				}
			}
		} else if backend != config.BackendSim && flags.Changed("radio") {
			return cli.Usagef("tune cannot give candidates the same channel on a live radio; record with rxd --record, and tune on the recording")
		}
		job.Settings, job.Frames, job.Report, job.Log = s, int(min(frames, math.MaxInt32)), cmd.OutOrStdout(), cmd.ErrOrStderr()
		job.RunSpec = run.Spec{
			Command: run.Tune, Args: run.Args(flags, "csv", "plot", "toml", "shard-file"), Version: cli.Version,
			Seed: s.Sim.Seed, Settings: s.Print, Inputs: []string{cli.ConfigFile(cmd)},
		}
		return job.Run(ctx)
	})
	cli.ModeFlags(cmd)
	for name, key := range map[string]string{
		"radio": "radio.uri", "channel": "sim.channel", "doppler": "sim.doppler_hz", "snr": "sim.snr_db", "seed": "sim.seed",
	} {
		cli.Alias(cmd, name, key)
	}
	flags := cmd.Flags()
	flags.Var(listFlag(&job.Spacings, parseWholeNumbers), "spacing", "pilot spacings to try, as a list or START:STEP:STOP")
	flags.Var(listFlag(&job.PowersDB, parseWholeNumbers), "pilot-power", "pilot powers to try, in dB")
	flags.Var(listFlag(&job.TrainingSymbols, parseWholeNumbers), "training", "lengths of extra training to try, in symbols")
	flags.Var(listFlag(&job.Estimators, parseNames), "estimator", "estimators to try: dd, lmmse, ls")
	flags.Var(listFlag(&job.Detectors, parseNames), "detector", "detectors to try: sd, ml, qrml, sic")
	flags.Var(&frames, "frames", "the least frames that each candidate sends")
	flags.StringVar(&job.TOML, "toml", "", "write the settings, with the winner's choices, to a `FILE`")
	flags.StringVar(&job.CSV, "csv", "", "write every candidate's figures to a CSV `FILE`")
	flags.StringVar(&job.Plot, "plot", "", "draw the goodput in a `FILE` (.svg, .pdf or .png), and the estimate's error in NAME-estimate beside it")
	flags.StringVar(&job.RunDir, "run", "", "store settings and results in a new folder `DIR`")
	flags.Var(&job.Shard, "shard", "run only this part of the sweep, for polarsk merge")
	flags.StringVar(&job.ShardFile, "shard-file", "", "write the shard to `FILE` (default: tune-I-of-N.json)")
	flags.Var((*sweep.Workers)(&job.Workers), "workers", "cores to use (default: all)")
	return cmd
}

// listValue is a flag whose value replaces a default list.
type listValue[T any] struct {
	values *[]T
	parse  func(string) ([]T, error)
}

func listFlag[T any](values *[]T, parse func(string) ([]T, error)) listValue[T] {
	return listValue[T]{values, parse}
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
