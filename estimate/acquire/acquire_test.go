package acquire

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/polarsk/transceiver/estimate/frontend"
	"github.com/polarsk/transceiver/estimate/internal/airtest"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/polarsk"
)

const rolloff = 0.35

// air describes the links of a test. The carrier is in cycles a sample, the rest in symbols.
type air struct {
	channels                             int
	snr, spread, doppler, carrier, clock float64
}

// scene is one frame in noise.
type scene struct {
	airtest.Link
	header frame.Header
	x      [][]complex64
	from   int
}

// lead returns a random header, and the symbols that start its frame.
func lead(rng *rand.Rand) (frame.Header, [2][]complex64) {
	h := frame.Header{
		Transfer: rng.Uint32(), Number: rng.Uint32(), Length: 100, Pilots: frame.DefaultPilots,
		Modulation: frame.Modulation{Scheme: polarsk.SchemePolarSK, K: 1, M: 4, Bits: 4},
	}
	var known frame.Symbols
	h.Known(&known)
	x := airtest.QPSK(rng, leadSymbols+64)
	for feed := range x {
		copy(x[feed], known[feed][:leadSymbols])
	}
	return h, x
}

func (c air) scene(seed int) *scene {
	rng := airtest.Rand(seed)
	s := &scene{from: frontend.Margin(rolloff) + Reach}
	s.Link = airtest.Link{
		Rolloff: rolloff, Paths: airtest.Flat(rng, c.channels), Start: float64(s.from) + 40 + 1400*rng.Float64(),
		Carrier: c.carrier * (2*rng.Float64() - 1), Clock: c.clock * float64(seed%2*2-1),
	}
	if c.spread > 0 || c.doppler > 0 {
		s.Paths = airtest.Room(rng, c.channels, c.spread, c.doppler)
	}
	h, sent := lead(rng)
	s.header, s.x = h, s.Samples(rng, sent, s.from+2*SearchSamples+New(1, rolloff).Lookahead(), c.snr)
	return s
}

// receive searches on as a framer does, until a header is read.
func (s *scene) receive(a *Acquirer) (frontend.Lock, bool) {
	for from := s.from; float64(from) < s.Start+16; {
		guess, found := a.Search(s.x, from)
		if !found || guess.Start > s.Start+60 {
			break
		}
		lock, h, err := a.Acquire(s.x, guess)
		if from = int(guess.Start) + 2; !errors.Is(err, ErrNoPreamble) {
			return lock, err == nil && h == s.header
		}
	}
	return frontend.Lock{}, false
}

func TestLockIsExactAtAnyLevel(t *testing.T) {
	for seed := range 24 {
		c := air{channels: 1 + seed%8, snr: 15, carrier: 0.1}
		s := c.scene(seed)
		for r, row := range s.x {
			level := complex(float32(math.Pow(10, float64((seed+r)%3-1)*14)), 0)
			for m := range row {
				row[m] = (row[m] + complex(float32(seed%2*3), 0)) * level
			}
		}
		a := New(c.channels, rolloff)
		// The frame's own edge may raise a false alarm, a preamble's length ahead of it.
		guess, _ := a.Search(s.x, int(s.Start)-20)
		airtest.Near(t, "guess's start", guess.Start-s.Start, 0, 1)
		airtest.Near(t, "guess's carrier", guess.Carrier-s.Carrier, 0, 0.01)
		// The worst guess that Acquire promises to take.
		side := float64(seed/2%2*2 - 1)
		lock, h, err := a.Acquire(s.x, frontend.Lock{Start: s.Start + side, Carrier: s.Carrier + side*0.025})
		if err != nil || h != s.header {
			t.Errorf("seed %d: header %+v, error %v", seed, h, err)
		}
		airtest.Near(t, "start", lock.Start-s.Start, 0, 0.15)
		airtest.Near(t, "carrier", lock.Carrier-s.Carrier, 0, 1e-4)
	}
}

