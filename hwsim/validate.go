package hwsim

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
)

const (
	maxChannels     = 8
	maxDelaySamples = 100_000
	minDwellSamples = 64
	maxEverySamples = 1e9
	maxHz           = 1e9
	maxGain         = 1e6
	// From a spread that no radio resolves to five times that of mountains.
	minSpreadS, maxSpreadS = 1e-9, 1e-4
)

// checker collects every complaint, so that a user can fix them in one go.
type checker struct {
	prefix string
	errs   []error
}

func (k *checker) failf(key, format string, args ...any) {
	k.errs = append(k.errs, fmt.Errorf("%s%s %s", k.prefix, key, fmt.Sprintf(format, args...)))
}

func within[T int | float64](k *checker, key string, v T, lo, hi float64) {
	if f := float64(v); !(f >= lo && f <= hi) {
		k.failf(key, "is %v; it must be from %g to %g", v, lo, hi)
	}
}

func allWithin[T int | float64](k *checker, key string, list []T, most int, lo, hi float64) {
	if len(list) > most {
		k.failf(key, "has %d values; it takes at most %d", len(list), most)
		return
	}
	for _, v := range list {
		within(k, key, v, lo, hi)
	}
}

// Validate names each setting that is out of range or lacks one that it needs.
// Matrices may still be empty: constructors check that they were loaded.
func (c Config) Validate() error {
	k := &checker{prefix: "sim."}
	if !math.IsInf(c.SNRdB, 1) {
		within(k, "snr_db", c.SNRdB, -100, 300)
	}
	if _, err := c.Channel.MarshalText(); err != nil {
		k.failf("channel", "is wrong: %v", err)
	}
	within(k, "x_db", c.XdB, -300, 60)
	if err := checkMatrix(c.Matrix); err != nil {
		k.failf("matrix", "%v", err)
	}
	if len(c.Matrix)%2 == 1 {
		k.failf("matrix", "has %d row(s); each receive antenna needs two, parted by a semicolon", len(c.Matrix))
	}
	if len(c.Matrix) > 0 && !takesMatrix(c.Channel.spec()) {
		k.failf("matrix", "is not used by the %v channel; set sim.channel to one of %s", c.Channel, Models.Names(takesMatrix))
	}
	within(k, "rician_k_db", c.RicianKdB, -60, 60)
	within(k, "nakagami_m", c.NakagamiM, 0.5, 50)
	within(k, "tx_correlation", c.TXCorrelation, -1, 1)
	within(k, "rx_correlation", c.RXCorrelation, -1, 1)
	within(k, "antenna_correlation", c.AntennaCorrelation, -1, 1)
	if c.Channel == Measured && c.File == "" && len(c.Matrices) == 0 && c.Taps == nil {
		k.failf("channel", "is measured, so sim.file must name the measurements")
	}
	if c.Channel != Measured && c.File != "" {
		k.failf("file", "is not used by the %v channel; set sim.channel to measured", c.Channel)
	}
	if s := c.DelaySpreadS; s != 0 && !(s >= minSpreadS && s <= maxSpreadS) {
		k.failf("delay_spread_s", "is %g seconds; it must be 0, or from 1ns to 100us: write the unit, as in 300ns or 1.5us", s)
	}
	within(k, "heading_deg", c.HeadingDeg, -360, 360)
	allWithin(k, "band_hz", c.BandHz, 2, 0, 1e13)
	within(k, "doppler_hz", c.DopplerHz, 0, maxHz)
	if c.DopplerHz > 0 && !takesDoppler(c.Channel.spec()) {
		k.failf("doppler_hz", "needs a fading channel; set sim.channel to one of %s", Models.Names(takesDoppler))
	}
	if c.DwellSamples != 0 {
		within(k, "dwell_samples", c.DwellSamples, minDwellSamples, maxEverySamples)
		if c.DopplerHz > 0 {
			k.failf("dwell_samples", "and sim.doppler_hz are two ways to move a channel; set one of them to 0")
		}
		if !c.Channel.fades() && c.Channel != Measured {
			k.failf("dwell_samples", "needs a built-in fading or measured channel, and sim.channel is %v", c.Channel)
		}
	}
	within(k, "rotation_deg", c.RotationDeg, -360, 360)
	within(k, "rx_rotation_deg", c.RXRotationDeg, -360, 360)
	within(k, "spin_hz", c.SpinHz, -maxHz, maxHz)
	allWithin(k, "echo_delay_samples", c.EchoDelaySamples, math.MaxInt, 0, maxDelaySamples)
	allWithin(k, "echo_gain_db", c.EchoGainDB, math.MaxInt, -200, 40)
	if len(c.EchoDelaySamples) != len(c.EchoGainDB) {
		k.failf("echo_delay_samples", "has %d values and sim.echo_gain_db has %d; give each echo a delay and a gain",
			len(c.EchoDelaySamples), len(c.EchoGainDB))
	}
	if len(c.EchoGainDB) > 0 && (c.Channel.tabled() || c.Channel.drawn() || c.playedTaps() != nil) {
		k.failf("echo_delay_samples", "adds echoes to a flat channel, and this %v channel has its own; empty it and sim.echo_gain_db", c.Channel)
	}
	within(k, "delay_samples", c.DelaySamples, 0, maxDelaySamples)
	within(k, "cfo_hz", c.CFOHz, -maxHz, maxHz)
	within(k, "clock_ppm", c.ClockPPM, -1e4, 1e4)
	if c.TX.LossReported {
		k.failf("tx.loss_reported", "cannot be set: only the receiver's driver can report a loss to the receiver")
	}
	k.prefix = "sim.tx."
	c.TX.check(k, 2)
	k.prefix = "sim.rx."
	c.RX.check(k, maxChannels)
	k.prefix = "hwsim.Config."
	within(k, "Amplitude", c.Amplitude, 0, maxGain)
	within(k, "StartShare", c.StartShare, 0, 1)
	return errors.Join(k.errs...)
}

