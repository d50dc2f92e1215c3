package daemon

import (
	"context"
	"errors"
	"slices"

	"github.com/polarsk/transceiver/internal/calibration"
	"github.com/polarsk/transceiver/internal/cli"
	"github.com/polarsk/transceiver/internal/config"
	"github.com/polarsk/transceiver/internal/radio"
	"github.com/polarsk/transceiver/internal/run"
	"github.com/polarsk/transceiver/modem"
)

// Reception is what rxd is asked to do.
type Reception struct {
	Outputs
	// Once stops after the first transfer.
	Once bool
	// Replay is a run folder whose samples stand in for the radio.
	Replay string
}

// Receive is rxd.
func Receive(ctx context.Context, s config.Settings, o Reception, c Common) (err error) {
	var beside []string // what belongs with the recording, and must outlive this run
	if o.Replay != "" {
		beside = runFiles(o.Replay)
		stored, err := run.Open(o.Replay)
		if err != nil {
			return &config.Error{Err: err}
		}
		if stored.Samples() == "" {
			return config.Errorf("%s holds no samples to replay: a run keeps them if it is made with --samples", o.Replay)
		}
		s.Radio.URI = string(config.BackendSigMF) + ":" + stored.Samples()
	}
	recording, err := radio.FilesRead(s)
	if err != nil {
		return err
	}
	var events []run.Event
	if len(recording) > 0 {
		_, path := s.Radio.Backend()
		if err := o.check(slices.Concat(recording, beside, []string{eventsPath(path)})); err != nil {
			return err
		}
		if events, err = run.ReadEvents(eventsPath(path)); err != nil {
			return err
		}
	}
	r, err := newReceiver(ctx, s, o.Outputs, c, run.Rxd, recording)
	if err != nil {
		return err
	}
	defer func() { err = firstError(err, r.close()) }()
	r.once, r.replay = o.Once, events
	device, err := radio.Open(s, modem.NominalAmplitude(s.Pulse.Rolloff), c.Log)
	if err != nil {
		return err
	}
	defer func() { err = firstError(err, device.Close()) }()
	source, err := device.OpenSource(ctx, radio.SourceConfig(s, c.Log))
	if err != nil {
		return err
	}
	defer func() { err = firstError(err, source.Close()) }()
	if err := r.start(source); err != nil {
		return err
	}
	return r.run(ctx)
}

// firstError keeps the earliest failure, which is the cause of the others. Missing
// data yields to a failure.
func firstError(errs ...error) (first error) {
	for _, err := range errs {
		if err != nil && (first == nil || errors.Is(first, cli.ErrDataMissing)) {
			first = err
		}
	}
	return first
}

// newReceiver does all that can fail before the radio is opened. The caller adds
// the inputs that the settings do not name.
func newReceiver(ctx context.Context, s config.Settings, o Outputs, c Common, command run.Command, inputs []string) (_ *receiver, err error) {
	inputs = append(inputs, s.InputFiles()...)
	if err := o.check(append([]string{c.ConfigFile}, inputs...)); err != nil {
		return nil, err
	}
	r := &receiver{
		settings: s, log: c.Log, monitor: c.Monitor, reload: c.Reload, summary: run.NewSummary(),
		calibration: calibrator{end: calibration.Receive, path: s.Radio.RxCalibration, log: c.Log},
	}
	if err := r.calibration.check(); err != nil {
		return nil, err
	}
	var patience context.Context
	patience, r.release = linger(ctx, flushGrace)
	spec := run.Spec{Command: command, Args: o.Args, Version: cli.Version, Seed: s.Sim.Seed, Settings: s.Print, Inputs: inputs}
	if r.store, err = openStore(ctx, patience, o, spec, c.Log); err != nil {
		r.release()
		return nil, err
	}
	return r, nil
}

func (r *receiver) close() error {
	defer r.release()
	if r.modem != nil {
		r.modem.Close()
	}
	return r.store.close()
}
