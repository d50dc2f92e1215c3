package hwsim

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	handshakeTime = 5 * time.Second
	// maxGreetings bounds the connections that have not yet said who they are.
	// One more pushes out the oldest, so that silent ones keep nobody waiting.
	maxGreetings = 64
	// maxTransmitters bounds those being heard or waiting their turn.
	maxTransmitters = 8
	// maxComplaints bounds the log lines about strangers.
	maxComplaints = 5
)

// transmission is a transmitter that has been accepted.
type transmission struct {
	sim  *Simulator
	wire *pipe
}

// server accepts transmitters and offers them to its source one at a time.
type server struct {
	source   *source      // only its settings, which do not change
	listener net.Listener // nil for a Peer that connects
	arrivals chan transmission
	places   chan struct{}
	stop     context.CancelFunc
	workers  sync.WaitGroup

	starts, complaints atomic.Int64
	connected          atomic.Bool // to a Peer
}

func listenAt(ctx context.Context, address string) (net.Listener, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("%w; stop the receiver that has this port, or give both ends another with --radio sim:HOST:PORT", err)
	} else if err != nil {
		return nil, fmt.Errorf("hwsim cannot listen on %s: %w", address, err)
	}
	return listener, nil
}

func listen(ctx context.Context, address string, src *source) (*server, error) {
	listener, err := listenAt(ctx, address)
	if err != nil {
		return nil, err
	}
	s := &server{source: src, listener: listener, arrivals: make(chan transmission), places: make(chan struct{}, maxTransmitters)}
	ctx, s.stop = context.WithCancel(context.WithoutCancel(ctx))
	s.workers.Go(func() { s.accept(ctx) })
	return s, nil
}

func (s *server) close() {
	if s.stop(); s.listener != nil {
		_ = s.listener.Close() // nothing is lost if this fails
	}
	s.workers.Wait()
}

func (s *server) accept(ctx context.Context) {
	var dismiss [maxGreetings]context.CancelFunc
	for i := 0; ctx.Err() == nil; i = (i + 1) % maxGreetings {
		conn, err := s.listener.Accept()
		if err != nil {
			sleep(ctx, retryTime) // out of descriptors, or closed
			continue
		}
		if dismiss[i] != nil {
			dismiss[i]()
		}
		greeting, cancel := context.WithTimeout(ctx, handshakeTime)
		dismiss[i] = cancel
		s.workers.Go(func() {
			defer cancel()
			s.serve(ctx, greeting, conn)
		})
	}
}

// closeOnDone closes conn when ctx is done, which ends any call that waits on it.
func closeOnDone(ctx context.Context, conn net.Conn) (keep func() bool) {
	return context.AfterFunc(ctx, func() { _ = conn.Close() })
}

func (s *server) serve(ctx, greeting context.Context, conn net.Conn) {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	defer func() { _ = conn.Close() }()
	closeOnDone(ctx, conn)
	log := s.source.log.With("peer", conn.RemoteAddr().String())

	keep := closeOnDone(greeting, conn)
	hello, err := readHello(conn, helloMagic)
	if !keep() {
		err = errors.New("it said nothing")
	}
	var sim *Simulator
	if err == nil {
		select {
		case s.places <- struct{}{}:
			defer func() { <-s.places }()
		default:
			return // it will try again
		}
		if sim, err = s.source.simulator(hello, int(s.starts.Add(1)-1)); err != nil {
			err = refusal(err.Error())
		}
	}
	if err == nil || errors.As(err, new(refusal)) {
		err = errors.Join(err, writeReply(conn, err))
	}
	if err != nil {
		if ctx.Err() == nil && s.complaints.Add(1) <= maxComplaints {
			log.Warn("hwsim turned a connection away", "reason", err)
		}
		return
	}

	wire := newPipe()
	queued := time.AfterFunc(handshakeTime, func() { log.Warn("a transmitter is waiting for an earlier one to leave") })
	select {
	case s.arrivals <- transmission{sim, wire}:
	case <-ctx.Done():
	}
	if queued.Stop(); ctx.Err() != nil {
		return
	}
	log.Info("transmitter connected")
	err = relay(ctx, conn, wire)
	close(wire.full)
	switch {
	case ctx.Err() != nil:
	case errors.Is(err, io.EOF):
		log.Info("transmitter left")
	default:
		log.Warn("transmitter broke off", "reason", err)
	}
}

// relay moves messages from conn to wire until either fails.
func relay(ctx context.Context, conn io.ReadWriter, wire *pipe) error {
	buf := make([]byte, maxMessageBytes)
	for {
		body, samples, err := readMessage(conn, buf)
		if err != nil {
			return err
		}
		if samples == 0 {
			if err := wire.flush(ctx); err != nil {
				return err
			}
			if _, err := conn.Write([]byte{1}); err != nil {
				return err
			}
			continue
		}
		c, err := wire.acquire(ctx, samples)
		if c == nil {
			return err
		}
		decode(c, body)
		wire.full <- c
	}
}
