package arq

import (
	"time"

	"github.com/polarsk/transceiver/frame"
)

const (
	// window bounds the frames between the first that the peer has not passed on and the last sent.
	window = 1024
	// streamBufferBytes wait for a frame.
	streamBufferBytes = 16 * frame.MaxPayloadBytes
)

// StreamState is how the stream that this end sends stands.
type StreamState uint8

// The states. Only Rewind leaves Broken, and nothing the three after it.
const (
	Open    StreamState = iota
	Ending              // Close has been called
	Broken              // the peer was replaced after some had been sent
	Stored              // the peer has it all
	Refused             // the peer cannot take it
	Aborted
)

type sendState uint8

const (
	settled sendState = iota // acknowledged, or given up
	flying
	lost
)

type outgoing struct {
	state   sendState
	payload []byte
	// packets is 0 for a frame of the stream, and born is then without meaning.
	packets, bytes int
	born           time.Duration
	// Of the last time that it was sent: the count, the choice, and how many times that made.
	count  uint64
	choice choice
	tries  int
}

// sender holds frames from floor up to next. The peer has room up to limit.
type sender struct {
	floor, next, limit uint32
	frames             [window]outgoing
	payloads           buffers
	lost               int

	stream           StreamState
	buffer           []byte
	taken            int // of buffer
	started, endSent bool
	// progressAt is when a frame was last acknowledged, or the first was sent after a pause.
	progressAt time.Duration
}

func (s *sender) slot(sequence uint32) *outgoing { return &s.frames[sequence%window] }

// reset starts a connection, and returns how many packets that drops.
func (s *sender) reset(first uint32) (dropped int64) {
	for ; s.floor != s.next; s.floor++ {
		if o := s.slot(s.floor); o.state != settled {
			dropped += int64(o.packets)
			s.settle(o)
		}
		s.payloads.release(&s.slot(s.floor).payload)
	}
	if s.floor, s.next, s.limit = first, first, first; s.started && s.stream < Broken {
		s.stream = Broken
	}
	return dropped
}

func (s *sender) settle(o *outgoing) {
	if o.state == lost {
		s.lost--
	}
	o.state = settled
}

func (s *sender) raiseFloor() {
	for s.floor != s.next && s.slot(s.floor).state == settled {
		s.payloads.release(&s.slot(s.floor).payload)
		s.floor++
	}
}

// expire gives up the packets that have outlived their lifetime, and returns how many they were.
// Those on the air get as long again for their acknowledgement.
func (s *sender) expire(now, lifetime time.Duration) (dropped int64) {
	for sequence := s.floor; sequence != s.next; sequence++ {
		o := s.slot(sequence)
		if o.packets > 0 && now-o.born <= lifetime {
			break
		}
		if o.packets > 0 && (o.state == lost || o.state == flying && now-o.born > 2*lifetime) {
			dropped += int64(o.packets)
			s.settle(o)
		}
	}
	s.raiseFloor()
	return dropped
}

// Write takes as much of the stream as there is room for.
func (e *Endpoint) Write(p []byte) (n int) {
	s := &e.out
	if s.stream != Open {
		return 0
	}
	if s.taken >= streamBufferBytes/2 {
		s.buffer, s.taken = s.buffer[:copy(s.buffer, s.buffer[s.taken:])], 0
	}
	n = min(len(p), streamBufferBytes-len(s.buffer))
	s.buffer = append(s.buffer, p[:n]...)
	return n
}

// Close ends the stream.
func (e *Endpoint) Close() {
	if e.out.stream == Open {
		e.out.stream = Ending
	}
}

// Abort gives the stream up, unless its fate is known.
func (e *Endpoint) Abort() {
	if e.out.stream <= Broken {
		e.out.stream, e.news = Aborted, true
	}
}

// Rewind opens a Broken stream again, at its first byte.
func (e *Endpoint) Rewind() {
	if s := &e.out; s.stream == Broken {
		s.stream, s.buffer, s.taken, s.started, s.endSent = Open, s.buffer[:0], 0, false, false
	}
}

// Stream returns how the stream that this end sends stands.
func (e *Endpoint) Stream() StreamState { return e.out.stream }