func TestHeadersArrive(t *testing.T) {
	const trials = 60
	for _, c := range []struct {
		name string
		air
		least float64
	}{
		{"weak", air{channels: 2, snr: -2, carrier: 0.05}, 54},
		{"one channel", air{channels: 1, snr: 12, spread: 1}, 57},
		{"room", air{channels: 2, snr: 6, spread: 2, carrier: 0.05}, 54},
		{"hall", air{channels: 2, snr: 20, spread: 4, carrier: 0.05}, 57},
		{"weak hall", air{channels: 2, snr: 5, spread: 4}, 50},
		{"hall, eight channels", air{channels: 8, snr: 6, spread: 4}, 57},
		{"flat fading", air{channels: 2, snr: 20, doppler: 4e-3}, 57},
		{"fading room", air{channels: 2, snr: 24, spread: 2, doppler: 2e-3}, 55},
		{"far clock", air{channels: 2, snr: -1, clock: 2000e-6}, 56},
		{"furthest clock", air{channels: 2, snr: 10, spread: 1, clock: 4500e-6}, 57},
		{"far clock in a room", air{channels: 2, snr: 7, spread: 2, clock: 2000e-6}, 56},
	} {
		a, read := New(c.channels, rolloff), 0.0
		for seed := range trials {
			s := c.scene(seed)
			lock, ok := s.receive(a)
			late := (lock.Start - s.Start) / 2
			if ok && late > -2 && late < 2+4*c.spread && math.Abs(lock.Carrier-s.Carrier) < 1e-3+c.doppler {
				read++
			}
		}
		airtest.Between(t, c.name, read, c.least, trials)
	}
}

// One channel cannot part the feeds, so at each frequency they leave each other's echoes.
func TestHeaderEchoesAreCancelled(t *testing.T) {
	a, read := New(1, rolloff), 0.0
	for seed := range 60 {
		s := air{channels: 1, snr: 4, spread: 2}.scene(seed)
		if _, h, _ := a.Acquire(s.x, frontend.Lock{Start: s.Start}); h == s.header {
			read++
		}
	}
	airtest.Between(t, "headers", read, 53, 60)
}

func TestStillEchoesNeedNoIteration(t *testing.T) {
	for seed := range 10 {
		a, s := New(2, rolloff), air{channels: 2, snr: 20, spread: 4}.scene(seed)
		_, h, err := a.Acquire(s.x, frontend.Lock{Start: s.Start})
		if iterated := a.echoes.belief.Len() > frame.PreambleSymbols; h != s.header || iterated {
			t.Errorf("seed %d: error %v, iterated: %v", seed, err, iterated)
		}
	}
}

// A guess may fall between paths, none of which is near.
func TestAcquireMovesToTheStrongestPath(t *testing.T) {
	s := air{channels: 2, snr: 20}.scene(1)
	for _, off := range []float64{-2 * pathReach, -6, 2 * pathReach} {
		lock, h, err := New(2, rolloff).Acquire(s.x, frontend.Lock{Start: s.Start + off})
		if err != nil || h != s.header {
			t.Errorf("%v samples off: header %+v, error %v", off, h, err)
		}
		airtest.Near(t, "start", lock.Start-s.Start, 0, 0.1)
	}
}

func TestDamagedHeaderKeepsItsLock(t *testing.T) {
	rng, s := airtest.Rand(1), air{channels: 2, snr: 20}.scene(1)
	for _, row := range s.x {
		for m := int(s.Start) + 2*frame.PreambleSymbols + 8; m < len(row); m++ {
			row[m] = complex64(airtest.Gauss(rng))
		}
	}
	lock, _, err := New(2, rolloff).Acquire(s.x, frontend.Lock{Start: math.Round(s.Start)})
	if !errors.Is(err, frame.ErrHeader) || lock.ClockOffset != 0 {
		t.Errorf("lock %+v, error %v", lock, err)
	}
	airtest.Near(t, "start", lock.Start-s.Start, 0, 0.1)
}

func TestFalseAlarms(t *testing.T) {
	const blocks = 200
	for _, c := range []struct {
		name        string
		symbols     int
		least, most float64 // guesses in a million positions
	}{{"noise", 0, 0, 15}, {"data", blocks * SearchSamples / 2, 100, 3000}} {
		rng, a := airtest.Rand(1), New(2, rolloff)
		link := airtest.Link{Rolloff: rolloff, Paths: airtest.Flat(rng, 2)}
		x, guesses := link.Samples(rng, airtest.QPSK(rng, c.symbols), (blocks+2)*SearchSamples, 10), 0.0
		for from := 200; from < blocks*SearchSamples; {
			guess, found := a.Search(x, from)
			if !found {
				from += SearchSamples
				continue
			}
			if _, _, err := a.Acquire(x, guess); !errors.Is(err, ErrNoPreamble) {
				t.Errorf("%s at %v passed for a preamble: %v", c.name, guess.Start, err)
			}
			from, guesses = int(guess.Start)+2, guesses+1
		}
		airtest.Between(t, c.name, guesses*1e6/(blocks*SearchSamples), c.least, c.most)
	}
}

