package sigmf

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
)

const maxNumPyHeaderBytes = 1 << 16

// The header is a Python literal, of which only these values are needed.
var (
	numPyType    = regexp.MustCompile(`['"]descr['"]\s*:\s*['"]([<>=|]?)(\w+)['"]`)
	numPyFortran = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*True`)
	numPyShape   = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([^)]*)\)`)
	numPySide    = regexp.MustCompile(`\d+`)
)

func (r *recording) addNumPy(name string, file *io.SectionReader) error {
	return r.addArray(name, func() *io.SectionReader { return file })
}

// addArray reads a .npy file through as many readers as it has rows.
func (r *recording) addArray(name string, open func() *io.SectionReader) error {
	file := open()
	head, err := readAt(file, 0, 12)
	if err != nil {
		return err
	}
	at, size := int64(10), int64(binary.LittleEndian.Uint16(head[8:]))
	if head[6] > 1 {
		at, size = 12, int64(binary.LittleEndian.Uint32(head[8:]))
	}
	if size > maxNumPyHeaderBytes {
		return fmt.Errorf("its header is longer than the limit of %d bytes", maxNumPyHeaderBytes)
	}
	header, err := readAt(file, at, int(size))
	if err != nil {
		return err
	}
	const cure = "save one complex64 or complex128 matrix, such as i + 1j*q"
	kind, shape := numPyType.FindSubmatch(header), numPyShape.FindSubmatch(header)
	if kind == nil || shape == nil {
		return errors.New("it holds no plain array: " + cure)
	}
	bits := map[string]int{"c8": 32, "c16": 64}[string(kind[2])]
	if bits == 0 {
		return fmt.Errorf("its array is of the type %.20s: %s", kind[2], cure)
	}
	var sides []int64
	for _, digits := range numPySide.FindAll(shape[1], -1) {
		if n, _ := strconv.ParseInt(string(digits), 10, 64); n != 1 { // too large gives the largest
			sides = append(sides, n)
		}
	}
	if len(sides) > 2 {
		return fmt.Errorf("its array has %d dimensions: %s", len(sides), cure)
	}
	sides = append(sides, 1, 1)
	m := matrix{
		datatype: datatype{kind: 'f', bits: bits, bigEndian: string(kind[1]) == ">"}, outer: sides[0], inner: sides[1],
		open: func() *io.SectionReader { return io.NewSectionReader(open(), at+size, file.Size()-at-size) },
	}
	if numPyFortran.Match(header) {
		m.inner, m.outer = m.outer, m.inner
	}
	return r.addMatrix(name, m)
}
