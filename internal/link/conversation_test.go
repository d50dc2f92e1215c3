package link

import (
	"io"
	"log/slog"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/polarsk/transceiver/arq"
	"github.com/polarsk/transceiver/frame"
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
