//go:build iio && cgo

package iio

import (
	"cmp"
	"context"
	"encoding/binary"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/rf"
)

const (
	// The board queues 130 to 260 ms of what it receives, and 30 to 65 ms to send.
	receiveBlocks, transmitBlocks = 16, 4

	overflowBit, underflowBit = 4, 1

	// The receiver's 12 bits lie at the low end of a word, the transmitter's at the top.
	receiveUnit, transmitScale = 1.0 / 2048, 32767
)

type source struct {
	*port
	unread []byte
	gap    rf.Gap
}

// OpenSource starts receiving on the board's first cfg.Channels channels.
func (d *Device) OpenSource(ctx context.Context, cfg rf.Config) (rf.Source, error) {
	p, err := d.openPort(ctx, receive, cfg, receiveBlocks)
	if err != nil {
		return nil, err
	}
	return &source{port: p}, nil
}

func (s *source) Read(ctx context.Context, dst [][]complex64) (int, rf.Gap, error) {
	for {
		if err := cmp.Or(s.err, ctx.Err()); err != nil {
			return 0, rf.Gap{}, err
		}
		if len(s.unread) > 0 {
			break
		}
		s.fill(ctx)
	}
	step := len(dst) * sampleBytes
	n := min(len(dst[0]), len(s.unread)/step)
	if len(dst) == 2 {
		simd.DeinterleaveInt16(dst[0][:n], dst[1], s.unread, receiveUnit)
	} else {
		for i := range n {
			word := binary.LittleEndian.Uint32(s.unread[i*sampleBytes:])
			dst[0][i] = complex(float32(int16(word))*receiveUnit, float32(int16(word>>16))*receiveUnit)
		}
	}
	for c, x := range dst {
		s.shifter.Shift(c, x, x[:n])
	}
	gap := s.gap
	s.unread, s.gap = s.unread[n*step:], rf.Gap{}
	return n, gap, nil
}

func (s *source) fill(ctx context.Context) {
	err := context.Canceled // what took an absent buffer
	if s.buffer != (buffer{}) {
		err = s.move(ctx, buffer.refill)
	}
	if err != nil {
		s.gap.Lost = true
		_ = s.restart(ctx, err) // Read finds it
		return
	}
	raw := s.buffer.bytes()
	s.unread = raw[:len(raw)-len(raw)%(s.cfg.Channels*sampleBytes)]
	// The bit is set until streaming begins.
	if s.blocks%pollBlocks == 1 && s.lost(overflowBit) && s.blocks > 1 {
		s.gap.Lost = true
		s.faults.Warn("the radio lost samples (overflow)")
	}
}

type sink struct {
	*port
	shifted    []complex64
	filled     int // samples in the block
	burst      int // blocks since the board last stood idle
	underflows int64
}

// OpenSink prepares to transmit. Nothing is sent before the first Write. The gain
// runs from -89.75 dB up to 0, which is full power.
func (d *Device) OpenSink(ctx context.Context, cfg rf.Config) (rf.Sink, error) {
	p, err := d.openPort(ctx, transmit, cfg, transmitBlocks)
	if err != nil {
		return nil, err
	}
	return &sink{port: p, shifted: make([]complex64, 4096)}, nil
}

func (s *sink) Underflows() int64 { return s.underflows }

func quantize(x float32) uint32 {
	// The bias makes truncation round to nearest.
	return uint32(uint16(int32(simd.Clamp(x, 1)*transmitScale+32768.5) - 32768))
}

// ready sees to it that there is a buffer.
func (s *sink) ready(ctx context.Context) error {
	if err := cmp.Or(s.err, ctx.Err()); err != nil || s.buffer != (buffer{}) {
		return err
	}
	return s.restart(ctx, context.Canceled)
}

func (s *sink) Write(ctx context.Context, src [][]complex64) error {
	step := len(src) * sampleBytes
	for at := 0; at < len(src[0]); {
		if err := s.ready(ctx); err != nil {
			return err
		}
		n := min(len(src[0])-at, len(s.shifted), s.blockSamples-s.filled)
		raw := s.buffer.bytes()[s.filled*step:]
		for c, x := range src {
			s.shifter.Shift(c, s.shifted, x[at:at+n])
			for i, x := range s.shifted[:n] {
				binary.LittleEndian.PutUint32(raw[i*step+c*sampleBytes:], quantize(real(x))|quantize(imag(x))<<16)
			}
		}
		at += n
		if s.filled += n; s.filled == s.blockSamples {
			if err := s.push(ctx); err != nil {
				return err
			}
		}
	}
	return s.err
}

func (s *sink) push(ctx context.Context) error {
	s.filled = 0
	if err := s.move(ctx, buffer.push); err != nil {
		s.burst = 0
		s.underflows++
		return s.restart(ctx, err)
	}
	if s.burst++; s.burst%pollBlocks == 1 {
		s.poll()
	}
	return nil
}

// poll takes no notice of the bit at a burst's start: an idle board sets it.
func (s *sink) poll() {
	if s.lost(underflowBit) && s.burst > 1 {
		s.underflows++
		s.faults.Warn("the radio ran out of samples to send (underflow)")
	}
}

// Flush sends silence until the board has no room left for anything else.
func (s *sink) Flush(ctx context.Context) error {
	if s.err != nil || s.burst == 0 && s.filled == 0 {
		return s.err
	}
	for range transmitBlocks + 2 {
		if err := s.ready(ctx); err != nil {
			return err
		}
		clear(s.buffer.bytes()[s.filled*s.cfg.Channels*sampleBytes:])
		if err := s.push(ctx); err != nil {
			return err
		}
	}
	s.poll()
	s.burst = 0
	return nil
}
