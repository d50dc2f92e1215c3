// Package report turns run folders into one self-contained HTML page.
package report

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/base64"
	"errors"
	"fmt"
	"html/template"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/kballard/go-shellquote"

	"github.com/polarsk/transceiver/internal/lab/ber"
	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/outfile"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/internal/store/textfile"
)

// MaxRuns is the most run folders in one report.
const MaxRuns = 256

// maxStoredBytes bounds a file of a run folder that goes into the page as it is.
const maxStoredBytes = 8 << 20

//go:embed page.html
var pageSource string

var pageTemplate = template.Must(template.New("page").Parse(pageSource))

type page struct {
	Version     string
	Comparison  []picture
	Differences *figure.Table // of the settings
	Runs        []*section
}

// section is one run's part of the page.
type section struct {
	Name     string
	label    string // the shortest end of Name that tells it from the other runs
	Facts    []fact
	Warnings []string
	Groups   []group
	Record   []fact // how to repeat the run
	Settings string

	curves []curves // for the comparison of runs
	damage []string
}

type fact struct{ Name, Value string }

// group is figures under one heading.
type group struct {
	Heading, Text string
	Facts         []fact
	Pictures      []picture
	Table         *figure.Table
}

type picture struct {
	Name, Title      string
	Inline           template.HTML // empty for an image that this program did not draw
	SVGLink, CSVLink template.URL
}

// otherFormats are what a user might hope for from a report.
var otherFormats = []string{".pdf", ".png", ".svg", ".jpg", ".jpeg", ".eps", ".ps", ".csv", ".json", ".txt", ".md", ".tex", ".doc", ".docx", ".odt", ".xlsx"}

// Write reads the runs in dirs and writes their page to path. It names damage in them on the
// page and in log.
func Write(ctx context.Context, path string, dirs []string, log io.Writer) error {
	if path == "" {
		return config.Errorf("--out needs a file name, or - for standard output")
	}
	var runs []*run.Run
	var inputs []string
	for _, dir := range dirs {
		r, err := run.Open(dir)
		if err != nil {
			return err
		}
		runs = append(runs, r)
		for _, in := range r.Inputs {
			inputs = append(inputs, textfile.Locate(r.WorkDir, in.Path))
		}
		for _, name := range filesIn(dir) {
			if !strings.EqualFold(filepath.Ext(name), ".html") { // an earlier report may be replaced
				inputs = append(inputs, r.Path(name))
			}
		}
	}
	if err := errors.Join(outfile.Distinct(inputs, []string{path}), outfile.Check(path)); err != nil {
		return err
	}
	if ext := filepath.Ext(path); slices.Contains(otherFormats, strings.ToLower(ext)) {
		return config.Errorf("--out %s: a report is a web page: write %s.html, then print it to PDF from a browser, or save a figure from it as SVG or CSV",
			path, strings.TrimSuffix(path, ext))
	}

	p := page{Version: run.Release}
	for i, label := range labels(dirs) {
		s, err := newSection(ctx, runs[i], label)
		if err != nil {
			return err
		}
		for _, damage := range s.damage {
			fmt.Fprintf(log, "warning: %s is damaged: %s\n", textfile.Printable(s.Name), textfile.Printable(damage))
		}
		p.Runs = append(p.Runs, s)
	}
	if err := p.compare(runs); err != nil {
		return err
	}
	return outfile.Write(path, func(w io.Writer) error { return pageTemplate.Execute(w, p) })
}

func filesIn(dir string) (names []string) {
	entries, _ := os.ReadDir(dir) // a folder that cannot be listed has nothing more to show
	for _, e := range entries {
		if !e.IsDir() {
			names = append(names, e.Name())
		}
	}
	return names
}

