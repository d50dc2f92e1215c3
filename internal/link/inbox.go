package link

import (
	"fmt"
	"io"
	"time"

	"github.com/polarsk/transceiver/arq"
	"github.com/polarsk/transceiver/internal/store/run"
)

// inbox is where a node puts what arrives. Either output may be nil.
type inbox struct {
	file    output
	packets io.Writer
	// copy, if set, sees the file's bytes too.
	copy io.Writer

	bytes, transfers, received, dropped int64
	begun, stored, refused              bool
	concludedAt                         time.Duration
	err                                 error
	record                              []byte
}

func (in *inbox) waiting() bool { return in.file != nil && !in.stored && in.err == nil }

func (in *inbox) giveUp(end *arq.Endpoint, why string) {
	if in.waiting() {
		in.err = fmt.Errorf("%w: the file is incomplete, with %d bytes written: %s", run.ErrDataMissing, in.bytes, why)
		end.Refuse()
	}
}

func (in *inbox) result() error {
	if in.waiting() {
		return fmt.Errorf("%w: the file is incomplete, with %d bytes written", run.ErrDataMissing, in.bytes)
	}
	return in.err
}

// deliver writes the records that are ready. It waits for its outputs, and the window then holds the peer back.
func (c *conversation) deliver() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for r, ok := c.end.Read(); ok; r, ok = c.end.Read() {
		if c.in.record = append(c.in.record[:0], r.Data...); r.Kind == arq.Packet {
			c.deliverPacket()
		} else {
			c.deliverFile(r.Kind)
		}
	}
}

// write lets the other goroutines go on meanwhile.
func (c *conversation) write(w io.Writer) (int, error) {
	c.mu.Unlock()
	defer c.mu.Lock()
	return w.Write(c.in.record)
}

func (c *conversation) deliverPacket() {
	in := &c.in
	why := "give this node --tun, or --output udp:HOST:PORT"
	if in.packets != nil {
		n, err := c.write(in.packets)
		if in.bytes += int64(n); err == nil && n == len(in.record) {
			in.received++
			return
		}
		why = fmt.Sprint(err)
	}
	if in.dropped++; worthSaying(in.dropped) {
		c.log.Warn("a packet from the peer could not be passed on", "reason", why, "times", in.dropped)
	}
}

func (c *conversation) deliverFile(kind arq.Kind) {
	in := &c.in
	if !in.waiting() {
		if kind <= arq.End {
			if c.end.Refuse(); in.file == nil && !in.refused {
				c.log.Warn("the peer is sending a file, which is refused: give this node --output FILE")
			}
			in.refused = true
		}
		return
	}
	if !in.begun && kind <= arq.End {
		in.begun = true
		in.transfers++
		c.log.Info("a file begins")
	}
	switch in.concludedAt = c.now(); kind {
	case arq.Bytes:
		n, err := c.write(in.file)
		if in.bytes += int64(n); in.copy != nil {
			_, _ = in.copy.Write(in.record) // a hash takes every write
		}
		if err != nil && in.waiting() {
			in.err = err
			c.end.Refuse()
		}
	case arq.End:
		in.stored = true
		c.end.Store()
		c.log.Info("the file is whole", "bytes", in.bytes)
	case arq.Abort:
		in.giveUp(c.end, "the peer gave it up, and its log says why")
	case arq.Restart:
		if file, ok := in.file.(fileOutput); !ok || file.Rewind() != nil {
			in.giveUp(c.end, "the peer restarted, and this output cannot start again")
			return
		}
		c.log.Warn("the peer restarted, so the file starts again", "bytes_dropped", in.bytes)
		in.begun, in.bytes = false, 0
	}
}
