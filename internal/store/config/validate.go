package config

import (
	"math/bits"
	"strings"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
)

// Limits on the settings that other packages also enforce.
const (
	MaxLevels  = 64
	MaxModes   = 64
	MaxWorkers = 64
	// MinLevelDB is the lowest digital level.
	MinLevelDB = -100
	// maxSamplesPerSymbol applies when the symbol rate is given outright.
	maxSamplesPerSymbol = 1024
	maxConstellations   = 64
)

// checker keeps the first fault.
type checker struct{ err error }

func (c *checker) require(ok bool, format string, args ...any) {
	if !ok && c.err == nil {
		c.err = Errorf(format, args...)
	}
}

func within[T int | float64 | Seconds](c *checker, key string, v, low, high T) {
	c.require(v >= low && v <= high, "%s is %v: it must be from %v to %v", key, v, low, high)
}

func (c *checker) rate(key string, v, low, high Hz) {
	c.require(v >= low && v <= high, "%s is %v: it must be from %v to %v (write a unit, as in 2.45GHz or 2M)", key, v, low, high)
}

func (c *checker) optionalRate(key string, v, low, high Hz) {
	if v != 0 {
		c.rate(key, v, low, high)
	}
}

// Validate returns an *Error for the first setting that is out of range.
func (s Settings) Validate() error {
	var c checker
	s.Radio.check(&c)
	within(&c, "pulse.samples_per_symbol", s.Pulse.SamplesPerSymbol, 2, 32)
	c.optionalRate("pulse.symbol_rate", s.Pulse.SymbolRate, 10, 1e9)
	within(&c, "pulse.rolloff", s.Pulse.Rolloff, 0.1, 1)
	s.checkMode(&c)

	within(&c, "transmitter.level_db", s.Transmitter.LevelDB, MinLevelDB, 0)
	within(&c, "transmitter.repeat", s.Transmitter.Repeat, 1, 1_000_000)
	within(&c, "transmitter.flush_after", s.Transmitter.FlushAfter, 0.001, 3600)
	within(&c, "transmitter.datagram_bytes", s.Transmitter.DatagramBytes, 1, frame.MaxPayloadBytes)
	within(&c, "the number of test.levels_db", len(s.Test.LevelsDB), 0, MaxLevels)
	for _, level := range s.Test.LevelsDB {
		within(&c, "a level in test.levels_db", level, MinLevelDB, 0)
	}
	within(&c, "the number of test.modes", len(s.Test.Modes), 0, MaxModes)

	within(&c, "the number of receiver.constellations", len(s.Receiver.Constellations), 0, maxConstellations)
	within(&c, "receiver.workers", s.Receiver.Workers, 0, MaxWorkers)
	within(&c, "receiver.passes", s.Receiver.Passes, 1, modem.MaxPasses)
	within(&c, "receiver.timeout", s.Receiver.Timeout, 0.01, 1e7)
	within(&c, "receiver.spool_limit_mb", s.Receiver.SpoolLimitMB, 0, 1<<24)
	s.Node.check(&c)
	if c.err != nil {
		return c.err
	}
	if _, err := s.TestVariants(); err != nil {
		return err
	}
	if _, err := s.variants("node.ladder", s.Node.Ladder); err != nil {
		return err
	}
	if err := s.Sim.Validate(); err != nil {
		return &Error{err}
	}
	return nil
}

func (r Radio) check(c *checker) {
	backend, _ := r.Backend()
	c.require(strings.Contains(r.URI, ":") && Backends.Has(backend), "radio.uri is %q: it must be %s", r.URI, Choices("radio.uri"))
	c.rate("radio.sample_rate", r.SampleRate, 1e3, 2e9)
	c.optionalRate("radio.frequency", r.Frequency, 1e4, 1e12)
	c.optionalRate("radio.bandwidth", r.Bandwidth, 1e3, 2e9)
	c.require(r.Channels == 1 || r.Channels >= 2 && r.Channels <= 8 && r.Channels%2 == 0,
		"radio.channels is %d: it must be 2, 4, 6 or 8, a V and an H for each antenna, or 1", r.Channels)
	within(c, "radio.ppm", r.PPM, -1000, 1000)
	within(c, "radio.full_scale", r.FullScale, 0, 1e12)
	if r.TxGainDB != nil {
		within(c, "radio.tx_gain_db", *r.TxGainDB, -200, 200)
	}
	if r.RxGainDB != nil {
		within(c, "radio.rx_gain_db", *r.RxGainDB, -200, 200)
	}
}

func (s Settings) checkMode(c *checker) {
	m, f := s.Modulation, s.Frame
	c.require(m.K >= 1 && m.K <= 8 && bits.OnesCount(uint(m.K)) == 1, "modulation.k is %d: it must be 1, 2, 4 or 8", m.K)
	c.require(m.M >= 2 && m.M <= 32 && bits.OnesCount(uint(m.M)) == 1, "modulation.m is %d: it must be 2, 4, 8, 16 or 32", m.M)
	within(c, "modulation.x_db", m.XdB, -60, 60)
	c.require(m.Scheme != polarsk.SchemeFile || m.File != "", "modulation.scheme is \"file\": name the file in modulation.file")
	within(c, "frame.payload_bytes", f.PayloadBytes, 1, frame.MaxPayloadBytes)
	c.require(f.PilotSpacing >= 4 && f.PilotSpacing <= 1024 && f.PilotSpacing%4 == 0,
		"frame.pilot_spacing is %d: it must be a multiple of 4 from 4 to 1024", f.PilotSpacing)
	within(c, "frame.pilot_power_db", f.PilotPowerDB, -6, 9)
	c.require(f.TrainingSymbols >= 0 && f.TrainingSymbols <= 480 && f.TrainingSymbols%32 == 0,
		"frame.training_symbols is %d: it must be a multiple of 32 from 0 to 480", f.TrainingSymbols)
}
