//go:build hackrf && cgo

package hackrf

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/internal/frontend"
)

const (
	// queuedBlocks is how many transfers libhackrf keeps in flight.
	queuedBlocks = 4
	// onBoardBytes is the board's own buffer.
	onBoardBytes = 32768

	// Waits are counted in ticks, so a suspended process sees no stall.
	tick       = 2 * time.Millisecond
	stallTicks = 1500
	// checkInterval spaces the polls of the boards' state.
	checkInterval = 50 * time.Millisecond
	// clockTries is how often CLKIN is looked at, as CLKOUT takes time to settle.
	clockTries = 10
	// How often a start is tried when the trigger fails, and when a board falls behind.
	triggerTries, shortfallTries = 3, 20
	// maxRestarts, each within healthyBlocks of the one before, end the stream.
	maxRestarts   = 10
	healthyBlocks = 16
)

var (
	errNoTrigger = errors.New("the trigger never came")
	errShortfall = errors.New("fell behind on USB (a shortfall)")
)

// pair runs both boards in one direction. A Source and a Sink are built on it.
type pair struct {
	device   *Device
	transmit bool
	settings settings
	info     rf.Info
	ring     ring
	shifter  frontend.Shifter
	block    [2][]int8
	faults   frontend.FaultLog

	started  [2]bool
	running  bool // both boards have started, in step
	checked  time.Time
	restarts int
	lastCall int64 // the slower board's callbacks when a wait last saw them move
	waited   int   // ticks since then
	err      error // ends the stream for good
}

func (d *Device) openPair(ctx context.Context, cfg rf.Config, transmit bool, ringBlocks int) (*pair, error) {
	s, err := plan(cfg, transmit)
	if err != nil {
		return nil, err
	}
	s.amplifier = d.amplifier
	if err := d.claim(); err != nil {
		return nil, err
	}
	p := &pair{device: d, transmit: transmit, settings: s, faults: frontend.FaultLog{Log: cfg.Logger()}}
	if p.ring, err = newRing(ringBlocks); err != nil {
		d.release()
		return nil, err
	}
	p.block = [2][]int8{make([]int8, blockBytes), make([]int8, blockBytes)}
	gain := fmt.Sprintf("gain %d dB", s.txGainDB)
	if !transmit {
		gain = fmt.Sprintf("LNA %d dB, VGA %d dB", s.lnaGainDB, s.vgaGainDB)
	}
	if s.amplifier {
		gain += ", amplifier on"
	}
	p.shifter = s.tuning.Shifter(2, s.rateHz, transmit)
	p.info = rf.Info{
		Channels: 2, SampleRateHz: s.rateHz, FrequencyHz: cfg.FrequencyHz, FullScale: 1, RealTime: true,
		Description: fmt.Sprintf("%v (V) and %v (H), %s, filter %s, %v", d.boards[leader], d.boards[follower], gain, frontend.MHz(s.filterHz), s.tuning),
	}
	if err := p.start(ctx); err != nil {
		_ = p.Close() // the first error is the cause
		return nil, err
	}
	return p, nil
}

func (p *pair) Info() rf.Info { return p.info }

// start leaves both boards running in step, or both stopped.
func (p *pair) start(ctx context.Context) error {
	if err := p.shareClock(ctx); err != nil {
		return err
	}
	for missed, behind := 0, 0; ; {
		err := p.trigger(ctx)
		if err == nil {
			p.running, p.waited, p.checked = true, 0, time.Now()
			return nil
		}
		_ = p.stop() // the first error is the cause
		switch b := p.device.boards; {
		case errors.Is(err, errNoTrigger):
			if missed++; missed == triggerTries {
				return fmt.Errorf("%v: %w: wire P28 pin 15 of %v to its P28 pin 16, and join their grounds", b[follower], err, b[leader])
			}
		case errors.Is(err, errShortfall):
			if behind++; behind == shortfallTries {
				return fmt.Errorf("%w at each of %d starts: %s", err, behind, shortfallCure)
			}
		default:
			return err
		}
	}
}

const shortfallCure = "lower radio.sample_rate, and give each board a USB bus of its own"

// shareClock checks CLKIN, because a board without a clock there falls back on
// its own crystal and says nothing.
func (p *pair) shareClock(ctx context.Context) error {
	b := p.device.boards
	if err := b[leader].setClockOut(true); err != nil {
		return err
	}
	if p.settings.externalClock {
		if err := awaitClock(ctx, b[leader], "connect the 10 MHz reference, or leave radio.clock_source out"); err != nil {
			return err
		}
	}
	return awaitClock(ctx, b[follower], fmt.Sprintf("cable it to CLKOUT of %v, which must be named first", b[leader]))
}

func awaitClock(ctx context.Context, b *board, advice string) error {
	for range clockTries {
		if present, err := b.clockIn(); present || err != nil {
			return err
		}
		if err := frontend.Pause(ctx, 20*time.Millisecond); err != nil {
			return err
		}
	}
	return fmt.Errorf("%v has no clock at CLKIN: %s", b, advice)
}

