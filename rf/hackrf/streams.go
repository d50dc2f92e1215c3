//go:build hackrf && cgo

package hackrf

import (
	"context"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/rf"
)

const (
	// The rings hold 0.52 s and 0.13 s at 8 Msample/s.
	receiveBlocks  = 32
	transmitBlocks = 8

	fullScale = 127
)

type source struct {
	*pair
	gap rf.Gap
}

// OpenSource starts both boards receiving. It fails unless they share a clock
// and a trigger. The gain runs from 0 to 102 dB, over the LNA and the VGA.
func (d *Device) OpenSource(ctx context.Context, cfg rf.Config) (rf.Source, error) {
	p, err := d.openPair(ctx, cfg, false, receiveBlocks)
	if err != nil {
		return nil, err
	}
	return &source{pair: p}, nil
}

func (s *source) Read(ctx context.Context, dst [][]complex64) (int, rf.Gap, error) {
	for unknown := s.gap == (rf.Gap{Lost: true}); ; s.idle() {
		broken, err := s.tend(ctx)
		if broken {
			s.gap, unknown = rf.Gap{Lost: true}, true
		}
		if err != nil {
			return 0, rf.Gap{}, err
		}
		bytes, lost := s.ring.pull(s.block, min(2*len(dst[0]), blockBytes))
		if lost > 0 && !unknown {
			s.gap = rf.Gap{Lost: true, Samples: s.gap.Samples + lost/2}
			s.faults.Warn("samples from the HackRFs were not read in time (overflow)")
		}
		if bytes == 0 {
			continue
		}
		for c, raw := range s.block {
			x := dst[c][:bytes/2]
			for i := range x {
				x[i] = complex(float32(raw[2*i])*(1.0/fullScale), float32(raw[2*i+1])*(1.0/fullScale))
			}
			s.shifter.Shift(c, x, x)
		}
		gap := s.gap
		s.gap = rf.Gap{}
		return bytes / 2, gap, nil
	}
}

type sink struct {
	*pair
	shifted    []complex64
	filled     int   // samples in the block
	end        int64 // the position after the last block pushed
	inBurst    bool
	underflows int64
}

// OpenSink starts both boards sending silence, so that a missing clock or
// trigger is found before any signal goes out. The gain runs from 0 to 47 dB.
func (d *Device) OpenSink(ctx context.Context, cfg rf.Config) (rf.Sink, error) {
	p, err := d.openPair(ctx, cfg, true, transmitBlocks)
	if err != nil {
		return nil, err
	}
	return &sink{pair: p, shifted: make([]complex64, 4096)}, nil
}

func (s *sink) Underflows() int64 { return s.underflows }

func quantize(x float32) int8 {
	// The bias makes truncation round to nearest.
	return int8(int32(simd.Clamp(x, 1)*fullScale+128.5) - 128)
}

func (s *sink) Write(ctx context.Context, src [][]complex64) error {
	for at := 0; s.err == nil && at < len(src[0]); {
		n := min(len(src[0])-at, len(s.shifted), blockSamples-s.filled)
		for c, raw := range s.block {
			raw = raw[2*s.filled:]
			s.shifter.Shift(c, s.shifted, src[c][at:at+n])
			for i, x := range s.shifted[:n] {
				raw[2*i], raw[2*i+1] = quantize(real(x)), quantize(imag(x))
			}
		}
		at += n
		if s.filled += n; s.filled == blockSamples {
			if err := s.push(ctx); err != nil {
				return err
			}
		}
	}
	return s.err
}

func (s *sink) tend(ctx context.Context) error {
	broken, err := s.pair.tend(ctx)
	if broken && err == nil {
		s.underflows++
		s.inBurst = false
	}
	return err
}

// push queues the block, waiting for room.
func (s *sink) push(ctx context.Context) error {
	for ; ; s.idle() {
		if err := s.tend(ctx); err != nil {
			return err
		}
		if end := s.ring.push(s.block); end != 0 {
			if s.inBurst && end != s.end+blockBytes {
				s.underflows++
				s.faults.Warn("the HackRFs ran out of samples to send (underflow)")
			}
			s.end, s.filled, s.inBurst = end, 0, true
			return nil
		}
	}
}

// Flush leaves the boards sending silence. libhackrf's own flush ends the
// stream, and starting again would change the phase between V and H.
func (s *sink) Flush(ctx context.Context) error {
	if s.err == nil && s.filled > 0 {
		for _, raw := range s.block {
			clear(raw[2*s.filled:])
		}
		if err := s.push(ctx); err != nil {
			return err
		}
	}
	for s.inBurst = false; ; s.idle() {
		if err := s.tend(ctx); err != nil {
			return err
		}
		// A block is on the board when its transfer comes back for more, and one
		// further block pushes it through the board's buffer.
		if s.end == 0 || s.ring.look().slowest >= s.end+(queuedBlocks+1)*blockBytes {
			return nil
		}
	}
}
