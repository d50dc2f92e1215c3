package link

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/modem"
)

// lastCall is how long a stream is still read after a stop signal, so that bytes
// written just before the signal go out.
const lastCall = 50 * time.Millisecond

// queue carries buffers from a goroutine that blocks on a pipe or a socket.
type queue struct {
	full, free chan []byte
	closed     chan struct{}
	err        error // why full was closed
	timer      *time.Timer

	stopAt time.Time
	left   int // buffers still to take after stopAt; negative until then
}

func newQueue(buffers, size int) *queue {
	q := &queue{
		full: make(chan []byte, buffers), free: make(chan []byte, buffers), closed: make(chan struct{}),
		timer: time.NewTimer(0), left: -1,
	}
	for range buffers {
		q.free <- make([]byte, size)
	}
	return q
}

// fill calls read until it fails or the queue is closed.
func (q *queue) fill(read func(buffer []byte) ([]byte, error)) {
	defer close(q.full)
	for {
		select {
		case <-q.closed:
			q.err = io.EOF
			return
		case buffer := <-q.free:
			buffer, err := read(buffer)
			if len(buffer) > 0 || err == nil {
				q.full <- buffer
			}
			if q.err = err; err != nil {
				return
			}
		}
	}
}

// take returns the next buffer, which the caller gives back to free. Its errors
// are those of input.next.
func (q *queue) take(ctx context.Context, patience time.Duration) ([]byte, error) {
	if ctx.Err() != nil && q.stopAt.IsZero() {
		q.stopAt = time.Now().Add(lastCall)
	}
	if !q.stopAt.IsZero() {
		wait := time.Until(q.stopAt)
		if wait <= 0 && q.left < 0 {
			q.left = len(q.full)
		}
		if q.left == 0 {
			return nil, io.EOF
		}
		patience = min(patience, wait)
	}
	var buffer []byte
	var ok bool
	select {
	case buffer, ok = <-q.full:
	default:
		if patience <= 0 {
			return nil, errIdle
		}
		q.timer.Reset(patience)
		select {
		case buffer, ok = <-q.full:
		case <-q.timer.C:
			return nil, errIdle
		}
	}
	switch {
	case ok:
		if q.left > 0 {
			q.left--
		}
		return buffer, nil
	case q.err == io.EOF:
		return nil, io.EOF
	}
	return nil, fmt.Errorf("cannot read the input: %w", q.err)
}

// pipeInput sends a stream of bytes. A frame leaves when it is full, or when its
// first byte has waited for flushAfter.
type pipeInput struct {
	queue        *queue
	flushAfter   time.Duration
	buffer, rest []byte // from the queue, and its unused part
	payload      []byte
	since        time.Time
	sent         int64
	endedAt      time.Time // when the pipe was found empty and closed
	whole        bool
}

func newPipeInput(open func() (io.ReadCloser, error), s config.Settings) *pipeInput {
	in := &pipeInput{
		queue: newQueue(3, 16<<10), flushAfter: s.Transmitter.FlushAfter.Duration(),
		payload: make([]byte, 0, s.Frame.PayloadBytes),
	}
	go func() {
		r, err := open() // a named pipe waits here for its writer
		if err != nil {
			in.queue.fill(func([]byte) ([]byte, error) { return nil, err })
			return
		}
		in.queue.fill(func(buffer []byte) ([]byte, error) {
			n, err := r.Read(buffer[:cap(buffer)])
			return buffer[:n], err
		})
		_ = r.Close() // nothing was written to it
	}()
	return in
}

func (in *pipeInput) next(ctx context.Context, patience time.Duration) (modem.Packet, error) {
	for len(in.payload) < cap(in.payload) {
		if len(in.rest) == 0 {
			if err := in.refill(ctx, patience); err != nil {
				if len(in.payload) == 0 && err == io.EOF {
					return modem.Packet{}, in.end(ctx, patience)
				}
				if len(in.payload) == 0 || err == errIdle && time.Since(in.since) < in.flushAfter {
					return modem.Packet{}, err
				}
				break // the queue repeats its error next time
			}
		}
		if len(in.payload) == 0 {
			in.since = time.Now()
		}
		n := min(len(in.rest), cap(in.payload)-len(in.payload))
		in.payload, in.rest = append(in.payload, in.rest[:n]...), in.rest[n:]
	}
	p := modem.Packet{Kind: frame.Data, Number: uint32(in.sent), Payload: in.payload}
	in.payload = in.payload[:0]
	in.sent++
	return p, nil
}

// end tells the end of the data from a stop. Ctrl-C stops the program that writes the pipe
// too, which may close it before the signal is seen here, so that is waited for.
func (in *pipeInput) end(ctx context.Context, patience time.Duration) error {
	if in.endedAt.IsZero() {
		in.endedAt = time.Now()
	}
	wait := lastCall - time.Since(in.endedAt)
	if wait > 0 && ctx.Err() == nil {
		if patience <= 0 {
			return errIdle
		}
		time.Sleep(wait)
	}
	if ctx.Err() != nil {
		return fmt.Errorf("%w: stopped before the end of the input, after %d frames", errCutShort, in.sent)
	}
	in.whole = true
	return io.EOF
}

func (in *pipeInput) refill(ctx context.Context, patience time.Duration) (err error) {
	if in.buffer != nil {
		in.queue.free <- in.buffer
	}
	if len(in.payload) > 0 {
		patience = min(patience, in.flushAfter-time.Since(in.since))
	}
	in.buffer, err = in.queue.take(ctx, patience)
	in.rest = in.buffer
	return err
}

func (in *pipeInput) count() (frames, unsent int64) {
	if in.whole {
		return in.sent, 0
	}
	return in.sent, -1
}

func (in *pipeInput) Close() error {
	close(in.queue.closed)
	return nil
}
