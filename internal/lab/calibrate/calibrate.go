// Package calibrate measures one end of a link on the radio that the settings
// name, and reports and stores the result.
package calibrate

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/polarsk/transceiver/internal/link"
	"github.com/polarsk/transceiver/internal/store/calibration"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/outfile"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/rf"
)

// Options are the flags of a measurement.
type Options struct {
	End     calibration.End
	Output  string // "" only reports
	Frames  int
	Timeout time.Duration // for a radio; a recording is read to its end
	// Applied is the file that the transmitter is applying. It may be Output too,
	// since the result takes it into account and replaces it.
	Applied string
	// Neutral writes a calibration that changes nothing, without a radio.
	Neutral    bool
	ConfigFile string
}

func (o Options) check(s config.Settings) error {
	switch {
	case o.End == 0:
		return config.Errorf("say which end to correct with --end tx or --end rx: one measurement cannot tell their faults apart")
	case o.Neutral && o.Output == "":
		return config.Errorf("--neutral needs --output FILE")
	case o.Frames < calibration.MinFrames || o.Frames > calibration.MaxFrames:
		return config.Errorf("--frames is %d: use %d to %d", o.Frames, calibration.MinFrames, calibration.MaxFrames)
	case o.End == calibration.Receive && s.Radio.Channels%2 != 0:
		return config.Errorf("a calibration relates V to H, and radio.channels is %d: use both channels of each antenna", s.Radio.Channels)
	case o.Timeout <= 0:
		return config.Errorf("--timeout is %v: use more than 0", o.Timeout)
	case o.Applied != "" && o.End == calibration.Receive:
		return config.Errorf("--applied goes with --end tx: a calibrated transmitter already counts as perfect for --end rx")
	}
	var recording []string
	var err error
	if !o.Neutral {
		if recording, err = s.FilesRead(); err != nil {
			return err
		}
	}
	// The settings may name the file that is about to be renewed.
	if o.End == calibration.Transmit {
		s.Radio.TxCalibration = ""
	} else {
		s.Radio.RxCalibration = ""
	}
	if err := outfile.Distinct(append(append(s.InputFiles(), o.ConfigFile), recording...), []string{o.Output}); err != nil {
		return err
	}
	return outfile.Check(o.Output)
}

// Run measures, writes the report, and then the file if the faults can be corrected.
func Run(ctx context.Context, s config.Settings, o Options, report io.Writer, log *slog.Logger) error {
	if err := o.check(s); err != nil {
		return err
	}
	if o.Neutral {
		antennas := 1
		if o.End == calibration.Receive {
			antennas = s.Radio.Channels / 2
		}
		return outfile.Write(o.Output, calibration.Neutral(o.End, antennas).Write)
	}
	setup := calibration.Setup{End: o.End, Frames: o.Frames}
	var err error
	if setup.Applied, err = optional(o.Applied, "--applied", calibration.Transmit); err != nil {
		return err
	}
	if o.End == calibration.Transmit {
		if setup.ReceiveEnd, err = optional(s.Radio.RxCalibration, calibration.Receive.Setting(), calibration.Receive); err != nil {
			return err
		}
	}
	result, err := measure(ctx, s, setup, o.Timeout, log)
	if err != nil {
		return err
	}
	if _, err := io.WriteString(report, result.String()+attribution(setup)); err != nil {
		return err
	}
	if err := result.Usable(); err != nil {
		return fmt.Errorf("no calibration was written: %w", err)
	}
	if err := outfile.Write(o.Output, result.Calibration.Write); err != nil {
		return err
	}
	_, err = io.WriteString(report, advice(o))
	return err
}

func optional(path, name string, end calibration.End) (*calibration.Calibration, error) {
	if path == "" {
		return nil, nil
	}
	c, err := calibration.Read(path)
	if err != nil {
		return nil, config.Errorf("%s: %w", name, err)
	}
	if c.End != end {
		return nil, config.Errorf("%s: %s is for the %v end, not the %v end", name, path, c.End, end)
	}
	return c, nil
}

func attribution(s calibration.Setup) string {
	switch {
	case s.End == calibration.Receive:
		return "One measurement cannot separate the two ends: any fault of the transmitter or the path is counted as the receiver's.\n" +
			"To measure the receiver alone, use a transmitter that is calibrated or known to be good.\n"
	case s.ReceiveEnd != nil:
		return "The receiver's calibration was taken out first. Any fault of the path is counted as the transmitter's.\n"
	}
	return "One measurement cannot separate the two ends: any fault of the receiver or the path is counted as the transmitter's.\n" +
		"To measure the transmitter alone, give the receiver's own calibration as radio.rx_calibration.\n"
}

func advice(o Options) string {
	daemon := "txd"
	if o.End == calibration.Receive {
		daemon = "rxd"
	}
	if o.Output == "" || o.Output == "-" {
		return fmt.Sprintf("Add --output FILE to keep this for %s, but note that %s.\n", daemon, calibration.PhaseWarning)
	}
	return fmt.Sprintf("Wrote %s for %s --calibration. Note that %s:\nleave %s running and send it SIGHUP, which reads the file again.\n",
		o.Output, daemon, calibration.PhaseWarning, daemon)
}

func measure(ctx context.Context, s config.Settings, setup calibration.Setup, timeout time.Duration, log *slog.Logger) (*calibration.Result, error) {
	listening, stop := context.WithCancel(ctx)
	defer stop()
	var meter *calibration.Meter
	err := link.Listen(listening, s, log, func(info rf.Info) (_ link.Listener, err error) {
		if setup.Receiver, err = s.ReceiverConfig(info); err != nil {
			return nil, err
		}
		if meter, err = calibration.NewMeter(setup); err != nil {
			return nil, config.Errorf("%w", err)
		}
		log.Info("listening for frames", "radio", info.Description)
		if s.Radio.Is(config.BackendSigMF) {
			return meter, nil // it is read on, since its last frames show the radio as it is now
		}
		time.AfterFunc(timeout, stop)
		return untilFull{meter, setup.Frames, stop}, nil
	})
	if meter != nil {
		defer meter.Close()
	}
	if err := cmp.Or(ctx.Err(), err); err != nil {
		return nil, err
	}
	for _, f := range meter.Findings() {
		log.Warn(f.Text)
	}
	if meter.Frames() < calibration.MinFrames {
		return nil, fmt.Errorf("%w: %d usable frames arrived and %d are needed: run txd --test-frames 0 at the other end",
			run.ErrDataMissing, meter.Frames(), calibration.MinFrames)
	}
	return meter.Result()
}

// untilFull stops listening when its meter has so many frames.
type untilFull struct {
	*calibration.Meter
	frames int
	stop   context.CancelFunc
}

func (u untilFull) Write(samples [][]complex64) {
	if u.Meter.Write(samples); u.Frames() == u.frames {
		u.stop()
	}
}
