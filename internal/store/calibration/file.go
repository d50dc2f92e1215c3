package calibration

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/polarsk/transceiver/internal/store/outfile"
	"github.com/polarsk/transceiver/internal/store/textfile"
)

const (
	format       = "polarsk-calibration"
	version      = 1
	maxFileBytes = 64 << 10
)

type fileHeader struct {
	Format  string      `json:"format"`
	Version json.Number `json:"version"`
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
	text = measuredField.ReplaceAllStringFunc(text, inRFC3339)
	// The header goes first: a later version may have fields that this one refuses.
	var f file
	err := json.Unmarshal([]byte(text), &f.fileHeader)
	if syntax := (*json.SyntaxError)(nil); errors.As(err, &syntax) {
		return nil, fmt.Errorf("line %d: this is not the JSON that polarsk calibrate writes: %w", 1+strings.Count(text[:syntax.Offset], "\n"), err)
	}
	if err != nil || !strings.EqualFold(f.Format, format) {
		return nil, errors.New("this is not a calibration: make one with polarsk calibrate")
	}
	if v, _ := f.Version.Float64(); v != version {
		return nil, fmt.Errorf("the file has version %g and this program reads version %d: measure it again, or use a newer release", v, version)
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.DisallowUnknownFields() // a misspelt fault would silently go uncorrected
	if err := decoder.Decode(&f); err != nil {
		if date := (*time.ParseError)(nil); errors.As(err, &date) {
			return nil, fmt.Errorf(`"measured" is %.40q: write it like 2026-03-31 or 2026-03-31 14:05:00, or leave it out`, date.Value)
		}
		return nil, err
	}
	if err := f.validate(); err != nil {
		return nil, err
	}
	return &f.Calibration, nil
}

var measuredField = regexp.MustCompile(`(?i)("measured"\s*:\s*)"?(\d{4}-\d\d-\d\d)(?:[t ](\d\d:\d\d)(:\d\d(?:\.\d+)?)?)? ?(z|utc|[-+]\d\d:?\d\d)?"?`)

// inRFC3339 respells any date of TOML, quoted or not. Without a zone it is local time.
func inRFC3339(field string) string {
	m := measuredField.FindStringSubmatch(field)
	zone, layout := strings.NewReplacer("UTC", "Z", ":", "").Replace(strings.ToUpper(m[5])), "2006-01-02T15:04:05Z0700"
	if zone == "" {
		layout = strings.TrimSuffix(layout, "Z0700")
	}
	t, err := time.ParseInLocation(layout, m[2]+"T"+cmp.Or(m[3], "00:00")+cmp.Or(m[4], ":00")+zone, time.Local)
	if err != nil || strings.Count(field, `"`) == 3 {
		return field // the decoder says what is wrong
	}
	return m[1] + strconv.Quote(t.Format(time.RFC3339Nano))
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
	return outfile.JSON(w, file{fileHeader{format, json.Number(strconv.Itoa(version))}, *c})
}
