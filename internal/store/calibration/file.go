package calibration

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/polarsk/transceiver/internal/store/outfile"
	"github.com/polarsk/transceiver/internal/store/textfile"
)

const (
	format       = "polarsk-calibration"
	version      = 1
	maxFileBytes = 64 << 10
)

type fileHeader struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
}

type file struct {
	fileHeader
	Calibration
}

// Read returns the calibration in a file.
func Read(path string) (*Calibration, error) {
	return textfile.Parse(path, maxFileBytes, parse)
}

func parse(text string) (*Calibration, error) {
	// The header goes first: a later version may have fields that this one refuses.
	var f file
	err := json.Unmarshal([]byte(text), &f.fileHeader)
	if syntax := (*json.SyntaxError)(nil); errors.As(err, &syntax) {
		return nil, fmt.Errorf("line %d: this is not the JSON that polarsk calibrate writes: %w", 1+strings.Count(text[:syntax.Offset], "\n"), err)
	}
	if err != nil || !strings.EqualFold(f.Format, format) {
		return nil, errors.New("this is not a calibration: make one with polarsk calibrate")
	}
	if f.Version != version {
		return nil, fmt.Errorf("the file has version %d and this program reads version %d: measure it again, or use a newer release", f.Version, version)
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.DisallowUnknownFields() // a misspelt fault would silently go uncorrected
	if err := decoder.Decode(&f); err != nil {
		return nil, err
	}
	if err := f.validate(); err != nil {
		return nil, err
	}
	return &f.Calibration, nil
}

// UnmarshalJSON refuses any count but two, which an array would pad or cut.
func (l *Leak) UnmarshalJSON(data []byte) error {
	var parts []float64
	if err := json.Unmarshal(data, &parts); err != nil || len(parts) != len(l) {
		return fmt.Errorf("the leakage %.40s is not two numbers with decimal points, [re, im]", data)
	}
	*l = Leak(parts)
	return nil
}

// Write writes c as a file that Read takes.
func (c *Calibration) Write(w io.Writer) error {
	if err := c.validate(); err != nil {
		return err
	}
	return outfile.JSON(w, file{fileHeader{format, version}, *c})
}