// Stalled returns how long the peer has been silent, or has acknowledged none of the frames
// that are under way. It is zero until there has been a peer.
func (e *Endpoint) Stalled(now time.Duration) time.Duration {
	switch {
	case !e.pairing.confirmed && e.counts.Restarts == 0:
		return 0
	case e.out.floor != e.out.next:
		return now - min(e.out.progressAt, e.pairing.upAt)
	}
	return now - e.pairing.upAt
}

// Send queues a packet. Flows share the link fairly, and one that sends little goes first.
func (e *Endpoint) Send(now time.Duration, flow uint32, packet []byte) {
	e.packets.add(now, flow, packet)
}

func (e *Endpoint) nextData(now time.Duration) (f Frame, ok bool) {
	s, sequence := &e.out, e.out.floor
	c := e.chooser.choose()
	if s.lost > 0 {
		for s.slot(sequence).state != lost {
			sequence++
		}
		s.lost--
		e.counts.Repeats++
		c = e.chooser.again(s.slot(sequence).choice, s.slot(sequence).tries)
	} else if sequence = s.next; int32(s.limit-sequence) <= 0 || sequence-s.floor >= window || !e.fill(now, s.slot(sequence), c) {
		return f, false
	} else if s.next++; s.floor == sequence {
		s.progressAt = now
	}
	e.count++
	e.chooser.forecast.sent(e.count)
	e.counts.FramesSent++
	o := s.slot(sequence)
	o.state, o.count, o.choice, o.tries = flying, e.count, c, o.tries+1
	f = Frame{Header: e.cfg.Ladder[c.rung].header(c.spacing, len(o.payload)), Rung: c.rung, Payload: o.payload}
	transfer, number := key(e.pairing.own, e.pairing.peer)
	f.Header.Transfer, f.Header.Number = transfer^sequence, number|uint32(uint16(e.count))
	return f, true
}

// fill makes a new frame, of packets or else of the stream.
func (e *Endpoint) fill(now time.Duration, o *outgoing, c choice) bool {
	s := &e.out
	*o = outgoing{payload: s.payloads.reuse(o.payload), born: now}
	for room := MaxPacketBytes; room > 0; room = c.packetBytes - len(o.payload) - recordBytes {
		p, ok := e.packets.take(now, room)
		if !ok {
			break
		}
		o.payload, o.packets, o.bytes, o.born = appendRecord(o.payload, Packet, p.data), o.packets+1, o.bytes+len(p.data), min(o.born, p.born)
	}
	if o.packets > 0 || s.stream > Ending {
		return o.packets > 0
	}
	if o.bytes = min(len(s.buffer)-s.taken, max(1, c.streamBytes-recordBytes)); o.bytes > 0 {
		o.payload, s.taken = appendRecord(o.payload, Bytes, s.buffer[s.taken:][:o.bytes]), s.taken+o.bytes
	}
	if s.stream == Ending && s.taken == len(s.buffer) && !s.endSent && len(o.payload) <= MaxPacketBytes {
		o.payload, s.endSent = appendRecord(o.payload, End, nil), true
	}
	s.started = s.started || len(o.payload) > 0
	return len(o.payload) > 0
}

func (e *Endpoint) lastHeard(c control) uint64 { return e.count - uint64(uint16(e.count)-c.lastCount) }

// acknowledged takes what a control frame says of this end's frames.
func (e *Endpoint) acknowledged(now time.Duration, c control) {
	s := &e.out
	if s.next-c.missing > 1<<30 { // it claims frames that were never sent
		return
	}
	if limit := c.missing + uint32(c.room); int32(limit-s.limit) > 0 {
		s.limit = limit
	}
	lastHeard := e.lastHeard(c)
	for sequence := s.floor; sequence != s.next; sequence++ {
		o, after := s.slot(sequence), int32(sequence-c.missing)-1
		switch {
		case o.state == settled:
		case after < -1 || after >= 0 && int(after/8) < len(c.arrived) && c.arrived[after/8]>>(after%8)&1 != 0:
			e.counts.BytesSent, e.counts.PacketsSent = e.counts.BytesSent+int64(o.bytes), e.counts.PacketsSent+int64(o.packets)
			s.progressAt = now
			e.chooser.learn(o, true, e.count)
			s.settle(o)
		case o.state == flying && o.count <= lastHeard && lastHeard <= e.count:
			o.state, s.lost = lost, s.lost+1
			e.chooser.learn(o, false, e.count)
		}
	}
	s.raiseFloor()
}
