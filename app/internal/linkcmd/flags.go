// Package linkcmd is the command lines of txd, rxd, polarsk loopback and polarsk node.
package linkcmd

import (
	"context"
	"log/slog"
	"math"
	"os"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/internal/link"
	"github.com/polarsk/transceiver/internal/link/monitor"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
)

// runWith gives cmd the flags of every daemon, and makes it call start. Without
// --quiet or --verbose, messages from level up are logged.
func runWith(cmd *cobra.Command, level slog.Level, start func(context.Context, config.Settings, link.Common) error) {
	cli.Aliases(cmd, cli.RadioFlags...)
	flags := cmd.Flags()
	http := flags.String("http", "", "serve /metrics, /healthz and a receiver's live page at `ADDR`, such as :8080 (loopback) or 0.0.0.0:8080")
	quiet := flags.BoolP("quiet", "q", false, "log only warnings")
	verbose := flags.BoolP("verbose", "v", false, "log everything")
	cli.WithSettings(cmd, func(ctx context.Context, s config.Settings, _ []string) (err error) {
		switch {
		case *verbose:
			level = slog.LevelDebug
		case *quiet:
			level = slog.LevelWarn
		}
		log := slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: level, ReplaceAttr: shortTime}))
		ctx, reload, release := cli.AsDaemon(ctx)
		defer release()
		if os.Getenv("GOGC") == "" {
			defer collectEarly()()
		}
		c := link.Common{Log: log, ConfigFile: cli.ConfigFile(cmd), Reload: reload}
		if *http != "" {
			if c.Monitor, err = monitor.Listen(*http, monitor.Config{Program: cmd.Name(), Version: run.Release}); err != nil {
				return err
			}
			defer func() { _ = c.Monitor.Close() }() // it holds no data
			cmd.PrintErrln("Monitor at", c.Monitor.URL())
		}
		return start(ctx, s, c)
	})
}

// shortTime leaves room on the line for the status.
func shortTime(groups []string, a slog.Attr) slog.Attr {
	if len(groups) == 0 && a.Key == slog.TimeKey && a.Value.Kind() == slog.KindTime {
		return slog.String(a.Key, a.Value.Time().Format("15:04:05"))
	}
	return a
}

// payloadFlags adds the flags that say what to send and how. Call the result once
// they are parsed.
func payloadFlags(cmd *cobra.Command) func() link.Payload {
	var p link.Payload
	flags := cmd.Flags()
	flags.StringVarP(&p.Input, "input", "i", "", "send a `FILE`, standard input (-), or the datagrams that arrive at udp:HOST:PORT")
	flags.Var(cli.Count(&p.TestFrames, 0, math.MaxInt64), "test-frames", "send `N` test frames, whose bit errors the receiver counts; 0 is endless")
	cli.Aliases(cmd, append(cli.ModeFlags, "repeat", "level", "sweep", "modes")...)
	return func() link.Payload {
		p.Test = flags.Changed("test-frames")
		return p
	}
}

// outputFlags adds the flags that say what a receiver writes. Call the result once
// they are parsed.
func outputFlags(cmd *cobra.Command) func() link.Outputs {
	var o link.Outputs
	flags := cmd.Flags()
	flags.StringVarP(&o.Output, "output", "o", "", "write payloads to a `FILE`, standard output (-), or as datagrams to udp:HOST:PORT")
	flags.StringVar(&o.Summary, "summary", "", "write the result to a `FILE` as one JSON object")
	flags.StringVar(&o.FrameLog, "log", "", "write a line of JSON for each frame to a `FILE`")
	flags.StringVar(&o.Export, "export", "", "write each frame's symbols, channel and soft bits to a numpy `FILE`, such as frames.npz")
	flags.StringVar(&o.Record, "record", "", "record the received samples as SigMF at `PATH`")
	flags.StringVar(&o.Run, "run", "", "store the settings, log and summary in the new folder `DIR`")
	flags.BoolVar(&o.Samples, "samples", false, "store the samples in the --run folder too")
	flags.BoolVar(&o.Split, "split", false, "record one file for each polarization")
	cli.Aliases(cmd, "channels", "detector", "estimator")
	cli.EstimatorCommand(cmd)
	return func() link.Outputs {
		o.Args = run.Args(flags, "output", "summary", "log", "export", "record", "http", "samples", "split", "replay")
		return o
	}
}

// collectEarly keeps the heap small. Garbage comes only while buffers grow, so that costs little,
// except at the start: the first collection waits for 16 MB.
func collectEarly() (restore func()) {
	const atFirst, afterwards = 400, 25 // percent
	was := debug.SetGCPercent(atFirst)
	next := runtime.AddCleanup(new([64]byte), func(percent int) { debug.SetGCPercent(percent) }, afterwards)
	return func() {
		next.Stop()
		debug.SetGCPercent(was)
	}
}
