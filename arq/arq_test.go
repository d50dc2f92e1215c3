package arq

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
)

const symbolTime = time.Microsecond

var testLadder = []Rung{
	{Modulation: frame.Modulation{K: 1, M: 2, Bits: 2}, Rate: fec.Rate1_2, NeedDB: 1},
	{Modulation: frame.Modulation{K: 1, M: 4, Bits: 4}, Rate: fec.Rate3_4, NeedDB: 7},
	{Modulation: frame.Modulation{K: 2, M: 8, Bits: 7}, Rate: fec.Rate3_4, NeedDB: 12},
	{Modulation: frame.Modulation{K: 4, M: 16, Bits: 10}, Rate: fec.Rate3_4, NeedDB: 17},
}

// station is an Endpoint with a program that sends one file and numbered packets, and checks what it gets.
type station struct {
	*Endpoint
	peer *station
	// busyUntil is the end of what it is sending, and the program reads nothing before stallsUntil.
	busyUntil, stallsUntil time.Duration

	file                   []byte
	written                int
	got                    []byte
	whole                  bool
	sentPacket, lastPacket uint32
	packets                int
	gotAt                  time.Duration
}

type flight struct {
	at time.Duration
	to *station
	Arrival
}

// world is two stations and the air between them, in simulated time.
type world struct {
	*testing.T
	rng      *rand.Rand
	now      time.Duration
	stations [2]*station
	flights  []flight // by time

	// A frame fails if its rung needs more than snrDB less hiddenDB, which the measurement leaves out.
	snrDB, hiddenDB, load        float64
	loss, damage, doubled, tardy float64
	// wraps puts the first sequence numbers just before 2^32, and the counts before 2^16.
	wraps      bool
	nonces     uint32
	packetRate float64 // for each frame's turn
	packetSize int
}

func newWorld(t *testing.T, seed uint64, fileBytes int, wraps bool) *world {
	w := &world{T: t, rng: rand.New(rand.NewPCG(seed, 16)), snrDB: 13, wraps: wraps, packetSize: 1500, stations: [2]*station{{}, {}}}
	for role, s := range w.stations {
		s.peer, s.file = w.stations[1-role], make([]byte, fileBytes)
		_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(role)}).Read(s.file)
		w.restart(Role(role), 0)
	}
	return w
}

func (w *world) restart(role Role, linkID uint16) {
	s, random := w.stations[role], w.rng.Uint32
	if w.wraps {
		random = func() uint32 {
			w.nonces++
			return -(3 + w.nonces)
		}
	}
	e, err := New(Config{Role: role, LinkID: linkID, Ladder: testLadder, SymbolRateHz: 1e6, Lifetime: 300 * time.Millisecond, Random: random})
	if err != nil {
		w.Fatal(err)
	}
	if s.Endpoint, s.written, s.got, s.whole = e, 0, s.got[:0], false; w.wraps {
		e.count = math.MaxUint16 - 40
	}
}

func (w *world) send(s *station) {
	if s.Stream() == Broken {
		s.Rewind()
		s.written = 0
	}
	if s.written += s.Write(s.file[s.written:]); s.written == len(s.file) && len(s.file) > 0 {
		s.Close()
	}
	if w.rng.Float64() < w.packetRate {
		s.sentPacket++
		s.Send(w.now, 0, binary.BigEndian.AppendUint32(make([]byte, w.rng.IntN(w.packetSize)), s.sentPacket))
	}
	f, ok := s.Next(w.now)
	if s.busyUntil = w.now + IdleSymbols*symbolTime; !ok {
		return
	}
	if err := f.Header.Validate(); err != nil || f.Header.Length != len(f.Payload) {
		w.Fatalf("%+v with %d bytes: %v", f.Header, len(f.Payload), err)
	}
	s.busyUntil = w.now + time.Duration(f.Header.Layout().Symbols())*symbolTime
	for copies := w.rng.Float64() >= w.loss; copies; copies = w.rng.Float64() < w.doubled {
		a := Arrival{Header: f.Header, Measurement: Measurement{Capacity: 2 * math.Log2(1+math.Pow(10, w.snrDB/10)/2), Load: w.load}}
		if a.OK = w.rng.Float64() >= w.damage && (f.Rung < 0 || testLadder[f.Rung].NeedDB <= w.snrDB-w.hiddenDB); a.OK {
			a.Payload = bytes.Clone(f.Payload)
		}
		at := s.busyUntil + 2*time.Millisecond
		if w.rng.Float64() < w.tardy {
			at += time.Duration(w.rng.ExpFloat64() * float64(300*time.Millisecond))
		}
		i, _ := slices.BinarySearchFunc(w.flights, at+1, func(f flight, at time.Duration) int { return int(f.at - at) })
		w.flights = slices.Insert(w.flights, i, flight{at, s.peer, a})
	}
}