// trigger arms the follower, starts the leader, and waits until both run.
func (p *pair) trigger(ctx context.Context) error {
	b := p.device.boards
	p.ring.rewind(p.transmit)
	for i := range b {
		if err := errors.Join(b[i].setFollower(i == follower), b[i].apply(p.settings)); err != nil {
			return err
		}
	}
	p.started[follower] = true // a start that fails can leave the mode set
	if err := p.ring.start(follower, b[follower], p.transmit); err != nil {
		return err
	}
	// A transmitter arms only once its buffer is full. An edge before that is missed.
	err := await(ctx, b[follower], func() (bool, error) {
		filled, _, err := b[follower].progress()
		return !p.transmit || filled >= onBoardBytes, err
	})
	if err == nil {
		err = frontend.Pause(ctx, 10*time.Millisecond)
	}
	if err != nil {
		return err
	}
	p.started[leader] = true
	if err := p.ring.start(leader, b[leader], p.transmit); err != nil {
		return err
	}
	prefilled := int64(0)
	if p.transmit {
		prefilled = queuedBlocks
	}
	return await(ctx, b[leader], func() (bool, error) {
		// A receiving leader takes samples before the library has queued a transfer, and
		// has 2 ms of room. A shortfall idles it, so no callback would ever come.
		fault := cmp.Or(b[leader].inStep(), b[follower].inStep())
		switch calls := p.ring.look().calls; {
		case min(calls[leader], calls[follower]) > prefilled:
			return true, nil
		case fault == nil && calls[follower] <= prefilled && calls[leader] > prefilled+queuedBlocks:
			return false, errNoTrigger
		}
		return false, fault
	})
}

func await(ctx context.Context, b *board, ready func() (bool, error)) error {
	for range stallTicks {
		if ok, err := ready(); ok || err != nil {
			return err
		}
		if err := frontend.Pause(ctx, tick); err != nil {
			return err
		}
	}
	return fmt.Errorf("%v does not start streaming: check its USB cable", b)
}

// stop tries both boards whatever happens to the first.
func (p *pair) stop() error {
	var err error
	for i, b := range p.device.boards {
		if p.started[i] {
			err = errors.Join(err, b.stop(p.transmit))
		}
	}
	p.started, p.running = [2]bool{}, false
	return err
}

// tend keeps the pair running, and reports whether the stream was broken. The
// callbacks are told of neither a shortfall nor an unplugged board, so it polls.
func (p *pair) tend(ctx context.Context) (broken bool, err error) {
	if p.err != nil {
		return false, p.err
	}
	if err := ctx.Err(); err != nil {
		return false, err
	}
	if p.running && time.Since(p.checked) >= checkInterval {
		p.checked = time.Now()
		p.inspect()
	}
	if p.running {
		return false, nil
	}
	if p.err == nil {
		if err = p.start(ctx); ctx.Err() != nil {
			return true, err // the next call tries again
		}
		p.err = err
	}
	return true, p.err
}

// inspect stops the pair if either board is out of step or gone.
func (p *pair) inspect() {
	var cause string
	if p.waited >= stallTicks {
		cause = "the boards stopped streaming"
	}
	for _, b := range p.device.boards {
		if err := b.inStep(); errors.Is(err, errShortfall) {
			cause = err.Error()
		} else if err != nil {
			p.err = err
			_ = p.stop() // one board cannot answer
			return
		} else if !b.streaming() {
			cause = b.String() + " stopped streaming"
		}
	}
	if cause == "" {
		return
	}
	if calls := p.ring.look().calls; min(calls[leader], calls[follower]) >= healthyBlocks {
		p.restarts = 0
	}
	p.err = p.stop()
	if p.restarts++; p.restarts > maxRestarts {
		p.err = fmt.Errorf("%s, after %d restarts in a row: %s", cause, maxRestarts, shortfallCure)
		return
	}
	p.faults.Warn("restarting both HackRFs, which gives V and H a new phase difference", "cause", cause)
}

// inStep fails if the board has skipped or padded samples since it started, or is gone.
func (b *board) inStep() error {
	switch _, shortfall, err := b.progress(); {
	case err != nil:
		return fmt.Errorf("%v was unplugged or has failed: %w", b, errors.Unwrap(err))
	case shortfall:
		return fmt.Errorf("%v %w", b, errShortfall)
	}
	return nil
}

// idle waits one tick for the callbacks.
func (p *pair) idle() {
	calls := p.ring.look().calls
	if slower := min(calls[leader], calls[follower]); slower != p.lastCall {
		p.lastCall, p.waited = slower, 0
	}
	p.waited++
	time.Sleep(tick)
}

func (p *pair) Close() error {
	if p.err == rf.ErrClosed {
		return nil
	}
	p.err = rf.ErrClosed
	err := p.stop()
	// These outlive us. The next program would wait for a trigger, or stop at its first shortfall.
	for _, b := range p.device.boards {
		_, _ = b.setFollower(false), b.limitShortfalls(0) // a board that is gone cannot answer
	}
	// Stopping ends the callbacks even when the board does not answer.
	p.ring.free()
	p.device.release()
	return err
}
