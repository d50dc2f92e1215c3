package external

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/internal/simd"
)

const protocolVersion = 1

func appendFloat(dst []byte, x float32) []byte {
	return binary.LittleEndian.AppendUint32(dst, math.Float32bits(x))
}

func appendComplex(dst []byte, z complex64) []byte {
	return appendFloat(appendFloat(dst, real(z)), imag(z))
}

// appendRequest adds a line of JSON, and then each array in C order.
func appendRequest(dst []byte, o *channel.Observation) []byte {
	symbols, rows, soundings := o.Belief.Len(), len(o.Y), len(o.Soundings)
	size := symbols*(8*rows+16+4+4) + soundings*(4+4+16*rows)
	dst = fmt.Appendf(dst, `{"protocol": %d, "symbols": %d, "rows": %d, "soundings": %d, "equalized": %t, "bytes": %d}`+"\n",
		protocolVersion, symbols, rows, soundings, o.Equalized, size)
	for _, columns := range [][][]complex64{o.Y, o.Belief.Mean[:]} {
		for n := range symbols {
			for _, column := range columns {
				dst = appendComplex(dst, column[n])
			}
		}
	}
	for n := range symbols {
		dst = appendFloat(dst, o.Belief.Variance[0][n]+o.Belief.Variance[1][n])
	}
	for n := range symbols {
		dst = appendFloat(dst, float32(o.Noise[n/channel.Run]))
	}
	for _, s := range o.Soundings {
		dst = appendFloat(dst, float32(s.At))
	}
	for _, s := range o.Soundings {
		dst = appendFloat(dst, float32(s.Energy))
	}
	for _, s := range o.Soundings {
		for _, row := range s.H {
			dst = appendComplex(appendComplex(dst, complex64(row[0])), complex64(row[1]))
		}
	}
	return dst
}

// readAnswer takes a line of JSON, the channel at every symbol, and perhaps its error.
func (p *process) readAnswer(dst *channel.Track) error {
	rows, symbols := len(dst.H), len(dst.H[0][0])
	line, err := p.answers.ReadSlice('\n')
	if err != nil && !errors.Is(err, bufio.ErrBufferFull) && (len(line) == 0 || err != io.EOF) {
		return err
	}
	var head struct {
		Shape []int `json:"shape"`
		Error bool  `json:"error"`
	}
	want := []int{symbols, rows, 2}
	if json.Unmarshal(line, &head) != nil || head.Shape == nil {
		return fmt.Errorf(`answered %.60q in place of a line such as {"shape": [%d, %d, 2]}: print messages to standard error, and send no more values than the shape says, as complex64`,
			bytes.TrimSpace(line), symbols, rows)
	}
	if !slices.Equal(head.Shape, want) {
		return fmt.Errorf("answered with the shape %.80s, and this frame needs %v: symbols, rows, and the two feeds", fmt.Sprint(head.Shape), want)
	}
	count := 4 * symbols * rows
	if head.Error {
		count += symbols
	}
	p.response = simd.Resized(p.response, 4*count)
	if _, err := io.ReadFull(p.answers, p.response); err != nil {
		return err
	}
	if extra := p.answers.Buffered(); extra > 0 {
		return fmt.Errorf("sent more than the %d bytes of its shape %v: send complex64, not complex128, and print messages to standard error", len(p.response), want)
	}
	value := func(i int) float32 { return math.Float32frombits(binary.LittleEndian.Uint32(p.response[4*i:])) }
	for i := range count {
		if v := value(i); !(math.Abs(float64(v)) < 1e15) || i >= 4*symbols*rows && v < 0 {
			return fmt.Errorf("answered with the value %g: the channel must be finite complex64, not complex128, and its error float32 and not negative", v)
		}
	}
	for n := range symbols {
		for r, feeds := range dst.H {
			at := 4 * (n*rows + r)
			feeds[0][n], feeds[1][n] = complex(value(at), value(at+1)), complex(value(at+2), value(at+3))
		}
	}
	for i := 4 * symbols * rows; i < count; i++ {
		dst.Error = append(dst.Error, value(i))
	}
	return nil
}
