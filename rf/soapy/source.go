//go:build soapy && cgo

package soapy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/polarsk/transceiver/rf"
)

const (
	// startLead is how far ahead a timed start is first scheduled.
	startLead = 200 * time.Millisecond
	// stallTimeouts in a row, beyond any start lead, mean a stalled stream.
	// Calls are counted, not seconds, so a suspended process sees no stall.
	stallTimeouts = 10
	// healthySamples without a loss show that a stream works.
	healthySamples = 16384
	// stormLosses with no healthy run between them call for a restart.
	stormLosses = 100
	// maxRestarts with no healthy run between them end the stream.
	maxRestarts = 3
)

type source struct {
	*port
	start, end  int // the samples in the buffers that have not been delivered
	gap         rf.Gap
	lossFollows bool // the latest read ended abruptly
	clock       sampleClock
	noStatus    bool
	delivered   bool // Read has returned samples

	timed    bool // the driver refuses to start at once
	lead     time.Duration
	patience int // timeouts left before a restart
	unbroken int // samples since the latest loss, up to healthySamples
	losses   int
	restarts int
	err      error // ends the stream for good
}

// OpenSource starts receiving on the radio's first cfg.Channels channels.
func (d *Device) OpenSource(ctx context.Context, cfg rf.Config) (rf.Source, error) {
	p, err := d.openPort(ctx, receive, cfg)
	if err != nil {
		return nil, err
	}
	s := &source{port: p, lead: startLead, clock: sampleClock{rateHz: p.info.SampleRateHz}}
	if err := s.begin(); err != nil {
		_ = s.Close() // the first error is the cause
		return nil, fmt.Errorf("%s: cannot start receiving: %w", d.name, err)
	}
	return s, nil
}

// begin starts at once, or at a time on the radio's own clock if it insists.
func (s *source) begin() error {
	s.patience = stallTimeouts
	var refusal error
	if !s.timed {
		if refusal = s.activate(0, 0); refusal == nil {
			return nil
		} else if needsTransmitter(refusal) {
			return s.activateWithTransmitter()
		}
	}
	now, err := s.device.handle.timeNs()
	if err == nil {
		err = s.activate(flagHasTime, now+s.lead.Nanoseconds())
	}
	if err != nil && refusal != nil {
		return fmt.Errorf("%w; with a timed start: %w", refusal, err)
	}
	s.timed = true
	s.patience += int(s.lead / callTimeout)
	return err
}

func (s *source) Read(ctx context.Context, dst [][]complex64) (int, rf.Gap, error) {
	if s.closed {
		return 0, rf.Gap{}, rf.ErrClosed
	}
	for ctx.Err() == nil && s.err == nil && s.start == s.end {
		s.fill()
	}
	if err := ctx.Err(); err != nil {
		return 0, rf.Gap{}, err
	}
	if s.err != nil {
		return 0, rf.Gap{}, s.err
	}
	n := min(len(dst[0]), s.end-s.start)
	for c, b := range s.stream.buffers[:s.info.Channels] {
		s.shifter.Shift(c, dst[c], b[s.start:s.start+n])
	}
	s.start, s.delivered = s.start+n, true
	gap := s.gap
	s.gap = rf.Gap{}
	return n, gap, nil
}

// fill makes one read, and deals with whatever it brings.
func (s *source) fill() {
	if s.losses >= stormLosses {
		s.restart(fmt.Errorf("it overflows again and again with almost no samples between: lower radio.sample_rate, or give the radio a USB 3 port of its own%s", s.device.quirks.stormAdvice))
		return
	}
	o := s.stream.read(cmp.Or(s.device.quirks.readSamples, bufferSamples))
	if s.interrupted.Swap(false) {
		// These samples may be from before the stop or after it.
		s.gap.Lost, s.gap.Samples = s.gap.Lost || s.delivered, 0
		s.clock, s.patience = sampleClock{rateHz: s.clock.rateHz}, stallTimeouts
		if s.delivered {
			return
		}
	}
	switch {
	case o.code > 0:
		s.take(o)
	case o.code == codeOverflow:
		s.lose()
	case o.code == codeTimeout:
		if s.patience--; s.patience <= 0 {
			s.restart(errors.New("it delivers no samples: check its cable and power"))
		}
	default:
		// A start that came too late is reported here, as a general error.
		if s.timed && s.unbroken == 0 {
			s.lead = min(2*s.lead, 8*startLead)
		}
		s.restart(s.stream.explain(o.code))
	}
}

func (s *source) take(o outcome) {
	s.start, s.end, s.patience = 0, min(o.code, bufferSamples), stallTimeouts
	jump := s.clock.advance(o)
	if !s.gap.Lost && (jump != 0 || s.lossFollows || s.statusShowsLoss()) {
		s.lose()
	}
	s.gap.Samples = max(jump, 0)
	s.lossFollows = o.flags&flagEndAbrupt != 0
	if s.unbroken += s.end; s.unbroken >= healthySamples {
		s.unbroken, s.losses, s.restarts = healthySamples, 0, 0
	}
}

// statusShowsLoss is the fallback for a driver without usable timestamps. It is
// not asked otherwise, since it would report each loss again, and late.
func (s *source) statusShowsLoss() bool {
	if s.noStatus || s.clock.trusted {
		return false
	}
	code := s.stream.status().code
	s.noStatus = code == codeNotSupported
	return code == codeOverflow || code == codeTimeError
}

func (s *source) lose() {
	s.gap.Lost, s.unbroken = true, 0
	s.losses++
	s.faults.Warn("the radio lost samples (overflow)")
}

func (s *source) restart(cause error) {
	s.gap, s.unbroken, s.losses = rf.Gap{Lost: true}, 0, 0
	s.clock = sampleClock{rateHz: s.clock.rateHz} // some radios count from zero again
	for s.restarts < maxRestarts {
		s.restarts++
		s.faults.Warn("restarting the receive stream", "cause", cause)
		err := s.reset(s.restarts > 1)
		if err == nil {
			err = s.begin()
		}
		if err == nil {
			return
		}
		cause = err
		time.Sleep(callTimeout)
	}
	s.err = fmt.Errorf("%s does not receive after %d restarts: %w", s.device.name, maxRestarts, cause)
}

// sampleClock finds losses from timestamps. It trusts them only after seeing
// them advance by the samples read: some drivers flag a time that stands still.
type sampleClock struct {
	rateHz  float64
	lastNs  int64
	since   int64 // samples from the one stamped lastNs on; 0 before the first stamp
	trusted bool
}

// advance returns how many samples are missing before this read, which is
// negative when the clock was set back.
func (c *sampleClock) advance(o outcome) (jump int64) {
	if o.flags&flagHasTime == 0 {
		if c.since > 0 {
			c.since += int64(o.code)
		}
		return 0
	}
	if c.since > 0 {
		jump = int64(math.Round(float64(o.timeNs-c.lastNs)*c.rateHz/1e9)) - c.since
		c.trusted = jump == 0 || c.trusted && o.timeNs != c.lastNs
	}
	c.lastNs, c.since = o.timeNs, int64(o.code)
	if !c.trusted {
		return 0
	}
	return jump
}
