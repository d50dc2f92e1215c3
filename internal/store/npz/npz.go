// Package npz writes numpy's archives of arrays that grow along their first axis.
//
// A zip file takes one member at a time. So until Close each array is an .npy file of its
// own in the folder NAME.parts, where a run that is killed leaves what it had at the last Flush.
package npz

import (
	"archive/zip"
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/polarsk/transceiver/internal/store/outfile"
)

// Element is what an array can hold.
type Element interface {
	bool | int64 | float32 | float64 | complex64
}

// headerBytes leaves room for any shape, and keeps the data aligned.
const headerBytes = 128

// Writer makes one archive. Its first failure sticks, and Flush and Close return it.
type Writer struct {
	path, dir string
	parts     []*part
	scratch   []byte
	err       error
}

type part struct {
	name, dtype string
	inner       []int // the shape after the first axis
	count       int64 // of elements
	file        *os.File
	buffer      *bufio.Writer
}

// Create starts an archive. A file at path stays as it is until Close.
func Create(path string) (*Writer, error) {
	dir := path + ".parts"
	info, err := os.Stat(path)
	if err == nil && !info.Mode().IsRegular() {
		dir, err = os.MkdirTemp("", "polarsk-export-") // nothing belongs beside a device
	} else if err = os.Mkdir(dir, 0o777); errors.Is(err, os.ErrExist) {
		dir, err = os.MkdirTemp(filepath.Dir(dir), filepath.Base(dir)+"-")
	}
	if err != nil {
		return nil, fmt.Errorf("cannot write %s: %w", path, err)
	}
	return &Writer{path: path, dir: dir}, nil
}

// Array is one member of an archive.
type Array[T Element] struct {
	w *Writer
	*part
}

// NewArray adds an empty array whose rows have the given shape.
func NewArray[T Element](w *Writer, name string, inner ...int) Array[T] {
	p := &part{name: name + ".npy", inner: inner}
	switch any(*new(T)).(type) {
	case bool:
		p.dtype = "|b1"
	case int64:
		p.dtype = "<i8"
	case float32:
		p.dtype = "<f4"
	case float64:
		p.dtype = "<f8"
	case complex64:
		p.dtype = "<c8"
	}
	if w.err == nil {
		p.file, w.err = os.Create(filepath.Join(w.dir, p.name))
	}
	if w.err == nil {
		p.buffer, w.parts = bufio.NewWriterSize(p.file, 64<<10), append(w.parts, p)
		_, w.err = p.buffer.Write(p.header())
	}
	return Array[T]{w, p}
}

// Append adds elements in C order. By the next Flush they must fill whole rows.
func (a Array[T]) Append(values ...T) {
	w := a.w
	if w.err == nil {
		w.scratch, w.err = appendBytes(w.scratch[:0], values)
	}
	if w.err == nil {
		a.count += int64(len(values))
		_, w.err = a.buffer.Write(w.scratch)
	}
}

func appendBytes[T Element](dst []byte, values []T) ([]byte, error) {
	// The package takes complex numbers only by reflection, which is ten times slower.
	if numbers, ok := any(values).([]complex64); ok {
		for _, z := range numbers {
			dst = binary.LittleEndian.AppendUint64(dst, uint64(math.Float32bits(real(z)))|uint64(math.Float32bits(imag(z)))<<32)
		}
		return dst, nil
	}
	return binary.Append(dst, binary.LittleEndian, values)
}

func (p *part) header() []byte {
	rows, shape := p.count, ""
	for _, n := range p.inner {
		rows, shape = rows/int64(n), shape+fmt.Sprintf(" %d,", n)
	}
	const start = "\x93NUMPY\x01\x00"
	text := fmt.Sprintf("{'descr': '%s', 'fortran_order': False, 'shape': (%d,%s)}", p.dtype, rows, shape)
	header := binary.LittleEndian.AppendUint16([]byte(start), uint16(headerBytes-len(start)-2))
	return append(header, text+strings.Repeat(" ", headerBytes-len(header)-len(text)-1)+"\n"...)
}

// Flush makes each part a whole .npy file.
func (w *Writer) Flush() error {
	for _, p := range w.parts {
		if w.err == nil {
			w.err = p.buffer.Flush()
		}
	}
	for _, p := range w.parts {
		if w.err == nil {
			_, w.err = p.file.WriteAt(p.header(), 0)
		}
	}
	return w.Err()
}

// Err returns the first failure.
func (w *Writer) Err() error {
	if w.err != nil {
		return fmt.Errorf("cannot write %s: %w", w.path, w.err)
	}
	return nil
}

// Close joins the parts into the archive, and removes them if that succeeds.
func (w *Writer) Close() error {
	err := w.Flush()
	if err == nil {
		err = outfile.Write(w.path, w.join)
	}
	for _, p := range w.parts {
		err = errors.Join(err, p.file.Close())
	}
	if err != nil {
		return fmt.Errorf("%w; the arrays so far are in %s", err, w.dir)
	}
	return os.RemoveAll(w.dir)
}

// Abandon removes the parts, and leaves a file at the path as it was.
func (w *Writer) Abandon() error {
	for _, p := range w.parts {
		_ = p.file.Close() // what it holds is not wanted
	}
	return os.RemoveAll(w.dir)
}

func (w *Writer) join(out io.Writer) error {
	archive := zip.NewWriter(out)
	for _, p := range w.parts {
		member, err := archive.CreateHeader(&zip.FileHeader{Name: p.name, Method: zip.Store})
		if err != nil {
			return err
		}
		if _, err := io.Copy(member, io.NewSectionReader(p.file, 0, math.MaxInt64)); err != nil {
			return err
		}
	}
	return archive.Close()
}