func takesMatrix(m ModelSpec) bool  { return m.takesMatrix || m.Draw != nil }
func takesDoppler(m ModelSpec) bool { return m.fades || m.Draw != nil }

func (f Faults) check(k *checker, channels int) {
	allWithin(k, "gain_db", f.GainDB, channels, -300, 100)
	allWithin(k, "phase_deg", f.PhaseDeg, channels, -360, 360)
	allWithin(k, "delay_samples", f.DelaySamples, channels, 0, maxDelaySamples)
	allWithin(k, "drift_hz", f.DriftHz, channels, -maxHz, maxHz)
	allWithin(k, "ramp_hz_per_s", f.RampHzPerS, channels, -1e12, 1e12)
	within(k, "ramp_span_hz", f.RampSpanHz, 0, maxHz)
	allWithin(k, "phase_noise_hz", f.PhaseNoiseHz, channels, 0, maxHz)
	allWithin(k, "dc_db", f.DCdB, channels, -300, 100)
	allWithin(k, "dc_notch_hz", f.DCNotchHz, channels, 0, maxHz)
	allWithin(k, "iq_gain_db", f.IQGainDB, channels, -20, 20)
	allWithin(k, "iq_phase_deg", f.IQPhaseDeg, channels, -90, 90)
	allWithin(k, "saturation_db", f.SaturationDB, channels, -40, 100)
	f.checkAmplifier(k)
	allWithin(k, "clip", f.Clip, channels, 0, maxGain)
	allWithin(k, "bits", f.Bits, channels, 0, 24)
	allWithin(k, "level_step_db", f.LevelStepDB, channels, -100, 100)
	allWithin(k, "loss_samples", f.LossSamples, channels, 0, maxDelaySamples*10)
	allWithin(k, "spur_db", f.SpurDB, channels, -300, 100)
	within(k, "spur_hz", f.SpurHz, -maxHz, maxHz)
	allWithin(k, "burst_db", f.BurstDB, channels, -300, 100)

	need := func(key string, v int, used bool, by string, least int) {
		switch {
		case !used:
			within(k, key, v, 0, maxEverySamples)
		case v == 0:
			k.failf(by, "needs %s%s", k.prefix, key)
		default:
			within(k, key, v, float64(least), maxEverySamples)
		}
	}
	need("level_step_every_samples", f.LevelStepEverySamples, len(f.LevelStepDB) > 0, "level_step_db", 1)
	need("burst_samples", f.BurstSamples, len(f.BurstDB) > 0, "burst_db", 1)
	need("burst_every_samples", f.BurstEverySamples, len(f.BurstDB) > 0, "burst_db", f.BurstSamples)
	// A loss, and the realignment half an interval later, end before the next loss.
	need("loss_every_samples", f.LossEverySamples, largest(f.LossSamples) > 0, "loss_samples", 4*largest(f.LossSamples))
}

