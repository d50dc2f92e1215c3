package hwsim

import "github.com/polarsk/transceiver/polarsk"

// Config is the [sim] section of the settings. The zero value is not valid:
// start from DefaultConfig or IdealConfig.
type Config struct {
	Seed  uint64  `toml:"seed" comment:"The same seed gives the same channel, faults and noise."`
	SNRdB float64 `toml:"snr_db" comment:"Es/N0 of a frame at full level: energy per symbol, both feeds together, over N0 in one receive channel. inf turns the noise off."`

	Channel Model   `toml:"channel" comment:"the channel model"`
	XdB     float64 `toml:"x_db" comment:"Cross-polar power over co-polar power. A cdl channel has its own."`
	Matrix  Matrix  `toml:"matrix" comment:"The fixed channel and the Rician line of sight, a row for each receive channel: \"1, 0.3j; 0.2-0.1j, 1\". Empty takes one with the coupling x_db."`

	RicianKdB          float64 `toml:"rician_k_db" comment:"Line-of-sight power over scattered power."`
	NakagamiM          float64 `toml:"nakagami_m" comment:"0.5 to 50; 1 is Rayleigh."`
	TXCorrelation      float64 `toml:"tx_correlation" comment:"Correlation of the fading between the two transmit feeds, -1 to 1."`
	RXCorrelation      float64 `toml:"rx_correlation" comment:"The same between the two channels of a receive antenna."`
	AntennaCorrelation float64 `toml:"antenna_correlation" comment:"The same between neighbouring receive antennas."`

	DelaySpreadS float64 `toml:"delay_spread_s" comment:"Rms delay spread of a cdl or tdl channel, in seconds or as \"300ns\"."`
	HeadingDeg   float64 `toml:"heading_deg" comment:"Azimuth towards which the receiver moves in a cdl channel."`

	File     string    `toml:"file" comment:"For channel = measured: a Touchstone file or folder, a CSV of matrices or of responses, or a receiver's log."`
	Ports    string    `toml:"ports" comment:"The Touchstone port map. Empty takes the paper's, \"S32,S42;S31,S41\"."`
	BandHz   []float64 `toml:"band_hz" comment:"Part of a Touchstone sweep to use: [low, high], or one frequency. Empty takes every tone."`
	Wideband bool      `toml:"wideband" comment:"Play each Touchstone sweep over frequency, and not one tone after another."`

	DopplerHz     float64 `toml:"doppler_hz" comment:"Highest Doppler shift of a fading channel. 0 holds one draw."`
	DwellSamples  int     `toml:"dwell_samples" comment:"Samples from one measured matrix, or one independent draw, to the next. 0 is a file's own times or else 100000, and for ever for draws."`
	Glide         bool    `toml:"glide" comment:"Move smoothly from one measured matrix to the next instead of stepping."`
	RotationDeg   float64 `toml:"rotation_deg" comment:"Turn of the transmit antenna about the line of sight."`
	RXRotationDeg float64 `toml:"rx_rotation_deg" comment:"Turn of each receive antenna about the line of sight."`
	SpinHz        float64 `toml:"spin_hz" comment:"Turns of the transmit antenna each second."`

	EchoDelaySamples []float64 `toml:"echo_delay_samples" comment:"Tapped delay line: each echo's delay after the first path."`
	EchoGainDB       []float64 `toml:"echo_gain_db" comment:"Each echo's power over the first path's. The paths together keep unit gain."`

	DelaySamples float64 `toml:"delay_samples" comment:"Delay of the whole link."`
	CFOHz        float64 `toml:"cfo_hz" comment:"Carrier offset, as the receiver sees it."`
	ClockPPM     float64 `toml:"clock_ppm" comment:"How much faster the transmitter's sample clock runs than the receiver's."`
	RandomPhase  bool    `toml:"random_phase" comment:"Give each channel of each end a random phase at each start."`

	TX Faults `toml:"tx" comment:"Faults of the transmitter. A list has a value for each channel (V, H, V, ...) and repeats if it is short; an empty list is no fault."`
	RX Faults `toml:"rx" comment:"Faults of the receiver, with the same keys."`

	// Amplitude is the root of the mean power per sample, V and H together, of
	// a frame at full level. Noise and interference are set against it and never
	// against the samples, so a weaker transmission has a lower SNR. Zero means 1.
	Amplitude float64 `toml:"-" json:"-"`
	// Matrices are the channels of the Measured model, each with a row for each
	// receive channel. This package reads no files: the caller loads File.
	Matrices [][][2]complex128 `toml:"-" json:"-"`
	// Taps, if set, are what a Simulator plays in place of Matrices.
	Taps *Taps `toml:"-" json:"-"`
	// StartShare is how far through the Matrices or Taps playback begins, from 0 to 1.
	StartShare float64 `toml:"-" json:"-"`
	// Custom, if set, replaces the first path of the model in a Simulator.
	Custom Channel `toml:"-" json:"-"`
}

