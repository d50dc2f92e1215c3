package link

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"

	"github.com/polarsk/transceiver/internal/store/outfile"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/sigmf"
)

// store is everything that a receiver writes.
type store struct {
	names           Outputs
	payloads, lines output
	frameLog        *json.Encoder
	run             *run.Writer
	recordings      []*sigmf.Writer
	events          *outfile.File // beside --record, from the first event on
	export          *exporter
	truth           *truth // for the export; may be nil
	started         bool
	patience        context.Context // ends a while after the run is stopped
	release         context.CancelFunc
}

// openStore proves that the outputs can be written, and changes none that exists.
func openStore(ctx context.Context, o Outputs, spec run.Spec, log *slog.Logger) (_ *store, err error) {
	patience, release := linger(ctx, flushGrace)
	st := &store{names: o, payloads: noOutput{}, lines: noOutput{}, patience: patience, release: release}
	defer func() {
		if err != nil {
			_ = st.close() // the first error is the one that matters
		}
	}()
	if o.Run != "" { // first, since other outputs may lie inside it
		if st.run, err = run.Create(o.Run, spec); err != nil {
			return nil, err
		}
	}
	if err := outfile.Check(o.Summary, o.Export); err != nil {
		return nil, err
	}
	payloads, err := openOutput(ctx, patience, o.Output, log)
	if err != nil {
		return nil, err
	}
	st.payloads = payloads
	lines, err := openOutput(ctx, patience, o.FrameLog, log)
	if err != nil {
		return nil, err
	}
	st.lines = lines
	if o.FrameLog != "" {
		st.frameLog = json.NewEncoder(st.lines)
	}
	return st, nil
}

// start begins the run: from here on, existing outputs are replaced.
func (st *store) start(info rf.Info, w modem.Waveform, fullScale float64, log *slog.Logger) (err error) {
	var paths []string
	if st.names.Record != "" {
		paths = append(paths, st.names.Record)
	}
	if st.names.Samples {
		paths = append(paths, st.run.Path(run.SamplesBase))
	}
	for _, path := range paths {
		d, err := sigmf.Open(path, sigmf.Options{FullScale: fullScale, Split: st.names.Split, Recorder: "polarsk " + run.Release})
		if err != nil {
			return err
		}
		rec, err := d.Create(rf.Config{Channels: info.Channels, SampleRateHz: info.SampleRateHz, FrequencyHz: info.FrequencyHz,
			SymbolRateHz: w.SymbolRateHz, SignalWidthHz: w.SymbolRateHz * (1 + w.Rolloff), Log: log})
		if err != nil {
			return err
		}
		st.recordings = append(st.recordings, rec)
	}
	if st.names.Export != "" {
		if st.export, err = newExporter(st.names.Export, info.Channels, w, st.truth); err != nil {
			return err
		}
	}
	st.started = true
	for _, rec := range st.recordings {
		if err := rec.Flush(st.patience); err != nil {
			return err
		}
	}
	if err := removeIfAny(eventsPath(st.names.Record)); err != nil {
		return err
	}
	return errors.Join(st.payloads.start(), st.lines.start())
}

func (st *store) samples(samples [][]complex64) error {
	for _, rec := range st.recordings {
		if err := rec.Write(st.patience, samples); err != nil {
			return fmt.Errorf("cannot record: %w", err)
		}
	}
	return nil
}

func (st *store) gap(lost int64) {
	for _, rec := range st.recordings {
		rec.Gap(lost)
	}
}

func (st *store) frame(f *run.Frame) error {
	for _, rec := range st.recordings {
		result := "ok"
		if !f.OK {
			result = "bad"
		}
		if err := rec.Annotate(sigmf.Annotation{Sample: f.Sample, Samples: f.Samples, Label: fmt.Sprintf("frame %d %s", f.Number, result),
			Comment: fmt.Sprintf("%v, SNR %s dB", f.Mode, rounded(float64(f.SNRdB), 1))}); err != nil {
			return fmt.Errorf("cannot record: %w", err)
		}
	}
	if st.run != nil {
		if err := st.run.Frame(f); err != nil {
			return err
		}
	}
	if st.frameLog != nil {
		return st.frameLog.Encode(f)
	}
	return nil
}

func (st *store) event(e run.Event) (err error) {
	if st.run != nil {
		if err := st.run.Event(e); err != nil {
			return err
		}
	}
	if eventsPath(st.names.Record) == "" {
		return nil
	}
	if st.events == nil {
		if st.events, err = outfile.Open(eventsPath(st.names.Record)); err != nil {
			return err
		}
	}
	return json.NewEncoder(st.events).Encode(e)
}

// checkpoint keeps a killed run's summary and export nearly up to date.
func (st *store) checkpoint(summary run.Summary) error {
	if st.export != nil {
		if err := st.export.Flush(); err != nil {
			return err
		}
	}
	if st.run == nil {
		return nil
	}
	return st.run.Summary(summary)
}

func (st *store) finish(summary run.Summary) error {
	return errors.Join(st.checkpoint(summary), run.WriteJSON(st.names.Summary, summary))
}

func (st *store) close() error {
	defer st.release()
	errs := []error{st.payloads.Close(), st.lines.Close()}
	for _, rec := range st.recordings {
		errs = append(errs, rec.Close())
	}
	if st.export != nil {
		errs = append(errs, st.export.Close())
	}
	if st.events != nil {
		errs = append(errs, st.events.Close())
	}
	if st.run != nil && st.started {
		errs = append(errs, st.run.Close())
	} else if st.run != nil {
		st.run.Abandon()
	}
	return errors.Join(errs...)
}
