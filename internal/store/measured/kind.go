package measured

import (
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/polarsk/transceiver/hwsim/touchstone"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/internal/store/textfile"
)

// Kind is the sort of file that channels came from.
type Kind string

// The kinds.
const (
	Touchstone Kind = "touchstone"
	CSV        Kind = "csv"
	Log        Kind = "log"
)

// KindOf tells from its name, or else from its content, what path holds.
func KindOf(path string) (Kind, bool) {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		if _, err := os.Stat(filepath.Join(path, run.ManifestFile)); err == nil {
			return Log, true
		}
		return Touchstone, true
	}
	if touchstone.HasExtension(path) {
		return Touchstone, true
	}
	switch strings.ToLower(filepath.Ext(path)) {
	case ".csv", ".tsv":
		return CSV, true
	case ".jsonl":
		return Log, true
	}
	switch head := readHead(path); {
	case strings.HasPrefix(head, `{"frame"`):
		return Log, true
	case touchstoneHeader.MatchString(head):
		return Touchstone, true
	case csvHeader.MatchString(head):
		return CSV, true
	}
	return "", false
}

var (
	touchstoneHeader = regexp.MustCompile(`(?im)^\s*(\[version\]|#\s*[kmg]?hz\s)`)
	csvHeader        = regexp.MustCompile(`(?i)h_?11\W?_?(re|im)|(re|im)\w*\W?h11|h_?10\W+h_?11\b|frequency_hz\W+rx\W+tx`)
)

// readHead returns the start of a regular file, and otherwise nothing.
func readHead(path string) string {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return ""
	}
	f, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer func() { _ = f.Close() }()
	head, _ := io.ReadAll(io.LimitReader(f, 64<<10)) // the reader proper reports errors
	return textfile.Decode(head)
}

// Files lists the files that Load would read, without reading them. It returns
// path itself if it cannot tell.
func Files(path string) []string {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return []string{path}
	}
	if kind, _ := KindOf(path); kind == Log {
		return []string{filepath.Join(path, run.FramesFile)}
	}
	if files, err := touchstoneFiles(path); err == nil {
		return files
	}
	return []string{path}
}
