//go:build soapy && cgo

package soapy

import (
	"fmt"
	"math"

	"github.com/polarsk/transceiver/rf/internal/frontend"
)

const (
	gainSlackDB = 3
	// gainFaultDB is wide, as drivers read a gain back from coarse stages.
	gainFaultDB = 15
)

// setGain comes last: its range can depend on the frequency, and a transmitter
// stays at the lowest gain until everything else has been accepted.
func (p *port) setGain(c *control) float64 {
	for channel := 0; channel < p.channels && p.dir == receive; channel++ {
		if !c.manualGain(channel) {
			c.fail(fmt.Errorf("the AGC of channel %d stays on, and would distort the ratio of V to H", channel))
		}
	}
	want, err := frontend.Gain(p.cfg, p.dir == transmit, c.ranges(gain)[0])
	c.fail(err)
	for channel := range p.channels {
		if p.stages() == nil {
			c.set(gain, channel, want)
		}
		rest := want
		for _, s := range p.stages() {
			c.setStage(channel, s.name, frontend.Ranges{s.dB}.Nearest(rest))
			rest -= c.stage(channel, s.name)
		}
	}
	got := p.agreed(c, gain, gainFaultDB, func(channel int) float64 { return p.gainDB(c, channel) })
	switch {
	case c.err != nil:
	case p.dir == transmit && !(got <= want+gainFaultDB):
		c.fail(fmt.Errorf("the transmit gain reads %g dB after it was set to %g", got, want))
	case !(math.Abs(got-want) <= gainSlackDB):
		p.cfg.Logger().Warn("the radio chose another gain", "asked_db", want, "got_db", got)
	}
	return got
}

func (p *port) stages() []gainStage {
	if p.dir == transmit {
		return nil
	}
	return p.device.quirks.stages
}

func (p *port) gainDB(c *control, channel int) (dB float64) {
	if p.stages() == nil {
		return c.get(gain, channel)
	}
	for _, s := range p.stages() {
		dB += c.stage(channel, s.name)
	}
	return dB
}

// gainsDB reads every channel, if p is open.
func (p *port) gainsDB() (dB []float64) {
	if p == nil {
		return nil
	}
	c := p.device.handle.control(p.dir)
	for channel := range p.cfg.Channels {
		dB = append(dB, p.gainDB(c, channel))
	}
	if c.err != nil {
		return nil
	}
	return dB
}