func TestOddSamplesStayInBounds(t *testing.T) {
	for _, rolloff := range []float64{0.05, 0.35, 1} {
		for _, level := range []float64{1, 0, 1e-30, 1e30, math.NaN()} {
			rng, a, before := airtest.Rand(1), New(2, rolloff), frontend.Margin(rolloff)+Reach
			h, sent := lead(rng)
			for _, off := range []float64{-2 * pathReach, 0, 2 * pathReach} {
				link := airtest.Link{Rolloff: rolloff, Paths: airtest.Flat(rng, 2), Start: float64(before) + off}
				x := link.Samples(rng, sent, before+SearchSamples+a.Lookahead(), 20)
				for m := range x[0] {
					x[0][m], x[1][m] = x[0][m]*complex(float32(level), 0), 0 // and a dead channel
				}
				a.Search(x, before)
				n := before + a.Lookahead()
				_, got, err := a.Acquire([][]complex64{x[0][:n:n], x[1][:n:n]}, frontend.Lock{Start: float64(before), ClockOffset: off * 1e-5})
				if level == 1 && got != h || level != 1 && !errors.Is(err, ErrNoPreamble) {
					t.Errorf("roll-off %v, level %v, %v samples off: error %v", rolloff, level, off, err)
				}
			}
		}
	}
}

func TestReuseLeavesNoTraceAndAllocatesNothing(t *testing.T) {
	type result struct {
		lock   frontend.Lock
		header frame.Header
		err    error
	}
	used := New(2, rolloff)
	for seed := range 30 {
		s := air{channels: 2, snr: 12, spread: float64(seed % 5), doppler: float64(seed%3) * 2e-3}.scene(seed)
		run := func(a *Acquirer) (r result) {
			a.Search(s.x, s.from)
			r.lock, r.header, r.err = a.Acquire(s.x, frontend.Lock{Start: s.Start})
			return r
		}
		fresh := New(2, rolloff)
		if run(used) != run(fresh) || used.header.symbols != fresh.header.symbols && fresh.header.symbols[0] != 0 {
			t.Errorf("frame %d depends on those before it", seed)
		}
		// The estimator's taps trade buffers, so it takes a few frames for all to have grown.
		for runs := 0; testing.AllocsPerRun(1, func() { run(used) }) > 0; runs++ {
			if runs == 30 {
				t.Fatalf("frame %d keeps allocating", seed)
			}
		}
	}
}

func TestAFollowingFrameGetsTheSameLockSooner(t *testing.T) {
	for _, c := range []air{{channels: 2, snr: 20, carrier: 0.01}, {channels: 2, snr: 26, carrier: 0.01, spread: 2}} {
		followed, echoed := 0, 0
		for seed := range 12 {
			s, a := c.scene(seed), New(c.channels, rolloff)
			want, ok := s.receive(a)
			guess := want
			guess.Start, guess.Carrier, guess.ClockKnown = want.Start+0.2, want.Carrier+2e-4, true
			h, quick := a.follow(s.x, guess)
			if got := a.front.Lock(); !ok || quick && (h != s.header || math.Abs(got.Start-want.Start) > 0.1 || math.Abs(got.Carrier-want.Carrier) > 5e-5) {
				t.Errorf("%+v, seed %d: the lock is %+v, and was %+v", c, seed, got, want)
			}
			if quick {
				followed++
			}
			if quick && a.echoes.served {
				echoed++
			}
			guess.Carrier += 5e-3 // another transmitter
			if got, h, err := a.Acquire(s.x, guess); err != nil || h != s.header || math.Abs(got.Carrier-want.Carrier) > 2e-4 {
				t.Errorf("%+v, seed %d: from a wrong carrier the lock is %+v, and was %+v (%v)", c, seed, got, want, err)
			}
		}
		if followed < 8 || (echoed > 0) != (c.spread > 0) {
			t.Errorf("%+v: %d of 12 were followed, %d with the last equalizer", c, followed, echoed)
		}
	}
}

// A transform's rounding spreads over all of its window.
func TestSilenceBeforeAFrameIsNoPreamble(t *testing.T) {
	for seed := range 8 {
		s := air{channels: 2, snr: 200}.scene(seed)
		for _, x := range s.x {
			clear(x[:int(s.Start)-16])
		}
		if guess, found := New(2, rolloff).Search(s.x, s.from); !found || guess.Start < s.Start-300 {
			t.Errorf("seed %d: the guess is %v for a frame at %.0f", seed, guess.Start, s.Start)
		}
	}
}
