package link

import (
	"cmp"
	"context"
	"log/slog"
	"os"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/store/calibration"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/rf"
)

// Listener takes a stream of samples. *modem.Receiver is one.
type Listener interface {
	Write(samples [][]complex64)
	// Gap is called where samples are missing, and at the end.
	Gap()
}

// Listen opens the radio or recording as rxd does, and gives its samples to what start
// returns, until they end or ctx does. Neither is an error.
func Listen(ctx context.Context, s config.Settings, log *slog.Logger, start func(rf.Info) (Listener, error)) error {
	return station{rx: &tap{newListener: start}}.operate(ctx, s, Common{Log: log})
}

// Sound gives handle each frame of the radio or recording as the log would have it, with the
// best taps that the frame can give. It stops at handle's first error.
func Sound(ctx context.Context, s config.Settings, log *slog.Logger, handle func(*run.Frame) error) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	var rx *modem.Receiver
	err := Listen(ctx, s, log, func(info rf.Info) (Listener, error) {
		cfg, err := s.ReceiverConfig(info)
		if err != nil {
			return nil, err
		}
		line, cal := logLine{waveform: cfg.Waveform}, calibrator{end: calibration.Receive, path: s.Path(s.Radio.RxCalibration), log: log}
		if err := cal.start(info, cfg.Waveform); err != nil {
			return nil, err
		}
		rx, err = modem.NewReceiver(cfg, func(f *modem.Frame) {
			if f.Header.Kind == frame.End || ctx.Err() != nil {
				return
			}
			cal.correct(f)
			if err := handle(line.describe(f, float64(f.Sample)/info.SampleRateHz)); err != nil {
				stop(err)
			}
		})
		if err != nil {
			return nil, &config.Error{Err: err}
		}
		rx.SetTracing(modem.TraceSounding)
		return rx, nil
	})
	if rx != nil {
		rx.Close()
	}
	return cmp.Or(err, context.Cause(ctx))
}

type tap struct {
	newListener func(rf.Info) (Listener, error)
	listener    Listener
	reader      *reader
}

func (t *tap) start(source rf.Source) (err error) {
	t.reader = newReader(source)
	t.listener, err = t.newListener(source.Info())
	return err
}

func (t *tap) run(ctx context.Context, _ <-chan os.Signal) error {
	stop := t.reader.start(ctx)
	for b := range t.reader.full {
		if ctx.Err() != nil {
			break
		}
		t.reader.play(b, t.listener.Write, func(streamBreak) { t.listener.Gap() })
	}
	t.listener.Gap()
	return stop()
}
