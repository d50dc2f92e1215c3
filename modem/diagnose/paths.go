package diagnose

import (
	"fmt"
	"math"
	"slices"

	"github.com/polarsk/transceiver/internal/simd"
)

// The rules about the channel and the oscillators, which need frames to judge by.

// weakDB is how far below the strongest a channel or a feed is called weak, and dead.
const weakDB, deadDB = 12, 30

// balanced reports whether no channel and no feed is weak.
func (m *Measurements) balanced() bool {
	even := func(powers []float64) bool { return simd.Decibels(slices.Max(powers)/slices.Min(powers)) < weakDB }
	return even(m.channelPower[:m.Channels]) && (m.Channels == 1 || even(m.feedPower[:]))
}

func (m *Measurements) failed() int64 {
	return m.noisy.count + m.unexplained.count + m.echoing.count + m.fading.count
}

// doubled reports whether each frame comes twice. One stray preamble is only lost samples.
// An echo differs in that both feeds and all channels come by the first path too.
func (m *Measurements) doubled() bool {
	echo := 2*m.echoing.count > m.failed() && m.balanced()
	return m.strays > 2 && 2*m.strays > m.failed() && !echo
}

// measured reports whether the frames' measurements can be trusted. The two copies of a
// doubled frame would pass for noise and for a weak path.
func (m *Measurements) measured() bool {
	return m.frames > 0 && !m.doubled() && !m.garbled() && !m.Apart
}

// weakness is a receive channel or a feed that lies far below the strongest.
type weakness struct {
	index   int
	belowDB float64
	// loud says that the channel has power, but none of it in the frames.
	loud bool
}

func (w weakness) String() string {
	if w.belowDB > deadDB {
		return "is dead"
	}
	return fmt.Sprintf("is weak, %.0f dB below the strongest", w.belowDB)
}

func (m *Measurements) weakChannels() (weak []weakness) {
	best := max(0, slices.Index(m.channelPower[:], slices.Max(m.channelPower[:])))
	for c := range m.Channels {
		w := weakness{index: c, belowDB: simd.Decibels(m.channelPower[best] / m.channelPower[c])}
		if !m.measured() || !(w.belowDB > weakDB) {
			continue
		}
		if absent := m.channelSNR[c] < 0.03*float64(m.frames); absent { // no more than noise would fit
			w.belowDB, w.loud = math.Inf(1), m.channelNoise[c] > 10*m.channelNoise[best]
		}
		weak = append(weak, w)
	}
	return weak
}

func (m *Measurements) weakFeeds() (weak []weakness) {
	for feed := range m.feedPower {
		// With one live channel, a feed that it cannot hear may well be sending.
		if belowDB := simd.Decibels(m.feedPower[1-feed] / m.feedPower[feed]); m.measured() && belowDB > weakDB && m.Channels > 1 {
			weak = append(weak, weakness{index: feed, belowDB: belowDB})
		}
	}
	return weak
}

func outOfStep(m *Measurements, say sayer) {
	if realigned(m, say); m.doubled() && !m.garbled() && !m.Apart {
		say("V and H are out of step: %d of %d failed frames hold a second preamble, about %d symbols from their own: "+
			"restart the radios and check any trigger wire; a very long echo, a second transmitter or a steady loss of samples looks the same",
			m.strays, m.failed(), m.straySymbols)
	}
	for _, w := range m.weakChannels() {
		if w.loud {
			say("%s is loud but does not hold the frames that the others do: it is out of step with them, "+
				"or swamped by interference: restart the radio and check any trigger wire", channelName(w.index))
		}
	}
}

// rivals returns how far a weak channel lies below a weak feed, or NaN unless there are both.
// Between aligned antennas each makes the other look weak, and the deeper one is the cause.
func (m *Measurements) rivals() float64 {
	channels, feeds := m.weakChannels(), m.weakFeeds()
	if m.Channels != 2 || channels == nil || feeds == nil {
		return math.NaN()
	}
	c := channels[0].index
	if 4*m.channelNoise[c] < m.channelNoise[1-c] { // a feed cannot take a channel's noise away
		return math.Inf(1)
	}
	return min(simd.Decibels(m.channelPower[1-c]/m.channelPower[c]), deadDB) - min(feeds[0].belowDB, deadDB)
}

