// Package arq is one end of a two-way link: it pairs with its peer, repairs losses by selective
// repeat, and chooses each frame's mode from the peer's reports.
//
// An [Endpoint] is a state machine without I/O or a clock. Its owner sends what [Endpoint.Next]
// returns, and gives every frame that it hears to [Endpoint.Receive]. The link carries one stream
// of bytes each way, which arrives whole or is known not to, and packets, which have a lifetime.
// Both arrive in order and at most once. docs/air-format.md defines the frames.
//
// There is no timer for repeats. Frames keep their order on the air, and every frame has a count,
// so one that the peer lacks when it has heard a later one is lost.
//
// Acknowledgements travel in short control frames, and not with the data. A repeat thus has the
// payload that it had before, and its soft bits can be added to those. And the reports get through in
// the sturdiest mode, however wrong the data's mode is.
package arq

import (
	"errors"
	"fmt"
	"time"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/polarsk/catalog"
)

// Role tells the two ends of a link apart.
type Role uint8

// The roles.
const (
	A Role = iota
	B
)

var roles = catalog.New[Role]("role", []catalog.Entry[struct{}]{{Name: "a"}, {Name: "b"}})

func (r Role) String() string { return roles.Entry(r).Name }

// MarshalText returns "a" or "b".
func (r Role) MarshalText() ([]byte, error) { return roles.Marshal(r) }

// UnmarshalText takes either, in any letter case.
func (r *Role) UnmarshalText(text []byte) error { return roles.Unmarshal(r, text) }

// Config sets up an Endpoint.
type Config struct {
	Role Role
	// LinkID is the same at both ends, and differs from that of any other pair in range.
	LinkID uint16
	// Ladder is the modes that data may be sent in, in any order.
	Ladder       []Rung
	SymbolRateHz float64
	// Lifetime is how long a packet is worth sending.
	Lifetime time.Duration
	// Random gives numbers that no earlier run of either end is likely to have drawn.
	Random func() uint32
}

// Counts are an Endpoint's totals.
type Counts struct {
	// FramesSent had data, and of those Repeats had been sent before.
	FramesSent, Repeats int64
	// BytesSent of the stream and of packets have been acknowledged.
	BytesSent int64
	// Of the data frames heard, FramesOK were new, FramesBad failed, and FramesRepeated were not needed.
	FramesOK, FramesBad, FramesRepeated int64
	// FramesForeign were this end's own, or another link's.
	FramesForeign int64
	// PacketsSent were acknowledged. PacketsDropped were too long, found the queue too long, or outlived their lifetime.
	PacketsSent, PacketsDropped int64
	// Restarts counts the peers that were replaced by another.
	Restarts int64
}

// Endpoint is one end of a link. It serves one goroutine, and times may count from any start.
type Endpoint struct {
	cfg     Config
	counts  Counts
	pairing pairing
	out     sender
	in      receiver
	packets packetQueue
	chooser chooser
	gauge   gauge

	// count numbers every frame sent, and sinceControl is the symbols since the last control frame.
	count        uint64
	sinceControl int
	// news says that the peer has something to learn, and controls counts the frames that told it.
	// A changed measurement alone is not worth interrupting data for: the peer is sending none.
	news, changed bool
	controls      int64
	scratch       []byte
}

// New returns an Endpoint that has no peer yet.
func New(cfg Config) (*Endpoint, error) {
	switch {
	case cfg.Role > B || cfg.Random == nil || cfg.Lifetime <= 0 || !(cfg.SymbolRateHz >= 1):
		return nil, errors.New("arq: a role, a symbol rate, a lifetime and random numbers are needed")
	case len(cfg.Ladder) == 0:
		return nil, errors.New("arq: the ladder has no mode")
	}
	for i, r := range cfg.Ladder {
		if err := r.header(frame.DefaultPilots.Spacing, r.PayloadBytes).Validate(); err != nil {
			return nil, fmt.Errorf("arq: mode %d of the ladder: %w", i+1, err)
		}
	}
	e := &Endpoint{cfg: cfg, chooser: chooser{ladder: cfg.Ladder, symbolRateHz: cfg.SymbolRateHz}, sinceControl: busySymbols}
	e.pairing.grace = max(leastGrace, time.Duration(graceSymbols/cfg.SymbolRateHz*float64(time.Second)))
	e.unbind()
	return e, nil
}

