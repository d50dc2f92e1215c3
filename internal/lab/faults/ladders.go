package faults

import (
	"fmt"
	"math"
	"slices"
	"strconv"
)

// scale is what a fault's size is measured against.
type scale struct {
	symbolRateHz, samplesPerSymbol, frameSamples float64
	// feedRMS is the rms of I or Q on one feed.
	feedRMS float64
}

// ladder is one fault at sizes that grow ever harder to bear.
type ladder struct {
	key, name, unit string
	sizes           []float64
	// settings returns the changes to [sim] for one size.
	settings func(size float64) []string
}

func number(v float64) string {
	v, _ = strconv.ParseFloat(strconv.FormatFloat(v, 'g', 4, 64), 64) // its own output
	return strconv.FormatFloat(v, 'f', -1, 64)
}

// set makes a ladder's settings: the size, converted, ends the first of them.
func set(convert func(float64) float64, first string, others ...string) func(float64) []string {
	return func(size float64) []string {
		return append([]string{first + number(convert(size))}, others...)
	}
}

func times(k float64) func(float64) float64 { return func(v float64) float64 { return k * v } }

func (s scale) ladder(key string) ladder {
	all := ladders(s)
	return all[slices.IndexFunc(all, func(l ladder) bool { return l.key == key })]
}

