package hwsim

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/polarsk/transceiver/rf"
)

const (
	// blockSamples is how much input the stages take at a time. Because it is
	// fixed, the output does not depend on how the caller cuts the stream.
	blockSamples = 1024
	// trailerSymbols of silence follow a flush, so that a receiver which looks
	// ahead can finish the last frame.
	trailerSymbols = 2048

	maxRateRatio        = 64
	maxSamplesPerSymbol = 4096
)

// Stream describes the samples that cross a Simulator.
type Stream struct {
	Channels     int     // at the receiver, 1 to 8
	SampleRateHz float64 // at the receiver
	// InputRateHz is the transmitter's sample rate, if it is another.
	InputRateHz float64
	// SymbolRateHz turns Es/N0 into a noise power. Zero means half the input rate.
	SymbolRateHz float64
}

// filled checks s and fills in its defaults.
func (s Stream) filled() (Stream, error) {
	s.InputRateHz = cmp.Or(s.InputRateHz, s.SampleRateHz)
	s.SymbolRateHz = cmp.Or(s.SymbolRateHz, s.InputRateHz/2)
	ratio, perSymbol := s.InputRateHz/s.SampleRateHz, s.InputRateHz/s.SymbolRateHz
	switch {
	case s.Channels < 1 || s.Channels > maxChannels:
		return s, fmt.Errorf("hwsim has 1 to %d receive channels, not %d", maxChannels, s.Channels)
	case !(s.SampleRateHz >= 1 && s.SampleRateHz <= 1e11):
		return s, fmt.Errorf("the sample rate is %g Hz; hwsim takes 1 to 1e11", s.SampleRateHz)
	case !(ratio >= 1.0/maxRateRatio && ratio <= maxRateRatio):
		return s, fmt.Errorf("the transmitter's sample rate (%g Hz) must be within a factor of %d of the receiver's (%g Hz)",
			s.InputRateHz, maxRateRatio, s.SampleRateHz)
	case !(perSymbol >= 1 && perSymbol <= maxSamplesPerSymbol):
		return s, fmt.Errorf("a symbol has %g samples; hwsim takes 1 to %d", perSymbol, maxSamplesPerSymbol)
	}
	return s, nil
}

// stage takes one block of every channel. It may change x, and its result is
// valid until its next call.
type stage interface {
	process(x [][]complex64) [][]complex64
}

// Simulator carries a stream through the radios and the channel: Write the
// transmitter's samples and Read the receiver's. The output does not depend on
// how either is cut into calls. A Simulator belongs to one goroutine.
type Simulator struct {
	cfg    Config
	stream Stream
	step   float64 // input samples for each output sample
	stages []stage
	block  [][]complex64 // input that does not yet fill a block
	out    queues
	read   int64
	losses *losses // the receiver's, or nil
	truth  *truth  // made when first asked for
}

// NewSimulator returns a Simulator at the start of a stream. Its errors wrap
// rf.ErrConfig.
func NewSimulator(cfg Config, stream Stream) (*Simulator, error) {
	stream, err := stream.filled()
	if err == nil {
		err = cfg.ready(stream.Channels)
	}
	if err == nil {
		err = cfg.fits(stream)
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", rf.ErrConfig, err)
	}
	cfg.Amplitude = cmp.Or(cfg.Amplitude, 1)
	s := &Simulator{
		cfg: cfg, stream: stream, step: stream.InputRateHz / stream.SampleRateHz * (1 + cfg.ClockPPM*1e-6),
		block: [][]complex64{make([]complex64, 0, blockSamples), make([]complex64, 0, blockSamples)},
		out:   newQueues(stream.Channels),
	}
	seed := seeds(cfg.Seed)

	if largest(cfg.TX.LossSamples) > 0 {
		s.stages = append(s.stages, newLosses(cfg.TX, seed.branch("tx loss"), 2))
	}
	s.stages = append(s.stages, newTransmitRadio(cfg, stream))
	if feeds := []float64{s.feedDelay(0), s.feedDelay(1)}; largest(feeds) > 0 || s.step != 1 {
		s.stages = append(s.stages, newDelays(feeds, 2, s.step))
	}
	s.stages = append(s.stages, newPaths(cfg, seed.branch("paths"), stream.Channels, stream.SampleRateHz))
	if largest(cfg.RX.DelaySamples) > 0 {
		s.stages = append(s.stages, newDelays(cfg.RX.DelaySamples, stream.Channels, 1))
	}
	s.stages = append(s.stages, newReceiveRadio(cfg, stream))
	if largest(cfg.RX.LossSamples) > 0 {
		s.losses = newLosses(cfg.RX, seed.branch("rx loss"), stream.Channels)
		s.stages = append(s.stages, s.losses)
	}
	return s, nil
}

