// Package constellation reads and writes constellation files.
//
// A file is a JSON object whose "points" each have a label and the two complex
// amplitudes: {"label": 0, "v": [re, im], "h": [re, im]}. Other keys describe
// how it was made, and a reader needs none of them.
package constellation

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strings"

	"github.com/polarsk/transceiver/internal/store/textfile"
	"github.com/polarsk/transceiver/polarsk"
)

const (
	format  = "polarsk-constellation"
	version = 1

	// The largest constellation, with a number on each line and in UTF-16, takes 4 MiB.
	maxFileBytes = 16 << 20
	maxPoints    = 1 << polarsk.MaxBits
)

// Read returns the constellation in a file, scaled to a mean energy of 1.
func Read(path string) (*polarsk.Constellation, error) {
	return textfile.Parse(path, maxFileBytes, parse)
}

var (
	objectStart = regexp.MustCompile(`(?m)^\s*\{\s*["}]`)
	// A semicolon between two numbers shows that their commas are decimal marks.
	semicolonPair = regexp.MustCompile(`\[[-+0-9.,eE\s]+;[-+0-9.,eE\s]+\]`)
	plainPair     = strings.NewReplacer(",", ".", ";", ",")
)

func parse(text string) (*polarsk.Constellation, error) {
	start := objectStart.FindStringIndex(text)
	if start == nil || strings.HasPrefix(strings.TrimSpace(text), "[") {
		return nil, errors.New(`this is not a JSON object with "points": make one with polarsk design --json`)
	}
	// A title is dropped, but its lines still count.
	text = strings.Repeat("\n", strings.Count(text[:start[0]], "\n")) + text[start[0]:]
	if strings.Contains(text, ";") { // far quicker than the search
		text = semicolonPair.ReplaceAllStringFunc(text, plainPair.Replace)
	}
	p := parser{Decoder: json.NewDecoder(strings.NewReader(text)), points: map[int]polarsk.Jones{}}
	if err := p.document(); err != nil {
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return nil, errors.New("the file ends too early: it may have been cut")
		}
		offset := p.InputOffset()
		if syntax := (*json.SyntaxError)(nil); errors.As(err, &syntax) && errors.As(json.Unmarshal([]byte(text), &struct{}{}), &syntax) {
			offset = syntax.Offset // a Decoder counts from the value that it is in
		}
		return nil, fmt.Errorf("line %d: %w", 1+strings.Count(text[:min(int(offset), len(text))], "\n"), err)
	}
	if len(p.points) == 0 {
		return nil, errors.New(`there are no "points": make a file with polarsk design --json`)
	}
	points := make([]polarsk.Jones, len(p.points))
	for label := range points {
		var ok bool
		if points[label], ok = p.points[label]; !ok {
			return nil, fmt.Errorf("no point has the label %d: the labels of %d points run from 0 to %d", label, len(points), len(points)-1)
		}
	}
	return polarsk.NewConstellation(points)
}

// parser takes one value at a time, so that it can say where a fault lies and
// stop at the limit on points.
type parser struct {
	*json.Decoder
	points map[int]polarsk.Jones
}

func (p *parser) document() error {
	if err := p.object(p.field); err != nil {
		return err
	}
	if _, err := p.Token(); err != io.EOF {
		return errors.New("there is more text after the constellation")
	}
	return nil
}

// object calls field with each key, in lower case, to read its value.
func (p *parser) object(field func(key string) error) error {
	if err := p.expect('{'); err != nil {
		return err
	}
	for p.More() {
		key, err := p.Token()
		if err != nil {
			return err
		}
		if err := field(strings.ToLower(fmt.Sprint(key))); err != nil {
			return err
		}
	}
	return p.expect('}')
}

func (p *parser) expect(want json.Delim) error {
	got, err := p.Token()
	if err == nil && got != want {
		return fmt.Errorf("found %.40s where %v belongs", fmt.Sprint(got), want)
	}
	return err
}

func (p *parser) skip() error { return p.Decode(&json.RawMessage{}) }

func (p *parser) field(key string) error {
	switch key {
	case "format":
		name, err := p.Token()
		if err == nil && !strings.EqualFold(fmt.Sprint(name), format) {
			return fmt.Errorf("the format is %.40q, not %q", fmt.Sprint(name), format)
		}
		return err
	case "version":
		v, err := p.number("the version")
		if err == nil && v != version {
			return fmt.Errorf("the file has version %g and this program reads version %d: use a newer release", v, version)
		}
		return err
	case "points":
		if err := p.expect('['); err != nil {
			return err
		}
		for p.More() {
			if err := p.point(); err != nil {
				return err
			}
		}
		return p.expect(']')
	}
	return p.skip()
}

func (p *parser) number(what string) (float64, error) {
	token, err := p.Token()
	x, ok := token.(float64)
	if err == nil && (!ok || math.Abs(x) > 1e18) {
		return 0, fmt.Errorf("%s is %.40q: it must be a number, without quotes, within ±1e18", what, fmt.Sprint(token))
	}
	return x, err
}

func (p *parser) point() error {
	var label float64
	var point polarsk.Jones
	seen := map[string]bool{}
	err := p.object(func(key string) (err error) {
		switch key {
		case "label":
			label, err = p.number("a label")
		case "v":
			point.V, err = p.amplitude(key)
		case "h":
			point.H, err = p.amplitude(key)
		default:
			return p.skip()
		}
		if seen[key] {
			return fmt.Errorf("a point has %q twice", key)
		}
		seen[key] = true
		return err
	})
	switch _, taken := p.points[int(label)]; {
	case err != nil:
		return err
	case len(seen) < 3:
		return errors.New(`a point needs "label", "v" and "h"`)
	case label < 0 || label >= maxPoints || label != math.Trunc(label):
		return fmt.Errorf("the label %g is not a whole number from 0 to %d, the limit", label, maxPoints-1)
	case taken:
		return fmt.Errorf("the label %g is used twice", label)
	}
	p.points[int(label)] = point
	return nil
}

func (p *parser) amplitude(key string) (complex64, error) {
	if err := p.expect('['); err != nil {
		return 0, err
	}
	var parts []float32
	for p.More() && len(parts) <= 2 {
		x, err := p.number("an amplitude")
		if err != nil {
			return 0, err
		}
		parts = append(parts, float32(x))
	}
	if len(parts) != 2 {
		return 0, fmt.Errorf("%q must be two numbers, [re, im]; with decimal commas, write [re; im]", key)
	}
	return complex(parts[0], parts[1]), p.expect(']')
}

// Write writes c with a line for each point. notes is a struct whose JSON fields
// say where c came from.
func Write[Notes any](w io.Writer, c *polarsk.Constellation, notes Notes) error {
	fields, err := json.MarshalIndent(notes, "", "  ")
	if err != nil {
		return err
	}
	var out bytes.Buffer
	fmt.Fprintf(&out, "{\n  \"format\": %q,\n  \"version\": %d,\n", format, version)
	if fields = bytes.Trim(fields, "{}\n"); len(fields) > 0 {
		fmt.Fprintf(&out, "%s,\n", fields)
	}
	separator := "  \"points\": [\n"
	for label, p := range c.Points() {
		fmt.Fprintf(&out, `%s    {"label": %d, "v": [%v, %v], "h": [%v, %v]}`, separator, label, real(p.V), imag(p.V), real(p.H), imag(p.H))
		separator = ",\n"
	}
	out.WriteString("\n  ]\n}\n")
	_, err = out.WriteTo(w)
	return err
}
