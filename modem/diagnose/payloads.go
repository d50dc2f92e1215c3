package diagnose

import (
	"fmt"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/polarsk/stats"
)

// The rules about payloads that failed.

// common reports whether at least one frame in a hundred failed in this way, and nothing
// earlier in the receiver is to blame.
func (m *Measurements) common(f failures) bool {
	const heavyClipping = 0.05
	return m.measured() && m.clockFollowed() && slices.Max(m.Input.ClippedShare[:]) < heavyClipping && f.count > 0 && 100*f.count >= m.payloads
}

// describe names the modes with the most failures, each with its own counts.
func (m *Measurements) describe(f failures) string {
	const most = 3
	var parts []string
	unnamed := f.count
	for unnamed > 0 && len(parts) < most {
		worst := 0
		for i, snrDB := range f.byMode {
			if snrDB.N > f.byMode[worst].N {
				worst = i
			}
		}
		failed, mode := f.byMode[worst], m.modes[worst]
		parts = append(parts, fmt.Sprintf("%d of %d frames failed at a mean SNR of %.1f dB (%v, code rate %v)",
			failed.N, mode.payloads, failed.Value(), mode.modulation, mode.rate))
		unnamed, f.byMode[worst] = unnamed-failed.N, stats.Mean{}
	}
	if unnamed > 0 {
		parts = append(parts, fmt.Sprintf("%d more in other modes", unnamed))
	}
	return strings.Join(parts, ", and ")
}

func missingConstellation(m *Measurements, say sayer) {
	if f := m.unloaded; f.count > 0 && m.measured() && m.clockFollowed() {
		say("%d frames use a constellation that is not loaded (%v): give the transmitter's file as modulation.file", f.count, f.last.Modulation)
	}
}

func lowSNR(m *Measurements, say sayer) {
	if m.common(m.noisy) {
		say("SNR too low for this mode: %s: raise radio.tx_gain_db, or lower frame.code_rate or modulation.m; if more gain does not raise the SNR, it is distortion or interference", m.describe(m.noisy))
	}
}

func framesFailing(m *Measurements, say sayer) {
	if m.common(m.unexplained) && m.balanced() {
		say("frames failing with SNR to spare: %s: suspect lost samples, bursts of interference, phase noise too strong for frame.pilot_spacing, "+
			"or a notch in the band, such as the radio's at DC, which 4 or more samples a symbol let it tune beside", m.describe(m.unexplained))
	}
}

func longEchoes(m *Measurements, say sayer) {
	if delay := float64(m.echoing.trouble.FarEchoSymbols); m.common(m.echoing) && m.balanced() {
		say("echoes beyond the receiver's span: %s, with an echo at %+.0f symbols (%+.3g µs), where %d to %+d are equalized: "+
			"lower the symbol rate with pulse.samples_per_symbol at both ends, or aim the antennas away from the reflection; more power does not help",
			m.describe(m.echoing), delay, delay/m.SymbolRateHz*1e6, channel.EarliestTap, channel.LatestTap)
	}
}

func fastFading(m *Measurements, say sayer) {
	switch f := m.fading; {
	case !m.common(f) || !m.balanced():
	case f.trouble.Uncancelled:
		say("echoes fading too fast for this estimator: %s: set receiver.estimator = turbo, which follows them", m.describe(f))
	default:
		say("fading too fast for the pilots: %s, with a Doppler shift of about %.0f Hz: lower frame.pilot_spacing from %d, or raise the symbol rate",
			m.describe(f), f.trouble.Doppler*m.SymbolRateHz, f.last.Pilots.Spacing)
	}
}
