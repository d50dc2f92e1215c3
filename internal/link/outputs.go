package link

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/outfile"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/rf/sigmf"
)

// Outputs names what a receiver writes. Any may be empty.
type Outputs struct {
	// Output is a file, "-" or udp:HOST:PORT.
	Output, Summary, FrameLog string
	// Export is a numpy archive of the frames' symbols.
	Export string
	// Record is a recording's base name.
	Record string
	// Run is a run folder. Samples adds a recording to it, and Args goes into its
	// manifest.
	Run     string
	Samples bool
	Args    []string
	// Split records one file for each channel.
	Split bool
}

// UsesStdout reports whether any output goes to standard output.
func (o Outputs) UsesStdout() bool {
	return o.Output == "-" || o.Summary == "-" || o.FrameLog == "-" || strings.HasSuffix(o.Record, ":-")
}

// tracing is what the outputs need of each frame.
func (o Outputs) tracing() (t modem.Tracing) {
	if o.FrameLog != "" || o.Run != "" {
		t |= modem.TraceResponse
	}
	if o.Export != "" {
		t |= modem.TraceSymbols
	}
	return t
}

// check refuses, before anything is opened, outputs that cannot all be written.
func (o Outputs) check(inputs []string) error {
	switch {
	case o.Samples && o.Run == "":
		return config.Errorf("--samples stores the samples in a run folder: add --run DIR, or use --record PATH")
	case o.Split && !o.Samples && o.Record == "":
		return config.Errorf("--split shapes a recording: add --record PATH, or --run DIR --samples")
	case o.Export == "-":
		return config.Errorf("--export needs a file, such as frames.npz: numpy cannot read an archive from a pipe")
	case filePath(o.FrameLog) != o.FrameLog || filePath(o.Summary) != o.Summary || filePath(o.Export) != o.Export:
		return config.Errorf("only --output can be a socket")
	}
	files := []string{filePath(o.Output), o.Summary, o.FrameLog, o.Export}
	if o.Record != "" {
		d, err := sigmf.Open(o.Record, sigmf.Options{Split: o.Split})
		if err != nil {
			return err
		}
		files = append(append(files, d.OutputFiles(polarsk.MaxRows)...), eventsPath(o.Record))
	}
	if o.Run != "" {
		if err := run.Check(o.Run); err != nil {
			return err
		}
		files = append(files, runFiles(o.Run)...)
	}
	return outfile.Distinct(inputs, files)
}

func runFiles(dir string) []string {
	files := []string{run.ManifestFile, run.SettingsFile, run.FramesFile, run.EventsFile, run.SummaryFile,
		run.SamplesBase + ".sigmf-data", run.SamplesBase + ".sigmf-meta"}
	for i, name := range files {
		files[i] = filepath.Join(dir, name)
	}
	return files
}

// eventsPath is where the work shed while a recording was made is kept.
func eventsPath(recording string) string {
	if recording = sigmf.BaseName(recording); recording == "" {
		return ""
	}
	dir, base := filepath.Split(recording)
	if _, err := os.Stat(filepath.Join(dir, run.ManifestFile)); err == nil && base == run.SamplesBase {
		return filepath.Join(dir, run.EventsFile)
	}
	return recording + "." + run.EventsFile
}

func removeIfAny(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
