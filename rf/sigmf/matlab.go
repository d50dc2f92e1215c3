package sigmf

import (
	"cmp"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/internal/simd"
)

// A level 5 MAT-file is a list of elements, each a type, a length and a body. A variable's
// body is more elements: flags, sides, name, the real values and the imaginary ones.
const (
	matHeaderBytes  = 128
	maxMATVariables = 1000

	matMatrix, matCompressed = 14, 15
	matComplexFlag           = 0x800
	// The classes from double to uint32 are the plain numbers.
	matDouble, matSingle, matLastClass = 6, 7, 15
)

// matTypes are the ways in which values are stored, whatever their class.
var matTypes = map[uint32]datatype{
	1: ci8, 2: cu8, 3: ci16, 4: {kind: 'u', bits: 16}, 5: {kind: 'i', bits: 32}, 6: {kind: 'u', bits: 32},
	7: cf32, 9: {kind: 'f', bits: 64},
}

// Scalars with these names, in any letter case and with any underscores, describe the samples.
var (
	matRateNames      = []string{"fs", "samplerate", "samprate", "samplingrate"}
	matFrequencyNames = []string{"fc", "centerfrequency", "centrefrequency", "centerfreq"}
)

type element struct {
	kind             uint32
	body, size, next int64
}

type variable struct {
	name       string
	class      uint32
	sides      []int64
	open       func() *io.SectionReader // of what holds the elements
	order      binary.ByteOrder
	real       element
	hasComplex bool
}

func readElement(file io.ReaderAt, order binary.ByteOrder, at int64) (element, error) {
	b, err := readAt(file, at, 8)
	if err != nil {
		return element{}, err
	}
	kind, size := order.Uint32(b), int64(order.Uint32(b[4:]))
	switch {
	case kind>>16 != 0: // up to four bytes share the tag
		return element{kind & 0xffff, at + 4, int64(min(kind>>16, 4)), at + 8}, nil
	case kind == matCompressed:
		return element{kind, at + 8, size, at + 8 + size}, nil
	}
	return element{kind, at + 8, size, at + 8 + (size+7)&^7}, nil
}

// readVariable stops at the real values. It returns nil for what is not numbers.
func readVariable(open func() *io.SectionReader, order binary.ByteOrder) (*variable, error) {
	const maxFieldBytes = 256
	file := open()
	whole, err := readElement(file, order, 0)
	if err != nil || whole.kind != matMatrix || whole.size == 0 {
		return nil, err
	}
	v, at := &variable{open: open, order: order}, whole.body
	for field := range 3 {
		e, err := readElement(file, order, at)
		if err != nil {
			return nil, err
		}
		b, err := readAt(file, e.body, int(min(e.size, maxFieldBytes)))
		if at = e.next; err != nil {
			return nil, err
		}
		switch field {
		case 0:
			flags := order.Uint32(append(b, 0, 0, 0, 0))
			if v.class, v.hasComplex = flags&0xff, flags&matComplexFlag != 0; v.class < matDouble || v.class > matLastClass {
				return nil, nil
			}
		case 1:
			for ; len(b) >= 4; b = b[4:] {
				if n := int64(order.Uint32(b)); n != 1 {
					v.sides = append(v.sides, n)
				}
			}
		case 2:
			v.name = string(b)
		}
	}
	v.real, err = readElement(file, order, at)
	return v, err
}

// plane is the real or the imaginary values.
type plane struct {
	values   *io.SectionReader
	datatype datatype
	raw      []byte
}

func (v *variable) plane(e element) (*plane, error) {
	t, known := matTypes[e.kind]
	if !known {
		return nil, fmt.Errorf("%q is stored as type %d: save it as single or double", v.name, e.kind)
	}
	t.bigEndian = v.order == binary.BigEndian
	return &plane{values: io.NewSectionReader(v.open(), e.body, e.size), datatype: t}, nil
}

func (p *plane) width() int64 { return int64(p.datatype.bits / 8) }

func (p *plane) load(from int64, n int) error {
	p.raw = simd.Resized(p.raw, n*int(p.width()))
	if got, err := p.values.ReadAt(p.raw, from*p.width()); got < len(p.raw) {
		return err
	}
	return nil
}

