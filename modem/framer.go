package modem

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/modem/diagnose"
)

// acquired is a frame whose header has been read.
type acquired struct {
	header  frame.Header
	symbols int // in the frame
	lock    estimate.Lock
	// sample is the place in the stream of the sample that lock counts from.
	sample float64
	// cut says that the stream ended before the frame did.
	cut bool
}

// activity is what the framer has seen in a window of the stream.
type activity struct {
	// frames says that one lay near enough to the tuner's carrier to be read.
	frames bool
	// header says that one was read, near or far, at headerHz from that carrier.
	header   bool
	headerHz float64
	// followed says that a frame began just where the one before it ended.
	followed bool
}

// verdict is what becomes of a frame whose header has been read.
type verdict uint8

const (
	take verdict = iota
	hold         // nothing further is looked at until release or restart
	pass         // the search goes on behind its header
)

// framer finds frames in the tuner's output and hands each on once all of its
// samples are in.
//
// After a header it looks first where the next frame would follow. Only if none
// is there does it search, from the header on: samples may have been lost, or the
// transmitter restarted, in the middle of the payload.
type framer struct {
	acquirer *estimate.Acquirer
	tuner    *tuner
	emit     func(acquired, [][]complex64)
	// judge sees each header, with the frame's place in the stream.
	judge   func(a acquired, at float64) verdict
	rolloff float64
	margin  int // kept before any position in use

	samples [][]complex64
	dropped int64 // from the front of samples since the stream began
	origin  int64 // the stream's count at that beginning

	searchFrom int
	expecting  bool
	expected   estimate.Lock
	pending    []acquired
	clock      clockHistory
	holding    bool
	held       acquired
	// taken is the place in the stream behind the header of the last frame that was taken.
	taken int64

	activity  activity
	headers   diagnose.Headers
	damagedAt float64 // the place of the last header that failed
	spent     time.Duration
}

func newFramer(channels int, rolloff float64, t *tuner, emit func(acquired, [][]complex64)) *framer {
	// Acquisition may move a frame's start back by a few samples.
	const slack = 32
	f := &framer{
		acquirer: estimate.NewAcquirer(channels, rolloff), tuner: t, emit: emit, rolloff: rolloff,
		margin: estimate.Margin(rolloff) + slack, samples: make([][]complex64, channels),
	}
	f.restart(0)
	return f
}

// restart begins a new stream, whose first sample has the count origin.
func (f *framer) restart(origin int64) {
	// A frame may start a little before the first sample and still be readable.
	const headStart = 32
	f.tuner.tune(f.tuner.offsetHz)
	f.damagedAt = math.Inf(-1)
	f.samples = simd.Slice(f.samples, f.samples, 0, 0)
	f.pad(f.margin + headStart)
	f.origin, f.dropped, f.searchFrom = origin, -int64(f.margin+headStart), f.margin
	f.expecting, f.holding, f.pending, f.clock = false, false, f.pending[:0], clockHistory{}
}

func (f *framer) pad(n int) {
	for c, x := range f.samples {
		f.samples[c] = slices.Grow(x, n)[:len(x)+n]
		clear(f.samples[c][len(x):])
	}
}

func (f *framer) write(block [][]complex64) {
	f.tuner.append(f.samples, block)
	f.advance(len(f.samples[0]))
	f.compact()
}

// flush reports every frame that has begun, as if silence followed.
func (f *framer) flush() {
	f.tuner.flush(f.samples)
	for end := len(f.samples[0]); f.searchFrom < end || len(f.pending) > 0; {
		f.pad(estimate.SearchSamples)
		f.advance(end)
	}
}

// finishPending reports the frames that have been taken, as if silence followed.
func (f *framer) finishPending() {
	for end := len(f.samples[0]); len(f.pending) > 0; f.emitReady(end) {
		f.pad(estimate.SearchSamples)
	}
}

// release takes the frame that is held, and goes on.
func (f *framer) release() {
	f.holding = false
	f.take(f.held.lock, f.held.header)
	f.advance(len(f.samples[0]))
}

// place returns where in the stream one of the framer's samples lies.
func (f *framer) place(sample float64) float64 {
	return float64(f.origin) + (float64(f.dropped)+sample)*f.tuner.ratio
}

func (f *framer) takeActivity() activity {
	a := f.activity
	a.frames = a.frames || len(f.pending) > 0
	f.activity = activity{}
	return a
}

// advance does all that it has the samples for. Those from end on are padding.
func (f *framer) advance(end int) {
	for f.emitReady(end); f.look(end); {
		f.emitReady(end)
	}
}

// pulseTailSymbols after its peak, a pulse has too little left to cause an error.
const pulseTailSymbols = 4

