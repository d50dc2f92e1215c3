package diagnose

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/polarsk"
)

// The rules about how the samples were captured. Most tell of a cure that is in force.

// Repair is what the receiver does to one channel before anything else.
type Repair struct {
	// Mirrored channels are conjugated.
	Mirrored bool
	// LateQ is by how many samples Q follows I, which is delayed to match.
	LateQ int
	// Delay, in samples, brings the channel into step with the latest.
	Delay int
}

// Repairs has one for each channel.
type Repairs [polarsk.MaxRows]Repair

func mirrored(m *Measurements, say sayer) {
	for c, r := range m.Repairs[:m.Channels] {
		if r.Mirrored {
			say("mirrored spectrum: %s has I and Q swapped, or one of them inverted, so it is conjugated here: correct the wiring or the program that captured it", channelName(c))
		}
	}
}

func lateQ(m *Measurements, say sayer) {
	for c, r := range m.Repairs[:m.Channels] {
		late, early := "Q", "I"
		if r.LateQ < 0 {
			late, early = early, late
		}
		if r.LateQ != 0 {
			say("I and Q out of step: on %s, %s is %d sample(s) late, so %s is delayed here to match: check the capture for a lost value, or the sound card for a delay between its tracks",
				channelName(c), late, max(r.LateQ, -r.LateQ), early)
		}
	}
}

// realigned is the part of outOfStep that was found by reading each channel alone.
func realigned(m *Measurements, say sayer) {
	if m.Apart {
		say("channels out of step: they hold different frames of one transfer, too far apart to be aligned here: start all channels from one trigger, or cut the surplus off the start of the earlier file")
	}
	for c, r := range m.Repairs[:m.Channels] {
		if r.Delay > 0 {
			say("channels out of step: the frames come %d samples earlier on %s than on the latest, as when its capture began that much later, so it is delayed here to match: start all channels from one trigger",
				r.Delay, channelName(c))
		}
	}
}

func wrongRate(m *Measurements, say sayer) {
	if m.FollowedRateHz == 0 || m.frames == 0 {
		return
	}
	rateHz := m.FollowedRateHz * (1 + m.clockPPM/float64(m.frames)*1e-6)
	say("wrong sample rate or symbol rate: frames come at %.4g samples a symbol, not %.4g, and are followed: set radio.sample_rate = %.4g if that is the true one, or else pulse.symbol_rate = %.6g",
		m.SampleRateHz/rateHz, m.SampleRateHz/m.SymbolRateHz, m.SampleRateHz*m.SymbolRateHz/rateHz, rateHz)
}

// realValued reports whether a channel's samples lie on one line, and frames suffer from it.
// A real signal that is far from zero frequency has room for its mirror image.
func (m *Measurements) realValued(c int) bool {
	return cmplx.Abs(m.Input.Impropriety[c]) > 0.995 && (m.channelSNR[c] <= 2*float64(m.frames) || 10*m.failed() > m.payloads)
}

// garbled reports whether the samples are so wrong that nothing measured on them counts.
func (m *Measurements) garbled() bool {
	for c := range m.Channels {
		if m.realValued(c) {
			return true
		}
	}
	return false
}

func missingQ(m *Measurements, say sayer) {
	for c := range m.Channels {
		what := "Q is a copy of I"
		if angle := math.Abs(cmplx.Phase(m.Input.Impropriety[c])); angle < 0.2 {
			what = "Q is missing"
		} else if angle > math.Pi-0.2 {
			what = "I is missing"
		}
		if m.realValued(c) {
			say("real-valued samples: %s on %s, so the signal lies on its own mirror image: capture complex samples, with both I and quadrature", what, channelName(c))
		}
	}
}
