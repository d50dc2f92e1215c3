package link

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/polarsk/transceiver/arq"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
)

const (
	// farewells are the control frames that a node sends once its work is done.
	farewells = 6
	// settleTimeout bounds the wait for a peer to hear that its file is safe.
	// For a whole file receiver.timeout does if that is longer, unless the peer is silent for goneAfter.
	settleTimeout, goneAfter = 3 * time.Second, 10 * time.Second
	// slack is how late a short frame may be decoded without counting as slow.
	slack = 4 * time.Millisecond
)

// conversation joins a node's protocol to its transmitter, its receiver, and the files and
// packets that it carries. In a live node each of those has a goroutine, and in a simulated one
// they take turns.
type conversation struct {
	log *slog.Logger
	// now is the time since the start, by the wall or by the samples.
	now     func() time.Duration
	timeout time.Duration
	// live says that decoding must keep up with the symbol rate.
	live         bool
	symbolRateHz float64
	// heard is signalled when there may be records to deliver.
	heard chan struct{}

	mu      sync.Mutex // guards all below, but not the outbox's input or the inbox's outputs
	end     *arq.Endpoint
	out     outbox
	in      inbox
	up      bool
	mode    run.Mode
	leaveAt int64 // the count of control frames, or zero
	payload []byte
}

// newConversation returns the modes for the modem too. The last is for control frames.
func newConversation(s config.Settings, role arq.Role, random func() uint32, log *slog.Logger) (*conversation, []modem.Mode, error) {
	ladder, modes, err := s.Ladder()
	if err != nil {
		return nil, nil, err
	}
	control, err := endMode()
	if err != nil {
		return nil, nil, err
	}
	end, err := arq.New(arq.Config{
		Role: role, LinkID: s.Node.LinkID, Ladder: ladder, SymbolRateHz: s.SymbolRateHz(), Lifetime: s.Node.PacketLifetime.Duration(), Random: random,
	})
	began := time.Now()
	c := &conversation{log: log, now: func() time.Duration { return time.Since(began) }, timeout: s.Receiver.Timeout.Duration(), heard: make(chan struct{}, 1), end: end,
		symbolRateHz: s.SymbolRateHz()}
	return c, append(modes, control), err
}

// next returns what to send now, if anything. Once ctx is done, or the work is, it goes on just
// long enough to tell the peer.
func (c *conversation) next(ctx context.Context, controlMode int) (p modem.Packet, send, over bool) {
	c.feed(ctx)
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.now()
	c.watch(ctx, now)
	if c.leaveAt == 0 && (ctx.Err() != nil || c.finished(now)) {
		c.leaveAt = c.end.Controls() + farewells
	}
	if c.leaveAt > 0 && c.end.Controls() >= c.leaveAt {
		return p, false, true
	}
	f, send := c.end.Next(now)
	h := f.Header
	c.payload = append(c.payload[:0], f.Payload...)
	p = modem.Packet{Kind: h.Kind, Transfer: h.Transfer, Number: h.Number, Step: h.Step, Mode: f.Rung, PilotSpacing: h.Pilots.Spacing, Payload: c.payload}
	if f.Rung < 0 {
		p.Mode = controlMode
	} else if mode := modeOf(h, c.mode); send && (mode.Name != c.mode.Name || mode.Rate != c.mode.Rate || mode.PilotSpacing != c.mode.PilotSpacing) {
		snrDB, dopplerHz := c.end.Report()
		c.mode = mode
		c.log.Debug("sending", "mode", mode.String(), "reported_snr_db", rounded(snrDB, 1), "reported_doppler_hz", rounded(dopplerHz, 0))
	}
	return p, send, false
}

