package hwsim

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/polarsk/transceiver/rf"
)

const (
	// peerMagic opens a connection on which both ends announce themselves, and then send messages.
	peerMagic = "PolarSK="
	// socketBytes keeps what a slow peer holds up to a few milliseconds.
	socketBytes = 128 << 10
	// A peer that takes no samples for stallTime is not waited for, and one that sends none for handshakeTime is dropped.
	stallTime = 100 * time.Millisecond
)

// Peer is hwsim as one full-duplex radio of a pair, joined by one TCP connection. Its Source
// applies its Config to what the other's Sink sends. Either may start first or restart: without
// the other, the Source delivers noise in real time and the Sink's samples are lost. The Sink has no
// clock, so its writer sets the pace.
type Peer struct {
	cfg     Config
	address string
	listens bool
	hello   announcement
	queue   *pipe
}

// OpenPeer returns a Peer that listens at the address, which is as for Open, or else connects to it.
// Open its Sink before its Source.
func OpenPeer(address string, listens bool, cfg Config) (*Peer, error) {
	d, err := Open(address, cfg)
	if err != nil {
		return nil, err
	}
	return &Peer{cfg: cfg, address: d.address, listens: listens}, nil
}

// Reversed returns the channel back through the same room: it has fading and noise of its own, as on
// another frequency, and the opposite offsets.
func (c Config) Reversed() Config {
	c.Seed, c.CFOHz, c.ClockPPM = uint64(seeds(c.Seed).branch("reversed")), -c.CFOHz, -c.ClockPPM
	return c
}

// Close implements rf.Device. The streams hold all that there is to release.
func (p *Peer) Close() error { return nil }

// OpenSink implements rf.Device.
func (p *Peer) OpenSink(_ context.Context, cfg rf.Config) (rf.Sink, error) {
	if cfg.Channels != 2 || p.queue != nil {
		return nil, fmt.Errorf("%w: an hwsim peer has one Sink, of 2 channels", rf.ErrConfig)
	}
	p.hello, p.queue = announcement{cfg.SampleRateHz, cfg.SymbolRateHz, p.cfg.Amplitude}, newPipe()
	info := rf.Info{Channels: 2, SampleRateHz: cfg.SampleRateHz, FrequencyHz: cfg.FrequencyHz, FullScale: 1, Description: "hwsim"}
	return &sink{info: info, wire: p.queue, stop: func() {}}, nil
}

// OpenSource implements rf.Device. The connection lasts until the Source is closed.
func (p *Peer) OpenSource(ctx context.Context, cfg rf.Config) (_ rf.Source, err error) {
	if p.queue == nil {
		return nil, errors.New("open the Sink of an hwsim peer before its Source")
	}
	s := newSource(p.cfg, cfg)
	if s.idle, err = s.simulator(p.hello, -1); err != nil {
		return nil, err
	}
	s.sim, s.server = s.idle, &server{source: s, arrivals: make(chan transmission)}
	connect := func(ctx context.Context) (net.Conn, error) { return new(net.Dialer).DialContext(ctx, "tcp", p.address) }
	if s.info.Description += ", connecting to " + p.address; p.listens {
		if s.server.listener, err = listenAt(ctx, p.address); err != nil {
			return nil, err
		}
		s.info.Description = fmt.Sprintf("%s, listening on %v", p.cfg.Describe(), s.server.listener.Addr())
		connect = func(context.Context) (net.Conn, error) { return s.server.listener.Accept() }
	}
	ctx, s.server.stop = context.WithCancel(context.WithoutCancel(ctx))
	line := &peerLine{hello: p.hello, server: s.server, log: s.log, messages: make(chan []byte), written: make(chan struct{}, 1)}
	s.server.workers.Go(func() { line.forward(ctx, p.queue) })
	s.server.workers.Go(func() {
		for ; ctx.Err() == nil; sleep(ctx, retryTime) {
			if conn, err := connect(ctx); err == nil {
				line.serve(ctx, conn)
			} else if lookup := (*net.DNSError)(nil); errors.As(err, &lookup) && s.server.complaints.Add(1) == 1 {
				s.log.Warn("hwsim cannot find its peer: check the address in radio.uri", "reason", err)
			}
		}
	})
	return s, nil
}