// ladders lists the faults. Sizes in Hz are those at a million symbols a second.
func ladders(s scale) []ladder {
	same, hz, samples := times(1), times(s.symbolRateHz/1e6), times(s.samplesPerSymbol)
	whole := func(v float64) float64 { return math.Round(samples(v)) }
	every := func(key string, frames float64) string { return fmt.Sprintf("%s=%.0f", key, frames*s.frameSamples) }
	rare := every("rx.loss_every_samples", 20)
	lost := []float64{1, 10, 100, 1000}
	rates := []float64{30, 100, 300, 1000, 2000, 5000, 7000, 10e3, 20e3}
	linewidths := []float64{10, 100, 300, 1000, 3000, 5000, 10e3, 20e3}
	skews := []float64{0.25, 0.5, 1, 2.5, 4, 6, 8, 12, 16, 24, 32, 48}
	levels := []float64{-30, -20, -10, -5, 0, 5, 10, 20, 30}
	degrees, decibels := []float64{2, 5, 10, 20, 30, 45}, []float64{0.5, 1, 2, 4, 6, 9}
	weak := []float64{3, 6, 10, 15, 20, 25, 30, 60}

	return []ladder{
		{"snr", "Noise", "dB of ρ", []float64{20, 16, 14, 13, 12, 11, 10, 9, 8, 6, 4, 2, 0}, set(same, "snr_db=")},
		{"carrier", "Carrier offset", "Hz", []float64{10e3, 50e3, 100e3, 150e3, 200e3, 250e3, 300e3}, set(hz, "cfo_hz=")},
		{"clock", "Clock offset", "ppm", []float64{100, 200, 300, 500, 700, 1000, 2000, 5000, 7000}, set(same, "clock_ppm=")},
		{"ramp", "Frequency ramp", "Hz/s", []float64{1e3, 1e4, 1e5, 3e5, 1e6, 3e6, 1e7, 3e7},
			set(func(v float64) float64 { return hz(hz(v)) }, "rx.ramp_hz_per_s=", "rx.ramp_span_hz="+number(hz(50e3)))},
		{"phase-noise", "Phase noise, one oscillator", "Hz of linewidth", linewidths, set(hz, "rx.phase_noise_hz=")},
		{"phase-noise-each", "Phase noise, an oscillator for each feed", "Hz of linewidth", linewidths,
			set(hz, "tx.phase_noise_hz=", "tx.separate_oscillators=true")},
		{"drift", "Drift between the feeds", "Hz", rates, set(hz, "tx.drift_hz=0,")},
		{"spin", "Turning polarization", "turns/s", rates, set(hz, "spin_hz=")},
		{"doppler", "Doppler, Rayleigh fading", "Hz", rates, set(hz, "doppler_hz=", "channel=rayleigh")},
		{"condition", "Condition number, at equal total gain", "", []float64{2, 5, 10, 20, 50, 100, 1000}, func(k float64) []string {
			// Singular vectors that line up with neither feed.
			strong := math.Sqrt(2 / (1 + 1/(k*k)))
			a, b := strong*(0.64+0.36/k), strong*0.48*(1-1/k)
			return []string{fmt.Sprintf("matrix=%.4f,%.4f;%.4f,%.4f", a, b, b, strong*(0.36+0.64/k)), "channel=fixed"}
		}},
		{"echo-delay", "Delay of an echo at -6 dB", "symbols", skews, set(samples, "echo_delay_samples=", "echo_gain_db=-6")},
		{"echo-gain", "Power of an echo 1.5 symbols late", "dB", []float64{-20, -12, -9, -6, -3, 0, 3, 6},
			set(same, "echo_gain_db=", "echo_delay_samples="+number(samples(1.5)))},
		{"tx-skew", "Skew between the feeds", "symbols", skews, set(samples, "tx.delay_samples=0,")},
		{"rx-skew", "Skew between receive channels", "symbols", skews, set(samples, "rx.delay_samples=0,")},
		{"tx-gain", "One feed weak", "dB", weak, set(times(-1), "tx.gain_db=0,")},
		{"rx-gain", "One receive channel weak, with its noise", "dB", weak, set(times(-1), "rx.gain_db=0,")},
		{"tx-dc", "Carrier leakage", "dB over the frame", levels, set(same, "tx.dc_db=")},
		{"rx-dc", "DC offset", "dB over the frame", levels, set(same, "rx.dc_db=")},
		{"notch", "DC notch", "Hz", []float64{100, 300, 1000, 3000, 10e3, 20e3, 50e3}, set(hz, "rx.dc_notch_hz=")},
		{"tx-iq-gain", "IQ gain, transmitter", "dB", decibels, set(same, "tx.iq_gain_db=")},
		{"tx-iq-phase", "IQ phase, transmitter", "degrees", degrees, set(same, "tx.iq_phase_deg=")},
		{"rx-iq-gain", "IQ gain, receiver", "dB", decibels, set(same, "rx.iq_gain_db=")},
		{"rx-iq-phase", "IQ phase, receiver", "degrees", degrees, set(same, "rx.iq_phase_deg=")},
		{"compression", "Amplifier saturation", "dB over a feed's mean", []float64{12, 9, 6, 3, 0, -3, -6, -10}, set(same, "tx.saturation_db=")},
		{"clipping", "Clipping, receiver", "times a feed's rms I", []float64{4, 3, 2, 1.5, 1.2, 1, 0.8, 0.5, 0.25}, set(times(s.feedRMS), "rx.clip=")},
		{"bits", "Converter resolution", "bits", []float64{8, 6, 5, 4, 3, 2, 1}, set(same, "rx.bits=")},
		{"spur", "Spur inside the band", "dB over the frame", levels, set(same, "rx.spur_db=", "rx.spur_hz="+number(hz(170e3)))},
		{"bursts", "Bursts of 50 symbols, one in two frames", "dB over the frame", levels,
			set(same, "rx.burst_db=", "rx.burst_samples="+number(whole(50)), every("rx.burst_every_samples", 2))},
		{"rare-bursts", "Bursts of 200 symbols, one in 20 frames", "dB over the frame", []float64{0, 20, 40, 60},
			set(same, "rx.burst_db=", "rx.burst_samples="+number(whole(200)), every("rx.burst_every_samples", 20))},
		{"steps", "Gain steps, one in two frames", "dB", []float64{0.5, 1, 2, 3, 6, 10, 20},
			set(times(-1), "rx.level_step_db=", every("rx.level_step_every_samples", 2.07))},
		{"rare-steps", "Gain steps, one in 20 frames", "dB", []float64{10, 20, 40, 60},
			set(times(-1), "rx.level_step_db=", every("rx.level_step_every_samples", 20))},
		{"loss", "Reported loss, one in 20 frames", "symbols", lost, set(whole, "rx.loss_samples=", rare, "rx.loss_reported=true")},
		{"silent-loss", "Silent loss, one in 20 frames", "symbols", lost, set(whole, "rx.loss_samples=", rare)},
		{"slip", "One channel slips, for 20 frames in 40", "symbols", []float64{0.5, 1, 2, 4, 8, 100},
			set(whole, "rx.loss_samples=0,", every("rx.loss_every_samples", 40))},
	}
}
