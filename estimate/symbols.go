package estimate

import (
	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/estimate/frontend"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/polarsk"
)

var preamble = frame.Preamble()

// symbols is what is believed to have been sent: the frame, and the start of
// whatever follows it. Every mean includes the transmitter's carrier leakage.
type symbols struct {
	channel.Belief
	layout  frame.Layout
	leakage polarsk.Jones
	// untouched says that the unknown symbols are as reset left them.
	untouched bool
}

// reset leaves only the symbols that the header tells.
func (s *symbols) reset(h frame.Header) {
	same := s.untouched && s.layout == h.Layout()
	s.layout, s.leakage, s.Posterior, s.untouched = h.Layout(), polarsk.Jones{}, false, true
	if s.Resize(frontend.Padded(s.layout.Symbols())); !same {
		s.Forget(0, s.Len())
	}
	known := frame.Symbols(s.Mean)
	if h.Known(&known); same {
		return
	}
	for _, variance := range s.Variance {
		clear(variance[:s.layout.TrainingSymbols()])
		for i := range s.layout.Blocks() {
			_, end := s.layout.Block(i)
			variance[end], variance[end+1] = 0, 0
		}
	}
}

func (s *symbols) addLeakage(more polarsk.Jones) {
	s.leakage.V, s.leakage.H = s.leakage.V+more.V, s.leakage.H+more.H
	s.shift(0, s.Len(), more)
	s.untouched = s.untouched && more == polarsk.Jones{}
}

func (s *symbols) shift(from, to int, by polarsk.Jones) {
	for n := from; n < to && by != (polarsk.Jones{}); n++ {
		s.Mean[0][n] += by.V
		s.Mean[1][n] += by.H
	}
}

// decide takes a whole frame as certain.
func (s *symbols) decide(decided frame.Symbols) {
	s.Posterior, s.untouched = false, false
	s.Know(0, decided)
	s.shift(0, len(decided[0]), s.leakage)
}

// believe takes the posterior of the data symbols.
func (s *symbols) believe(data *polarsk.SoftSymbols) {
	s.Posterior, s.untouched = true, false
	at := 0
	for i := range s.layout.Blocks() {
		start, end := s.layout.Block(i)
		for feed := range s.Mean {
			copy(s.Mean[feed][start:end], data.Mean[feed][at:])
			copy(s.Variance[feed][start:end], data.Variance[feed][at:])
		}
		copy(s.Cross[start:end], data.Cross[at:])
		s.shift(start, end, s.leakage)
		at += end - start
	}
}

// guessTail takes the symbols after the frame to be the next frame's preamble, at
// the level that seen shows of them. After the last frame that is zero.
func (s *symbols) guessTail(seen polarsk.Batch) {
	from, to := s.layout.Symbols(), s.Len()
	var expected [2 * channel.TrainingRun]complex64
	match, energy := 0.0, algebra.Tiny
	for r, h := range seen.H {
		tail := expected[:to-from]
		simd.Product(tail, h[0], preamble[0])
		simd.MulAdd(tail, h[1], preamble[1])
		match, energy = match+real(algebra.Dot(tail, seen.Y[r])), energy+algebra.Energy(tail)
	}
	level := max(0, simd.Clamp(match/energy, 100))
	if (level-1)*(level-1)*energy < 8*float64(seen.NoiseVar) {
		level = 1
	}
	s.Know(from, algebra.Part(preamble, 0, to-from))
	for _, mean := range s.Mean {
		simd.Scale(mean[from:], mean[from:], algebra.Real(level))
	}
	s.shift(from, to, s.leakage)
}

func (s *symbols) forgetTail() {
	s.Forget(s.layout.Symbols(), s.Len())
	s.shift(s.layout.Symbols(), s.Len(), s.leakage)
}

// forgetDoubtful makes the tail unknown, and the data wherever the detector is unsure
// of it. Such symbols mostly repeat the channel that they were detected with, and
// would hold a fit to it.
func (s *symbols) forgetDoubtful() {
	const stretch, greatestVariance = 2 * channel.Run, 0.4
	s.forgetTail()
	for from, end := s.layout.TrainingSymbols(), s.layout.Symbols(); from < end; from += stretch {
		to := min(end, from+stretch)
		var sum float32
		for n := from; n < to; n++ {
			sum += s.Variance[0][n] + s.Variance[1][n]
		}
		for n := from; n < to && sum > greatestVariance*float32(to-from); n++ {
			if s.layout.IsData(n) {
				s.Mean[0][n], s.Mean[1][n], s.Variance[0][n], s.Variance[1][n], s.Cross[n] = s.leakage.V, s.leakage.H, 0.5, 0.5, 0
			}
		}
	}
}
