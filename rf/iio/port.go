//go:build iio && cgo

package iio

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/bits"
	"sync"
	"syscall"
	"time"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/internal/frontend"
)

const (
	// blockSeconds is the least that a block lasts. Shorter ones waste USB on round trips.
	blockSeconds = 0.008
	// pollBlocks is the spacing of looks at the status register, each two round trips.
	pollBlocks = 4
	// maxRestarts, each within healthyBlocks of the one before, end the stream.
	maxRestarts, healthyBlocks = 3, 32
	// cancelGrace lets a call on a healthy board return, so that its stream survives.
	cancelGrace = 250 * time.Millisecond
)

// port is what a Source and a Sink have in common.
type port struct {
	device  *Device
	dir     direction
	cfg     rf.Config
	info    rf.Info
	shifter frontend.Shifter
	faults  frontend.FaultLog
	status  register

	blockSamples, queueBlocks int
	blocks                    int // moved since the buffer was made
	restarts                  int
	noStatus                  bool
	err                       error // ends the stream for good

	watched <-chan struct{} // the context whose end frees a blocked call
	unwatch func() bool

	// mu lets that context's end see these.
	mu      sync.Mutex
	buffer  buffer
	blocked <-chan struct{} // the context of the call that waits on the board
}

func (p *port) Info() rf.Info { return p.info }

func (d *Device) openPort(ctx context.Context, dir direction, cfg rf.Config, queueBlocks int) (*port, error) {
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
	p := &port{
		device: d, dir: dir, cfg: cfg, faults: frontend.FaultLog{Log: cfg.Logger()},
		status: d.converters[dir].status(), queueBlocks: queueBlocks, unwatch: func() bool { return false },
	}
	var c control
	if p.configure(&c); c.err == nil {
		p.blockSamples = 1 << bits.Len(uint(blockSeconds*p.info.SampleRateHz))
		c.fail(p.makeBuffer())
	}
	if c.err != nil {
		if dir == transmit {
			_ = p.powerDown() // the first error is the cause
		}
		return nil, fmt.Errorf("%s: %w", d.name, c.err)
	}
	d.ports[dir] = p
	return p, nil
}

func (p *port) makeBuffer() error {
	b, err := p.device.converters[p.dir].openBuffer(p.cfg.Channels, p.dir == transmit, p.blockSamples, p.queueBlocks)
	if err != nil {
		return fmt.Errorf("starting its stream (is another program using it?): %w", err)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.buffer, p.blocks = b, 0
	return nil
}

func (p *port) dropBuffer() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.buffer != (buffer{}) {
		p.buffer.destroy()
		p.buffer = buffer{}
	}
}

// move refills or pushes one block. After a failure the buffer is gone, and restart
// makes another.
func (p *port) move(ctx context.Context, call func(buffer) error) error {
	if done := ctx.Done(); done != p.watched {
		p.unwatch()
		p.watched = done
		p.unwatch = context.AfterFunc(ctx, func() { time.AfterFunc(cancelGrace, func() { p.free(done) }) })
	}
	p.setBlocked(p.watched)
	err := call(p.buffer)
	p.setBlocked(nil)
	if err != nil {
		p.dropBuffer()
		return err
	}
	if p.blocks++; p.blocks == healthyBlocks {
		p.restarts = 0
	}
	return nil
}

func (p *port) setBlocked(done <-chan struct{}) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.blocked = done
}

// free ends the call that still waits under an ended context.
func (p *port) free(done <-chan struct{}) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.blocked == done {
		p.buffer.cancel()
	}
}

// restart makes a new buffer after cause, unless ctx has ended or too many were in vain.
func (p *port) restart(ctx context.Context, cause error) error {
	for ctx.Err() == nil && p.err == nil {
		if p.restarts++; p.restarts > maxRestarts {
			p.err = fmt.Errorf("%s does not stream after %d restarts: %w: check its cable and power", p.device.name, maxRestarts, cause)
			break
		}
		p.faults.Warn([2]string{"restarting the receive stream", "restarting the transmit stream"}[p.dir], "cause", cause)
		// The board frees the old buffer only once it has seen its connection close.
		const tries, pause = 200, 20 * time.Millisecond
		cause = p.makeBuffer()
		for try := 1; errors.Is(cause, syscall.EBUSY) && try < tries && ctx.Err() == nil; try++ {
			time.Sleep(pause)
			cause = p.makeBuffer()
		}
		if cause == nil {
			return nil
		}
	}
	return cmp.Or(p.err, ctx.Err())
}

// lost reports whether the board has set a loss bit since the last look, and clears it.
func (p *port) lost(mask uint32) bool {
	if p.noStatus {
		return false
	}
	set, err := p.status.take(mask)
	if err != nil && p.blocks <= 1 && p.restarts == 0 { // later, the next block meets the fault
		p.noStatus = true
		p.cfg.Logger().Warn("the board's status register cannot be read, so lost samples will show only as bad frames", "cause", err)
	}
	return set != 0
}

// powerDown leaves the transmitter as quiet as it can be.
func (p *port) powerDown() error {
	var gain, lo control
	p.hush(&gain)
	lo.set(p.oscillator(), "powerdown", 1)
	return errors.Join(gain.err, lo.err)
}

func (p *port) Close() (err error) {
	if p.err == rf.ErrClosed {
		return nil
	}
	p.err = rf.ErrClosed
	p.unwatch()
	d := p.device
	d.mu.Lock()
	defer d.mu.Unlock()
	if p.dir == transmit {
		if err = p.powerDown(); err != nil {
			err = fmt.Errorf("%s may still be transmitting, so unplug it: %w", d.name, err)
		}
	}
	p.dropBuffer()
	d.ports[p.dir] = nil
	return err
}