func newSection(ctx context.Context, r *run.Run, label string) (*section, error) {
	s := &section{Name: filepath.Clean(r.Dir), label: label, Record: []fact{
		{"Command", commandLine(r)},
		{"Started", r.Started.UTC().Format(time.DateTime) + " UTC"},
		{"Program", r.Version + ", " + r.Platform},
		{"Seed", fmt.Sprint(r.Seed)},
	}}
	for _, in := range r.Inputs {
		s.Record = append(s.Record, fact{"Input", fmt.Sprintf("%s, %d bytes, SHA-256 %s", in.Path, in.Bytes, in.SHA256)})
	}
	if r.Finished.IsZero() {
		s.warnf("This run was killed or is still going. The page shows what it had stored.")
	}
	var err error
	if s.Settings, err = textfile.Read(r.Path(run.SettingsFile), maxStoredBytes); err != nil {
		s.damaged("the settings are missing: %v", err)
	} else if strings.TrimSpace(s.Settings) == "" {
		s.damaged("%s is empty", run.SettingsFile)
	}
	if _, err := os.Stat(r.Path(run.SummaryFile)); err != nil && !r.Finished.IsZero() {
		s.damaged("%s is missing", run.SummaryFile)
	}
	switch r.Command {
	case run.BER:
		err = s.addSimulation(r)
	case run.Tune, run.Faults, run.Compare, run.Sound:
		err = s.addStored(r)
	default:
		if err = s.addReception(ctx, r); err == nil {
			err = s.addSounding(ctx, r)
		}
	}
	return s, err
}

func (s *section) warnf(format string, args ...any) {
	s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...))
}

func (s *section) damaged(format string, args ...any) {
	s.damage = append(s.damage, fmt.Sprintf(format, args...))
	s.warnf("This run folder is damaged: %s. What follows may be incomplete.", s.damage[len(s.damage)-1])
}

// commandLine runs the run again from a shell, with the settings that it stored.
func commandLine(r *run.Run) string {
	dir, _ := filepath.Abs(r.Dir) // a relative one will do if this fails
	if inside, err := filepath.Rel(r.WorkDir, dir); err == nil && filepath.IsLocal(inside) {
		dir = inside
	}
	args := []string{"--config", filepath.Join(dir, run.SettingsFile)}
	if r.Command == run.Rxd && r.Samples() != "" {
		args = append(args, "--replay", dir)
	}
	return "cd " + shellquote.Join(r.WorkDir) + " && " + r.Command.ShellLine(append(args, r.Args...))
}

// namedFigure has the name under which the page offers its files.
type namedFigure struct {
	name string
	*figure.Figure
}

func (s *section) addGroup(g group, figures ...namedFigure) error {
	for _, f := range figures {
		pic, err := newPicture(strings.NewReplacer("/", "-", `\`, "-").Replace(s.label)+"-"+f.name, f.Figure)
		if err != nil {
			return err
		}
		g.Pictures = append(g.Pictures, pic)
	}
	s.Groups = append(s.Groups, g)
	return nil
}

func (s *section) addSimulation(r *run.Run) error {
	curve, err := ber.ReadCurve(r.Path(run.SummaryFile))
	if errors.Is(err, fs.ErrNotExist) {
		s.warnf("The sweep stored no results.")
		return nil
	} else if err != nil {
		return err
	}
	f := curve.Figure()
	return s.addGroup(group{Heading: "Simulated error rate", Table: f.Table()}, namedFigure{"ber", f})
}

// addStored shows the figures that a run drew itself. They go in as images,
// where a browser runs no script.
func (s *section) addStored(r *run.Run) error {
	g := group{Heading: "Results"}
	for _, name := range filesIn(r.Dir) {
		if filepath.Ext(name) != ".svg" {
			continue
		}
		svg, err := textfile.Read(r.Path(name), maxStoredBytes)
		if err != nil {
			return err
		}
		pic := picture{Name: strings.TrimSuffix(name, ".svg"), Title: name, SVGLink: dataLink("image/svg+xml", []byte(svg))}
		// A figure's own table wins over the one for the whole run.
		for _, table := range []string{string(r.Command) + ".csv", figure.CSVPath(name), name + ".csv"} {
			if csv, err := textfile.Read(r.Path(table), maxStoredBytes); err == nil {
				pic.CSVLink = dataLink("text/csv", []byte(csv))
			}
		}
		g.Pictures = append(g.Pictures, pic)
	}
	if len(g.Pictures) == 0 {
		s.warnf("The run stored no figures.")
		return nil
	}
	return s.addGroup(g)
}

func newPicture(name string, f *figure.Figure) (picture, error) {
	svg, err := f.Render(figure.SVG, figure.Screen)
	if err != nil {
		return picture{}, err
	}
	return picture{
		Name: name, Title: f.Title,
		Inline:  template.HTML(svg[bytes.Index(svg, []byte("<svg")):]), // the renderer escapes every text
		SVGLink: dataLink("image/svg+xml", svg), CSVLink: dataLink("text/csv", f.Table().CSV()),
	}, nil
}

func dataLink(mediaType string, data []byte) template.URL {
	return template.URL("data:" + mediaType + ";base64," + base64.StdEncoding.EncodeToString(data))
}
