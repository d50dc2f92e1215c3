package sound

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/link"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/measured"
	"github.com/polarsk/transceiver/internal/store/outfile"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/internal/store/sounding"
)

// Job is one call of `polarsk sound`.
type Job struct {
	Settings config.Settings
	// Source is a recording, a run folder or a log.
	Source string
	JSON   bool
	CSV    string
	Plots  figure.Plots
	RunDir string
	// RunSpec describes the run folder. Its Inputs are never overwritten.
	RunSpec run.Spec
	Report  io.Writer
	Log     *slog.Logger
}

// Run sounds the source and writes the outputs.
func (j Job) Run(ctx context.Context) (err error) {
	logFile, inputs, err := j.locate()
	if err != nil {
		return err
	}
	j.RunSpec.Inputs = append(j.RunSpec.Inputs, inputs...)
	outputs := append(j.Plots.Names(Suffixes...), j.CSV)
	if j.JSON {
		outputs = append(outputs, "-")
	}
	if err := outfile.Distinct(j.RunSpec.Inputs, outputs); err != nil {
		return err
	}
	var folder *run.Writer
	if j.RunDir != "" {
		if folder, err = run.Create(j.RunDir, j.RunSpec); err != nil {
			return err
		}
		defer folder.Abandon()
	}
	if err := outfile.Check(outputs...); err != nil {
		return err
	}
	feed := func(frames *sounding.Collector) error { return link.Sound(ctx, j.Settings, j.Log, frames.Add) }
	advice := "no frame in %s could be read; rxd will say why: %w"
	if logFile != "" {
		feed = func(frames *sounding.Collector) error { return frames.AddLog(ctx, logFile) }
		advice = "%s has no samples, and its log no taps: sound a recording, or a run made with --samples or by this release: %w"
	}
	err = With(ctx, feed, func(a *Analysis) error { return j.write(a, folder) })
	if errors.Is(err, sounding.ErrNoTaps) {
		return fmt.Errorf(advice, j.Source, run.ErrDataMissing)
	}
	return err
}

// With analyses the frames that feed collects. The Analysis lasts until use returns.
func With(ctx context.Context, feed func(*sounding.Collector) error, use func(*Analysis) error) (err error) {
	frames, err := sounding.NewCollector()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, frames.Close()) }()
	if err := feed(frames); err != nil {
		return err
	}
	channel, err := frames.Finish(ctx)
	if err != nil {
		return err
	}
	a, err := Analyse(channel)
	if err != nil {
		return err
	}
	return use(a)
}

// locate returns the log to read, or else points the settings at the recording.
func (j *Job) locate() (logFile string, inputs []string, err error) {
	source := strings.TrimPrefix(j.Source, "sigmf:")
	path := j.Settings.Path(source)
	if kind, _ := measured.KindOf(path); kind == measured.Log {
		if info, err := os.Stat(path); err != nil || !info.IsDir() {
			return path, []string{path}, err
		}
		if source, logFile, err = j.openRun(path); err != nil || source == "" {
			return logFile, []string{logFile}, err
		}
		inputs = []string{logFile}
	}
	j.Settings.Radio.UseRecording(source)
	j.Settings.Receiver.Estimator = estimate.Turbo // the best, whatever the link runs with
	recording, err := j.Settings.FilesRead()
	return "", slices.Concat(inputs, recording, j.Settings.InputFiles()), err
}

// openRun returns a run's recording, if it has one, and its log.
func (j *Job) openRun(dir string) (samples, logFile string, _ error) {
	r, err := run.Open(dir)
	if err != nil {
		return "", "", err
	}
	if r.Command.IsSweep() {
		return "", "", config.Errorf("%s is a run of %s, which received no frames: give one of rxd or loopback, or a recording", dir, r.Command)
	}
	j.RunSpec.Inputs = append(j.RunSpec.Inputs, r.Records()...)
	if r.Samples() == "" {
		return "", r.Path(run.FramesFile), nil
	}
	if err := j.Settings.Replay(r.Path(run.SettingsFile), r.WorkDir); err != nil {
		return "", "", err
	}
	samples, err = filepath.Abs(r.Samples())
	return samples, r.Path(run.FramesFile), err
}

// write goes on after an output fails, so that it does not cost the others.
func (j Job) write(a *Analysis, folder *run.Writer) (err error) {
	files, plots := []string{j.CSV}, []figure.Plots{j.Plots}
	if folder != nil {
		files, plots = append(files, folder.Path("channel.csv")), append(plots, figure.Plots{Paths: []string{folder.Path("sound.svg")}})
	}
	for _, path := range files {
		err = errors.Join(err, outfile.Write(path, func(w io.Writer) error {
			warning, err := a.WriteCSV(w)
			if warning != "" && !slices.Contains(a.Warnings, warning) {
				a.Warnings = append(a.Warnings, warning)
			}
			return err
		}))
	}
	for i, f := range a.Figures() {
		for _, p := range plots {
			if f != nil && len(p.Paths) > 0 {
				err = errors.Join(err, p.Write(f, Suffixes[i]))
			}
		}
	}
	for _, warning := range a.Warnings {
		j.Log.Warn(warning)
	}
	if folder != nil {
		err = errors.Join(err, folder.Summary(a.Result), folder.Close())
	}
	if j.JSON {
		return errors.Join(err, outfile.JSON(j.Report, a.Result))
	} else if j.CSV != "-" {
		_, failed := fmt.Fprint(j.Report, a.Result)
		err = errors.Join(err, failed)
	}
	return err
}
