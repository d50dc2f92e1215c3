package hwsim

import (
	"context"
	"errors"

	"github.com/polarsk/transceiver/rf"
)

const (
	chunkSamples = 8 * blockSamples
	pipeChunks   = 6
)

// chunk is samples of both feeds, or with none a request to flush.
type chunk struct {
	feeds   [2][]complex64
	flushed chan struct{} // of a request; closed when it is done
}

// pipe carries chunks from one goroutine to another and back for reuse. The
// writer closes full when it has finished.
type pipe struct {
	full, free chan *chunk
	// deaf is closed when the reader has gone. err, set before that, is nil if the
	// writer may go on unheard.
	deaf chan struct{}
	err  error
}

func newPipe() *pipe {
	p := &pipe{full: make(chan *chunk, pipeChunks), free: make(chan *chunk, pipeChunks), deaf: make(chan struct{})}
	for range pipeChunks {
		p.free <- &chunk{feeds: [2][]complex64{make([]complex64, chunkSamples), make([]complex64, chunkSamples)}}
	}
	return p
}

// acquire returns a chunk of n samples, or nil if the reader has gone.
func (p *pipe) acquire(ctx context.Context, n int) (*chunk, error) {
	select {
	case <-p.deaf:
		return nil, p.err
	case <-ctx.Done():
		return nil, ctx.Err()
	default:
	}
	select {
	case c := <-p.free:
		c.feeds = [2][]complex64{c.feeds[0][:n], c.feeds[1][:n]}
		return c, nil
	case <-p.deaf:
		return nil, p.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (p *pipe) release(c *chunk) {
	if c.flushed != nil {
		close(c.flushed)
		c.flushed = nil
	}
	p.free <- c
}

// flush returns when the reader has dealt with everything before it.
func (p *pipe) flush(ctx context.Context) error {
	c, err := p.acquire(ctx, 0)
	if c == nil {
		return err
	}
	flushed := make(chan struct{})
	c.flushed = flushed
	p.full <- c
	select {
	case <-flushed:
		return nil
	case <-p.deaf:
		return p.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// sink writes to a pipe, whose reader is a source or a client.
type sink struct {
	info      rf.Info
	wire      *pipe
	stop      func()
	unflushed bool
	closed    bool
}

func (s *sink) Info() rf.Info     { return s.info }
func (s *sink) Underflows() int64 { return 0 }

func (s *sink) Write(ctx context.Context, src [][]complex64) error {
	if s.closed {
		return rf.ErrClosed
	}
	if len(src) != 2 || len(src[0]) != len(src[1]) {
		return errors.New("hwsim transmits two feeds of one length")
	}
	for at := 0; at < len(src[0]); at += chunkSamples {
		c, err := s.wire.acquire(ctx, min(len(src[0])-at, chunkSamples))
		if c == nil {
			return err
		}
		copy(c.feeds[0], src[0][at:])
		copy(c.feeds[1], src[1][at:])
		s.wire.full <- c
		s.unflushed = true
	}
	return nil
}

func (s *sink) Flush(ctx context.Context) error {
	if s.closed {
		return rf.ErrClosed
	}
	if !s.unflushed {
		return nil
	}
	err := s.wire.flush(ctx)
	s.unflushed = err != nil
	return err
}

func (s *sink) Close() error {
	if !s.closed {
		s.closed = true
		close(s.wire.full)
		s.stop()
	}
	return nil
}
