package arq

import (
	"time"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
)

// A peer counts as silent after leastGrace, or after graceSymbols if those take longer.
const (
	leastGrace   = 250 * time.Millisecond
	graceSymbols = 200_000
)

// What the header's Step says of a frame.
const (
	stepData = iota
	stepControl
)

// pairing binds this end to one peer. Each end is known by a random number, which it binds to one
// other at most, ever: to leave a peer it draws another. So a connection's numbers never start twice,
// however late an old frame arrives.
type pairing struct {
	own uint32
	// peer is zero until it has named own. Until then the last that was heard is the candidate.
	peer, candidate uint32
	// confirmed says that the peer is bound too, and deaf that it has stopped hearing this end.
	confirmed, deaf bool
	// upAt is when the link was last known to work both ways, with this peer or another.
	heardAt, upAt, grace time.Duration
}

func (p *pairing) silent(now time.Duration) bool { return p.peer == 0 || now-p.heardAt > p.grace }

// Unheard returns the time since the peer's last frame.
func (e *Endpoint) Unheard(now time.Duration) time.Duration { return now - e.pairing.heardAt }

// Up reports whether each end hears the other.
func (e *Endpoint) Up(now time.Duration) bool {
	return e.pairing.confirmed && !e.pairing.deaf && !e.pairing.silent(now)
}

// unbind ends any connection.
func (e *Endpoint) unbind() {
	p := &e.pairing
	if p.confirmed {
		e.counts.Restarts++
	}
	for *p = (pairing{upAt: p.upAt, grace: p.grace}); p.own == 0; {
		p.own = e.cfg.Random()
	}
	e.counts.PacketsDropped += e.out.reset(p.own)
	e.in.reset()
	e.chooser.reset()
	e.gauge, e.news = gauge{}, true
}

// pair reports whether a control frame is the peer's, and for this end.
func (e *Endpoint) pair(now time.Duration, c control) bool {
	p := &e.pairing
	if p.peer != 0 && c.from != p.peer && c.has(flagSearching) && p.silent(now) {
		e.unbind()
	}
	switch {
	case p.peer == 0 && c.to == p.own:
		p.peer, e.news = c.from, true
		e.in.begin(c.from)
	case p.peer == 0 && c.has(flagSearching):
		e.news, p.candidate = e.news || c.from != p.candidate, c.from
	}
	return c.from == p.peer && c.to == p.own
}

// address is the Transfer of a role's control frames.
func (e *Endpoint) address(r Role) uint32 { return uint32(e.cfg.LinkID)<<16 | uint32(r) }

// key hides a direction's sequence numbers in Transfer, and fills the half of Number that the
// count leaves. Another connection's frame then passes for one in the window once in 10^11.
func key(from, to uint32) (transfer, number uint32) {
	k := simd.SplitMix64(uint64(from)<<32 | uint64(to))
	return uint32(k), uint32(k>>32) &^ 0xffff
}

func (e *Endpoint) sequenceOf(h frame.Header) (sequence uint32, ours bool) {
	transfer, number := key(e.pairing.peer, e.pairing.own)
	sequence = h.Transfer ^ transfer
	ours = e.pairing.peer != 0 && h.Kind == frame.TwoWay && h.Step == stepData && h.Number&^0xffff == number
	return sequence, ours && sequence-(e.in.next-window) < 2*window
}