func (w *world) read(s *station) {
	for w.now >= s.stallsUntil {
		r, ok := s.Read()
		switch {
		case !ok:
			return
		case r.Kind == Restart:
			s.got, s.whole = s.got[:0], false
		case r.Kind == Packet:
			number := binary.BigEndian.Uint32(r.Data[len(r.Data)-4:])
			if number <= s.lastPacket {
				w.Fatalf("packet %d follows %d", number, s.lastPacket)
			}
			s.lastPacket, s.packets = number, s.packets+1
		case r.Kind == Abort || s.whole || !bytes.HasPrefix(s.peer.file[len(s.got):], r.Data):
			w.Fatalf("a record of kind %d is wrong at byte %d", r.Kind, len(s.got))
		case r.Kind == End:
			if s.whole = true; len(s.got) != len(s.peer.file) {
				w.Fatalf("the stream ends at byte %d of %d", len(s.got), len(s.peer.file))
			}
			s.Store()
		default:
			s.got = append(s.got, r.Data...)
		}
		s.gotAt = w.now
	}
}

// run goes on for a time, or until done, which may be nil, is true.
func (w *world) run(longest time.Duration, done func() bool) bool {
	for end := w.now + longest; w.now < end; {
		s := w.stations[0]
		if s.peer.busyUntil < s.busyUntil {
			s = s.peer
		}
		if len(w.flights) > 0 && w.flights[0].at <= s.busyUntil {
			f := w.flights[0]
			w.now, w.flights, s = f.at, w.flights[1:], f.to
			s.Receive(w.now, f.Arrival)
		} else {
			w.now = s.busyUntil
			w.send(s)
		}
		if w.read(s); done != nil && done() {
			return true
		}
	}
	return false
}

func (w *world) stored() bool {
	return w.stations[A].Stream() == Stored && w.stations[B].Stream() == Stored
}

func TestNoByteIsWrongRepeatedOrOutOfOrder(t *testing.T) {
	restarts, wrapped := int64(0), 0
	for seed := range uint64(300) {
		w := newWorld(t, seed, 150_000, seed%2 == 0)
		chance := func(most float64) float64 { return most * w.rng.Float64() * float64(w.rng.IntN(2)) }
		w.loss, w.damage, w.doubled, w.tardy, w.packetRate = chance(0.4), chance(0.4), chance(0.3), chance(0.2), chance(0.3)
		for range w.rng.IntN(5) {
			w.run(time.Duration(w.rng.Float64()*float64(150*time.Millisecond)), nil)
			role := Role(w.rng.IntN(2))
			// A file that is stored stays so, and nobody sends it to a later run of the peer.
			if s := w.stations[role]; w.rng.IntN(3) == 0 {
				s.stallsUntil, w.snrDB = w.now+time.Second, 2+20*w.rng.Float64()
			} else if !s.whole && !s.peer.whole {
				w.restart(role, 0)
			}
		}
		if !w.run(time.Minute, w.stored) {
			t.Fatalf("seed %d: the streams stand at %v and %v", seed, w.stations[A].Stream(), w.stations[B].Stream())
		}
		for _, s := range w.stations {
			if restarts += s.Counts().Restarts; !s.whole {
				t.Fatalf("seed %d: a stream counts as stored at byte %d", seed, len(s.got))
			}
			if s.out.next < s.pairing.own && s.count > math.MaxUint16 {
				wrapped++
			}
		}
	}
	if restarts < 50 || wrapped < 200 {
		t.Errorf("only %d restarts and %d wraps were met", restarts, wrapped)
	}
}

