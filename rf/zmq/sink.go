package zmq

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"os"
	"sync"
	"time"

	"github.com/go-zeromq/zmq4"

	"github.com/polarsk/transceiver/rf"
)

// maxWaiting bounds the connections that are in their handshake or next in line.
const maxWaiting = 16

// returnGrace is how long samples wait for a peer that has left.
const returnGrace = 2 * time.Second

// sink serves one peer at a time: taking turns, as PUSH sockets do, would give
// each peer a part of every frame.
type sink struct {
	info    rf.Info
	log     *slog.Logger
	peers   chan net.Conn
	stop    func()
	conn    net.Conn
	message []byte
	sent    int // how much of message conn has taken
	closed  bool
	// due is zero until a peer has left. It then is when the next message is dropped.
	due time.Time
}

// OpenSink binds a PUSH socket.
func (d *Device) OpenSink(ctx context.Context, cfg rf.Config) (rf.Sink, error) {
	info, err := describe(cfg, "ZeroMQ PUSH at tcp://")
	if err != nil {
		return nil, err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", d.address)
	if err != nil {
		return nil, fmt.Errorf("cannot bind the ZeroMQ socket (the transmitter binds and the flowgraph's PULL Source connects, so the port must be free): %w", err)
	}
	info.Description += listener.Addr().String()
	s := &sink{info: info, log: cfg.Logger(), peers: make(chan net.Conn)}
	life, cancel := context.WithCancel(context.Background())
	var tasks sync.WaitGroup
	tasks.Go(func() { s.accept(life, listener, &tasks) })
	s.stop = func() { cancel(); _ = listener.Close(); tasks.Wait() }
	return s, nil
}

func (s *sink) accept(ctx context.Context, listener net.Listener, tasks *sync.WaitGroup) {
	slots := make(chan struct{}, maxWaiting)
	var warn sync.Once
	for ctx.Err() == nil {
		conn, err := listener.Accept()
		if err != nil {
			if !errors.Is(err, net.ErrClosed) {
				time.Sleep(pollInterval)
			}
			continue
		}
		select {
		case slots <- struct{}{}:
		default:
			_ = conn.Close()
			continue
		}
		tasks.Go(func() {
			defer func() { <-slots }()
			if err := handshake(ctx, conn, zmq4.Push); err == nil {
				select {
				case s.peers <- conn:
					return
				case <-ctx.Done():
				}
			} else if ctx.Err() == nil {
				warn.Do(func() { s.log.Warn("refused a peer that is not a ZeroMQ PULL socket", "error", err) })
			}
			_ = conn.Close()
		})
	}
}

func (s *sink) Info() rf.Info     { return s.info }
func (s *sink) Underflows() int64 { return 0 }

func (s *sink) Write(ctx context.Context, src [][]complex64) error {
	if err := s.Flush(ctx); err != nil {
		return err
	}
	for at := 0; at < len(src[0]); at += blockSamples {
		end := min(at+blockSamples, len(src[0]))
		m := append(s.message[:0], flagLong)
		m = binary.BigEndian.AppendUint64(m, uint64((end-at)*len(src)*sampleBytes))
		for n := at; n < end; n++ {
			for _, x := range src {
				m = binary.NativeEndian.AppendUint32(m, math.Float32bits(real(x[n])))
				m = binary.NativeEndian.AppendUint32(m, math.Float32bits(imag(x[n])))
			}
		}
		s.message, s.sent = m, 0
		if err := s.Flush(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Flush finishes the message in hand, which a cancelled Write may have left.
func (s *sink) Flush(ctx context.Context) error {
	if s.closed {
		return rf.ErrClosed
	}
	for s.sent < len(s.message) {
		if err := ctx.Err(); err != nil {
			return err
		}
		if s.conn == nil {
			s.awaitPeer(ctx)
			continue
		}
		_ = s.conn.SetWriteDeadline(time.Now().Add(pollInterval)) // Write reports a dead socket
		n, err := s.conn.Write(s.message[s.sent:])
		s.sent += n
		if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			s.log.Warn("the ZeroMQ peer went away: the samples on their way to it are lost, and so are all that follow unless it is back within 2 s", "error", err)
			_ = s.conn.Close()
			s.conn, s.sent, s.due = nil, 0, time.Now().Add(returnGrace)
		}
	}
	return nil
}

// awaitPeer waits for the first peer without limit. Once one has left, messages
// are dropped at the sample rate, as by a radio that nobody listens to, so that
// a transmitter with more to send still comes to an end.
func (s *sink) awaitPeer(ctx context.Context) {
	var drop <-chan time.Time
	if s.due.IsZero() {
		s.log.Info("waiting for a ZeroMQ PULL socket to connect", "stream", s.info.Description)
	} else {
		drop = time.After(time.Until(s.due))
	}
	select {
	case s.conn = <-s.peers:
	case <-ctx.Done():
	case <-drop:
		s.sent = len(s.message)
		samples := len(s.message) / (s.info.Channels * sampleBytes)
		if earliest := time.Now().Add(-pollInterval); s.due.Before(earliest) {
			s.due = earliest // a pause is not made up for
		}
		s.due = s.due.Add(time.Duration(float64(samples) / s.info.SampleRateHz * float64(time.Second)))
	}
}

func (s *sink) Close() error {
	if s.closed {
		return nil
	}
	s.closed = true
	s.stop()
	if s.conn == nil {
		return nil
	}
	return s.conn.Close()
}
