//go:build soapy && cgo

package soapy

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/internal/frontend"
)

const (
	// frequencySlackHz is how far a frequency may read back from the one that was set.
	frequencySlackHz = 1000
	// A reference gets lockPolls looks at its lock, lockInterval apart.
	lockPolls, lockInterval = 30, 100 * time.Millisecond
)

func (p *port) configure(c *control) {
	d, cfg := p.device, p.cfg
	if n := c.channels(); n < cfg.Channels {
		verb := map[direction]string{transmit: "transmit", receive: "receive"}[p.dir]
		c.fail(frontend.Refuse("this %s radio can %s on %d channel(s), and %d coherent ones are needed", d.driver, verb, n, cfg.Channels))
		return
	}
	frequencies := c.ranges(frequency)
	c.fail(frequencies.Check("radio.frequency", cfg.FrequencyHz))
	if p.dir == transmit {
		// Before tuning: the gain is whatever the last program left.
		p.setAll(c, gain, c.ranges(gain)[0].Min)
	}
	p.setReference(c)
	p.setRate(c)
	if c.err != nil {
		return
	}
	if c.err = p.setUp(); c.err != nil {
		return
	}
	if d.quirks.rateMovesClock {
		p.setAll(c, sampleRate, cfg.SampleRateHz)
	}
	rate := p.getAll(c, sampleRate, 0)
	if !(rate > 0) || math.IsInf(rate, 0) {
		c.fail(fmt.Errorf("the driver reports a sample rate of %g", rate))
	} else if math.Abs(rate-cfg.SampleRateHz) <= 1e-6*rate {
		rate = cfg.SampleRateHz // rounding, and less than any crystal's error
	} else {
		cfg.Logger().Info("the radio chose another sample rate", "asked", cfg.SampleRateHz, "got", rate)
	}
	if c.err != nil {
		return
	}

	tuning, err := frontend.Tune(cfg, rate, frequencies)
	c.fail(err)
	p.tune(c, &tuning)
	filterHz := p.setFilter(c, rate, tuning)
	p.setAntennas(c)
	gainDB := p.setGain(c)
	if c.err != nil {
		return
	}

	p.shifter = tuning.Shifter(cfg.Channels, rate, p.dir == transmit)
	p.info = rf.Info{
		Channels: cfg.Channels, SampleRateHz: rate, FrequencyHz: cfg.FrequencyHz, FullScale: 1, RealTime: true,
		Description: fmt.Sprintf("%s through SoapySDR (%s), gain %.4g dB, antenna %s, filter %s, %v",
			d.name, d.driver, gainDB, c.antenna(0), frontend.MHz(filterHz), tuning),
	}
}

func (p *port) setAll(c *control, q quantity, value float64) {
	for channel := range p.channels {
		c.set(q, channel, value)
	}
}

// getAll reads a value back, which a driver without the setter needs too: it
// reports success.
func (p *port) getAll(c *control, q quantity, slack float64) float64 {
	return p.agreed(c, q, slack, func(channel int) float64 { return c.get(q, channel) })
}

// agreed returns what the first channel reads. The others must be within slack of it.
func (p *port) agreed(c *control, q quantity, slack float64, read func(channel int) float64) float64 {
	first := read(0)
	for channel := 1; channel < p.channels; channel++ {
		if x := read(channel); !(math.Abs(x-first) <= slack) {
			c.fail(fmt.Errorf("the %s is %.10g on channel 0 and %.10g on channel %d", q, first, x, channel))
		}
	}
	return first
}

