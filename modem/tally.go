package modem

import (
	"math"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/estimate/frontend"
	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/polarsk"
)

const clockLimitPPM = frontend.MaxClockOffset * 1e6

// tally sums what a diagnosis needs over some stretch of the stream.
type tally struct {
	levels                                  levels
	preambles, headersFailed, otherVersions int64

	frames int64
	// These are sums over the frames. Each frame's powers are shares of its total.
	channelPower, channelNoise, channelSNR [polarsk.MaxRows]float64
	feedPower                              [2]float64
	cfoHz, clockPPM, logCondition          float64

	// payloads counts the frames other than announcements. Those that failed did so
	// with little SNR to spare, with plenty, for want of a constellation, under echoes
	// that are too late, or in fading that is too fast.
	payloads                                    int64
	starved, puzzling, unknown, echoing, fading failures
	// slipped counts the failed frames whose clock was too far off to follow.
	slipped int64
	// strays counts the failed frames with another preamble inside them, the last
	// of which lay straySymbols from one of theirs.
	strays       int64
	straySymbols int
	// sighting is the most telling survey.
	sighting sighting
}

type failures struct {
	count   int64
	snrDB   float64 // summed
	last    frame.Header
	trouble estimate.Trouble // of the last
}

func (f *failures) add(more failures) {
	if more.count > 0 {
		*f = failures{f.count + more.count, f.snrDB + more.snrDB, more.last, more.trouble}
	}
}

func (t *tally) addFrame(f *Frame) {
	t.frames++
	t.cfoHz += f.CFOHz
	t.clockPPM += f.ClockPPM
	var signal, paths float64
	for r, h := range f.H {
		signal += f.channelSNR[r] * f.NoiseVar[r]
		paths += power(h[0]) + power(h[1])
	}
	if signal > 0 && paths > 0 {
		for r, h := range f.H {
			t.channelSNR[r] += f.channelSNR[r]
			t.channelPower[r] += f.channelSNR[r] * f.NoiseVar[r] / signal
			t.channelNoise[r] += f.NoiseVar[r] / signal
			t.feedPower[0] += power(h[0]) / paths
			t.feedPower[1] += power(h[1]) / paths
		}
	}
	strong, weak := modeGains(f.H, f.NoiseVar)
	if strong > 0 {
		t.logCondition += math.Log(strong/max(weak, 1e-12*strong)) / 2
	}

	if f.Header.Kind == frame.End {
		return
	}
	t.payloads++
	if !f.OK && math.Abs(f.ClockPPM) > 0.98*clockLimitPPM {
		t.slipped++
	}
	if n := f.straySymbols; n > 0 {
		t.strays, t.straySymbols = t.strays+1, min(n, f.Header.Layout().Symbols()-n)
	}
	// H is the channel at the carrier, which may lie in a notch, so the gains are
	// brought to the SNR that was measured over the whole band.
	overall := math.Pow(10, f.SNRdB/10) * float64(len(f.H)) / (strong + weak)
	failed, spare := failures{1, f.SNRdB, f.Header, f.trouble}, ample(f.Header, overall*strong, overall*weak)
	switch {
	case f.OK:
	case f.MissingConstellation:
		t.unknown.add(failed)
	case tooFast(f.trouble, f.Header.Pilots, spare):
		t.fading.add(failed)
	case f.trouble.FarEchoShare > 0.3:
		t.echoing.add(failed)
	case spare:
		t.puzzling.add(failed)
	default:
		t.starved.add(failed)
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

func (t *tally) add(more *tally) {
	t.levels.add(&more.levels)
	t.preambles += more.preambles
	t.headersFailed += more.headersFailed
	t.otherVersions += more.otherVersions
	t.frames += more.frames
	for r := range t.channelPower {
		t.channelPower[r] += more.channelPower[r]
		t.channelNoise[r] += more.channelNoise[r]
		t.channelSNR[r] += more.channelSNR[r]
	}
	t.feedPower[0] += more.feedPower[0]
	t.feedPower[1] += more.feedPower[1]
	t.cfoHz += more.cfoHz
	t.clockPPM += more.clockPPM
	t.logCondition += more.logCondition
	t.payloads += more.payloads
	t.slipped += more.slipped
	if more.strays > 0 {
		t.strays, t.straySymbols = t.strays+more.strays, more.straySymbols
	}
	t.starved.add(more.starved)
	t.puzzling.add(more.puzzling)
	t.unknown.add(more.unknown)
	t.echoing.add(more.echoing)
	t.fading.add(more.fading)
	t.sighting.keep(more.sighting)
}

// keep replaces s with a later sighting that says at least as much.
func (s *sighting) keep(later sighting) {
	rank := func(s sighting) int {
		switch {
		case s.readable():
			return 2
		case s.hump.height > 0:
			return 1
		}
		return 0
	}
	if rank(later) >= rank(*s) {
		*s = later
	}
}
