// Package inspect describes recordings and measured channels, for people and
// for scripts.
package inspect

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/measured"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/internal/store/textfile"
	"github.com/polarsk/transceiver/rf/sigmf"
)

// Options say what a file cannot.
type Options struct {
	measured.Options
	// Channels is how many are interleaved in one headerless capture.
	Channels int
}

// Report is a description. It encodes as one JSON object.
type Report interface {
	rows() [][2]string
	warnings() []string
}

// common has the keys of every Report.
type common struct {
	Format   string   `json:"format"`
	Path     string   `json:"path"`
	Warnings []string `json:"warnings"`
}

func newCommon(format, path string, warnings []string) common {
	return common{format, path, append([]string{}, warnings...)}
}

func (c common) warnings() []string { return c.Warnings }

// File describes whatever path names.
func File(ctx context.Context, path string, opts Options) (Report, error) {
	path, prefixed := strings.CutPrefix(path, "sigmf:")
	if prefixed || sigmf.Recognize(path) {
		return describeRecording(ctx, path, opts)
	}
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("there is no such file, folder or recording as %s", path)
	} else if err != nil {
		return nil, err
	}
	switch kind, known := measured.KindOf(path); {
	case !known:
		return nil, fmt.Errorf("%s is not SigMF, Touchstone, a channel CSV or a log: if it is a capture without metadata, put its datatype first, as in cf32_le:%[1]s or ci8:%[1]s", path)
	case kind == measured.Touchstone && !info.IsDir():
		return describeNetwork(path, opts)
	}
	return describeChannels(path, opts)
}

// WriteText prints the report for a person.
func WriteText(w io.Writer, r Report) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, row := range r.rows() {
		_, _ = fmt.Fprintf(table, "%s\t%s\n", row[0], textfile.Printable(row[1])) // Flush reports errors
	}
	return table.Flush()
}

// WriteWarnings prints the report's warnings, a line each.
func WriteWarnings(w io.Writer, r Report) {
	for _, warning := range r.warnings() {
		_, _ = fmt.Fprintln(w, "warning:", textfile.Printable(warning)) // nowhere left to report to
	}
}

// stated turns the zero of an absent rate or frequency into unknown. Float would
// round a frequency.
func stated(hz float64) *float64 {
	if hz == 0 {
		return nil
	}
	return &hz
}

func hertz(hz *float64) string {
	if hz == nil {
		return "not stated"
	}
	return config.Hz(*hz).String()
}

func decibels(db run.Float, unit string) string {
	if !db.Known() {
		return "none"
	}
	return fmt.Sprintf("%.2f %s", db, unit)
}
