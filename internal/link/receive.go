package link

import (
	"context"
	"slices"

	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/rf/sigmf"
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
func Receive(ctx context.Context, s config.Settings, o Reception, c Common) error {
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
		s.Radio.UseRecording(stored.Samples())
	}
	recording, err := s.FilesRead()
	if err != nil {
		return err
	}
	eventsFile := eventsPath(s.Path(sigmf.BaseName(s.Recording())))
	if err := o.check(slices.Concat(recording, beside, []string{eventsFile})); err != nil {
		return err
	}
	events, err := run.ReadEvents(eventsFile)
	if err != nil {
		return err
	}
	r, err := newReceiver(ctx, s, o.Outputs, c, run.Rxd, recording)
	if err != nil {
		return err
	}
	r.cutoff.enabled, r.shedder.replay = o.Once, events
	return firstError(station{rx: r}.operate(ctx, s, c), r.close())
}
