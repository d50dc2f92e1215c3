package run

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/internal/store/textfile"
)

// maxJSONBytes bounds run.json and summary.json.
const maxJSONBytes = 32 << 20

// Run is a stored run.
type Run struct {
	Dir string
	Manifest
}

// Open reads the manifest of a run folder.
func Open(dir string) (*Run, error) {
	r := &Run{Dir: dir}
	path := r.Path(ManifestFile)
	if !isDir(dir) || !exists(path) {
		return nil, fmt.Errorf("%s is not a run folder (it has no %s): make one with --run DIR", dir, ManifestFile)
	}
	// The version comes first, since a later one may have changed anything else.
	var head struct {
		Format int `json:"format_version"`
	}
	if err := readJSON(path, &head); err != nil {
		return nil, err
	}
	if head.Format < 1 || head.Format > FormatVersion {
		return nil, fmt.Errorf("%s has format_version %d, and this program reads 1 to %d: use the release that wrote it", path, head.Format, FormatVersion)
	}
	if err := readJSON(path, &r.Manifest); err != nil {
		return nil, err
	}
	if r.Command != Rxd && r.Command != Loopback && r.Command != Node && !r.Command.IsSweep() {
		return nil, fmt.Errorf("%s: the command %.40q is not one that stores runs", path, r.Command)
	}
	if slices.ContainsFunc(r.Args, func(arg string) bool { return strings.HasPrefix(arg, "--"+CommandFlag) }) {
		return nil, fmt.Errorf("%s has --%s among its args, and no run folder may start a program: remove it there, and give it to polarsk repeat yourself", path, CommandFlag)
	}
	return r, nil
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

func readJSON(path string, into any) error {
	text, err := textfile.Read(path, maxJSONBytes)
	if err != nil {
		return err
	}
	if err := json.Unmarshal([]byte(text), into); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// Path returns the place of a file in the folder.
func (r *Run) Path(name string) string { return filepath.Join(r.Dir, name) }

// Frames yields the logged frames. A run that saw none has no log.
func (r *Run) Frames() iter.Seq2[Frame, error] {
	if !exists(r.Path(FramesFile)) {
		return func(func(Frame, error) bool) {}
	}
	return ReadLog(r.Path(FramesFile))
}

// ReadEvents reads a file of events. One that does not exist has none.
func ReadEvents(path string) ([]Event, error) {
	if !exists(path) {
		return nil, nil
	}
	var events []Event
	parse := func(line []byte) (e Event, err error) {
		switch err = json.Unmarshal(line, &e); {
		case err != nil:
		case len(events) == maxEvents:
			err = fmt.Errorf("there are more events than the limit of %d", maxEvents)
		case e.Sample < 0 || e.Samples < 0 || len(events) > 0 && e.Sample < events[len(events)-1].Sample:
			err = errors.New("the event is negative or out of order")
		}
		return e, err
	}
	for e, err := range readLines(path, parse) {
		if err != nil {
			return nil, err
		}
		events = append(events, e)
	}
	return events, nil
}

// Summary reads the summary of an rxd or loopback run. That of a killed run lags
// its log, and may not exist: the error then wraps fs.ErrNotExist.
func (r *Run) Summary() (Summary, error) {
	s := NewSummary()
	err := r.ReadSummary(&s)
	return s, err
}

// ReadSummary decodes the summary of any command.
func (r *Run) ReadSummary(into any) error { return readJSON(r.Path(SummaryFile), into) }

// Samples returns the path of the run's recording, or "" if it has none.
func (r *Run) Samples() string {
	for _, ext := range []string{".sigmf-meta", ".sigmf-collection"} {
		if path := r.Path(SamplesBase + ext); exists(path) {
			return path
		}
	}
	return ""
}

// Records returns the files that describe the run, for a reader of its samples to protect.
func (r *Run) Records() []string {
	return slices.DeleteFunc([]string{r.Path(ManifestFile), r.Path(SettingsFile), r.Path(SummaryFile), r.Path(EventsFile)}, func(path string) bool {
		_, err := os.Stat(path)
		return err != nil
	})
}
