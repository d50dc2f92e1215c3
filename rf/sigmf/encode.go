package sigmf

import (
	"math"

	"github.com/polarsk/transceiver/internal/simd"
)

// span is how well the values have suited an integer type.
type span struct {
	peak    float64
	clipped int64
}

// encode interleaves samples from..to of each channel.
func (t datatype) encode(s *span, dst []byte, src [][]complex64, from, to int) {
	if len(src) == 2 && t == cf32 {
		simd.InterleaveFloat32(dst, src[0][from:to], src[1][from:to])
		return
	}
	width, scale := t.bits/8, 1/t.unit()
	for c, channel := range src {
		for i, x := range channel[from:to] {
			for k, v := range [2]float32{real(x), imag(x)} {
				var word uint64
				switch steps := math.RoundToEven(float64(v) * scale); {
				case t.kind == 'f' && t.bits == 32:
					word = uint64(math.Float32bits(v))
				case t.kind == 'f':
					word = math.Float64bits(float64(v))
				case steps >= -scale && steps < scale:
					word, s.peak = uint64(int64(steps)), max(s.peak, math.Abs(float64(v)))
				default:
					if steps != scale { // exactly 1 only rounds
						s.clipped++
					}
					if !math.IsNaN(steps) {
						word = uint64(int64(min(max(steps, -scale), scale-1)))
					}
				}
				t.put(dst[(2*(i*len(src)+c)+k)*width:][:width], word)
			}
		}
	}
}

func (t datatype) put(b []byte, word uint64) {
	if t.kind == 'u' {
		word ^= 1 << (t.bits - 1)
	}
	for i := range b {
		if t.bigEndian {
			i = len(b) - 1 - i
		}
		b[i], word = byte(word), word>>8
	}
}
