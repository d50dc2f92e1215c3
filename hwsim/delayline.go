package hwsim

import (
	"math"

	"github.com/polarsk/transceiver/internal/simd"
)

// spreader gives each path its own delayed copy of the two feeds.
type spreader interface {
	// push takes a block, and returns how many samples each path now has.
	push(x [][]complex64) int
	// feeds is valid until the next call of either method.
	feeds(path int) [][]complex64
}

// maxRetimedEchoes is how many echoes of a flat model get a resampler each. That
// is slower than a delayLine and rounds differently, and stored runs depend on it.
const maxRetimedEchoes = 16

// retimed is a spreader with a resampler for each feed of each path.
type retimed struct {
	delays  *delays
	in, out [][]complex64
}

func newRetimed(delaySamples []float64) *retimed {
	var each []float64
	for _, d := range delaySamples {
		each = append(each, d, d)
	}
	return &retimed{delays: newDelays(each, len(each), 1), in: make([][]complex64, len(each))}
}

func (r *retimed) push(x [][]complex64) int {
	for i := range r.in {
		r.in[i] = x[i%2]
	}
	r.out = r.delays.process(r.in)
	return len(r.out[0])
}

func (r *retimed) feeds(path int) [][]complex64 { return r.out[2*path:] }

// delayLine is a spreader whose paths share one history, so each costs only its
// filter. A delay d that is not whole is x(n − d) = Σ_k x(k)·w(n − d − k), where w
// is a sinc under a Kaiser window. Its error is 70 dB down to 0.4 of the sample rate.
// A path may be early: output then waits for the input that it needs.
type delayLine struct {
	history       queues // from `behind` samples before the next output
	behind, ahead int
	ready         int
	filters       []delayFilter
	delayed       [2][]complex64
	views         [][]complex64
}

type delayFilter struct {
	first int       // the earliest sample that it weighs, counted from the output's
	taps  []float32 // nil for a whole delay
}

func newDelayFilter(delaySamples float64) delayFilter {
	const half, beta = 12, 7
	// A whole delay that was given in seconds comes back with a rounding error.
	if whole := math.Round(delaySamples); math.Abs(delaySamples-whole) < 1e-6 {
		return delayFilter{first: -int(whole)}
	}
	f := delayFilter{first: -int(math.Floor(delaySamples)) - half, taps: make([]float32, 2*half)}
	for k := range f.taps {
		t := float64(f.first+k) + delaySamples
		f.taps[k] = float32(simd.Kaiser(t/half, beta) * math.Sin(math.Pi*t) / (math.Pi * t))
	}
	return f
}

func newDelayLine(delaySamples []float64) *delayLine {
	l := &delayLine{history: newQueues(2), views: make([][]complex64, 2)}
	for _, d := range delaySamples {
		f := newDelayFilter(d)
		l.filters = append(l.filters, f)
		l.behind, l.ahead = max(l.behind, -f.first), max(l.ahead, f.first+max(len(f.taps)-1, 0))
	}
	l.history.buf = simd.Rows[complex64](nil, 2, l.behind)
	return l
}

func (l *delayLine) push(x [][]complex64) int {
	h := &l.history
	h.taken += l.ready
	h.compact()
	for feed := range h.buf {
		h.buf[feed] = append(h.buf[feed], x[feed]...)
	}
	l.ready = max(len(h.buf[0])-h.taken-l.behind-l.ahead, 0)
	return l.ready
}

func (l *delayLine) feeds(path int) [][]complex64 {
	f := l.filters[path]
	for feed, held := range l.history.buf {
		held = held[l.history.taken+l.behind+f.first:]
		if f.taps == nil {
			l.views[feed] = held[:l.ready]
			continue
		}
		l.delayed[feed] = simd.Resized(l.delayed[feed], l.ready)
		simd.RealFIR(l.delayed[feed], held, f.taps, 1)
		l.views[feed] = l.delayed[feed]
	}
	return l.views
}