// Counts returns the totals so far.
func (e *Endpoint) Counts() Counts {
	c := e.counts
	c.PacketsDropped += e.packets.dropped
	return c
}

// Frame is one to send.
type Frame struct {
	Header frame.Header
	// Rung is an index into the ladder, or -1 for the ControlRung.
	Rung int
	// Payload is valid until the next call of the Endpoint.
	Payload []byte
}

// IdleSymbols of silence follow when Next has nothing.
const IdleSymbols = 512

// A control frame is due after so many symbols: with news or without, and with data waiting or without.
const (
	idleNewsSymbols, idleSymbols = 1500, 8000
	busyNewsSymbols, busySymbols = 16_000, 60_000
)

// Next returns the frame to send now, or false.
func (e *Endpoint) Next(now time.Duration) (f Frame, ok bool) {
	e.counts.PacketsDropped += e.out.expire(now, e.cfg.Lifetime)
	e.packets.expire(now - e.cfg.Lifetime)
	due := func(news bool, withNews, without int) bool {
		return news && e.sinceControl >= withNews || e.sinceControl >= without
	}
	if !due(e.news, busyNewsSymbols, busySymbols) && e.Up(now) {
		if f, ok = e.nextData(now); ok {
			e.sinceControl += f.Header.Layout().Symbols()
			return f, true
		}
	}
	if !due(e.news || e.changed, idleNewsSymbols, idleSymbols) {
		e.sinceControl += IdleSymbols
		return f, false
	}
	e.count, e.controls, e.sinceControl, e.news, e.changed = e.count+1, e.controls+1, 0, false, false
	e.scratch = e.control(now).append(e.scratch[:0])
	f = Frame{Header: ControlRung.header(ControlRung.Pilots.Spacing, len(e.scratch)), Rung: -1, Payload: e.scratch}
	f.Header.Step, f.Header.Transfer, f.Header.Number = stepControl, e.address(e.cfg.Role), uint32(uint16(e.count))
	return f, true
}

// Controls counts the control frames sent. An end that is about to leave sends a few more.
func (e *Endpoint) Controls() int64 { return e.controls }

// Arrival is a frame whose header was read, with what the receiver measured on it.
type Arrival struct {
	Header frame.Header
	// OK says that Payload passed its CRC. Otherwise Soft, which may be nil, is kept for [Endpoint.Soft].
	OK            bool
	Payload, Soft []byte
	Measurement
}

// Verdict is what an Arrival turned out to be.
type Verdict uint8

// The verdicts.
const (
	Foreign Verdict = iota // this end's own, or not of this link
	Control
	Fresh    // data that was wanted
	Repeated // data that was not
	Damaged  // data that failed
)

// Receive takes a frame, and keeps none of its slices.
func (e *Endpoint) Receive(now time.Duration, a Arrival) Verdict {
	h := a.Header
	if h.Kind == frame.TwoWay && h.Step == stepControl && h.Transfer == e.address(A+B-e.cfg.Role) {
		if c, ok := parseControl(a.Payload); a.OK && ok && e.pair(now, c) {
			e.hear(now, a)
			e.takeControl(now, c)
		}
		return Control
	}
	sequence, ours := e.sequenceOf(h)
	if !ours {
		e.counts.FramesForeign++
		return Foreign
	}
	e.hear(now, a)
	e.news, e.pairing.upAt = true, now // only a peer that hears this end sends data
	verdict := e.in.take(sequence, a)
	switch verdict {
	case Fresh:
		e.counts.FramesOK++
	case Damaged:
		e.counts.FramesBad++
	default:
		e.counts.FramesRepeated++
	}
	return verdict
}

func (e *Endpoint) hear(now time.Duration, a Arrival) {
	e.pairing.heardAt, e.in.lastCount = now, uint16(a.Header.Number)
	e.changed = e.gauge.add(now, a.Measurement) || e.changed
}

// Soft returns the Arrival.Soft of the last copy of a frame, or nil.
func (e *Endpoint) Soft(h frame.Header) []byte {
	if sequence, ours := e.sequenceOf(h); ours && e.in.wants(sequence) {
		return e.in.slot(sequence).soft
	}
	return nil
}

// Sequence returns the number of a data frame among those of its connection, which its repeats share.
func (e *Endpoint) Sequence(h frame.Header) uint32 {
	sequence, _ := e.sequenceOf(h)
	return sequence - e.pairing.peer
}
