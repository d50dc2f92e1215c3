package link

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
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
func (q *queue) fill(read func([]byte) (int, error)) {
	defer close(q.full)
	for {
		select {
		case <-q.closed:
			q.err = io.EOF
			return
		case buffer := <-q.free:
			n, err := read(buffer[:cap(buffer)])
			if n > 0 || err == nil {
				q.full <- buffer[:n]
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
}

func newPipeInput(open func() (io.ReadCloser, error), s config.Settings) *pipeInput {
	in := &pipeInput{
		queue: newQueue(3, 16<<10), flushAfter: s.Transmitter.FlushAfter.Duration(),
		payload: make([]byte, 0, s.Frame.PayloadBytes),
	}
	go func() {
		r, err := open() // a named pipe waits here for its writer
		if err != nil {
			in.queue.fill(func([]byte) (int, error) { return 0, err })
			return
		}
		in.queue.fill(r.Read)
		_ = r.Close() // nothing was written to it
	}()
	return in
}

func (in *pipeInput) next(ctx context.Context, patience time.Duration) (modem.Packet, error) {
	for len(in.payload) < cap(in.payload) {
		if len(in.rest) == 0 {
			if err := in.refill(ctx, patience); err != nil {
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

func (in *pipeInput) count() (frames, unsent int64) { return in.sent, 0 }

func (in *pipeInput) Close() error {
	close(in.queue.closed)
	return nil
}

const (
	// udpQueueBytes and udpQueueLength bound the datagrams that wait for the air.
	udpQueueBytes  = 8 << 20
	udpQueueLength = 4096
	udpSocketBytes = 4 << 20
)

// udpInput sends each datagram as one frame.
type udpInput struct {
	conn   *net.UDPConn
	queue  *queue
	buffer []byte
	sent   int64
}

func listenUDP(name string, limit int, stats *txStats, log *slog.Logger) (*udpInput, error) {
	addr, err := udpAddress(name)
	if err != nil {
		return nil, err
	}
	conn, err := net.ListenUDP("udp", addr)
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %s (choose another port, or stop what is using it): %w", name, err)
	}
	_ = conn.SetReadBuffer(udpSocketBytes) // the system may allow less
	log.Info("listening for datagrams", "address", conn.LocalAddr().String(), "max_bytes", limit)
	in := &udpInput{conn: conn, queue: newQueue(min(udpQueueLength, udpQueueBytes/limit), limit)}
	datagram := make([]byte, 1<<16)
	go in.queue.fill(func(buffer []byte) (int, error) {
		for {
			n, err := conn.Read(datagram)
			if errors.Is(err, net.ErrClosed) {
				return 0, io.EOF
			}
			switch {
			case n > limit:
				if count := stats.refused.Add(1); worthSaying(count) {
					log.Warn("refused an oversized datagram: send smaller ones, or raise frame.payload_bytes (up to 8192)",
						"bytes", n, "max_bytes", limit, "refused", count)
				}
			case err == nil && len(in.queue.free) == 0: // left in the socket, it would be lost uncounted
				if count := stats.dropped.Add(1); worthSaying(count) {
					log.Warn("dropped a datagram: they arrive faster than the link carries them", "dropped", count)
				}
			default:
				return copy(buffer, datagram[:n]), err
			}
		}
	})
	return in, nil
}

func (in *udpInput) next(ctx context.Context, patience time.Duration) (p modem.Packet, err error) {
	if in.buffer != nil {
		in.queue.free <- in.buffer
	}
	if in.buffer, err = in.queue.take(ctx, patience); err != nil {
		return p, err
	}
	in.sent++
	return modem.Packet{Kind: frame.Data, Number: uint32(in.sent - 1), Datagram: true, Payload: in.buffer}, nil
}

func (in *udpInput) count() (frames, unsent int64) { return in.sent, 0 }

func (in *udpInput) Close() error {
	close(in.queue.closed)
	return in.conn.Close()
}
