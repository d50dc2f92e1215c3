package sigmf

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"

	"github.com/polarsk/transceiver/rf"
)

// source replays a recording.
type source struct {
	rec    *recording
	info   rf.Info
	log    *slog.Logger
	next   int64   // sample
	gaps   []gapAt // those not yet reported
	runs   [][]run // of each part, from the current one on
	chunk  int64   // samples that fit in raw
	raw    []byte
	views  [][]complex64
	closed bool
}

func newSource(rec *recording, info rf.Info, log *slog.Logger) *source {
	s := &source{rec: rec, info: info, log: log, gaps: rec.gaps, chunk: chunkBytes,
		raw: make([]byte, chunkBytes), views: make([][]complex64, info.Channels)}
	for _, p := range rec.parts {
		s.runs = append(s.runs, p.runs)
		s.chunk = min(s.chunk, int64(chunkBytes/p.step()))
	}
	return s
}

func (s *source) Info() rf.Info { return s.info }

func (s *source) Read(ctx context.Context, dst [][]complex64) (int, rf.Gap, error) {
	if s.closed {
		return 0, rf.Gap{}, rf.ErrClosed
	}
	if err := ctx.Err(); err != nil {
		return 0, rf.Gap{}, err
	}
	if err := checkShape(dst, s.info.Channels); err != nil {
		return 0, rf.Gap{}, err
	}
	if s.next == s.rec.samples {
		if err := s.readOn(ctx); err != nil {
			return 0, rf.Gap{}, err
		}
	}
	if len(dst[0]) == 0 {
		return 0, rf.Gap{}, nil
	}
	start := s.next
	end, err := s.ready(ctx, min(start+int64(len(dst[0])), s.rec.samples))
	if err != nil {
		return 0, rf.Gap{}, err
	}
	var gap rf.Gap
	if len(s.gaps) > 0 && s.gaps[0].sample == s.next {
		gap = rf.Gap{Lost: true, Samples: s.gaps[0].lost}
		s.gaps = s.gaps[1:]
	}
	if len(s.gaps) > 0 {
		end = min(end, s.gaps[0].sample)
	}
	for s.next < end {
		if err := s.readChunk(dst, int(s.next-start), end); err != nil {
			if s.next > start {
				break // the next call meets the error again
			}
			return 0, rf.Gap{}, err
		}
	}
	return int(s.next - start), gap, nil
}

// readOn returns io.EOF, unless samples follow the end that a header in each pipe has claimed.
func (s *source) readOn(ctx context.Context) error {
	for _, p := range s.rec.parts {
		if p.beyond == nil {
			return io.EOF
		}
		_, base, _ := p.data.Outer()
		at := base + s.next*int64(p.step())
		if n, err := p.pipe.await(ctx, at, 8); err != nil || n < 8 {
			return cmp.Or(err, io.EOF)
		}
		if id, err := readAt(p.pipe, at, 4); err != nil || isChunkName(string(id)) && s.next == p.samples {
			return io.EOF
		}
	}
	for _, p := range s.rec.parts {
		s.log.Warn(p.name + ": the length in its WAV header is wrong, so it is read to its end")
		p.data, p.beyond = p.beyond, nil
		s.rec.samples = p.data.Size() / int64(p.step())
	}
	return nil
}

// ready waits until each pipe has a sample, and returns how far all of them reach.
func (s *source) ready(ctx context.Context, end int64) (int64, error) {
	for _, p := range s.rec.parts {
		if p.pipe == nil {
			continue
		}
		_, base, _ := p.data.Outer()
		bytes, err := p.pipe.await(ctx, base+s.next*int64(p.step()), p.step())
		if err != nil {
			return 0, err
		}
		if end = min(end, s.next+bytes/int64(p.step())); end == s.next {
			if s.rec.samples = s.next; bytes > 0 {
				s.log.Warn(fmt.Sprintf(partialSample, p.name, bytes))
			}
			return 0, io.EOF
		}
	}
	return end, nil
}

// Corrections says where the samples are read otherwise than the user or the metadata asked.
func (s *source) Corrections() []string { return s.rec.corrections }

// readChunk fills dst from index at, up to the next header or sample end.
func (s *source) readChunk(dst [][]complex64, at int, end int64) error {
	end = min(end, s.next+s.chunk)
	for i, runs := range s.runs {
		for len(runs) > 1 && runs[1].sample <= s.next {
			runs = runs[1:]
		}
		if s.runs[i] = runs; len(runs) > 1 {
			end = min(end, runs[1].sample)
		}
	}
	for stored, channel := range s.rec.order {
		s.views[stored] = dst[channel][at:]
	}
	n, views := int(end-s.next), s.views
	for i, p := range s.rec.parts {
		run, raw := s.runs[i][0], s.raw[:n*p.step()]
		if got, err := p.data.ReadAt(raw, run.byteOffset+(s.next-run.sample)*int64(p.step())); got < len(raw) {
			if err == io.EOF {
				return fmt.Errorf("%s: the data ends early: it was cut short, or shrank while it was being read", p.name)
			}
			return fmt.Errorf("%s: %w", p.name, err)
		}
		p.datatype.decode(views[:p.channels], raw, n)
		views = views[p.channels:]
	}
	s.next = end
	return nil
}

func (s *source) Close() error {
	s.closed = true
	return s.rec.close()
}

func checkShape(samples [][]complex64, channels int) error {
	if len(samples) != channels {
		return fmt.Errorf("got %d slices for a recording of %d channels", len(samples), channels)
	}
	for _, channel := range samples {
		if len(channel) != len(samples[0]) {
			return fmt.Errorf("the channels' slices differ in length: %d and %d", len(samples[0]), len(channel))
		}
	}
	return nil
}