// at returns a value as it stands: a double that is whole may be stored as a narrow integer.
func (p *plane) at(i int) float64 {
	return p.datatype.number(p.raw[int64(i)*p.width():][:p.width()])
}

// joined shows two planes as cf32 samples.
type joined struct {
	planes [2]*plane
	scale  float64
}

func (j *joined) ReadAt(dst []byte, at int64) (int, error) {
	n := len(dst) / cf32.bytes()
	for k, p := range j.planes {
		if err := p.load(at/int64(cf32.bytes()), n); err != nil {
			return 0, err
		}
		for i := range n {
			binary.LittleEndian.PutUint32(dst[8*i+4*k:], math.Float32bits(float32(p.at(i)*j.scale)))
		}
	}
	return len(dst), nil
}

func (r *recording) addMATLAB(name string, file *io.SectionReader) error {
	head, err := readAt(file, 0, matHeaderBytes)
	if err != nil {
		return err
	}
	var order binary.ByteOrder = binary.LittleEndian
	if head[126] == 'M' {
		order = binary.BigEndian
	}
	var m matrix
	var found []*variable
	for at, n := int64(matHeaderBytes), 0; at+8 <= file.Size(); n++ {
		if n == maxMATVariables {
			return fmt.Errorf("it holds more variables than the limit of %d: save the samples alone", maxMATVariables)
		}
		e, err := readElement(file, order, at)
		if err != nil {
			return err
		}
		plain := io.NewSectionReader(file, at, min(e.next, file.Size())-at)
		open := func() *io.SectionReader { return plain }
		if at = e.next; e.kind == matCompressed {
			open = func() *io.SectionReader {
				return unpacked(func() (io.Reader, error) { return zlib.NewReader(io.NewSectionReader(file, e.body, e.size)) }, 0, pipeBytes)
			}
		}
		switch v, err := readVariable(open, order); {
		case err != nil:
			return err
		case v != nil && v.hasComplex && v.sides != nil:
			found = append(found, v)
		case v != nil && v.sides == nil:
			m.noteScalar(v)
		}
	}
	if len(found) == 0 {
		return errors.New("it holds no complex matrix: save the samples as one, such as complex(i, q), and not inside a struct or a cell")
	} else if len(found) > 1 {
		return fmt.Errorf("it holds %d complex matrices, such as %q and %q: save the samples alone, with a column for each channel", len(found), found[0].name, found[1].name)
	}
	if err := m.take(found[0], file.Size()); err != nil {
		return err
	}
	return r.addMatrix(name, m)
}

func (m *matrix) noteScalar(v *variable) {
	p, err := v.plane(v.real)
	if err != nil || p.load(0, 1) != nil {
		return
	}
	switch name := strings.ReplaceAll(strings.ToLower(v.name), "_", ""); {
	case slices.Contains(matRateNames, name):
		m.rateHz = stated(p.at(0))
	case slices.Contains(matFrequencyNames, name):
		m.frequencyHz = stated(p.at(0))
	}
}

// take makes v the matrix. MATLAB stores it column by column.
func (m *matrix) take(v *variable, fileBytes int64) error {
	if len(v.sides) > 2 {
		return fmt.Errorf("%q has %d dimensions: give it a column for each channel", v.name, len(v.sides))
	}
	if err := checkUnpacked(2*v.real.size, fileBytes); err != nil {
		return err
	}
	imaginary, err := readElement(v.open(), v.order, v.real.next)
	if err != nil {
		return err
	}
	re, errRe := v.plane(v.real)
	im, errIm := v.plane(imaginary)
	if err := cmp.Or(errRe, errIm); err != nil {
		return err
	}
	scale := 1.0
	if v.class > matSingle { // int8, uint8, int16 and so on
		scale = math.Ldexp(1, 1-8<<((v.class-matSingle-1)/2))
	}
	size := min(v.real.size/re.width(), min(imaginary.size, v.open().Size()-imaginary.body)/im.width()) * int64(cf32.bytes())
	m.datatype, m.inner, m.outer = cf32, v.sides[0], append(v.sides, 1)[1]
	m.open = func() *io.SectionReader {
		re, _ := v.plane(v.real) // both have worked
		im, _ := v.plane(imaginary)
		return io.NewSectionReader(&joined{[2]*plane{re, im}, scale}, 0, size)
	}
	return nil
}