func (s *Simulator) feedDelay(feed int) float64 {
	return s.cfg.DelaySamples + forChannel(s.cfg.TX.DelaySamples, feed)
}

// Write takes the V and H feeds, of one length. Up to 1024 samples, and those
// in the delays, stay inside until more follow or Flush is called. The output
// waits in memory until it is read.
func (s *Simulator) Write(src [][]complex64) {
	if len(src) != 2 || len(src[0]) != len(src[1]) {
		panic("hwsim: Write needs two feeds of one length")
	}
	for v, h := src[0], src[1]; len(v) > 0; {
		n := min(len(v), blockSamples-len(s.block[0]))
		s.block[0], s.block[1] = append(s.block[0], v[:n]...), append(s.block[1], h[:n]...)
		v, h = v[n:], h[n:]
		if len(s.block[0]) < blockSamples {
			return
		}
		x := s.block
		for _, st := range s.stages {
			x = st.process(x)
		}
		s.out.compact()
		for c := range x {
			s.out.buf[c] = append(s.out.buf[c], x[c]...)
		}
		s.block[0], s.block[1] = s.block[0][:0], s.block[1][:0]
	}
}

var silence = [][]complex64{make([]complex64, blockSamples), make([]complex64, blockSamples)}

// Flush writes silence until everything written can be read, followed by at
// least 2048 symbols' worth of noise. Writing may go on afterwards.
func (s *Simulator) Flush() {
	for range s.flushBlocks() {
		s.Write(silence)
	}
}

func (s *Simulator) flushBlocks() int {
	const lookahead = 64 // of all the filters together
	c := s.cfg
	trailer := trailerSymbols * s.stream.InputRateHz / s.stream.SymbolRateHz * 1.01
	atInput := max(s.feedDelay(0), s.feedDelay(1)) + float64(largest(c.TX.LossSamples)) + lookahead
	// Paths may lie before the first as well as after it.
	atOutput := largest(c.EchoDelaySamples) + 2*c.reachSeconds(s.stream.Channels)*s.stream.SampleRateHz + largest(c.RX.DelaySamples) + float64(largest(c.RX.LossSamples)) + lookahead
	return int(math.Ceil((trailer+atInput+atOutput*s.step)/blockSamples)) + 1
}

// Read moves up to len(dst[0]) samples into each receive channel's slice and
// returns how many, which is zero when it needs more input. It does not read
// across a reported loss, and returns the loss with the first sample after it.
func (s *Simulator) Read(dst [][]complex64) (n int, gap rf.Gap) {
	if len(dst) != s.stream.Channels {
		panic("hwsim: Read needs a slice for each receive channel")
	}
	return s.readAt(dst, 0)
}

// readAt continues a read that has filled dst up to at.
func (s *Simulator) readAt(dst [][]complex64, at int) (n int, gap rf.Gap) {
	limit := min(len(dst[0])-at, s.unread())
	for limit > 0 && s.losses != nil && len(s.losses.gaps) > 0 {
		next := s.losses.gaps[0]
		if next.at > s.read || at > 0 {
			limit = int(min(int64(limit), next.at-s.read))
			break
		}
		gap, s.losses.gaps = next.gap, slices.Delete(s.losses.gaps, 0, 1)
	}
	for c, x := range s.out.take(limit) {
		copy(dst[c][at:], x)
	}
	s.read += int64(limit)
	return limit, gap
}

func (s *Simulator) unread() int { return len(s.out.buf[0]) - s.out.taken }
