package link

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"time"

	"github.com/polarsk/transceiver/internal/store/calibration"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/outfile"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/rf"
)

// Payload says what to send. Exactly one of Input, Test and Tone is set.
type Payload struct {
	// Input is a file, "-" or udp:HOST:PORT.
	Input string
	// Test sends TestFrames test frames, or sends them for ever if that is 0.
	Test       bool
	TestFrames int64
	// Tone names a polarization, which is held for Duration if that is not 0.
	Tone     string
	Duration time.Duration
}

func (p Payload) check(s config.Settings, configFile string) error {
	chosen := 0
	for _, set := range []bool{p.Input != "", p.Test, p.Tone != ""} {
		if set {
			chosen++
		}
	}
	switch {
	case chosen != 1:
		return config.Errorf("say what to send with one of --input FILE (- is standard input), --test-frames N and --tone POLARIZATION")
	case p.Duration != 0 && p.Tone == "":
		return config.Errorf("--duration is the length of a --tone")
	case p.Input == "-" && configFile == "-":
		return errStandardInputTwice
	case p.Input == "" && s.Transmitter.Repeat > 1:
		return config.Errorf("--repeat needs a file as --input")
	}
	return nil
}

// Transmit is txd.
func Transmit(ctx context.Context, s config.Settings, p Payload, c Common) error {
	if err := p.check(s, c.ConfigFile); err != nil {
		return err
	}
	inputs := append(s.InputFiles(), s.Path(filePath(p.Input)), c.ConfigFile)
	if err := outfile.Distinct(inputs, append(s.FilesWritten(), eventsPath(s.Recording()))); err != nil {
		return err
	}
	t, err := newTransmitter(s, p, c, nil)
	if err != nil {
		return err
	}
	defer t.close()
	return station{tx: t}.operate(ctx, s, c)
}

// newTransmitter does all that can fail before the radio is keyed. If in is not
// nil it stands for p's input.
func newTransmitter(s config.Settings, p Payload, c Common, in input) (*transmitter, error) {
	t := &transmitter{
		settings: s, log: c.Log, monitor: c.Monitor, in: in,
		levelDB: s.Transmitter.LevelDB, transfer: s.Transmitter.TransferID,
		calibration: calibrator{end: calibration.Transmit, path: s.Path(s.Radio.TxCalibration), log: c.Log},
	}
	variants := []config.Settings{s}
	var err error
	if p.Test {
		if variants, err = s.TestVariants(); err != nil {
			return nil, err
		}
	} else if len(s.Test.Modes)+len(s.Test.LevelsDB) > 0 {
		c.Log.Warn("test.modes and test.levels_db apply only to --test-frames, and are ignored")
	}
	if m := s.Modulation; m.File != "" && !slices.ContainsFunc(variants, func(v config.Settings) bool { return v.Modulation.Scheme == polarsk.SchemeFile }) {
		c.Log.Warn("modulation.file is not sent: set modulation.scheme to file", "scheme", m.Scheme)
	}
	for _, v := range variants {
		mode, err := v.Mode()
		if err != nil {
			return nil, err
		}
		t.modes = append(t.modes, mode)
	}
	end, err := endMode()
	if err != nil {
		return nil, err
	}
	t.modes = append(t.modes, end)
	if err := t.shape(rf.Info{}); err != nil {
		return nil, err
	}
	if err := t.calibration.check(); err != nil {
		return nil, err
	}
	switch {
	case in != nil:
	case p.Test:
		t.in = newTestInput(p.TestFrames, variants)
	case p.Input != "":
		t.in, err = openInput(p.Input, s, &t.stats, c.Log)
		t.socket, _ = t.in.(*udpInput)
	default:
		t.toneFor = p.Duration
		if s.Radio.Is(config.BackendSigMF) && t.toneFor == 0 {
			t.toneFor = time.Second // rather than until the disk is full
		}
		t.tone, err = parseTone(p.Tone)
	}
	if err != nil {
		return nil, err
	}
	return t, nil
}

