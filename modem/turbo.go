package modem

import (
	"bytes"
	"time"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk"
)

// DefaultPasses is the most passes over one frame, unless ReceiverConfig says
// otherwise, and MaxPasses the most that it can say.
const (
	DefaultPasses = 16
	MaxPasses     = 100
)

const (
	// decisionPasses bounds the work with hard decisions, which soon stop changing.
	decisionPasses = 3
	// The decoder's iterations in the turbo loop: in its first pass, in its last if it
	// comes to that, and in each between. Better ratios help more than further iterations.
	firstIterations, lastIterations, passIterations = 10, 25, 6
)

// loop takes a frame's first batch to a payload, and goes back to the demodulator
// for better ones for as long as that may help.
type loop struct {
	demodulator *estimate.Demodulator
	stopwatch

	payloads frame.Decoder
	encoder  frame.Encoder
	// The last pass's batch, its soft bits, and the best guess at the payload.
	batch   polarsk.Batch
	llr     []float32
	payload []byte
	ok      bool
	passes  int

	first, priors []float32
	// earlier is empty, or has the ratios of other copies. They are in llr too.
	earlier   []float32
	posterior polarsk.SoftSymbols
	tried     []byte
}

// stopwatch charges time to the stages.
type stopwatch struct {
	stages Stages
	last   time.Time
}

func (s *stopwatch) start() { s.stages, s.last = Stages{}, time.Now() }

func (s *stopwatch) lap(stage *time.Duration) {
	now := time.Now()
	*stage, s.last = *stage+now.Sub(s.last), now
}

// pass detects and decodes the batch without priors, and from the beginning.
func (l *loop) pass(h frame.Header, s *scheme, batch polarsk.Batch, iterations int) {
	l.lap(&l.stages.Estimate)
	l.batch, l.llr = batch, simd.Resized(l.llr, len(batch.Y[0])*h.Modulation.Bits)
	s.detector.Soft(l.llr, batch)
	l.addEarlier(l.llr)
	l.lap(&l.stages.Detect)
	l.payloads.MaxIterations = iterations
	l.payload, l.ok = l.payloads.Decode(h, l.llr)
	l.passes++
	l.lap(&l.stages.Decode)
}

// decide feeds hard decisions back, until they stop changing.
func (l *loop) decide(h frame.Header, s *scheme, batch polarsk.Batch, limit int) {
	l.passes, l.tried = 0, l.tried[:0]
	for l.pass(h, s, batch, fec.DefaultIterations); !l.ok && l.passes < min(limit, decisionPasses); {
		decided := l.payloads.Decisions(h)
		if bytes.Equal(decided, l.tried) {
			return
		}
		l.tried = append(l.tried[:0], decided...)
		l.pass(h, s, l.demodulator.Refine(l.encoder.Symbols(h, s.constellation, decided)), fec.DefaultIterations)
	}
}

// iterate is the turbo loop (Douillard and others, 1995; with iterative demapping
// as in ten Brink, Speidel and Yan, 1998). The decoder's extrinsic values are the
// detector's priors, the posterior that follows renews the channel estimate and the
// equalizer, and the decoder keeps its messages from pass to pass.
func (l *loop) iterate(h frame.Header, s *scheme, batch polarsk.Batch, limit int) {
	l.passes = 0
	if l.pass(h, s, batch, firstIterations); l.ok {
		return
	}
	l.first = append(l.first[:0], l.llr...)
	if l.turn(h, s, limit); !l.ok {
		l.fallBack(h)
	}
}

// turn makes the passes after the first.
func (l *loop) turn(h frame.Header, s *scheme, limit int) {
	l.priors = simd.Resized(l.priors, len(l.llr))
	var outlook outlook
	for !l.ok && l.passes < limit {
		l.payloads.Extrinsic(l.priors, h)
		l.addEarlier(l.priors)
		l.lap(&l.stages.Decode)
		s.withPriors().Posterior(&l.posterior, l.priors, l.batch)
		batch, correction := l.demodulator.Reweigh(&l.posterior)
		if correction != 1 {
			s.withPriors().Posterior(&l.posterior, l.priors, batch)
		}
		l.lap(&l.stages.Detect)
		if l.batch = batch; outlook.hopeless(l.progress(h, correction)) {
			return
		}

		l.batch = l.demodulator.Iterate(&l.posterior)
		l.lap(&l.stages.Estimate)
		if own, ok := s.detector.(polarsk.PriorDetector); ok {
			own.Extrinsic(l.llr, l.priors, l.batch)
		} else {
			s.detector.Soft(l.llr, l.batch)
		}
		l.addEarlier(l.llr)
		l.lap(&l.stages.Detect)
		if l.passes, l.payloads.MaxIterations = l.passes+1, passIterations; l.passes == limit {
			l.payloads.MaxIterations = lastIterations
		}
		l.payload, l.ok = l.payloads.Resume(h, l.llr)
		l.lap(&l.stages.Decode)
	}
}

// fallBack decodes the first pass's ratios for as long as a single pass would have, so
// that the loop loses no frame that this can read.
func (l *loop) fallBack(h frame.Header) {
	const doubt = 0.03 // of the information, if the ratios are not quite what they claim
	if information(l.first) < h.Rate.Value()-doubt {
		return
	}
	l.tried, l.payloads.MaxIterations = append(l.tried[:0], l.payload...), fec.DefaultIterations
	if l.payload, l.ok = l.payloads.Decode(h, l.first); !l.ok {
		l.payload = l.tried
	}
	l.lap(&l.stages.Decode)
}

// progress sums up a pass that failed.
func (l *loop) progress(h frame.Header, correction float64) progress {
	// Beyond this correction to the noise, the pass's ratios were not what they claimed.
	const upset = 3
	d := l.demodulator
	p := progress{
		information: information(l.llr), decoded: information(l.priors), rate: h.Rate.Value(), flat: !d.Equalized(),
		unsettled: correction > upset || d.ErrorShare() > 0.5 || d.Equalized() && d.Doppler() > 0,
	}
	if l.passes == 1 && !p.unsettled && len(l.earlier) == 0 {
		p.overCapacity = d.Capacity() < p.rate*float64(h.Modulation.Bits)
	}
	return p
}
