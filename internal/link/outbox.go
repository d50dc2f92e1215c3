package link

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/polarsk/transceiver/arq"
	"github.com/polarsk/transceiver/internal/store/run"
)

// outbox is what a node sends.
type outbox struct {
	// input is nil without --input. reopen is nil unless it can be read again.
	input  input
	reopen func() (input, error)
	// packets says that datagrams or an interface are sent, and not a file.
	packets bool
	pending []byte // of the input's last piece
	err     error
}

func (o *outbox) hasFile() bool { return o.input != nil && !o.packets }

// dropped counts the datagrams that never reached the protocol.
func (o *outbox) dropped() int64 {
	if socket, ok := o.input.(*udpInput); ok {
		return socket.stats.refused.Load() + socket.stats.dropped.Load()
	}
	return 0
}

func (o *outbox) finished(end *arq.Endpoint) bool { return !o.hasFile() || end.Stream() >= arq.Stored }

func (o *outbox) fail(end *arq.Endpoint, err error) {
	if !o.finished(end) {
		o.err = err
		end.Abort()
	}
}

func (o *outbox) giveUp(end *arq.Endpoint, why string) {
	if !o.finished(end) {
		o.fail(end, fmt.Errorf("%w: the peer has not confirmed the file: %s", run.ErrDataMissing, why))
	}
}

func (o *outbox) result(end *arq.Endpoint) error {
	switch {
	case o.err != nil || !o.hasFile() || end.Stream() == arq.Stored:
		return o.err
	case end.Stream() == arq.Refused:
		return fmt.Errorf("%w: the peer did not take the file: it has no --output, cannot write it, or was stopped, and its log says which", run.ErrDataMissing)
	}
	return fmt.Errorf("%w: the peer has not confirmed the file", run.ErrDataMissing)
}

// feed moves what the input has ready to the protocol. Only the transmitter calls it, and a
// flood of datagrams must not keep that from sending.
func (c *conversation) feed(ctx context.Context) {
	const mostPieces = 256
	o := &c.out
	for n := 0; n < mostPieces && o.input != nil && c.offer(); n++ {
		p, err := o.input.next(ctx, 0)
		c.mu.Lock()
		switch {
		case err == nil && p.Datagram:
			c.end.Send(c.now(), 0, p.Payload)
		case err == nil:
			o.pending = p.Payload
		case err == io.EOF && !o.packets:
			c.end.Close()
		case err != errIdle && err != io.EOF:
			o.fail(c.end, err)
		}
		if c.mu.Unlock(); err != nil {
			return
		}
	}
}

// offer reports whether the protocol has taken all that is pending, and wants more.
func (c *conversation) offer() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	o := &c.out
	if o.packets {
		return true
	}
	if c.end.Stream() == arq.Broken && o.reopen == nil {
		o.giveUp(c.end, "the peer restarted, and a pipe cannot be sent again")
	} else if c.end.Stream() == arq.Broken {
		c.log.Warn("the peer restarted, so the file is sent again from its start")
		again, err := o.reopen()
		if err != nil {
			o.fail(c.end, err)
			return false
		}
		_ = o.input.Close() // it was only read
		o.input, o.pending = again, nil
		c.end.Rewind()
	}
	o.pending = o.pending[c.end.Write(o.pending):]
	return len(o.pending) == 0 && c.end.Stream() == arq.Open
}

// carry sends an interface's packets until it is closed or its deadline passes.
func (c *conversation) carry(device io.Reader, flow func([]byte) uint32) error {
	for packet := make([]byte, 1<<16); ; {
		n, err := device.Read(packet)
		if errors.Is(err, os.ErrClosed) || errors.Is(err, os.ErrDeadlineExceeded) {
			return nil
		} else if err != nil {
			return fmt.Errorf("cannot read the interface, which may have been deleted: %w", err)
		}
		c.mu.Lock()
		c.end.Send(c.now(), flow(packet[:n]), packet[:n])
		c.mu.Unlock()
	}
}
