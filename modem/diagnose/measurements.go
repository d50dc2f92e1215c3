package diagnose

import (
	"math"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/estimate/frontend"
	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/modem/spectrum"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/polarsk/stats"
)

const clockLimitPPM = frontend.MaxClockOffset * 1e6

// Measurements describe some stretch of a stream. Fill in the fields, and add its frames
// and surveys.
type Measurements struct {
	Setup
	Input   Input
	Headers Headers

	survey Survey // the most telling one
	frames int64
	// These are sums over the frames. Each frame's powers are shares of its total.
	channelPower, channelNoise, channelSNR [polarsk.MaxRows]float64
	feedPower                              [2]float64
	cfoHz, clockPPM, logCondition          float64

	// payloads counts the frames other than announcements. Those that failed did so
	// with little SNR to spare, with plenty, for want of a constellation, under echoes
	// that are too late, or in fading that is too fast.
	payloads                                      int64
	modes                                         [maxModes]modeCount
	noisy, unexplained, unloaded, echoing, fading failures
	// slipped counts the failed frames whose clock was too far off to follow.
	slipped int64
	// strays counts the failed frames with another preamble inside them, the last
	// of which lay straySymbols from one of theirs.
	strays       int64
	straySymbols int
}

// Setup is what the receiver was set to. FrequencyHz is zero if unknown.
type Setup struct {
	Channels                                int
	SampleRateHz, SymbolRateHz, FrequencyHz float64
	// PPM is the oscillator's error that is already corrected.
	PPM float64
	// Repairs are in force, and so is FollowedRateHz in place of SymbolRateHz unless it is zero.
	Repairs        Repairs
	FollowedRateHz float64
	// Apart says that the channels hold different frames, too far apart to be aligned.
	Apart bool
}

// Input describes the samples.
type Input struct {
	// Invalid samples were NaN or infinite.
	Samples, Invalid int64
	AllZero          bool
	// ClippedShare is the part of each channel's samples at full scale.
	ClippedShare [polarsk.MaxRows]float64
	// Impropriety is E[x²]/E[|x|²] about the mean: near 0 for I and Q, and 1 for I alone.
	Impropriety [polarsk.MaxRows]complex128
}

// Headers counts the preambles, and those whose header was damaged, of another air format,
// or sound but beyond this release, as the last of those was.
type Headers struct {
	Preambles, Damaged, OtherVersion, Unsupported int64
	LastUnsupported                               frame.Header
}

// Since returns the counts that came after earlier.
func (h Headers) Since(earlier Headers) Headers {
	return Headers{h.Preambles - earlier.Preambles, h.Damaged - earlier.Damaged, h.OtherVersion - earlier.OtherVersion, h.Unsupported - earlier.Unsupported, h.LastUnsupported}
}

// Survey is what a wide search made of a stretch without frames.
type Survey struct {
	Band spectrum.Band
	// Frames could be read at this many samples a symbol, or with I and Q swapped.
	SamplesPerSymbol float64
	Swapped          bool
	// ElsewhereHz is how far from the tuned frequency they lie, if too far to be followed.
	ElsewhereHz float64
}

func (s Survey) readable() bool { return s.Swapped || s.SamplesPerSymbol != 0 || s.ElsewhereHz != 0 }

// AddSurvey keeps s if it says at least as much as the earlier ones.
func (m *Measurements) AddSurvey(s Survey) {
	if s.readable() || !m.survey.readable() && (s.Band.Height > 0 || m.survey.Band.Height == 0) {
		m.survey = s
	}
}

// Frame is what was measured on one frame. Most fields are those of modem.Frame.
type Frame struct {
	Header                   frame.Header
	OK, MissingConstellation bool
	SNRdB, CFOHz, ClockPPM   float64
	H                        [][2]complex128
	// NoiseVar and ChannelSNR, a ratio of powers, are by receive channel.
	NoiseVar, ChannelSNR []float64
	// Strong and Weak are the squared singular values of H, with each row over its noise.
	Strong, Weak float64
	// StraySymbols is how far into a failed frame another preamble lies, or zero.
	StraySymbols int
	Trouble      estimate.Trouble
}

// maxModes bounds those that are told apart. Further ones count with the last.
const maxModes = 64