// setReference waits for the lock, since a USRP reads back any choice.
func (p *port) setReference(c *control) {
	name := p.cfg.ClockSource
	if name == "" {
		return
	}
	if alias := p.device.quirks.externalClock; name == "external" && slices.Contains(c.clockSources(), alias) {
		name = alias
	}
	if name != c.clockSource() {
		c.fail(frontend.Choose("radio.clock_source", name, c.clockSources()))
		if c.setClockSource(name); c.clockSource() != name {
			c.fail(fmt.Errorf("the clock source %q was not taken: check the reference cable", name))
		}
	}
	if name == "internal" || c.err != nil {
		return
	}
	for range lockPolls {
		if locked := c.referenceLocked(); locked == nil || *locked {
			return
		}
		time.Sleep(lockInterval)
	}
	c.fail(fmt.Errorf("it does not lock to the %s reference: check the 10 MHz cable and its level, or leave radio.clock_source out", name))
}

// setRate leaves a rate that is already set alone, because setting one
// restarts a Lime's running stream.
func (p *port) setRate(c *control) {
	d, rate := p.device, p.cfg.SampleRateHz
	if d.key == b200Key {
		if most := b200RateHz / float64(p.channels); rate > most {
			c.fail(frontend.Refuse("radio.sample_rate is %s, and this radio takes up to %s", frontend.MHz(rate), frontend.MHz(most)))
		}
	} else if rs := c.ranges(sampleRate); len(rs) > 0 && !d.quirks.rateMovesClock {
		// Between listed rates the driver coerces, and the caller resamples.
		c.fail(frontend.Ranges{{Min: rs.AtLeast(0), Max: rs.Nearest(1e12)}}.Check("radio.sample_rate", rate))
	}
	for _, dir := range []direction{receive, transmit} {
		wanted := dir == p.dir || d.quirks.clockFromRX && d.ports[dir] == nil
		if c.err == nil && wanted && d.asked[dir] != rate {
			other := d.handle.control(dir)
			if p.setAll(other, sampleRate, rate); other.err == nil {
				d.asked[dir] = rate
			}
			c.fail(other.err)
		}
	}
}

// tune sets the oscillator, and moves what the synthesizer cannot reach into
// the offset.
func (p *port) tune(c *control, t *frontend.Tuning) {
	want := p.cfg.FrequencyHz - t.OffsetHz
	p.setAll(c, frequency, want)
	got := p.getAll(c, frequency, 1)
	if miss := math.Abs(got - want); !(miss <= frequencySlackHz) {
		c.fail(frontend.Refuse("the radio tuned to %s in place of %s", frontend.MHz(got), frontend.MHz(want)))
	} else if miss >= 1 {
		t.OffsetHz = p.cfg.FrequencyHz - got
	}
}

// setFilter opens the filter to the sampled band unless the user chose, so that
// a carrier far off frequency can still be found.
func (p *port) setFilter(c *control, rate float64, t frontend.Tuning) float64 {
	widths, want := c.ranges(bandwidth), p.cfg.BandwidthHz
	if want == 0 {
		if len(widths) == 0 {
			return rate // nothing to adjust
		}
		want = max(rate, t.FilterHz)
	} else if len(widths) > 0 {
		c.fail(frontend.Ranges{{Min: widths.AtLeast(0), Max: widths.Nearest(1e12)}}.Check("radio.bandwidth", want))
	}
	p.setAll(c, bandwidth, widths.AtLeast(want))
	got := p.getAll(c, bandwidth, want/100)
	if need := 2*math.Abs(t.OffsetHz) + p.cfg.SignalWidthHz; !(got >= 0.99*need) {
		c.fail(frontend.Refuse("the radio's filter is %s wide and the signal needs %s: raise radio.bandwidth or lower the symbol rate", frontend.MHz(got), frontend.MHz(need)))
	}
	return got
}

// setAntennas comes after the stream is set up, which resets an XTRX's choice.
func (p *port) setAntennas(c *control) {
	name, setting := p.cfg.Antenna, "radio.rx_antenna"
	if p.dir == transmit {
		setting = "radio.tx_antenna"
	}
	for channel := 0; channel < p.channels && name != ""; channel++ {
		c.fail(frontend.Choose(setting, name, c.antennas(channel)))
		if c.setAntenna(channel, name); c.antenna(channel) != name {
			c.fail(fmt.Errorf("channel %d did not take the antenna %q", channel, name))
		}
	}
}