func TestTrafficResumesAfterABlackout(t *testing.T) {
	var slowest time.Duration
	for seed := range uint64(20) {
		w := newWorld(t, seed, 3<<20, false)
		w.run(300*time.Millisecond+time.Duration(seed)*time.Millisecond, nil)
		w.loss = 1
		if w.run(2*time.Second, nil); w.stations[A].Up(w.now) {
			t.Error("the link counts as up")
		}
		ended := w.now
		if w.loss = 0; !w.run(200*time.Millisecond, func() bool { return min(w.stations[A].gotAt, w.stations[B].gotAt) > ended }) {
			t.Fatalf("seed %d: nothing flows after 0.2 s", seed)
		}
		slowest = max(slowest, w.now-ended)
	}
	t.Logf("both directions flowed after at most %v of simulated time", slowest)
}

func TestAReaderThatStallsHoldsTheSenderBack(t *testing.T) {
	w := newWorld(t, 1, 12<<20, false)
	w.snrDB, w.stations[B].stallsUntil = 20, 30*time.Second
	w.run(29*time.Second, nil)
	if a := w.stations[A]; a.Counts().FramesSent != window || a.written > window*frame.MaxPayloadBytes+streamBufferBytes {
		t.Errorf("%d frames were sent, and %d bytes taken", a.Counts().FramesSent, a.written)
	}
	if !w.run(10*time.Second, w.stored) {
		t.Error("the stream did not go on")
	}
}

func TestEveryPacketArrivesOrIsCountedAsDropped(t *testing.T) {
	w := newWorld(t, 2, 0, false)
	w.packetRate, w.damage = 0.2, 0.2
	w.run(time.Second, nil)
	w.loss = 1
	w.run(time.Second, nil)
	w.loss = 0
	w.run(time.Second, nil)
	w.packetRate = 0
	w.run(time.Second, nil)
	for _, s := range w.stations {
		// A packet whose acknowledgement was lost may count as dropped, though it arrived.
		n, got := s.Counts(), int64(s.peer.packets)
		if n.PacketsSent+n.PacketsDropped != int64(s.sentPacket) || got < n.PacketsSent || got > n.PacketsSent+20 || n.PacketsDropped < 100 || got < 200 {
			t.Errorf("of %d packets %d arrived, and the counts are %+v", s.sentPacket, got, n)
		}
	}
}

func TestTheModeFollowsTheChannel(t *testing.T) {
	w := newWorld(t, 3, 40<<20, false)
	for _, c := range []struct {
		snrDB, hiddenDB, load float64
		rung                  int
	}{{8, 0, 0, 1}, {18, 0, 0, 3}, {3, 0, 0, 0}, {12.5, 0, 0, 2}, {17.5, 0, 2, 2}, {14, 4, 0, 1}} {
		w.snrDB, w.hiddenDB, w.load = c.snrDB, c.hiddenDB, c.load
		w.run(time.Second, nil)
		a := w.stations[A]
		before := a.Counts().BytesSent
		w.run(2*time.Second, nil)
		if share := float64(a.Counts().BytesSent-before) * 8 / 2e6 / testLadder[c.rung].bitsPerSymbol(); share < 0.7 || share > 1 {
			t.Errorf("%+v: it moves %.2f of that rung's rate", c, share)
		}
	}
}

