package report

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/constellation"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/internal/store/textfile"
	"github.com/polarsk/transceiver/polarsk"
)

// addReception reads the log twice, so that its length needs no memory: once to
// count, and once to share the simulation and the plots' points among the frames.
func (s *section) addReception(ctx context.Context, r *run.Run) error {
	var rates errorRates
	history := newHistory()
	var frames, good int64
	for f, err := range r.Frames() {
		if err = errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		frames++
		if f.OK {
			good++
		}
		rates.count(&f)
		history.count(&f)
	}
	if err := s.addSummary(r, frames, good); err != nil {
		return err
	}
	if frames == 0 {
		s.warnf("No frame was received.")
		return nil
	}

	s.Warnings = append(s.Warnings, rates.prepare(constellationFiles(r))...)
	left := frames // a run that is still going has grown
	for f, err := range r.Frames() {
		if err = errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		rates.simulate(&f)
		history.add(&f)
		if left--; left == 0 {
			break
		}
	}
	return errors.Join(rates.addTo(s), history.addTo(s))
}

func (s *section) addSummary(r *run.Run, frames, good int64) error {
	s.Facts = []fact{{"Good frames", fmt.Sprint(good)}, {"Failed frames", fmt.Sprint(frames - good)}}
	summary, err := r.Summary()
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	s.Facts = append(s.Facts,
		fact{"Missed frames", fmt.Sprint(summary.FramesMissed)},
		fact{"Gaps", fmt.Sprint(summary.Gaps)},
		fact{"Host overruns", fmt.Sprint(summary.Overruns)})
	for _, m := range []struct {
		name, format string
		value        run.Float
	}{
		{"SNR", "%.1f dB", summary.SNRdB}, {"Carrier offset", "%.0f Hz", summary.CFOHz},
		{"Errors before decoding", "%.2e", summary.RawBER}, {"Errors after decoding", "%.2e", summary.BER},
	} {
		if m.value.Known() {
			s.Facts = append(s.Facts, fact{m.name, fmt.Sprintf(m.format, m.value)})
		}
	}
	for _, finding := range summary.Diagnosis {
		s.warnf("Diagnosis: %s", finding)
	}
	if summary.FramesMissed > 0 {
		s.warnf("Missed frames (%d) have no measured SNR, so they are in no curve.", summary.FramesMissed)
	}
	return nil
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
