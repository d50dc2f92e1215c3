package sigmf

import (
	"encoding/binary"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/polarsk/transceiver/internal/simd"
)

// datatype is how one complex sample is stored.
type datatype struct {
	kind      byte // 'f', 'i' or 'u'
	bits      int  // of I alone
	bigEndian bool
}

var (
	cf32 = datatype{kind: 'f', bits: 32}
	ci16 = datatype{kind: 'i', bits: 16}
	ci8  = datatype{kind: 'i', bits: 8}
	cu8  = datatype{kind: 'u', bits: 8}
)

var datatypePattern = regexp.MustCompile(`^([cr])(f32|f64|[iu]32|[iu]16|[iu]8)(_le|_be)?$`)

func parseDatatype(name string) (datatype, error) {
	m := datatypePattern.FindStringSubmatch(strings.ToLower(strings.TrimSpace(name)))
	if m == nil {
		return datatype{}, fmt.Errorf("%.40q is not a SigMF datatype: expected one like cf32_le, ci16_le, ci8 or cu8", name)
	}
	bits, _ := strconv.Atoi(m[2][1:]) // the pattern admits only digits
	switch {
	case m[1] == "r":
		return datatype{}, fmt.Errorf("datatype %s holds real samples: record complex (I and Q) ones", name)
	case bits > 8 && m[3] == "":
		return datatype{}, fmt.Errorf("datatype %s lacks its byte order: add _le (most machines) or _be", name)
	}
	return datatype{m[2][0], bits, bits > 8 && m[3] == "_be"}, nil
}

// parseShortDatatype takes a name as a person types it, where no byte order means _le.
func parseShortDatatype(name string) (datatype, error) {
	if t, err := parseDatatype(name + "_le"); err == nil {
		return t, nil
	}
	return parseDatatype(name)
}

func (t datatype) String() string {
	name := fmt.Sprintf("c%c%d", t.kind, t.bits)
	switch {
	case t.bits == 8:
		return name
	case t.bigEndian:
		return name + "_be"
	}
	return name + "_le"
}

// bytes is the size of one sample of one channel.
func (t datatype) bytes() int { return t.bits / 4 }

// unit is what one step of an integer type is worth.
func (t datatype) unit() float64 { return 1 / float64(uint64(1)<<(t.bits-1)) }

// fullScale is the largest value that an integer type holds, and zero for floats.
func (t datatype) fullScale() float64 {
	if t.kind == 'f' {
		return 0
	}
	return 1 - t.unit()
}

// decode splits src, n interleaved samples, into the start of each channel.
func (t datatype) decode(dst [][]complex64, src []byte, n int) {
	if len(dst) == 2 {
		switch t {
		case cf32:
			simd.DeinterleaveFloat32(dst[0][:n], dst[1], src)
			return
		case ci16:
			simd.DeinterleaveInt16(dst[0][:n], dst[1], src, float32(t.unit()))
			return
		case ci8:
			simd.DeinterleaveInt8(dst[0][:n], dst[1], src, float32(t.unit()))
			return
		}
	}
	for c, channel := range dst {
		t.decodeChannel(channel[:n], src[c*t.bytes():], len(dst)*t.bytes())
	}
}

// decodeChannel takes one sample from every stride bytes.
func (t datatype) decodeChannel(dst []complex64, src []byte, stride int) {
	le := binary.LittleEndian
	switch t {
	case cf32:
		for i := range dst {
			b := (*[8]byte)(src[i*stride:])
			dst[i] = complex(math.Float32frombits(le.Uint32(b[:])), math.Float32frombits(le.Uint32(b[4:])))
		}
	case ci16:
		for i := range dst {
			b := (*[4]byte)(src[i*stride:])
			dst[i] = complex(float32(int16(le.Uint16(b[:])))/(1<<15), float32(int16(le.Uint16(b[2:])))/(1<<15))
		}
	case ci8:
		for i := range dst {
			b := (*[2]byte)(src[i*stride:])
			dst[i] = complex(float32(int8(b[0]))/(1<<7), float32(int8(b[1]))/(1<<7))
		}
	case cu8:
		for i := range dst {
			b := (*[2]byte)(src[i*stride:])
			dst[i] = complex(float32(b[0])/(1<<7)-1, float32(b[1])/(1<<7)-1)
		}
	default:
		width := t.bits / 8
		for i := range dst {
			b := src[i*stride:]
			dst[i] = complex(float32(t.value(b[:width])), float32(t.value(b[width:2*width])))
		}
	}
}

// number returns an I or Q value of any type as it is stored.
func (t datatype) number(b []byte) float64 {
	var word uint64
	for i := range b {
		if !t.bigEndian {
			i = len(b) - 1 - i
		}
		word = word<<8 | uint64(b[i])
	}
	switch {
	case t.kind == 'f' && t.bits == 32:
		return float64(math.Float32frombits(uint32(word)))
	case t.kind == 'f':
		return math.Float64frombits(word)
	case t.kind == 'i':
		return float64(int64(word<<(64-t.bits)) >> (64 - t.bits))
	}
	return float64(word)
}

// value is number at a full scale of 1.
func (t datatype) value(b []byte) float64 {
	switch x := t.number(b); t.kind {
	case 'i':
		return x * t.unit()
	case 'u':
		return x*t.unit() - 1
	default:
		return x
	}
}
