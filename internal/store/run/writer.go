// Package run stores a run in a folder, so that it can be reported on and
// repeated, and defines the log line and the summary.
//
//	run.json       the Manifest
//	settings.toml  the settings in force
//	frames.jsonl   a Frame a line
//	events.jsonl   an Event a line
//	summary.json   a Summary, or the results of a sweep
//	samples.*      a SigMF recording, if asked for
//
// Every file is readable at every moment, so a killed run can still be used.
package run

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/store/outfile"
)

// The files of a run folder. SamplesBase has SigMF's extensions added.
const (
	ManifestFile = "run.json"
	SettingsFile = "settings.toml"
	FramesFile   = "frames.jsonl"
	EventsFile   = "events.jsonl"
	SummaryFile  = "summary.json"
	SamplesBase  = "samples"
)

// Spec describes a run that is about to start.
type Spec struct {
	Command Command
	// Args come from the function Args.
	Args []string
	// WorkDir is where relative paths start, if not in the current directory.
	WorkDir string
	Seed    uint64
	// Settings prints the settings in force as TOML.
	Settings func(io.Writer) error
	// Inputs are the files to hash. Empty names are skipped.
	Inputs []string
}

// Writer fills a run folder. It belongs to one goroutine.
type Writer struct {
	dir            string
	madeDir        bool
	manifest       Manifest
	frames, events lineFile
	closed         bool
}

// Check reports whether dir can take a new run. A folder with anything in it
// gives an error that wraps outfile.ErrClash.
func Check(dir string) error {
	if dir == "-" {
		return fmt.Errorf("a run is a folder, and cannot go to standard output: %w", outfile.ErrClash)
	}
	f, err := os.Open(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	if _, err := f.Readdirnames(1); err != io.EOF {
		return errTaken(dir)
	}
	return nil
}

func errTaken(dir string) error {
	return fmt.Errorf("%s exists and is not an empty folder, and a run is never overwritten: %w", dir, outfile.ErrClash)
}

// Create claims dir, which must be new or empty, and stores the manifest and settings.
func Create(dir string, spec Spec) (*Writer, error) {
	if err := Check(dir); err != nil {
		return nil, err
	}
	inputs, err := HashInputs(spec.Inputs)
	if err != nil {
		return nil, err
	}
	workDir, err := filepath.Abs(spec.WorkDir)
	if err != nil {
		return nil, err
	}
	for i := range inputs {
		if spec.WorkDir != "" { // so that the run can move with its inputs
			inputs[i].Path = strings.TrimPrefix(inputs[i].Path, spec.WorkDir+string(filepath.Separator))
		}
	}
	w := &Writer{dir: dir, madeDir: !isDir(dir), manifest: Manifest{
		Format: FormatVersion, Command: spec.Command, Args: append([]string{}, spec.Args...), WorkDir: workDir,
		Version: Release, Platform: Platform(), Seed: spec.Seed, Inputs: inputs, Started: now(),
	}}
	w.frames.path, w.events.path = w.Path(FramesFile), w.Path(EventsFile)
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return nil, err
	}
	// Of two runs that start together, only one creates this file.
	settings, err := os.OpenFile(w.Path(SettingsFile), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		return nil, errTaken(dir)
	} else if err != nil {
		return nil, err
	}
	if err := errors.Join(spec.Settings(settings), settings.Close(), WriteJSON(w.Path(ManifestFile), w.manifest)); err != nil {
		w.Abandon()
		return nil, err
	}
	return w, nil
}

func now() time.Time { return time.Now().UTC().Truncate(time.Millisecond) }

// Platform names this build, for Manifest.Platform.
func Platform() string {
	name := runtime.GOOS + "/" + runtime.GOARCH
	if set := simd.InUse(); set != simd.Portable {
		name += " " + string(set)
	}
	return name
}

// Path returns the place of a file in the folder.
func (w *Writer) Path(name string) string { return filepath.Join(w.dir, name) }

// Frame logs a frame.
func (w *Writer) Frame(f *Frame) error { return w.frames.write(f) }

// Event logs shed work.
func (w *Writer) Event(e Event) error { return w.events.write(e) }

// Summary replaces summary.json in one step. Call it now and then during a long
// run too, so that a killed one has it.
func (w *Writer) Summary(summary any) error { return WriteJSON(w.Path(SummaryFile), summary) }

// Close marks the run as finished. After Close or Abandon it does nothing.
func (w *Writer) Close() error {
	if w.closed {
		return nil
	}
	w.closed = true
	w.manifest.Finished = now()
	return errors.Join(w.frames.close(), w.events.close(), WriteJSON(w.Path(ManifestFile), w.manifest))
}

// Abandon frees the name of a run that failed to start. If the run has stored
// any result, it is closed instead.
func (w *Writer) Abandon() {
	entries, err := os.ReadDir(w.dir)
	for _, e := range entries {
		if e.Name() != SettingsFile && e.Name() != ManifestFile {
			_ = w.Close() // the caller has the error that matters
		}
	}
	if w.closed || err != nil {
		return
	}
	w.closed = true
	_ = os.Remove(w.Path(ManifestFile))
	_ = os.Remove(w.Path(SettingsFile))
	if w.madeDir {
		_ = os.Remove(w.dir)
	}
}

// WriteJSON replaces path, or writes to standard output for "-".
func WriteJSON(path string, value any) error {
	return outfile.Write(path, func(w io.Writer) error { return outfile.JSON(w, value) })
}

// lineFile is JSON Lines in a file that the first line creates.
type lineFile struct {
	path string
	file *os.File
	enc  *json.Encoder
}

func (l *lineFile) write(value any) error {
	if l.file == nil {
		file, err := os.OpenFile(l.path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
		if err != nil {
			return err
		}
		l.file, l.enc = file, json.NewEncoder(file)
	}
	return l.enc.Encode(value)
}

func (l *lineFile) close() error {
	if l.file == nil {
		return nil
	}
	return l.file.Close()
}
