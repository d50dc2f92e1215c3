package link

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/rf"
)

const (
	// blockSamples is large enough to make handing a block over cheap, and small
	// enough for one to stay in a core's cache.
	blockSamples = 16384
	maxBreaks    = 64
	// A real-time source is buffered for queueSeconds, within these bounds.
	queueSeconds  = 1.0
	maxQueueBytes = 32 << 20
	minQueue      = 16
	// patientQueue is the number of blocks for a source that can wait.
	patientQueue = 2
)

// streamBreak is a place where samples are missing.
type streamBreak struct {
	at      int   // index in the block of the first sample after it
	lost    int64 // as far as is known
	dropped int64 // of lost, those that the reader discarded
}

type block struct {
	samples [][]complex64 // blockSamples long, of which n are filled
	n       int
	breaks  []streamBreak
}

// reader drains a source on a goroutine of its own, so that a hard frame costs no
// samples. When the queue is full it waits, unless the source is real time: then
// it discards until half the queue is free. One long hole breaks fewer frames
// than many short ones.
type reader struct {
	source     rf.Source
	realTime   bool
	full, free chan *block
	spare      *block        // what is discarded is read into this
	view, part [][]complex64 // for the goroutine that reads, and the one that plays
	// err says why full was closed: io.EOF, the context's error or a failure.
	err error
	// spent is the time in the source's Read, which for a radio includes waiting. Both are valid once full is closed.
	spent time.Duration
}

func newReader(source rf.Source) *reader {
	info := source.Info()
	blocks := patientQueue
	if info.RealTime {
		blocks = max(minQueue, min(int(queueSeconds*info.SampleRateHz/blockSamples), maxQueueBytes/(8*blockSamples*info.Channels)))
	}
	r := &reader{
		source: source, realTime: info.RealTime, full: make(chan *block, blocks+1), free: make(chan *block, blocks+1),
		view: make([][]complex64, info.Channels), part: make([][]complex64, info.Channels),
	}
	if r.realTime {
		r.spare = newBlock(info.Channels)
	}
	for range blocks {
		r.free <- newBlock(info.Channels)
	}
	return r
}

func newBlock(channels int) *block {
	return &block{samples: simd.Rows[complex64](nil, channels, blockSamples), breaks: make([]streamBreak, 0, maxBreaks)}
}

// backlog is the share of the queue that is waiting.
func (r *reader) backlog() float64 { return float64(len(r.full)) / float64(cap(r.full)-1) }

// start begins to fill r.full. Call stop before the source is closed: it returns the
// failure that ended the stream, if one did.
func (r *reader) start(ctx context.Context) (stop func() error) {
	ctx, cancel := context.WithCancel(ctx)
	go r.run(ctx)
	return func() error {
		cancel()
		for range r.full {
		}
		if r.err == io.EOF || r.err == ctx.Err() {
			return nil
		}
		return fmt.Errorf("cannot receive: %w", r.err)
	}
}

// play hands on a block's continuous parts and the breaks between them, and frees it.
func (r *reader) play(b *block, write func([][]complex64), interrupt func(streamBreak)) {
	from := 0
	for _, br := range b.breaks {
		write(simd.Slice(r.part, b.samples, from, br.at))
		interrupt(br)
		from = br.at
	}
	write(simd.Slice(r.part, b.samples, from, b.n))
	b.n, b.breaks = 0, b.breaks[:0]
	r.free <- b
}

func (r *reader) run(ctx context.Context) {
	defer close(r.full)
	for r.err == nil {
		var b *block
		var hole streamBreak
		if r.realTime && len(r.free) == 0 {
			if hole, r.err = r.discard(ctx); r.err != nil {
				b = r.spare // it carries the news of a hole that nothing follows
			}
		}
		if b == nil {
			select {
			case b = <-r.free:
			case <-ctx.Done():
				r.err = ctx.Err()
				return
			}
		}
		if hole.lost > 0 {
			b.breaks = append(b.breaks, hole)
		}
		if r.err == nil {
			r.err = r.fill(ctx, b)
		}
		r.full <- b
	}
}

// fill reads once, and for a real-time source goes on while the receiver is busy
// anyway, so that short reads do not use up the queue.
func (r *reader) fill(ctx context.Context, b *block) error {
	for {
		n, gap, err := r.read(ctx, b)
		if err != nil {
			return err
		}
		if last := len(b.breaks) - 1; last >= 0 && b.breaks[last].at == b.n {
			b.breaks[last].lost += gap.Samples // a recording keeps one gap at a place
		} else if gap.Lost {
			b.breaks = append(b.breaks, streamBreak{at: b.n, lost: gap.Samples})
		}
		b.n += n
		if !r.realTime || len(r.full) == 0 || b.n == blockSamples || len(b.breaks) == maxBreaks {
			return nil
		}
	}
}

func (r *reader) discard(ctx context.Context) (hole streamBreak, err error) {
	for len(r.free) < cap(r.free)/2 {
		n, gap, err := r.read(ctx, r.spare)
		if err != nil {
			return hole, err
		}
		hole.dropped += int64(n)
		hole.lost += int64(n) + gap.Samples
	}
	return hole, nil
}

func (r *reader) read(ctx context.Context, b *block) (int, rf.Gap, error) {
	if err := ctx.Err(); err != nil {
		return 0, rf.Gap{}, err
	}
	began := time.Now()
	n, gap, err := r.source.Read(ctx, simd.Slice(r.view, b.samples, b.n, blockSamples))
	r.spent += time.Since(began)
	return n, gap, err
}
