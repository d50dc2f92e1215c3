package frontend

import (
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/pulse"
)

// Shifter moves a stream's samples between the carrier and the oscillator.
type Shifter struct {
	mixers []*pulse.Mixer
	spurs  []dcBlocker
}

// Shifter returns the one for a stream with this tuning. A receiver's also
// removes the spur at its oscillator, which the shift would turn into a tone
// that looks like a transmitter's.
func (t Tuning) Shifter(channels int, rateHz float64, transmit bool) Shifter {
	var s Shifter
	if t.OffsetHz == 0 {
		return s
	}
	cycles := t.OffsetHz / rateHz
	if !transmit {
		if cycles = -cycles; t.beside {
			s.spurs = make([]dcBlocker, channels)
		}
	}
	for range channels {
		s.mixers = append(s.mixers, pulse.NewMixer(cycles))
	}
	return s
}

// Shift takes the next samples of one channel. dst may be src.
func (s Shifter) Shift(channel int, dst, src []complex64) {
	dst = dst[:len(src)]
	if s.mixers == nil {
		copy(dst, src)
		return
	}
	if s.spurs != nil {
		s.spurs[channel].remove(dst, src)
		src = dst
	}
	s.mixers[channel].Mix(dst, src)
}

// The DC estimate is renewed every dcBlock samples, from about dcMemory blocks.
const dcBlock, dcMemory = 4096, 16

type dcBlocker struct {
	dc, sum        complex64
	filled, blocks int
}

func (b *dcBlocker) remove(dst, src []complex64) {
	for len(src) > 0 {
		n, dc := min(len(src), dcBlock-b.filled), b.dc
		if b.blocks > 0 {
			sum, _, _ := simd.Moments(src[:n])
			b.sum += sum
			for i, x := range src[:n] {
				dst[i] = x - dc
			}
		} else {
			for i, x := range src[:n] { // the mean so far stands in for the estimate
				if finite(x) {
					b.sum += x
				}
				dst[i] = x - b.sum/complex(float32(b.filled+i+1), 0)
			}
		}
		dst, src = dst[n:], src[n:]
		if b.filled += n; b.filled < dcBlock {
			return
		}
		if finite(b.sum) { // one NaN must not spoil the rest of the stream
			b.blocks = min(b.blocks+1, dcMemory)
			b.dc += (b.sum/dcBlock - dc) / complex(float32(b.blocks), 0)
		}
		b.sum, b.filled = 0, 0
	}
}

func finite(x complex64) bool { return x*0 == 0 }