func checkMatrix(m [][2]complex128) error {
	if len(m) > maxChannels {
		return fmt.Errorf("has %d rows; it takes at most %d", len(m), maxChannels)
	}
	for _, row := range m {
		for _, v := range row {
			if !(cmplx.Abs(v) <= maxGain) {
				return fmt.Errorf("has the entry %v; a magnitude must be at most %g", v, float64(maxGain))
			}
		}
	}
	return nil
}

// ready is Validate, and a check of the paths that were drawn or measured.
func (c Config) ready(channels int) error {
	if err := cmp.Or(c.Validate(), c.TX.amplifierReady(), c.RX.amplifierReady()); err != nil {
		return err
	}
	if c.Channel.drawn() {
		paths, h := c.draw(channels), make(Matrix, channels)
		if len(paths) == 0 || slices.ContainsFunc(paths, func(p Path) bool { return p.Channel == nil }) {
			return fmt.Errorf("the Draw of the %v channel must return at least one path, each with a Channel", c.Channel)
		}
		for _, p := range paths {
			p.Channel.At(h, 0)
			if err := checkMatrix(h); err != nil {
				return fmt.Errorf("the %v channel %w", c.Channel, err)
			}
		}
	}
	if c.Channel != Measured {
		return nil
	}
	if c.Taps != nil {
		if err := c.Taps.check(); err != nil {
			return err
		}
	} else if len(c.Matrices) == 0 {
		return fmt.Errorf("no measured channel was loaded from %s", c.File)
	}
	for i, m := range c.Matrices {
		if len(m) == 0 || len(m) != len(c.Matrices[0]) {
			return fmt.Errorf("measured channel %d has %d rows; all need the same number, 1 or more", i+1, len(m))
		}
		if err := checkMatrix(m); err != nil {
			return fmt.Errorf("measured channel %d %w", i+1, err)
		}
	}
	return nil
}

// fits checks the settings whose range depends on the sample rates.
func (c Config) fits(s Stream) error {
	k := &checker{prefix: "sim."}
	half := s.SampleRateHz / 2
	within(k, "cfo_hz", c.CFOHz, -half, half)
	within(k, "doppler_hz", c.DopplerHz, 0, half/10)
	within(k, "spin_hz", c.SpinHz, -half/10, half/10)
	if reach := c.reachSeconds(s.Channels) * s.SampleRateHz; !(reach <= maxDelaySamples) {
		k.failf("channel", "has an echo %.0f samples away, and the limit is %d; shorten its delays (sim.delay_spread_s), or lower the sample rate", reach, maxDelaySamples)
	}
	k.prefix = "sim.tx."
	c.TX.fits(k, s.InputRateHz/2)
	k.prefix = "sim.rx."
	c.RX.fits(k, half)
	if len(k.errs) > 0 {
		return fmt.Errorf("at %g samples a second: %w", s.SampleRateHz, errors.Join(k.errs...))
	}
	return nil
}

func (f Faults) fits(k *checker, halfRateHz float64) {
	allWithin(k, "drift_hz", f.DriftHz, maxChannels, -halfRateHz, halfRateHz)
	allWithin(k, "phase_noise_hz", f.PhaseNoiseHz, maxChannels, 0, halfRateHz/50)
	allWithin(k, "dc_notch_hz", f.DCNotchHz, maxChannels, 0, halfRateHz/10)
	within(k, "spur_hz", f.SpurHz, -halfRateHz, halfRateHz)
}