// shape builds the modem for a stream.
func (t *transmitter) shape(info rf.Info) (err error) {
	if t.waveform, err = t.settings.Waveform(info); err != nil {
		return err
	}
	if t.modem, err = modem.NewTransmitter(t.waveform, t.modes...); err != nil {
		return &config.Error{Err: err}
	}
	return nil
}

func (t *transmitter) close() {
	if t.conversation != nil {
		t.in = t.conversation.out.input
	}
	if t.in != nil {
		_ = t.in.Close() // it was only read
	}
}

// start readies the modem for a sink that has just been opened.
func (t *transmitter) start(sink rf.Sink) error {
	t.sink = sink
	info := sink.Info()
	if err := t.shape(info); err != nil {
		return err
	}
	if err := t.calibration.start(info, t.waveform); err != nil {
		return err
	}
	t.monitor.SetStream(info, t.waveform.SymbolRateHz)
	t.realTime = info.RealTime
	logStream(t.log, "transmitting", t.settings, info, t.waveform)
	return removeIfAny(eventsPath(t.settings.Recording())) // they describe the recording that is replaced
}

// run sends everything, and stops the radio on every way out.
func (t *transmitter) run(ctx context.Context, reload <-chan os.Signal) (err error) {
	defer func() { err = firstError(err, t.sink.Close()) }()
	var cancel context.CancelFunc
	t.air, cancel = linger(ctx, flushGrace)
	defer cancel()
	done, supervised := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(supervised)
		t.supervise(done, reload)
	}()
	switch {
	case t.conversation != nil:
		err = t.converse(ctx)
	case t.in == nil:
		err = t.sendTone(ctx, t.tone, t.toneFor)
	default:
		err = t.sendTransfer(ctx)
	}
	close(done)
	<-supervised
	if t.air.Err() != nil && errors.Is(err, context.Canceled) {
		t.log.Warn("stopped before the last samples left: nothing was taking them fast enough")
		err = nil
	}
	if t.socket != nil {
		t.socket.settle()
	}
	t.log.Info("finished", t.stats.attrs()...)
	if err != nil || t.in == nil {
		return err
	}
	return t.shortfall()
}

// shortfall says what was taken in or asked for, and never went on the air.
func (t *transmitter) shortfall() error {
	frames, unsent := t.in.count()
	switch refused, dropped := t.stats.refused.Load(), t.stats.dropped.Load(); {
	case refused+dropped > 0:
		return fmt.Errorf("%w: %d datagrams were sent, %d dropped and %d refused as too large", run.ErrDataMissing, t.stats.frames.Load(), dropped, refused)
	case unsent > 0:
		return fmt.Errorf("%w: interrupted with %d of %d frames unsent", errCutShort, unsent, frames)
	case t.queued || unsent < 0:
		return fmt.Errorf("%w: interrupted before the last frames had left", errCutShort)
	}
	return nil
}

func logStream(log *slog.Logger, what string, s config.Settings, info rf.Info, w modem.Waveform) {
	attrs := []any{"radio", info.Description, "channels", info.Channels,
		"sample_rate", config.Hz(info.SampleRateHz).String(), "symbol_rate", config.Hz(w.SymbolRateHz).String()}
	if info.FrequencyHz != 0 {
		attrs = append(attrs, "frequency", config.Hz(info.FrequencyHz).String())
	}
	log.Info(what, attrs...)
	if s.Radio.PPM != 0 && w.OffsetHz == 0 {
		log.Warn("radio.ppm corrects only the sample clock, because the carrier is unknown: set radio.frequency")
	}
}

// endMode is the most robust mode, so that an End frame arrives when the data do not.
func endMode() (modem.Mode, error) {
	s := config.Default()
	s.Modulation.Scheme, s.Modulation.K, s.Modulation.M = polarsk.SchemePolarSK, 1, 2
	s.Frame.CodeRate = endRate
	return s.Mode()
}
