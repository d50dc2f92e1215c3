package transfer

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
)

// entry is what the spool knows of one frame: nothing (zero), that it was bad,
// or where its payload lies.
type entry uint64

const (
	entryBad    entry = 1
	entryGood   entry = 2
	lengthShift       = 2
	offsetShift       = 20

	entryBytes  = 8
	pageEntries = 512
	maxPayload  = 1<<(offsetShift-lengthShift) - 1
)

func (e entry) good() bool { return e&entryGood != 0 }
func (e entry) bad() bool  { return e == entryBad }

// spool keeps frames on disk, so that memory does not grow with the transfer.
// Payloads are appended to one file; a second, sparse one has an entry for each
// frame number. Both are unlinked at once and so vanish even after kill -9.
type spool struct {
	data, index *os.File
	size        int64 // of data
	end         int64 // one past the highest number that has an entry

	page      [pageEntries * entryBytes]byte
	pageIndex int64
	dirty     bool
	payload   []byte
}

func newSpool(dir string) (*spool, error) {
	s := new(spool)
	for _, file := range []**os.File{&s.data, &s.index} {
		f, err := os.CreateTemp(dir, "polarsk-spool-")
		if err == nil {
			*file = f
			err = os.Remove(f.Name())
		}
		if err != nil {
			_ = s.close()
			return nil, spoolError(err)
		}
	}
	return s, nil
}

// CheckSpool reports whether frames could be kept in dir.
func CheckSpool(dir string) error {
	s, err := newSpool(dir)
	if err == nil {
		err = errors.Join(s.put(0, []byte{0}), s.close())
	}
	return err
}

func spoolError(err error) error {
	return fmt.Errorf("cannot keep frames for a later pass (receiver.spool_dir chooses the folder): %w", err)
}

// slot returns the bytes of frame n's entry.
func (s *spool) slot(n int64) ([]byte, error) {
	if want := n / pageEntries; want != s.pageIndex {
		if s.dirty {
			if _, err := s.index.WriteAt(s.page[:], s.pageIndex*int64(len(s.page))); err != nil {
				return nil, spoolError(err)
			}
		}
		clear(s.page[:])
		s.pageIndex, s.dirty = want, false
		if _, err := s.index.ReadAt(s.page[:], want*int64(len(s.page))); err != nil && !errors.Is(err, io.EOF) {
			return nil, spoolError(err)
		}
	}
	return s.page[n%pageEntries*entryBytes:][:entryBytes], nil
}

// entry also works on a nil spool, which holds nothing.
func (s *spool) entry(n int64) (entry, error) {
	if s == nil || n >= s.end {
		return 0, nil
	}
	slot, err := s.slot(n)
	if err != nil {
		return 0, err
	}
	return entry(binary.LittleEndian.Uint64(slot)), nil
}

func (s *spool) set(n int64, e entry) error {
	slot, err := s.slot(n)
	if err != nil {
		return err
	}
	binary.LittleEndian.PutUint64(slot, uint64(e))
	s.dirty, s.end = true, max(s.end, n+1)
	return nil
}

func (s *spool) markBad(n int64) error { return s.set(n, entryBad) }

func (s *spool) put(n int64, payload []byte) error {
	if _, err := s.data.WriteAt(payload, s.size); err != nil {
		return spoolError(err)
	}
	e := entry(s.size)<<offsetShift | entry(len(payload))<<lengthShift | entryGood
	s.size += int64(len(payload))
	return s.set(n, e)
}

// replace is put, in the place of an entry of the same length.
func (s *spool) replace(e entry, payload []byte) error {
	if _, err := s.data.WriteAt(payload, int64(e>>offsetShift)); err != nil {
		return spoolError(err)
	}
	return nil
}

func (e entry) length() int { return int(e >> lengthShift & maxPayload) }

// bytes also works on a nil spool.
func (s *spool) bytes() int64 {
	if s == nil {
		return 0
	}
	return s.size
}

// read returns a payload that is valid until the next call.
func (s *spool) read(e entry) ([]byte, error) {
	length := e.length()
	if cap(s.payload) < length {
		s.payload = make([]byte, length)
	}
	if _, err := s.data.ReadAt(s.payload[:length], int64(e>>offsetShift)); err != nil {
		return nil, spoolError(err)
	}
	return s.payload[:length], nil
}

func (s *spool) close() error {
	if s == nil {
		return nil
	}
	return errors.Join(s.data.Close(), s.index.Close())
}