func (f *framer) emitReady(end int) {
	for len(f.pending) > 0 {
		a := f.pending[0]
		if int(a.lock.Start)+estimate.Span(a.symbols, f.rolloff) > len(f.samples[0]) {
			return
		}
		a.sample = f.place(0)
		a.cut = int(a.lock.Start)+2*(a.symbols+pulseTailSymbols) > end
		f.emit(a, f.samples)
		f.pending = slices.Delete(f.pending, 0, 1)
	}
}

// look takes one step towards the next header, if it has the samples for it.
func (f *framer) look(end int) bool {
	last := f.searchFrom + estimate.SearchSamples
	if f.expecting {
		last = int(f.expected.Start)
	}
	if f.holding || last+f.acquirer.Lookahead() > len(f.samples[0]) {
		return false
	}
	began := time.Now()
	if f.expecting {
		f.expecting = false
		if lock, h, err := f.acquirer.Acquire(f.samples, f.expected); err == nil {
			f.activity.followed = true
			f.accept(lock, h)
		}
	} else {
		f.search(end)
	}
	f.spent += time.Since(began)
	return true
}

func (f *framer) search(end int) {
	guess, ok := f.acquirer.Search(f.samples, f.searchFrom)
	if !ok {
		f.searchFrom += estimate.SearchSamples
		return
	}
	if guess.ClockOffset = f.tuner.clockOffset; f.clock.spread > 0 {
		guess.ClockOffset = f.clock.offset
	}
	lock, h, err := f.acquirer.Acquire(f.samples, guess)
	switch {
	case err == nil:
		f.accept(lock, h)
	case errors.Is(err, estimate.ErrNoPreamble):
		f.searchFrom = int(guess.Start) + 2
	case int(guess.Start)+2*(frame.PreambleSymbols+frame.HeaderSymbols) > end: // cut, and not damaged
		f.searchFrom = int(guess.Start) + frame.PreambleSymbols
	default:
		f.headers.Preambles++
		switch {
		case errors.Is(err, frame.ErrVersion):
			f.headers.OtherVersion++
		case errors.Is(err, frame.ErrUnsupported):
			f.headers.Unsupported++
			f.headers.LastUnsupported = h
		default:
			f.headers.Damaged++
			f.damagedAt = f.place(guess.Start)
		}
		f.searchFrom = int(guess.Start) + frame.PreambleSymbols
	}
}

// far reports whether the tuner's filter cuts into a signal at this lock.
func (f *framer) far(lock estimate.Lock) bool {
	const cyclesPerSample = 0.065 // 13% of the symbol rate
	return f.tuner.resamplers != nil && math.Abs(lock.Carrier) > cyclesPerSample
}

func (f *framer) accept(lock estimate.Lock, h frame.Header) {
	f.activity.header, f.activity.headerHz = true, lock.Carrier*f.tuner.rateHz()
	switch a := (acquired{header: h, lock: lock}); f.judge(a, f.place(lock.Start)) {
	case take:
		f.take(lock, h)
	case hold:
		f.holding, f.held, f.searchFrom = true, a, min(f.searchFrom, int(lock.Start))
	case pass:
		f.searchFrom = behind(lock)
	}
}

// behind is where the search goes on after a header. A transmitter that restarts does not
// wait for the end of a frame.
func behind(lock estimate.Lock) int {
	return int(lock.Start) + 2*(frame.PreambleSymbols+frame.HeaderSymbols)
}

func (f *framer) take(lock estimate.Lock, h frame.Header) {
	// A leap in gain can draw the search to the wrong part of this very preamble.
	if math.Abs(f.place(lock.Start)-f.damagedAt) < 2*frame.PreambleSymbols*f.tuner.ratio {
		f.headers.Damaged--
	} else {
		f.headers.Preambles++
	}
	f.activity.frames, f.damagedAt = true, math.Inf(-1)
	f.searchFrom = behind(lock)
	f.taken = int64(f.place(float64(f.searchFrom)))
	symbols := h.Layout().Symbols()
	if lock.ClockKnown = f.clock.add(float64(f.dropped)+lock.Start, symbols); f.clock.spread > 0 {
		lock.ClockOffset, lock.ClockSpread = f.clock.offset, f.clock.spread
	}
	f.pending = append(f.pending, acquired{header: h, symbols: symbols, lock: lock})
	f.expecting, f.expected = true, lock
	f.expected.Start += 2 * float64(symbols) * (1 + lock.ClockOffset)
}

// compact drops the samples that nothing will read again, once that frees more
// than it moves.
func (f *framer) compact() {
	n := f.searchFrom
	if len(f.pending) > 0 {
		n = min(n, int(f.pending[0].lock.Start))
	}
	if n -= f.margin; 2*n < len(f.samples[0]) {
		return
	}
	for c, x := range f.samples {
		f.samples[c] = x[:copy(x, x[n:])]
	}
	f.dropped += int64(n)
	f.searchFrom -= n
	f.expected.Start -= float64(n)
	f.held.lock.Start -= float64(n)
	for i := range f.pending {
		f.pending[i].lock.Start -= float64(n)
	}
}
