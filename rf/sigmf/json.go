package sigmf

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/big"
	"strconv"
	"strings"

	"github.com/polarsk/transceiver/internal/store/textfile"
)

// count is a non-negative integer in any JSON spelling, 2.497536E+6 included.
type count int64

func (c *count) UnmarshalJSON(data []byte) error {
	text := strings.Trim(string(data), `"`)
	if text == "null" {
		return nil
	}
	if n, err := strconv.ParseInt(text, 10, 64); err == nil && n >= 0 {
		*c = count(n)
		return nil
	}
	// The rough value keeps a huge exponent away from the exact arithmetic.
	if rough, err := strconv.ParseFloat(text, 64); err == nil && len(text) < 64 && rough >= 0 && rough < 1e19 {
		if rough == 0 {
			*c = 0
			return nil
		}
		if exact, ok := new(big.Rat).SetString(text); ok && exact.IsInt() && exact.Num().IsInt64() {
			*c = count(exact.Num().Int64())
			return nil
		}
	}
	return fmt.Errorf("%.40s is not a whole number from 0 to 2^63-1", data)
}

// number is a finite value, which some writers put in quotes.
type number float64

func (n *number) UnmarshalJSON(data []byte) error {
	text := strings.Trim(string(data), `"`)
	if text == "null" {
		return nil
	}
	x, err := strconv.ParseFloat(text, 64)
	if err != nil || x-x != 0 {
		return fmt.Errorf("%.40s is not a number: write it like 2000000 or 2.45e9", data)
	}
	*n = number(x)
	return nil
}

// walker goes through a JSON file one value at a time, in bounded memory.
type walker struct {
	file   *io.SectionReader
	budget io.LimitedReader
	dec    *json.Decoder
}

func newWalker(file *io.SectionReader) (*walker, error) {
	if file.Size() > maxMetadataBytes {
		return nil, fmt.Errorf("the metadata is larger than the limit of %s: remove annotations", textfile.Size(maxMetadataBytes))
	}
	w := &walker{file: file}
	w.budget.R = w.text()
	w.dec = json.NewDecoder(&w.budget)
	return w, nil
}

func (w *walker) text() io.Reader {
	return textfile.NewReader(io.NewSectionReader(w.file, 0, w.file.Size()))
}

// errStop ends a walk early.
var errStop = errors.New("stop")

// object calls member for each key, in lower case, to consume its value.
func (w *walker) object(member func(key string) error) error {
	return w.compound('{', func() error {
		token, err := w.dec.Token()
		if err != nil {
			return w.locate(err)
		}
		key, _ := token.(string)
		return member(strings.ToLower(key))
	})
}

// compound calls each for every element of an object or array. Null has none.
func (w *walker) compound(open json.Delim, each func() error) error {
	w.budget.N = maxValueBytes
	token, err := w.dec.Token()
	switch {
	case err != nil:
		return w.locate(err)
	case token == nil:
		return nil
	case token != open:
		return w.locate(fmt.Errorf("expected %s", open))
	}
	for w.budget.N = maxValueBytes; w.dec.More(); w.budget.N = maxValueBytes {
		if err := each(); err != nil {
			return err
		}
	}
	_, err = w.dec.Token()
	return w.locate(err)
}

// value decodes the next value, matching keys in any letter case.
func (w *walker) value(into any) error {
	w.budget.N = maxValueBytes
	var raw json.RawMessage
	if err := w.dec.Decode(&raw); err != nil {
		return w.locate(err)
	}
	if into == nil {
		return nil
	}
	err := json.Unmarshal(raw, into)
	if err == nil {
		return nil
	}
	start := w.dec.InputOffset() - int64(len(raw))
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return fmt.Errorf("line %d: %s cannot be a JSON %s", w.line(start+wrong.Offset), wrong.Field, wrong.Value)
	} else if ok {
		err = fmt.Errorf("expected an object, not a JSON %s", wrong.Value)
	}
	return fmt.Errorf("in the object from line %d: %w", w.line(start), err)
}

// locate adds the line at which the walk stopped.
func (w *walker) locate(err error) error {
	offset := w.dec.InputOffset()
	_, syntax := errors.AsType[*json.SyntaxError](err)
	switch {
	case err == nil:
		return nil
	case w.budget.N == 0:
		err = fmt.Errorf("one value is larger than the limit of %s", textfile.Size(maxValueBytes))
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("the JSON ends early: the file is empty or was cut short")
	case syntax:
		// A streaming decoder's offsets leave out the tokens it stepped over, so
		// the start of the file is scanned again in one piece.
		again := json.NewDecoder(io.LimitReader(w.text(), maxValueBytes))
		if exact, ok := errors.AsType[*json.SyntaxError](again.Decode(new(json.RawMessage))); ok {
			offset, err = exact.Offset-1, exact
		}
		err = fmt.Errorf("not valid JSON: %w", err)
	}
	return fmt.Errorf("line %d: %w", w.line(offset), err)
}

func (w *walker) line(offset int64) int {
	line, text, buf := 1, io.LimitReader(w.text(), offset), make([]byte, 32<<10)
	for {
		n, err := text.Read(buf)
		line += bytes.Count(buf[:n], []byte{'\n'})
		if err != nil {
			return line
		}
	}
}
