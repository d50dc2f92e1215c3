package link

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"testing"
	"time"

	"github.com/polarsk/transceiver/arq"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
)

type discarded struct{ io.Writer }

func (discarded) Close() error { return nil }
func (discarded) start() error { return nil }

// The sender hears nothing from the moment that its file is whole. It may be silent then too.
func TestAReceiverStaysForASenderThatIsDeafForAWhile(t *testing.T) {
	for _, c := range []struct {
		name                   string
		deaf, silent, from, to time.Duration // the receiver must leave between the last two
		want                   arq.StreamState
	}{
		{"at once", 0, 0, 0, time.Second, arq.Stored},
		{"deaf", 20 * time.Second, 0, 20 * time.Second, 21 * time.Second, arq.Stored},
		{"deaf and silent", 5 * time.Second, 5 * time.Second, 5 * time.Second, 6 * time.Second, arq.Stored},
		{"gone", time.Hour, time.Hour, goneAfter, goneAfter + time.Second, arq.Ending},
		{"deaf for good", time.Hour, 0, 30 * time.Second, 31 * time.Second, arq.Ending},
	} {
		var now time.Duration
		var ends [2]*conversation
		for role := range ends {
			end, _, err := newConversation(settings(t, "receiver.timeout=30s"), arq.Role(role), rand.New(rand.NewPCG(1, uint64(role))).Uint32, slog.New(slog.DiscardHandler))
			must(t, err)
			end.now, ends[role] = func() time.Duration { return now }, end
		}
		sender, receiver := ends[0].end, ends[1]
		receiver.in.file = discarded{io.Discard}
		sender.Write([]byte("a file"))
		sender.Close()
		after := func(d time.Duration) bool { return !receiver.in.stored || now >= receiver.in.concludedAt+d }
		for over := false; !over && now < time.Minute; now += time.Millisecond {
			if f, ok := sender.Next(now); ok && after(c.silent) {
				receiver.hear(&modem.Frame{Header: f.Header, OK: true, Payload: f.Payload, Capacity: 6})
				receiver.deliver()
			}
			var p modem.Packet
			var send bool
			if p, send, over = receiver.next(t.Context(), 0); send && after(c.deaf) {
				h := frame.Header{Kind: p.Kind, Transfer: p.Transfer, Number: p.Number, Step: p.Step}
				sender.Receive(now, arq.Arrival{Header: h, OK: true, Payload: p.Payload, Measurement: arq.Measurement{Capacity: 6}})
			}
		}
		if stayed := now - receiver.in.concludedAt; !receiver.in.stored || stayed < c.from || stayed > c.to || sender.Stream() != c.want {
			t.Errorf("%s: the receiver stayed %v, want %v to %v; the sender's stream is %v, want %v", c.name, stayed, c.from, c.to, sender.Stream(), c.want)
		}
	}
}

// flood always has another datagram, up to a count.
type flood struct {
	input
	left int
}

func (f *flood) next(context.Context, time.Duration) (modem.Packet, error) {
	if f.left--; f.left < 0 {
		return modem.Packet{}, errIdle
	}
	return modem.Packet{Datagram: true, Payload: make([]byte, 1000)}, nil
}

func TestAFloodOfDatagramsLeavesTheTransmitterItsTurn(t *testing.T) {
	c, _, err := newConversation(settings(t), arq.A, rand.Uint32, quiet.Log)
	must(t, err)
	in := &flood{left: 2 * udpQueueLength}
	c.out.input, c.out.packets = in, true
	if _, send, _ := c.next(t.Context(), 0); !send || in.left <= 0 {
		t.Errorf("a frame is sent: %v, with %d datagrams still to come", send, in.left)
	}
}

func TestANodeCountsADatagramThatIsTooLong(t *testing.T) {
	for setting, longest := range map[int]int{10: 10, 8192: 8190} {
		t.Run(fmt.Sprint(setting), func(t *testing.T) { refuseADatagram(t, setting, longest) })
	}
}

func refuseADatagram(t *testing.T, setting, longest int) {
	tx, err := newNodeTransmitter(settings(t, fmt.Sprint("transmitter.datagram_bytes=", setting)), arq.A, "udp:127.0.0.1:0", rand.Uint32, quiet)
	must(t, err)
	defer tx.close()
	conn, err := net.Dial("udp", tx.socket.conn.LocalAddr().String())
	must(t, err)
	defer func() { _ = conn.Close() }()
	for _, size := range []int{longest + 1, longest} {
		_, err := conn.Write(make([]byte, size))
		must(t, err)
	}
	_, err = tx.socket.next(t.Context(), time.Hour) // the second, so the first has been seen
	must(t, err)
	var s run.Summary
	if tx.conversation.amend(&s); s.Link.PacketsDropped != 1 || s.Complete {
		t.Errorf("%d packets count as dropped, and complete is %v", s.Link.PacketsDropped, s.Complete)
	}
}
