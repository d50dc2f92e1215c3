//go:build iio && cgo

package iio

import (
	"fmt"
	"math"
	"strings"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/internal/frontend"
)

const (
	// leastRateHz is what the chip reaches with its filter decimating by four.
	leastRateHz      = 520834
	frequencySlackHz = 1000
	gainSlackDB      = 1
	leastTxGainDB    = -89.75
	toneGenerators   = 4 // for each channel
)

// path is the chip's side of one channel.
func (p *port) path(index int) channel {
	return p.device.chip.channel("voltage", index, p.dir == transmit)
}

func (p *port) oscillator() channel { return p.device.chip.channel("altvoltage", int(p.dir), true) }

func (p *port) configure(c *control) {
	d, cfg := p.device, p.cfg
	if n := d.channels(p.dir); n == 1 && cfg.Channels == 2 {
		c.fail(frontend.Refuse("it has one channel, and V and H need two: %s", TwoChannelCure))
	} else if n < cfg.Channels {
		c.fail(frontend.Refuse("it has %d channels, and %d coherent ones are needed", n, cfg.Channels))
	}
	if cfg.ClockSource != "" && cfg.ClockSource != "internal" {
		c.fail(frontend.Refuse("radio.clock_source is %q, and this board chooses its reference when it boots: leave the setting out", cfg.ClockSource))
	}
	frequencies := frontend.Ranges{c.span(p.oscillator(), "frequency")}
	c.fail(frequencies.Check("radio.frequency", cfg.FrequencyHz))
	if p.dir == transmit {
		p.hush(c) // before tuning: all is as the last program left it
	}
	rate := p.setRate(c)
	if c.err != nil {
		return
	}
	tuning, err := frontend.Tune(cfg, rate, frequencies)
	c.fail(err)
	p.tune(c, &tuning)
	filterHz, antenna := p.setFilter(c, rate, tuning), p.setAntenna(c)
	gainDB := p.setGain(c)
	p.shifter = tuning.Shifter(cfg.Channels, rate, p.dir == transmit)
	p.info = rf.Info{
		Channels: cfg.Channels, SampleRateHz: rate, FrequencyHz: cfg.FrequencyHz, FullScale: 1, RealTime: true,
		Description: fmt.Sprintf("%s through libiio, gain %g dB, port %s, filter %s, %v", d.name, gainDB, antenna, frontend.MHz(filterHz), tuning),
	}
}

// hush turns every transmit channel down, and stops the board's own tones.
func (p *port) hush(c *control) {
	for i := range p.device.channels(transmit) {
		c.set(p.path(i), "hardwaregain", leastTxGainDB)
	}
	for i := range toneGenerators * maxChannels {
		if tone := p.device.converters[transmit].channel("altvoltage", i, true); tone != (channel{}) {
			c.set(tone, "scale", 0)
		}
	}
}

// setRate leaves a rate alone that the other direction is running at.
func (p *port) setRate(c *control) float64 {
	d, want := p.device, p.cfg.SampleRateHz
	rates := frontend.Range{Min: leastRateHz, Max: c.span(p.path(0), "sampling_frequency").Max}
	c.fail(frontend.Ranges{rates}.Check("radio.sample_rate", want))
	channels := p.cfg.Channels
	if other := d.ports[receive+transmit-p.dir]; other != nil {
		if channels += other.cfg.Channels; want != d.askedHz {
			c.fail(frontend.Refuse("both directions share one sample rate, and the other runs at %s", frontend.MHz(d.askedHz)))
		}
	} else if c.err == nil {
		if err := d.chip.setRate(want); err != nil {
			c.fail(fmt.Errorf("setting the sample rate to %s: %w", frontend.MHz(want), err))
		}
		d.askedHz = want
	}
	if most := linkBytesPerSecond(d.address) / float64(channels*sampleBytes); c.err == nil && most > 0 && want > most {
		p.cfg.Logger().Warn("USB 2 cannot carry this sample rate, so samples will be lost: lower radio.sample_rate", "asked", want, "most", math.Floor(most))
	}
	got := c.number(p.path(0), "sampling_frequency")
	switch {
	case !(got > 0):
		c.fail(fmt.Errorf("the board reports a sample rate of %g", got))
	case math.Abs(got-want) <= max(2, 1e-6*want):
		return want // rounding, and less than the crystal's error
	default:
		p.cfg.Logger().Info("the radio chose another sample rate", "asked", want, "got", got)
	}
	return got
}

func (p *port) tune(c *control, t *frontend.Tuning) {
	lo, want := p.oscillator(), math.Round(p.cfg.FrequencyHz-t.OffsetHz)
	c.set(lo, "powerdown", 0)
	c.set(lo, "frequency", want)
	got := c.number(lo, "frequency")
	if !(math.Abs(got-want) <= frequencySlackHz) {
		c.fail(frontend.Refuse("the radio tuned to %s in place of %s", frontend.MHz(got), frontend.MHz(want)))
	}
	t.OffsetHz = p.cfg.FrequencyHz - got
}

// setFilter opens the filter to the sampled band unless the user chose, so that
// a carrier far off frequency can still be found.
func (p *port) setFilter(c *control, rate float64, t frontend.Tuning) float64 {
	widths, want := frontend.Ranges{c.span(p.path(0), "rf_bandwidth")}, p.cfg.BandwidthHz
	if want == 0 {
		want = widths.Nearest(max(rate, t.FilterHz))
	}
	c.fail(widths.Check("radio.bandwidth", want))
	c.set(p.path(0), "rf_bandwidth", math.Round(want))
	return c.number(p.path(0), "rf_bandwidth")
}

func (p *port) setAntenna(c *control) string {
	const attribute = "rf_port_select"
	if name := p.cfg.Antenna; name != "" {
		setting := [2]string{"radio.rx_antenna", "radio.tx_antenna"}[p.dir]
		c.fail(frontend.Choose(setting, name, strings.Fields(c.text(p.path(0), attribute+"_available"))))
		c.setText(p.path(0), attribute, name)
	}
	return c.text(p.path(0), attribute)
}

// setGain comes last: its range depends on the frequency, and a transmitter stays
// at the lowest gain until everything else has been accepted.
func (p *port) setGain(c *control) (got float64) {
	for i := 0; i < p.cfg.Channels && p.dir == receive; i++ {
		c.setText(p.path(i), "gain_control_mode", "manual")
	}
	want, err := frontend.Gain(p.cfg, p.dir == transmit, c.span(p.path(0), "hardwaregain"))
	c.fail(err)
	for i := range p.cfg.Channels {
		c.set(p.path(i), "hardwaregain", want)
		if got = c.number(p.path(i), "hardwaregain"); !(math.Abs(got-want) <= gainSlackDB) {
			c.fail(fmt.Errorf("the gain of channel %d reads %g dB after it was set to %g", i, got, want))
		}
	}
	return got
}

// gainsDB reads every channel, if p is open.
func (p *port) gainsDB() (dB []float64) {
	if p == nil {
		return nil
	}
	var c control
	for i := range p.cfg.Channels {
		dB = append(dB, c.number(p.path(i), "hardwaregain"))
	}
	if c.err != nil {
		return nil
	}
	return dB
}
