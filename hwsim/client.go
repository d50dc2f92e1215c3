package hwsim

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	"github.com/polarsk/transceiver/rf"
)

const (
	retryTime = 50 * time.Millisecond
	// graceTime is how long samples wait for a receiver that has left. It cannot
	// be for ever: a receiver that has all it wants leaves before the transmitter ends.
	graceTime = 2 * time.Second
)

// client sends a pipe's chunks to whichever receiver is listening.
type client struct {
	address string
	hello   announcement
	log     *slog.Logger

	peer     *peer     // or nil
	lostAt   time.Time // when the last receiver left; zero before the first
	lastDial time.Time
	unheard  time.Time // the end of the samples discarded so far
	warned   bool
}

// peer is a connection to a receiver.
type peer struct {
	conn      net.Conn
	confirmed chan struct{}
	gone      chan struct{}
	hangUp    context.CancelFunc
}

// startClient returns a function that stops the client and waits for it.
func startClient(address string, hello announcement, wire *pipe, log *slog.Logger) (stop func()) {
	c := &client{address: address, hello: hello, log: log.With("address", address)}
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		wire.err = c.run(ctx, wire)
		c.drop()
		close(wire.deaf)
	}()
	return func() {
		cancel()
		<-wire.deaf
	}
}

func (c *client) run(ctx context.Context, wire *pipe) error {
	buf := make([]byte, maxMessageBytes)
	for ch := range wire.full {
		if err := c.send(ctx, encode(buf, ch), len(ch.feeds[0])); err != nil {
			return err
		}
		wire.release(ch)
	}
	return nil
}

// send delivers one message, or discards it if nobody is there to hear it.
func (c *client) send(ctx context.Context, message []byte, samples int) error {
	for ctx.Err() == nil {
		if c.peer != nil {
			if c.peer.send(message, samples == 0) {
				return nil
			}
			c.drop()
			c.lostAt, c.warned = time.Now(), false
			if ctx.Err() == nil {
				c.log.Info("receiver left")
			}
		}
		if samples == 0 {
			return nil // whatever was to be flushed has left
		}
		if time.Since(c.lastDial) >= retryTime {
			if err := c.dial(ctx); err != nil {
				return err
			}
		}
		switch {
		case c.peer != nil:
		case c.lostAt.IsZero() || time.Since(c.lostAt) < graceTime:
			sleep(ctx, retryTime)
		default:
			c.discard(ctx, samples)
			return nil
		}
	}
	return ctx.Err()
}

func (c *client) discard(ctx context.Context, samples int) {
	if !c.warned {
		c.warned = true
		c.log.Warn("no receiver: transmitting unheard until one listens again")
	}
	if time.Since(c.unheard) > pauseTime {
		c.unheard = time.Now()
	}
	c.unheard = c.unheard.Add(time.Duration(float64(samples) / c.hello.SampleRateHz * float64(time.Second)))
	sleep(ctx, time.Until(c.unheard))
}

// dial tries once. It returns only errors that another try will not cure.
func (c *client) dial(ctx context.Context) error {
	first := c.lastDial.IsZero()
	conn, err := c.greet(ctx)
	c.lastDial = time.Now()
	var lookup *net.DNSError
	switch {
	case err == nil:
		c.peer = newPeer(ctx, conn)
		c.log.Info("connected to a receiver")
	case errors.As(err, new(refusal)):
		return fmt.Errorf("%w: the receiver at %s refuses: %q", rf.ErrConfig, c.address, err)
	case errors.Is(err, errStranger):
		return fmt.Errorf("something other than a receiver listens at %s: %w; give both ends another port with --radio sim:HOST:PORT", c.address, err)
	case errors.As(err, &lookup) && lookup.IsNotFound:
		return fmt.Errorf("%w: %w", rf.ErrConfig, err)
	case first && ctx.Err() == nil:
		c.log.Info("waiting for a receiver", "reason", err)
	}
	return nil
}

func (c *client) greet(ctx context.Context) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, handshakeTime)
	defer cancel()
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", c.address)
	if err != nil {
		return nil, err
	}
	keep := closeOnDone(ctx, conn)
	if conn.LocalAddr().String() == conn.RemoteAddr().String() {
		// TCP allows this when nobody listens on a port of the ephemeral range.
		err = errors.New("the socket connected to itself")
	} else if err = writeHello(conn, helloMagic, c.hello); err == nil {
		err = readReply(conn)
	}
	if !keep() {
		err = errors.New("the port is open but nothing answers")
	}
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, nil
}

func (c *client) drop() {
	if c.peer != nil {
		c.peer.hangUp()
		<-c.peer.gone
		c.peer = nil
	}
}

// newPeer keeps reading, so that a receiver's leaving is known before the next
// write, which would otherwise succeed and be lost.
func newPeer(ctx context.Context, conn net.Conn) *peer {
	p := &peer{conn: conn, confirmed: make(chan struct{}, 1), gone: make(chan struct{})}
	ctx, p.hangUp = context.WithCancel(ctx)
	closeOnDone(ctx, conn)
	go func() {
		defer close(p.gone)
		for buf := make([]byte, 1); ; {
			if _, err := conn.Read(buf); err != nil {
				p.hangUp()
				return
			}
			select {
			case p.confirmed <- struct{}{}:
			default:
			}
		}
	}()
	return p
}

// send reports whether the receiver is still there.
func (p *peer) send(message []byte, confirm bool) bool {
	select {
	case <-p.gone:
		return false
	default:
	}
	if _, err := p.conn.Write(message); err != nil || !confirm {
		return err == nil
	}
	select {
	case <-p.confirmed:
		return true
	case <-p.gone:
		return false
	}
}

func sleep(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
