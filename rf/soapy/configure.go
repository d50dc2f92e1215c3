//go:build soapy && cgo

package soapy

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/internal/frontend"
)

// How far a value that is read back may be from the one that was set.
const (
	frequencySlackHz = 1000
	gainSlackDB      = 3
	// gainFaultDB is wide, as drivers read a gain back from coarse stages.
	gainFaultDB = 15
)

// port is what a Source and a Sink have in common.
type port struct {
	device  *Device
	dir     direction
	cfg     rf.Config
	info    rf.Info
	shifter frontend.Shifter
	faults  frontend.FaultLog
	stream  *stream // nil once closed, or after a rebuild has failed
	closed  bool
}

func (p *port) Info() rf.Info { return p.info }

// openPort sets up one direction, and leaves its stream inactive.
func (d *Device) openPort(ctx context.Context, dir direction, cfg rf.Config) (port, error) {
	p := port{device: d, dir: dir, cfg: cfg, faults: frontend.FaultLog{Log: cfg.Logger()}}
	if err := errors.Join(ctx.Err(), frontend.Check(cfg)); err != nil {
		return p, err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed {
		return p, rf.ErrClosed
	}
	if d.inUse[dir] {
		return p, fmt.Errorf("%s already has a stream in this direction", d.name)
	}
	c := d.handle.control(dir)
	if p.configure(c); c.err != nil {
		if p.stream != nil {
			_ = p.stream.close() // the first error is the cause
		}
		return p, fmt.Errorf("%s: %w", d.name, c.err)
	}
	d.inUse[dir] = true
	return p, nil
}

func (p *port) configure(c *control) {
	d, cfg := p.device, p.cfg
	if n := c.channels(); n < cfg.Channels {
		verb := map[direction]string{transmit: "transmit", receive: "receive"}[p.dir]
		c.fail(frontend.Refuse("this %s radio can %s on %d channel(s), and %d coherent ones are needed", d.args.driver, verb, n, cfg.Channels))
		return
	}
	frequencies := c.ranges(frequency)
	c.fail(frequencies.Check("radio.frequency", cfg.FrequencyHz))
	if p.dir == transmit {
		// Before tuning: the gain is whatever the last program left.
		p.setAll(c, gain, c.ranges(gain)[0].Min)
	}
	if name := cfg.ClockSource; name != "" && name != c.clockSource() {
		c.fail(choose("radio.clock_source", name, c.clockSources()))
		if c.setClockSource(name); c.clockSource() != name {
			c.fail(fmt.Errorf("the clock source %q was not taken: check the reference cable", name))
		}
	}

	p.setRate(c)
	if c.err != nil {
		return
	}
	if p.stream, c.err = d.handle.setupStream(p.dir, cfg.Channels, d.args.stream); c.err != nil {
		return
	}
	if d.quirks.rateAfterSetup {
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
		Description: fmt.Sprintf("%s through SoapySDR (%s), gain %g dB, antenna %s, filter %s, %v",
			d.name, d.args.driver, gainDB, c.antenna(0), frontend.MHz(filterHz), tuning),
	}
}

func (p *port) setAll(c *control, q quantity, value float64) {
	for channel := range p.cfg.Channels {
		c.set(q, channel, value)
	}
}

// getAll reads a value back, which a driver without the setter needs too: it
// reports success. The channels must agree within slack.
func (p *port) getAll(c *control, q quantity, slack float64) float64 {
	first := c.get(q, 0)
	for channel := 1; channel < p.cfg.Channels; channel++ {
		if x := c.get(q, channel); !(math.Abs(x-first) <= slack) {
			c.fail(fmt.Errorf("the %s is %.10g on channel 0 and %.10g on channel %d", q, first, x, channel))
		}
	}
	return first
}

// setRate leaves a rate that is already set alone, because setting one
// restarts a Lime's running stream.
func (p *port) setRate(c *control) {
	d, rate := p.device, p.cfg.SampleRateHz
	if rs := c.ranges(sampleRate); len(rs) > 0 {
		// Between listed rates the driver coerces, and the caller resamples.
		c.fail(frontend.Ranges{{Min: rs.AtLeast(0), Max: rs.Nearest(1e12)}}.Check("radio.sample_rate", rate))
	}
	for _, dir := range []direction{receive, transmit} {
		wanted := dir == p.dir || d.quirks.clockFromRX && !d.inUse[dir]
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
	for channel := 0; channel < p.cfg.Channels && name != ""; channel++ {
		c.fail(choose(setting, name, c.antennas(channel)))
		if c.setAntenna(channel, name); c.antenna(channel) != name {
			c.fail(fmt.Errorf("channel %d did not take the antenna %q", channel, name))
		}
	}
}

// setGain comes last: its range can depend on the frequency, and a transmitter
// stays at the lowest gain until everything else has been accepted.
func (p *port) setGain(c *control) float64 {
	for channel := 0; channel < p.cfg.Channels && p.dir == receive; channel++ {
		if !c.manualGain(channel) {
			c.fail(fmt.Errorf("the AGC of channel %d stays on, and would distort the ratio of V to H", channel))
		}
	}
	want, err := frontend.Gain(p.cfg, p.dir == transmit, c.ranges(gain)[0])
	c.fail(err)
	p.setAll(c, gain, want)
	got := p.getAll(c, gain, gainFaultDB)
	switch {
	case c.err != nil:
	case p.dir == transmit && !(got <= want+gainFaultDB):
		c.fail(fmt.Errorf("the transmit gain reads %g dB after it was set to %g", got, want))
	case !(math.Abs(got-want) <= gainSlackDB):
		p.cfg.Logger().Warn("the radio chose another gain", "asked_db", want, "got_db", got)
	}
	return got
}

func choose(setting, name string, names []string) error {
	if slices.Contains(names, name) {
		return nil
	}
	if len(names) == 0 {
		return frontend.Refuse("%s is %q, and this radio offers no choice", setting, name)
	}
	return frontend.Refuse("%s is %q, and this radio has %s", setting, name, strings.Join(names, ", "))
}

// reset stops the stream so that it can be activated again. With rebuild it
// replaces the stream as well, for a driver that stays stuck otherwise.
func (p *port) reset(rebuild bool) error {
	d := p.device
	d.mu.Lock()
	defer d.mu.Unlock()
	// A stream that is being reset is likely to fail at stopping too.
	if p.stream != nil {
		if !rebuild {
			_ = p.stream.deactivate()
			return nil
		}
		_ = p.stream.close()
	}
	c := d.handle.control(p.dir)
	p.stream, c.err = d.handle.setupStream(p.dir, p.cfg.Channels, d.args.stream)
	p.setAntennas(c)
	return c.err
}

// activate starts the stream. A Lime calibrates itself here, so the other
// direction must not change settings meanwhile.
func (p *port) activate(flags int, timeNs int64) error {
	p.device.mu.Lock()
	defer p.device.mu.Unlock()
	return p.stream.activate(flags, timeNs)
}

func (p *port) Close() error {
	if p.closed {
		return nil
	}
	d := p.device
	d.mu.Lock()
	defer d.mu.Unlock()
	s := p.stream
	p.closed, p.stream, d.inUse[p.dir] = true, nil, false
	if s == nil {
		return nil
	}
	return s.close()
}
