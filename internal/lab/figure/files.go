package figure

import (
	"bufio"
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/polarsk/transceiver/internal/store/outfile"
)

// Size is what a figure is drawn for. A pointer to it is a command-line flag.
type Size uint8

// The sizes.
const (
	Screen Size = iota
	OneColumn
	TwoColumns
)

func (s Size) String() string { return strconv.Itoa(int(s)) }

// Type names the flag's value in help text.
func (Size) Type() string { return "N" }

// Set takes a number of columns.
func (s *Size) Set(text string) error {
	i := slices.Index([]string{"0", "1", "2"}, text)
	if i < 0 {
		return errors.New("a figure is 1 or 2 columns wide")
	}
	*s = Size(i)
	return nil
}

// Save writes the image in the format that path names.
func (f *Figure) Save(path string, size Size) error {
	format, err := ParseFormat(path)
	if err != nil {
		return err
	}
	data, err := f.Render(format, size)
	if err != nil {
		return err
	}
	return outfile.WriteFile(path, data)
}

// CSVPath names the table that goes with the image at path.
func CSVPath(path string) string { return strings.TrimSuffix(path, filepath.Ext(path)) + ".csv" }

// Plots is where a command draws its figures. Each figure adds a suffix to the names.
type Plots struct {
	Paths []string
	Size  Size
}

// Names returns the images of the figures with these suffixes.
func (p Plots) Names(suffixes ...string) (names []string) {
	for _, path := range p.Paths {
		for _, suffix := range suffixes {
			names = append(names, strings.TrimSuffix(path, filepath.Ext(path))+suffix+filepath.Ext(path))
		}
	}
	return names
}

// Write draws f, and puts its numbers beside each image: those of x.pdf go into x.csv, or
// into x.pdf.csv if x.csv holds something else. Call it after the command's other outputs.
func (p Plots) Write(f *Figure, suffix string) (err error) {
	data := f.Table().CSV()
	for _, image := range p.Names(suffix) {
		table := CSVPath(image)
		if !replaceable(table, image, data) {
			table = image + ".csv"
		}
		err = errors.Join(err, f.Save(image, p.Size), outfile.WriteFile(table, data))
	}
	return err
}

// replaceable reports whether a table is new, holds data already, or has data's columns
// and belongs to the image that is being drawn again.
func replaceable(table, image string, data []byte) bool {
	info, err := os.Stat(table)
	if err != nil || !info.Mode().IsRegular() {
		return errors.Is(err, os.ErrNotExist)
	}
	file, err := os.Open(table)
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }() // it was only read
	start, _ := bufio.NewReaderSize(file, len(data)+1).Peek(len(data) + 1)
	_, err = os.Stat(image)
	return bytes.Equal(start, data) || err == nil && bytes.HasPrefix(start, data[:bytes.IndexByte(data, '\n')+1])
}