func TestOwnAndOtherPairsFramesAreIgnored(t *testing.T) {
	w, sameID, otherID := newWorld(t, 4, 500_000, false), newWorld(t, 5, 500_000, false), newWorld(t, 6, 500_000, false)
	otherID.restart(A, 7)
	otherID.restart(B, 7)
	sameID.run(50*time.Millisecond, nil) // a pair that is bound already
	for tick := 0; !w.stored(); tick++ {
		for _, from := range []*world{w, sameID, otherID} {
			for _, f := range from.flights {
				for _, s := range w.stations {
					if f.to != s && s.Receive(w.now, f.Arrival) > Control {
						t.Fatalf("%+v was taken", f.Header)
					}
				}
			}
			if from.run(time.Millisecond, nil); tick > 5000 {
				t.Fatal("the files did not cross")
			}
		}
	}
	if n := w.stations[A].Counts(); n.FramesForeign == 0 || n.Restarts+n.Repeats > 0 {
		t.Errorf("the counts are %+v", n)
	}
}

// Anyone can send a control frame. It may harm the data, but never crash or hang an Endpoint.
func FuzzControl(f *testing.F) {
	f.Add(control{flags: flagBound, missing: 3, room: 100, floor: 5, arrived: []byte{0xa5}}.append(nil), true, []byte{0x40, 1, 9})
	f.Add(bytes.Repeat([]byte{0xff}, 40), false, []byte{0xff})
	f.Add(control{from: 9, flags: flagSearching}.append(nil), false, []byte{0x20, 0})
	f.Fuzz(func(t *testing.T, message []byte, paired bool, records []byte) {
		w := newWorld(t, 1, 100_000, false)
		w.damage = 0.3
		w.run(80*time.Millisecond, nil)
		a, b := w.stations[A].Endpoint, w.stations[B].Endpoint
		if c, _ := parseControl(message); paired && len(message) >= controlBytes {
			c.from, c.to, c.missing, c.floor = b.pairing.own, a.pairing.own, a.out.floor+c.missing, a.in.missing+c.floor
			message = c.append(nil)
		}
		a.Receive(w.now, Arrival{Header: frame.Header{Kind: frame.TwoWay, Step: stepControl, Transfer: b.address(B)}, OK: true, Payload: message})
		transfer, number := key(b.pairing.own, a.pairing.own)
		a.Receive(w.now, Arrival{Header: frame.Header{Kind: frame.TwoWay, Transfer: transfer ^ a.in.missing, Number: number}, OK: true, Payload: records})
		for range 50 {
			if f, ok := a.Next(w.now); ok && f.Header.Validate() != nil {
				t.Fatalf("it sends %+v", f.Header)
			}
		}
		for reads := 0; ; reads++ {
			if _, ok := a.Read(); !ok {
				break
			} else if reads > len(records)+2*window {
				t.Fatal("the records do not end")
			}
		}
		if a.out.next-a.out.floor > window || a.in.end-a.in.next > window || a.out.lost < 0 {
			t.Errorf("a window has burst: %d and %d frames", a.out.next-a.out.floor, a.in.end-a.in.next)
		}
	})
}

// At a low symbol rate, a busy peer's control frames are seconds apart.
func TestALinkThatDeliversDataHasNotStalled(t *testing.T) {
	w := newWorld(t, 7, 0, false)
	w.stations[A].file = make([]byte, 1<<20)
	var longest time.Duration
	w.run(500*time.Millisecond, func() bool {
		longest = max(longest, w.stations[B].Stalled(w.now))
		return false
	})
	if len(w.stations[B].got) == 0 || longest > busySymbols/2*symbolTime {
		t.Errorf("%d bytes arrived, and the receiver counted %v as a stall", len(w.stations[B].got), longest)
	}
}

func TestTheWaitForAFirstPeerIsNoStall(t *testing.T) {
	w := newWorld(t, 8, 0, false)
	a, b := w.stations[A], w.stations[B]
	// b hears a once, and no more by the time that a hears its answer.
	deaf := control{from: b.pairing.own, to: a.pairing.own, flags: flagBound | flagSearching, missing: a.pairing.own}
	a.Receive(time.Hour, Arrival{Header: frame.Header{Kind: frame.TwoWay, Step: stepControl, Transfer: b.address(B)}, OK: true, Payload: deaf.append(nil)})
	if stalled := a.Stalled(time.Hour + time.Second); stalled != time.Second {
		t.Errorf("a second after it found its peer, the link has stalled for %v", stalled)
	}
}
