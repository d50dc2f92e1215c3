//go:build soapy && cgo

package soapy

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/internal/frontend"
)

// port is what a Source and a Sink have in common.
type port struct {
	device   *Device
	dir      direction
	cfg      rf.Config
	channels int // of the stream, which may be more than the caller gets
	info     rf.Info
	shifter  frontend.Shifter
	faults   frontend.FaultLog
	stream   *stream // nil once closed, or after a rebuild has failed
	closed   bool
	// interrupted says that the other direction has stopped and restarted the stream.
	interrupted atomic.Bool
}

func (p *port) Info() rf.Info { return p.info }

// openPort sets up one direction, and leaves its stream inactive.
func (d *Device) openPort(ctx context.Context, dir direction, cfg rf.Config) (*port, error) {
	p := &port{device: d, dir: dir, cfg: cfg, channels: cfg.Channels, faults: frontend.FaultLog{Log: cfg.Logger()}}
	if err := errors.Join(ctx.Err(), frontend.Check(cfg)); err != nil {
		return nil, err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed {
		return nil, rf.ErrClosed
	}
	if d.ports[dir] != nil {
		return nil, fmt.Errorf("%s already has a stream in this direction", d.name)
	}
	if other := p.other(); other == nil {
		for _, fault := range d.faults() {
			cfg.Logger().Warn(fault)
		}
	} else if d.key == b200Key && dir == receive {
		p.channels = max(p.channels, other.channels) // a B210 cannot run three channels
	}
	c := d.handle.control(dir)
	if p.configure(c); c.err != nil {
		if p.stream != nil {
			_ = p.stream.close() // the first error is the cause
		}
		return nil, fmt.Errorf("%s: %w", d.name, c.err)
	}
	d.ports[dir] = p
	return p, nil
}

// other returns the port of the other direction, or nil. It needs the device's lock.
func (p *port) other() *port { return p.device.ports[receive+transmit-p.dir] }

// setUp makes the stream. It needs the device's lock.
func (p *port) setUp() error {
	d := p.device
	setUp := func() (err error) {
		p.stream, err = d.handle.setupStream(p.dir, p.channels, d.streamArgs(p.dir))
		return err
	}
	if d.quirks.setupAtRest {
		return p.other().whileStopped(setUp)
	}
	return setUp()
}

// whileStopped runs f with the stream stopped, if there is one. It needs the
// device's lock, and is for the other direction to call.
func (p *port) whileStopped(f func() error) error {
	if p == nil || p.stream == nil || !p.stream.active.Load() {
		return f()
	}
	p.stream.busy.Lock()
	defer p.stream.busy.Unlock()
	// If either step fails, the stream's owner meets the fault and restarts.
	_ = p.stream.deactivate()
	defer func() { _ = p.stream.activate(0, 0) }()
	p.interrupted.Store(true)
	return f()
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
	c.fail(p.setUp())
	p.setAntennas(c)
	return c.err
}

// activate starts the stream, unless it runs. A Lime calibrates itself here, so
// the other direction must not change settings meanwhile.
func (p *port) activate(flags int, timeNs int64) error {
	p.device.mu.Lock()
	defer p.device.mu.Unlock()
	if p.stream.active.Load() {
		return nil
	}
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
	p.closed, p.stream, d.ports[p.dir] = true, nil, nil
	if s == nil {
		return nil
	}
	return s.close()
}