// peerLine carries the samples of one connection after another.
type peerLine struct {
	hello  announcement
	server *server
	log    *slog.Logger
	// A connection that is ready takes a message, and says when it has written it.
	messages chan []byte
	written  chan struct{}
}

// forward empties the Sink's queue into whichever connection is ready.
func (l *peerLine) forward(ctx context.Context, queue *pipe) {
	defer close(queue.deaf)
	buf, patience, writing := make([]byte, maxMessageBytes), time.NewTimer(0), false
	for {
		var c *chunk
		select {
		case <-ctx.Done():
			return
		case c = <-queue.full:
		}
		if c == nil {
			return
		}
		if writing { // the connection has stalled
			select {
			case <-l.written:
				writing = false
			default:
			}
		}
		if !writing && len(c.feeds[0]) > 0 && l.server.connected.Load() {
			patience.Reset(stallTime)
			select {
			case l.messages <- encode(buf, c):
				select {
				case <-l.written:
				case <-patience.C:
					writing = true
				}
			case <-patience.C:
			}
		}
		queue.release(c)
	}
}

func (l *peerLine) greet(conn net.Conn) (*Simulator, error) {
	if tcp, ok := conn.(*net.TCPConn); ok {
		_, _ = tcp.SetReadBuffer(socketBytes), tcp.SetWriteBuffer(socketBytes) // the system's own will do
	}
	if conn.LocalAddr().String() == conn.RemoteAddr().String() {
		return nil, io.EOF // TCP allows this when nobody listens on a port of the ephemeral range
	}
	if err := errors.Join(conn.SetDeadline(time.Now().Add(handshakeTime)), writeHello(conn, peerMagic, l.hello)); err != nil {
		return nil, err
	}
	hello, err := readHello(conn, peerMagic)
	if err != nil {
		return nil, err
	}
	if err := conn.SetDeadline(time.Time{}); err != nil {
		return nil, err
	}
	return l.server.source.simulator(hello, int(l.server.starts.Add(1)-1))
}

func (l *peerLine) serve(ctx context.Context, conn net.Conn) {
	var writer sync.WaitGroup
	defer writer.Wait()
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	closeOnDone(ctx, conn)
	sim, err := l.greet(conn)
	if err != nil {
		if ctx.Err() == nil && l.server.complaints.Add(1) <= maxComplaints {
			l.log.Warn("hwsim found no node at the other end: run polarsk node there, with the other role and the same address", "peer", conn.RemoteAddr().String(), "reason", err)
		}
		return
	}
	wire := newPipe()
	select {
	case l.server.arrivals <- transmission{sim, wire}:
	case <-ctx.Done():
		return
	}
	defer close(wire.full)
	l.server.connected.Store(true)
	defer l.server.connected.Store(false)
	writer.Go(func() {
		for {
			select {
			case <-ctx.Done():
				return
			case message := <-l.messages:
				_, _ = conn.Write(message) // the reader finds a broken connection
				l.written <- struct{}{}
			}
		}
	})
	err = relay(ctx, watchedConn{conn}, wire)
	l.log.Debug("hwsim's peer left", "reason", err)
}

// watchedConn gives up on a peer that has stopped, and confirms no flush.
type watchedConn struct{ conn net.Conn }

func (w watchedConn) Read(p []byte) (int, error) {
	if err := w.conn.SetReadDeadline(time.Now().Add(handshakeTime)); err != nil {
		return 0, err
	}
	return w.conn.Read(p)
}

func (watchedConn) Write(p []byte) (int, error) { return len(p), nil }
