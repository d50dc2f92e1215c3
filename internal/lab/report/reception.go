package report

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"

	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/constellation"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/internal/store/textfile"
	"github.com/polarsk/transceiver/polarsk"
)

// addReception reads the log three times, so that its length needs no memory: to see what
// it holds, to count, and to share the simulation and the plots' points among the frames.
func (s *section) addReception(ctx context.Context, r *run.Run) error {
	frames := int64(math.MaxInt64)
	each := func(use func(*run.Frame)) (n int64, _ error) {
		for f, err := range r.Frames() {
			if err = errors.Join(err, ctx.Err()); err != nil || n == frames { // a run that is still going has grown
				return n, err
			}
			use(&f)
			n++
		}
		return n, nil
	}
	var tally run.Tally
	var good int64
	var first, last run.Frame
	spread, history := spread{}, newHistory()
	frames, err := each(func(f *run.Frame) {
		if first.Samples == 0 {
			first = *f
		}
		if last = *f; f.OK {
			good++
		}
		tally.Add(f)
		spread.add(f)
		history.count(f)
	})
	if err != nil {
		return err
	}

	summary, err := r.Summary()
	switch finished := err == nil && !r.Finished.IsZero(); {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return err
	case !finished: // its summary lags its log
		summary.FramesOK, summary.FramesBad = good, frames-good
	case summary.FramesLogged > 0 && frames != summary.FramesLogged:
		s.damaged("%s holds %d frames, and the summary says %d", run.FramesFile, frames, summary.FramesLogged)
	case good < summary.FramesOK || frames < summary.FramesOK+summary.FramesBad:
		s.damaged("%s holds %d frames, and the summary says at least %d", run.FramesFile, frames, summary.FramesOK+summary.FramesBad)
	}
	if r.Finished.IsZero() || summary.FramesLogged == 0 { // release 0.1.0 stored neither missed frames nor bounds
		if summary.Transfers == 1 && !r.Finished.IsZero() {
			tally.End(last.Transfer, summary.FramesOK+summary.FramesBad+summary.FramesMissed)
		}
		if tally.Fill(&summary); summary.Gaps > 0 { // the log does not say which frames they took
			summary.Counts = nil
		}
	}
	s.addSummary(summary, err == nil)
	if frames == 0 {
		s.warnf("No frame was received.")
		return nil
	}

	goodput := newGoodput(first, last)
	rates := errorRates{wandering: spread.wandering()}
	if _, err := each(rates.count); err != nil {
		return err
	}
	if unplaced := summary.FramesMissed - rates.addMissed(summary.Counts); unplaced > 0 && len(rates.modes) > 0 {
		s.warnf("Of the missed frames, %d are in no curve: they were sent before the receiver started, lost with samples, or have no step to go by.", unplaced)
	}
	s.Warnings = append(s.Warnings, rates.prepare(constellationFiles(r))...)
	if _, err := each(func(f *run.Frame) { rates.simulate(f); history.add(f); goodput.add(f) }); err != nil {
		return err
	}
	if summary.Link != nil { // a node sends no test frames
		return errors.Join(goodput.addTo(s), history.addTo(s))
	}
	return errors.Join(goodput.addTo(s), rates.addTo(s), history.addTo(s))
}

// addSummary shows only what the log gives if no summary was stored.
func (s *section) addSummary(summary run.Summary, stored bool) {
	add := func(name, value string, shown bool) {
		if shown {
			s.Facts = append(s.Facts, fact{name, value})
		}
	}
	add("Good frames", fmt.Sprint(summary.FramesOK), true)
	add("Failed frames", fmt.Sprint(summary.FramesBad), true)
	add("Missed frames", fmt.Sprint(summary.FramesMissed), stored)
	add("Filled in by a later pass", fmt.Sprint(summary.FramesRecovered), summary.FramesRecovered > 0)
	add("Stray frames", fmt.Sprint(summary.FramesStray), summary.FramesStray > 0)
	if l := summary.Link; l != nil {
		add("Frames sent", fmt.Sprint(l.FramesSent), true)
		add("Of those, repeats", fmt.Sprint(l.Repeats), true)
		add("Packets dropped", fmt.Sprint(l.PacketsDropped), l.PacketsSent+l.PacketsDropped > 0)
	}
	add("Gaps", fmt.Sprint(summary.Gaps), stored)
	add("Host overruns", fmt.Sprint(summary.Overruns), stored)
	add("SNR", fmt.Sprintf("%.1f dB", summary.SNRdB), summary.SNRdB.Known())
	add("Carrier offset", fmt.Sprintf("%.0f Hz", summary.CFOHz), summary.CFOHz.Known())
	add("BER before decoding", run.RateText(summary.RawBER, summary.RawBERHi), summary.RawBER.Known())
	add("BER after decoding", run.RateText(summary.BER, summary.BERHi), summary.BER.Known())
	if summary.TransfersCutShort > 0 {
		s.warnf("The transmitter cut a transfer short.")
	}
	for _, finding := range summary.Diagnosis {
		s.warnf("Diagnosis: %s", finding)
	}
}

// constellationFiles returns those of the run's constellation files that can
// still be read. A frame's header picks among them by hash.
func constellationFiles(r *run.Run) (files []*polarsk.Constellation) {
	settings, _ := config.Load(r.Path(run.SettingsFile), nil)
	for _, path := range settings.InputFiles() {
		if path == "-" {
			continue
		}
		if c, err := constellation.Read(textfile.Locate(r.WorkDir, path)); err == nil {
			files = append(files, c)
		}
	}
	return files
}