// watch tells of the link's coming and going, and gives the files up if it must.
func (c *conversation) watch(ctx context.Context, now time.Duration) {
	if up := c.end.Up(now); up && !c.up {
		c.log.Info("the link is up")
	} else if !up && c.up && c.leaveAt == 0 && !c.in.stored {
		c.log.Warn("the link is down: the peer is silent, or no longer hears this node")
	}
	c.up = c.end.Up(now)
	var why string
	switch {
	case ctx.Err() != nil:
		why = "this node was stopped"
	case c.end.Stalled(now) <= c.timeout:
		return
	case c.up:
		why = "no frame got through for receiver.timeout: the channel is too poor for every mode of node.ladder"
	default:
		why = "the link was down for receiver.timeout"
	}
	c.out.giveUp(c.end, why)
	c.in.giveUp(c.end, why)
}

// finished is never true of a node that carries packets.
func (c *conversation) finished(now time.Duration) bool {
	return !c.out.packets && c.in.packets == nil && c.out.finished(c.end) &&
		(c.in.file == nil || !c.in.waiting() && c.leaving(now))
}

// leaving does not take a link that is down for a peer that has gone. One that hears nothing
// for a moment would report a whole file as unconfirmed.
func (c *conversation) leaving(now time.Duration) bool {
	if c.in.stored {
		return c.end.Settled() || c.end.Unheard(now) > goneAfter || now > c.in.concludedAt+max(settleTimeout, c.timeout)
	}
	return c.end.Settled() || !c.up || now > c.in.concludedAt+settleTimeout
}

// hear gives the protocol a frame. For data it returns the number that repeats share.
func (c *conversation) hear(f *modem.Frame) (v arq.Verdict, sequence uint32) {
	c.mu.Lock()
	defer c.mu.Unlock()
	m := arq.Measurement{Capacity: f.Capacity, DopplerHz: f.DopplerHz, H: f.H}
	if c.live {
		m.Load = f.Spent.Seconds() / (float64(f.Header.Layout().Symbols())/c.symbolRateHz + slack.Seconds())
	}
	v = c.end.Receive(c.now(), arq.Arrival{Header: f.Header, OK: f.OK, Payload: f.Payload, Soft: f.Soft, Measurement: m})
	select {
	case c.heard <- struct{}{}:
	default:
	}
	return v, c.end.Sequence(f.Header)
}

// soft is valid until the next call of hear.
func (c *conversation) soft(h frame.Header) []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.end.Soft(h)
}

// link returns the state of this node's own direction.
func (c *conversation) link() *run.Link {
	c.mu.Lock()
	defer c.mu.Unlock()
	n := c.end.Counts()
	l := &run.Link{
		Up: c.up, Mode: modeOf(c.end.Mode(), run.Mode{}), ReportedSNRdB: run.Unknown(), ReportedDopplerHz: run.Unknown(),
		FramesSent: n.FramesSent, Repeats: n.Repeats, BytesSent: n.BytesSent,
		PacketsSent: n.PacketsSent, PacketsDropped: n.PacketsDropped + c.out.dropped() + c.in.dropped, PacketsReceived: c.in.received, Restarts: n.Restarts,
	}
	if snrDB, dopplerHz := c.end.Report(); c.up {
		l.ReportedSNRdB, l.ReportedDopplerHz = run.Float(snrDB), run.Float(dopplerHz)
	}
	return l
}

// amend puts the protocol's counts in the place of a one-way receiver's.
func (c *conversation) amend(s *run.Summary) {
	s.Link = c.link()
	c.mu.Lock()
	defer c.mu.Unlock()
	n := c.end.Counts()
	s.FramesOK, s.FramesBad, s.FramesRepeated, s.FramesStray = n.FramesOK, n.FramesBad, n.FramesRepeated, n.FramesForeign
	s.Bytes, s.Transfers = c.in.bytes, c.in.transfers
	s.Complete = c.out.result(c.end) == nil && c.in.result() == nil && s.Link.PacketsDropped == 0
}

// result says what did not arrive, in either direction.
func (c *conversation) result() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return firstError(c.out.result(c.end), c.in.result())
}
