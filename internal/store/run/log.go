package run

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"os"

	"github.com/polarsk/transceiver/internal/store/textfile"
	"github.com/polarsk/transceiver/polarsk"
)

// Limits on a log. Its length has none, since it is read a line at a time.
const (
	maxLineBytes = 4 << 20
	maxEvents    = 1 << 22
)

// ReadLog yields the frames of a log file, without their taps, and ends after the first
// error. A last line that was cut short is left out.
func ReadLog(path string) iter.Seq2[Frame, error] {
	return readLines(path, func(line []byte) (Frame, error) {
		var skipping struct {
			Frame
			Taps skipped `json:"taps"`
		}
		skipping.Frame = blankFrame()
		if err := json.Unmarshal(line, &skipping); err != nil {
			return skipping.Frame, err
		}
		return skipping.Frame, skipping.check()
	})
}

type skipped struct{}

func (skipped) UnmarshalJSON([]byte) error { return nil }

// ReadTaps is ReadLog with the taps, which take most of the time.
func ReadTaps(path string) iter.Seq2[Frame, error] {
	return readLines(path, func(line []byte) (Frame, error) {
		f := blankFrame()
		if err := json.Unmarshal(line, &f); err != nil {
			return f, err
		}
		return f, f.check()
	})
}

func blankFrame() Frame {
	u := Unknown()
	return Frame{Sample: math.MinInt64, TimeS: u, SNRdB: u, EVMdB: u, CFOHz: u, ClockPPM: u}
}

func (f *Frame) check() error {
	switch e := f.Errors; {
	case f.Sample == math.MinInt64:
		return errors.New(`there is no "sample", so this is not a frame from rxd --log`)
	case len(f.H) > polarsk.MaxRows || len(f.NoiseVar) > polarsk.MaxRows:
		return fmt.Errorf("the frame has more receive channels than the limit of %d", polarsk.MaxRows)
	case e != nil && (e.BitErrors < 0 || e.BitErrors > e.Bits || e.RawErrors < 0 || e.RawErrors > e.RawBits):
		return errors.New("the error counts are not between 0 and the bit counts")
	case f.Taps != nil:
		return f.Taps.check()
	}
	return nil
}

func readLines[T any](path string, parse func([]byte) (T, error)) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var none T
		file, err := os.Open(path)
		if err != nil {
			yield(none, err)
			return
		}
		defer func() { _ = file.Close() }()
		lines := bufio.NewReaderSize(textfile.NewReader(file), maxLineBytes)
		for number := 1; ; number++ {
			line, err := lines.ReadSlice('\n')
			last := err == io.EOF
			if errors.Is(err, bufio.ErrBufferFull) {
				err = fmt.Errorf("longer than the limit of %s, so this is not a log", textfile.Size(maxLineBytes))
			}
			item := none
			line = bytes.TrimSpace(line)
			if err == nil || last {
				if len(line) == 0 && !last {
					continue
				}
				if last && (len(line) == 0 || line[0] == '{' && !json.Valid(line)) {
					return
				}
				item, err = parse(line)
			}
			if err != nil {
				yield(none, fmt.Errorf("%s: line %d: %w", path, number, err))
				return
			}
			if !yield(item, nil) || last {
				return
			}
		}
	}
}