// Faults are the flaws of one end's radio. The zero value has none.
//
// A list has a value for each channel and repeats if it is short, so one value
// applies to all channels and two apply to every V and every H. Powers in dB
// are relative to the power of a frame at full level, V and H together.
type Faults struct {
	GainDB       []float64 `toml:"gain_db" comment:"Gain. At the receiver it scales the noise too."`
	PhaseDeg     []float64 `toml:"phase_deg" comment:"Phase."`
	DelaySamples []float64 `toml:"delay_samples" comment:"Delay, whole or fractional; a difference between channels is skew."`

	DriftHz             []float64 `toml:"drift_hz" comment:"Frequency error; a difference between channels makes their phases drift apart."`
	RampHzPerS          []float64 `toml:"ramp_hz_per_s" comment:"Frequency ramp."`
	RampSpanHz          float64   `toml:"ramp_span_hz" comment:"The ramp turns round this far either side of its start. 0 never turns."`
	PhaseNoiseHz        []float64 `toml:"phase_noise_hz" comment:"Oscillator linewidth (Wiener phase noise, full width at half power)."`
	SeparateOscillators bool      `toml:"separate_oscillators" comment:"Give each channel phase noise of its own."`

	DCdB       []float64 `toml:"dc_db" comment:"DC offset or carrier leakage, over the frame power."`
	DCNotchHz  []float64 `toml:"dc_notch_hz" comment:"Corner of a filter that blocks DC."`
	IQGainDB   []float64 `toml:"iq_gain_db" comment:"Gain of Q over I."`
	IQPhaseDeg []float64 `toml:"iq_phase_deg" comment:"Quadrature error."`

	SaturationDB   []float64 `toml:"saturation_db" comment:"The amplifier's greatest output over one feed's mean power. Empty is a linear amplifier."`
	Amplifier      Amplifier `toml:"amplifier" comment:"its law"`
	RappSmoothness float64   `toml:"rapp_smoothness" comment:"Rapp's p, from 0.2 (soft) to 1000 (a limiter). 0 is 2."`
	Saleh          []float64 `toml:"saleh" comment:"Saleh's alpha and beta of the amplitude, then of the phase. Empty takes his tube's."`
	AmplifierFile  string    `toml:"amplifier_file" comment:"A CSV with the columns input_dbm, output_dbm and phase_deg."`
	// AmplifierTable is AmplifierFile, which the caller loads.
	AmplifierTable AmplifierTable `toml:"-" json:"-"`

	Clip []float64 `toml:"clip" comment:"I and Q clip at this value. 0 is off."`
	Bits []int     `toml:"bits" comment:"Converter resolution over -1 to 1, where it also clips. 0 is off."`

	LevelStepDB           []float64 `toml:"level_step_db" comment:"The gain steps by this much and back."`
	LevelStepEverySamples int       `toml:"level_step_every_samples" comment:"Samples between steps."`

	LossSamples      []int `toml:"loss_samples" comment:"Samples lost at a time. Channels that lose fewer fall back into line half an interval later."`
	LossEverySamples int   `toml:"loss_every_samples" comment:"Mean samples between losses."`
	LossReported     bool  `toml:"loss_reported" comment:"The receiver's driver reports each loss."`

	SpurDB []float64 `toml:"spur_db" comment:"A steady tone, over the frame power."`
	SpurHz float64   `toml:"spur_hz" comment:"The tone's distance from the carrier."`

	BurstDB           []float64 `toml:"burst_db" comment:"Wideband bursts like Wi-Fi packets, over the frame power."`
	BurstSamples      int       `toml:"burst_samples" comment:"Length of a burst."`
	BurstEverySamples int       `toml:"burst_every_samples" comment:"Mean samples from the start of one burst to the next."`
}

// nominalSpreadS is the rms delay spread that TR 38.901 calls nominal.
const nominalSpreadS = 100e-9

// DefaultConfig returns a good link between ordinary radios: a fixed channel
// with cross-polar coupling, carrier and clock offset, delay and random phases.
func DefaultConfig() Config {
	c := IdealConfig()
	c.SNRdB = 25
	c.Channel = Fixed
	c.DelaySamples = 37.3
	c.CFOHz = 2450
	c.ClockPPM = 10
	c.RandomPhase = true
	return c
}

// IdealConfig returns the identity channel between perfect radios, with noise
// 60 dB down.
func IdealConfig() Config {
	return Config{Seed: 1, SNRdB: 60, Channel: AWGN, XdB: polarsk.PaperXdB, RicianKdB: 6, NakagamiM: 2, DelaySpreadS: nominalSpreadS, Glide: true}
}

// forChannel returns a list's value for one channel, or zero if it is empty.
func forChannel[T int | float64](list []T, channel int) T {
	if len(list) == 0 {
		return 0
	}
	return list[channel%len(list)]
}

// largest returns the largest value of a list, or zero if none is positive.
func largest[T int | float64](list []T) (most T) {
	for _, v := range list {
		most = max(most, v)
	}
	return most
}