// modeCount is the payloads of one modulation and code.
type modeCount struct {
	modulation frame.Modulation
	rate       fec.Rate
	payloads   int64
}

type failures struct {
	count   int64
	byMode  [maxModes]stats.Mean // of the SNR in dB
	last    frame.Header
	trouble estimate.Trouble // of the last
}

func (s *failures) add(f *Frame, mode int) {
	s.count, s.last, s.trouble = s.count+1, f.Header, f.Trouble
	s.byMode[mode].Add(f.SNRdB)
}

// countMode returns the place of a payload's mode.
func (m *Measurements) countMode(h frame.Header) int {
	i := 0
	for ; i < maxModes-1 && m.modes[i].payloads > 0 && (m.modes[i].modulation != h.Modulation || m.modes[i].rate != h.Rate); i++ {
	}
	m.modes[i] = modeCount{h.Modulation, h.Rate, m.modes[i].payloads + 1}
	return i
}

// AddFrame counts a frame whose header was read.
func (m *Measurements) AddFrame(f *Frame) {
	m.frames++
	m.cfoHz += f.CFOHz
	m.clockPPM += f.ClockPPM
	var signal, paths float64
	for r, h := range f.H {
		signal += f.ChannelSNR[r] * f.NoiseVar[r]
		paths += simd.Abs2(h[0]) + simd.Abs2(h[1])
	}
	if signal > 0 && paths > 0 {
		for r, h := range f.H {
			m.channelSNR[r] += f.ChannelSNR[r]
			m.channelPower[r] += f.ChannelSNR[r] * f.NoiseVar[r] / signal
			m.channelNoise[r] += f.NoiseVar[r] / signal
			m.feedPower[0] += simd.Abs2(h[0]) / paths
			m.feedPower[1] += simd.Abs2(h[1]) / paths
		}
	}
	strong, weak := f.Strong, f.Weak
	if strong > 0 {
		m.logCondition += math.Log(strong/max(weak, 1e-12*strong)) / 2
	}

	if f.Header.Kind == frame.End {
		return
	}
	m.payloads++
	mode := m.countMode(f.Header)
	if !f.OK && math.Abs(f.ClockPPM) > 0.9*clockLimitPPM {
		m.slipped++
	}
	if n := f.StraySymbols; n > 0 {
		m.strays, m.straySymbols = m.strays+1, min(n, f.Header.Layout().Symbols()-n)
	}
	// H is the channel at the carrier, which may lie in a notch, so the gains are
	// brought to the SNR that was measured over the whole band.
	overall := math.Pow(10, f.SNRdB/10) * float64(len(f.H)) / (strong + weak)
	spare := ample(f.Header, overall*strong, overall*weak)
	switch {
	case f.OK:
	case f.MissingConstellation:
		m.unloaded.add(f, mode)
	case tooFast(f.Trouble, f.Header.Pilots, spare):
		m.fading.add(f, mode)
	case f.Trouble.FarEchoShare > 0.3:
		m.echoing.add(f, mode)
	case spare:
		m.unexplained.add(f, mode)
	default:
		m.noisy.add(f, mode)
	}
}

// tooFast reports whether fading, and not the noise, is what spoiled a frame.
func tooFast(t estimate.Trouble, p frame.Pilots, spareSNR bool) bool {
	turnsBetweenPilots := t.Doppler * float64(p.Spacing+2)
	return t.Doppler > 0 && (turnsBetweenPilots > 0.25 || t.ErrorShare > 3 || spareSNR && (t.ErrorShare > 0.5 || t.Uncancelled))
}

// ample reports whether a channel with these mode gains would carry the frame
// even with far more noise than any constellation needs above capacity.
func ample(h frame.Header, strong, weak float64) bool {
	marginDB := 9.0
	if h.Rate == fec.RateNone {
		marginDB = 17
	}
	if s := h.Modulation.Scheme; s == polarsk.SchemeDPSMPSK || s == polarsk.SchemeDPSMQAM {
		marginDB += float64(h.Modulation.Bits)
	}
	// Constant-power points crowd together as they multiply.
	marginDB += 2 * max(0, float64(h.Modulation.Bits)-6)
	share := 0.5 / math.Pow(10, marginDB/10)
	return math.Log2((1+strong*share)*(1+weak*share)) > float64(h.Modulation.Bits)*h.Rate.Value()
}
