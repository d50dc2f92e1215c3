package diagnose

import (
	"fmt"
	"math"

	"github.com/polarsk/transceiver/internal/simd"
)

// The rules about the samples, the band and the headers.

func channelName(c int) string {
	return fmt.Sprintf("receive channel %d (%s of antenna %d)", c, [...]string{"V", "H"}[c%2], c/2+1)
}

func invalidSamples(m *Measurements, say sayer) {
	if n := m.Input.Invalid; n > 0 {
		say("%d samples were NaN, infinite or absurdly large and were taken as zero: check the source and its sample format", n)
	}
}

func clipping(m *Measurements, say sayer) {
	for c, share := range m.Input.ClippedShare {
		if share > 0.002 && !m.garbled() {
			say("clipping: %.1f%% of the samples on %s are at full scale: lower radio.rx_gain_db or add attenuation", 100*share, channelName(c))
		}
	}
}

// searching reports whether nothing of ours was heard. Noise passes for a preamble once in
// a long while, and a signal at the wrong settings often.
func (m *Measurements) searching() bool {
	h := m.Headers
	chance := h.Preambles == h.Damaged && h.Preambles <= 1+m.Input.Samples>>27
	return m.frames == 0 && (chance || m.survey.readable())
}

// occupied reports whether the band holds more than noise. Our signal is at most half
// the band wide. Anything much wider is noise that the radio's own filter has shaped.
func (m *Measurements) occupied() bool {
	const widest = 0.7
	return m.Input.Samples > 0 && !m.Input.AllZero && (m.survey.readable() || m.survey.Band.Height > 0 && m.survey.Band.Width <= widest)
}

func noSignal(m *Measurements, say sayer) {
	switch {
	case !m.searching() || m.occupied() || m.garbled():
	case m.Input.Samples == 0:
		say("no signal: no samples have arrived")
	case m.Input.AllZero:
		say("no signal: every sample is zero: check that the radio is streaming")
	default:
		say("no signal: the band holds only noise or DC: check that txd is running, that both ends have the same radio.frequency, and the gains and cables")
	}
}

func noPreamble(m *Measurements, say sayer) {
	s, rateHz := m.survey, m.SampleRateHz
	where := fmt.Sprintf("%.0f dB above the noise at %+d kHz", simd.Decibels(1+s.Band.Height), int(math.Round(s.Band.Centre*rateHz/1e3)))
	switch {
	case !m.searching() || !m.occupied() || m.garbled():
	case s.ElsewhereHz != 0:
		say("energy but no preamble: frames can be read %+.0f kHz from where the recording is tuned: set radio.frequency = %.0f",
			s.ElsewhereHz/1e3, math.Round((m.FrequencyHz+s.ElsewhereHz)/1e3)*1e3)
	case s.Swapped:
		say("energy but no preamble: frames can be read with I and Q swapped: the spectrum is mirrored somewhere between the transmitter and here")
	case s.SamplesPerSymbol != 0:
		say("energy but no preamble: frames can be read at %.6g symbols a second, not %.6g: set pulse.symbol_rate, or pulse.samples_per_symbol = %.4g",
			rateHz/s.SamplesPerSymbol, m.SymbolRateHz, s.SamplesPerSymbol)
	case s.Band.Tone:
		say("energy but no preamble: a steady tone, %s: a test tone, or a carrier leaking from an idle transmitter", where)
	default:
		say("energy but no preamble: a signal about %.0f kHz wide, %s, where ours would be %.0f kHz wide: "+
			"check that radio.sample_rate and pulse.samples_per_symbol match the transmitter's, or give its pulse.symbol_rate; it may also be too weak, or another system's",
			s.Band.Width*rateHz/1e3, where, m.SymbolRateHz/1e3)
	}
}

func headersFailing(m *Measurements, say sayer) {
	if h := m.Headers; !m.searching() && !m.garbled() && h.Damaged > 1 && 10*h.Damaged > h.Preambles {
		say("headers failing: %d of %d preambles had no readable header: the SNR is below about 2 dB, or there is interference, heavy phase noise, very fast fading or a sample rate over 0.5%% off: raise radio.tx_gain_db or align the antennas",
			h.Damaged, h.Preambles)
	}
}

func otherVersion(m *Measurements, say sayer) {
	if n := m.Headers.OtherVersion; !m.searching() && n > 1 {
		say("%d headers are of another version of the air format: run the same release at both ends", n)
	}
}

func unsupported(m *Measurements, say sayer) {
	// Of damaged headers, a few in a hundred thousand pass their CRC by chance.
	if h := m.Headers; h.Unsupported > h.Damaged/1000 {
		say("%d headers are sound, but name something that this release does not support (%v): run the transmitter's release here, or choose another mode there",
			h.Unsupported, h.LastUnsupported.Validate())
	}
}