const rivalMarginDB = 6

func weakChannel(m *Measurements, say sayer) {
	rivals := m.rivals()
	for _, w := range m.weakChannels() {
		switch {
		case w.loud || rivals < -rivalMarginDB:
		case rivals < rivalMarginDB:
			say("%s %v, or else the transmitter's %c feed is, which looks the same: check both cables, connectors and gains",
				channelName(w.index), w, "VH"[m.weakFeeds()[0].index])
		default:
			say("%s %v: check its cable, connector and gain", channelName(w.index), w)
		}
	}
}

func weakFeed(m *Measurements, say sayer) {
	for _, w := range m.weakFeeds() {
		if !(m.rivals() >= -rivalMarginDB) {
			say("the transmitter's %c feed %v: check its cable and the transmitter's channel", "VH"[w.index], w)
		}
	}
}

// A weak channel or feed also makes the channel singular, which then goes without saying.
func nearlySingular(m *Measurements, say sayer) {
	const singular = 20
	condition := math.Exp(m.logCondition / float64(m.frames))
	if m.measured() && condition > singular && m.Channels > 1 && m.weakChannels() == nil && m.weakFeeds() == nil && 2*m.fading.count < m.frames {
		say("channel nearly singular: the condition number is %.0f, so the two polarizations can hardly be told apart: "+
			"check that both antennas are dual-polarized and that no two channels share a cable, or move an antenna", condition)
	}
}

func offsetOutOfRange(m *Measurements, say sayer) {
	const rated = 0.105 // of the symbol rate
	cfoHz := m.cfoHz / float64(m.frames)
	if !m.measured() || math.Abs(cfoHz) <= rated*m.SymbolRateHz {
		return
	}
	// One crystal drives a radio's mixer and its converter, so its error shows in both.
	clockPPM, carrierPPM := m.clockPPM/float64(m.frames), cfoHz/m.FrequencyHz*1e6
	cure := "give the true radio.frequency, so that a crystal's error can be told from a difference in tuning"
	switch {
	case m.FrequencyHz == 0:
	case math.Abs(clockPPM-carrierPPM) < 0.25*math.Abs(carrierPPM):
		cure = fmt.Sprintf("the sample clock is off in proportion, so set radio.ppm = %.1f", m.PPM-carrierPPM)
	default:
		cure = fmt.Sprintf("the sample clock is not off in proportion, so the two ends are tuned apart: set radio.frequency = %.0f", math.Round((m.FrequencyHz+cfoHz)/100)*100)
	}
	say("offset out of range: the carrier is %+.1f kHz off, beyond the ±%.0f kHz in which the first frame is sure to be found: %s",
		cfoHz/1e3, m.SymbolRateHz/1e4, cure)
}

func (m *Measurements) clockFollowed() bool {
	return 2*m.slipped <= m.failed() || 10*m.slipped <= m.payloads
}

func clockOffset(m *Measurements, say sayer) {
	const crystalPPM = 250
	switch ppm := m.clockPPM / float64(m.frames); {
	case !m.measured():
	case !m.clockFollowed():
		say("sample clock too far off: the symbols come %+.0f ppm fast or more, and only %.0f ppm can be followed: "+
			"check radio.sample_rate and pulse.symbol_rate at both ends", math.Copysign(max(math.Abs(ppm), clockLimitPPM), ppm), clockLimitPPM)
	case math.Abs(ppm) > crystalPPM:
		say("sample clock off: the symbols come %+.0f ppm fast; it is followed, but no crystal is that far off: "+
			"check radio.sample_rate at both ends, or set pulse.symbol_rate = %.7g", ppm, m.SymbolRateHz*(1+ppm*1e-6))
	}
}
