package sounding

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"os"

	"github.com/polarsk/transceiver/internal/simd"
)

// header leads a snapshot in the spool.
type header struct {
	// Symbol counts from the segment's first, and Delay is that of the first tap after the
	// symbol's nominal time.
	TimeS, Symbol, Delay float64
	// Seconds is the snapshot's share of its frame.
	Seconds             float64
	Segment, Step, Taps int32
	Shaped              bool
}

// spool is a temporary file of snapshots. Its first failure sticks.
type spool struct {
	file    *os.File
	buffer  *bufio.Writer
	bytes   []byte
	entries int
	count   int64
	err     error
}

func newSpool() (*spool, error) {
	file, err := os.CreateTemp("", "polarsk-sounding-")
	if err != nil {
		return nil, spoolError(err)
	}
	_ = os.Remove(file.Name()) // where that works, not even a kill leaves it behind
	return &spool{file: file, buffer: bufio.NewWriter(file)}, nil
}

func spoolError(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot keep the snapshots of the channel: %w: set TMPDIR to a folder with room", err)
}

func (s *spool) close() error {
	err := s.file.Close()
	if failed := os.Remove(s.file.Name()); !errors.Is(failed, os.ErrNotExist) {
		err = errors.Join(err, failed)
	}
	return err
}

func (s *spool) write(h header, gains [][2][]complex64) {
	s.bytes, _ = binary.Append(s.bytes[:0], binary.LittleEndian, h) // it has a fixed size
	for _, feeds := range gains {
		for _, taps := range feeds {
			for _, g := range taps {
				s.bytes = binary.LittleEndian.AppendUint64(s.bytes, uint64(math.Float32bits(real(g)))|uint64(math.Float32bits(imag(g)))<<32)
			}
		}
	}
	if s.err == nil {
		_, err := s.buffer.Write(s.bytes)
		s.entries, s.count, s.err = 2*len(gains), s.count+1, spoolError(err)
	}
}

// all yields each snapshot, with the taps of one entry after another.
func (s *spool) all() iter.Seq2[header, []complex64] {
	return func(yield func(header, []complex64) bool) {
		if s.err == nil {
			s.err = spoolError(s.buffer.Flush())
		}
		var taps []complex64
		reader := bufio.NewReaderSize(io.NewSectionReader(s.file, 0, math.MaxInt64), 64<<10)
		for n := int64(0); n < s.count && s.err == nil; n++ {
			var h header
			err := binary.Read(reader, binary.LittleEndian, &h)
			if err == nil {
				s.bytes = simd.Resized(s.bytes, 8*s.entries*int(h.Taps))
				_, err = io.ReadFull(reader, s.bytes)
			}
			if s.err = spoolError(err); err != nil {
				return
			}
			taps = simd.Resized(taps, len(s.bytes)/8)
			for i := range taps {
				both := binary.LittleEndian.Uint64(s.bytes[8*i:])
				taps[i] = complex(math.Float32frombits(uint32(both)), math.Float32frombits(uint32(both>>32)))
			}
			if !yield(h, taps) {
				return
			}
		}
	}
}
