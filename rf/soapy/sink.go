//go:build soapy && cgo

package soapy

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/internal/frontend"
)

const (
	// ceiling is the largest value that a 12-bit converter takes: a bladeRF
	// turns +1.0 into -1.0.
	ceiling = 2047.0 / 2048
	// burstLead is how far ahead a timed burst is first scheduled.
	burstLead = 50 * time.Millisecond
	// drainMargin covers the way from the driver to the antenna.
	drainMargin = 50 * time.Millisecond
	// closeLimit bounds the wait for silence to reach the converter.
	closeLimit = 300 * time.Millisecond
	// maxEvents bounds the status events that one poll takes.
	maxEvents = 64
	// pollSamples is the spacing of status polls.
	pollSamples = 4096
	// maxQueuedSamples is more than any driver holds.
	maxQueuedSamples = 1 << 22
)

// hostClock times the queue. Tests replace it.
var hostClock = time.Now

type sink struct {
	*port
	held    int // samples at the start of the buffers that do not fill a packet
	inBurst bool
	stamped bool  // the next write carries burstNs
	burstNs int64 // when the current timed burst starts, on the radio's clock
	lead    time.Duration
	broken  bool // the burst must be ended and a new one begun

	// due is when the last sample written leaves, by our clock. The radio's clock
	// drifts from ours, so drained allows for the deepest queue seen.
	due, drained time.Time
	deepest      time.Duration

	queue      frontend.Queue // finds the underflows that the driver does not report
	dry        bool           // it has found one since the latest poll
	underflows int64
	unpolled   int
	noStatus   bool
	unbroken   int // samples since the latest restart, up to maxQueuedSamples
	restarts   int
	lateBursts int // in a row
}

// OpenSink prepares to transmit. Nothing is sent before the first Write.
func (d *Device) OpenSink(ctx context.Context, cfg rf.Config) (rf.Sink, error) {
	p, err := d.openPort(ctx, transmit, cfg)
	if err != nil {
		return nil, err
	}
	s := &sink{port: p, lead: burstLead, noStatus: d.quirks.noStatus}
	if d.quirks.queue != nil {
		samples, _ := d.quirks.queue(*d.args, cfg.SampleRateHz)
		s.queue = frontend.NewQueue(samples, p.info.SampleRateHz)
	}
	return s, nil
}

func (s *sink) Underflows() int64 { return s.underflows }

func (s *sink) Write(ctx context.Context, src [][]complex64) error {
	if s.closed {
		return rf.ErrClosed
	}
	for at := 0; at < len(src[0]); {
		if err := s.prepare(ctx); err != nil {
			return err
		}
		n := min(len(src[0])-at, bufferSamples-s.held)
		for c, b := range s.stream.buffers {
			b = b[s.held:][:n]
			s.shifter.Shift(c, b, src[c][at:at+n])
			for i, x := range b {
				b[i] = complex(simd.Clamp(real(x), ceiling), simd.Clamp(imag(x), ceiling))
			}
		}
		at += n
		if err := s.sendPackets(ctx, s.held+n); err != nil {
			if err = s.restart(ctx, err); err != nil {
				return err
			}
		}
	}
	return nil
}

// sendPackets sends the whole packets among the first n samples, and holds the rest.
func (s *sink) sendPackets(ctx context.Context, n int) error {
	rest := n % max(s.device.quirks.packetSamples, 1)
	s.held = 0
	if err := s.send(ctx, n-rest, 0); err != nil {
		return err
	}
	for _, b := range s.stream.buffers {
		s.held = copy(b, b[n-rest:n])
	}
	return nil
}

// prepare sees to it that a sound burst is under way.
func (s *sink) prepare(ctx context.Context) error {
	if s.interrupted.Swap(false) && s.inBurst {
		s.note(codeUnderflow) // what was queued is gone
		s.queue.Reset()
	}
	if s.inBurst && s.unpolled >= pollSamples {
		s.poll()
	}
	if s.lateBursts > maxRestarts {
		return fmt.Errorf("%s drops every burst as late: check its clock, and lower radio.sample_rate", s.device.name)
	}
	for {
		err := s.begin(ctx)
		if err == nil {
			return nil
		}
		if err = s.restart(ctx, err); err != nil {
			return err
		}
	}
}

func (s *sink) begin(ctx context.Context) error {
	if s.stream == nil {
		return errors.New("its stream could not be set up again")
	}
	if s.broken {
		if err := s.endBurst(ctx, 16); err != nil {
			return err
		}
	}
	if s.inBurst {
		return nil
	}
	if err := s.activate(0, 0); err != nil {
		return err
	}
	s.queue.Reset()
	// Events of the last burst, such as running dry at its end, are no news.
	for i := 0; i < maxEvents && !s.noStatus && s.event().code != codeTimeout; i++ {
		continue
	}
	if s.device.quirks.timedBursts {
		now, err := s.device.handle.timeNs()
		if err != nil {
			return err
		}
		wait := max(time.Until(s.due), 0) + s.lead
		s.burstNs, s.stamped, s.due = now+wait.Nanoseconds(), true, time.Now().Add(wait)
	}
	s.inBurst = true
	return nil
}

// send hands over the first n samples of the buffers. Drivers overwrite the
// flags, so each call builds them anew.
func (s *sink) send(ctx context.Context, n, endFlag int) error {
	failures := 0
	for at := 0; at < n; {
		if err := ctx.Err(); err != nil {
			return err
		}
		flags := endFlag
		if s.stamped {
			flags |= flagHasTime
		}
		o := s.stream.write(at, n, flags, s.burstNs)
		switch {
		case o.code > 0:
			at += o.code
			failures, s.stamped = 0, false
			s.sent(o.code)
			continue
		case o.code == codeUnderflow || o.code == codeTimeError:
			s.note(o.code)
			s.stamped = false
		case o.code != codeTimeout:
			return s.stream.explain(o.code)
		}
		if failures++; failures > stallTimeouts+int(s.lead/callTimeout) {
			return fmt.Errorf("it takes no samples (%w): check its cable and power", s.stream.explain(o.code))
		}
	}
	return nil
}

func (s *sink) sent(n int) {
	seconds := func(samples int) time.Duration { return time.Duration(float64(samples) / s.info.SampleRateHz * 1e9) }
	now := time.Now()
	backlog := min(max(s.due.Sub(now), 0)+seconds(n), s.lead+seconds(maxQueuedSamples))
	s.due, s.deepest = now.Add(backlog), max(s.deepest, backlog)
	s.drained = now.Add(s.deepest)
	s.unpolled += n
	if s.queue.Add(n, hostClock()) {
		s.dry = true
		s.note(codeUnderflow)
	}
	// A dead radio takes samples too, until its queue is full.
	if s.unbroken += n; s.unbroken >= maxQueuedSamples {
		s.unbroken, s.restarts, s.lateBursts = maxQueuedSamples, 0, 0
	}
}

// event returns the next status event, or a timeout if there is none.
func (s *sink) event() outcome {
	o := s.stream.status()
	s.noStatus = o.code == codeNotSupported
	return o
}

// poll reads the stream's status, the only place where most drivers report an
// underflow. Each channel reports it, so one poll counts one.
func (s *sink) poll() {
	s.unpolled = 0
	var dry, late bool
	for i := 0; i < maxEvents && !s.noStatus; i++ {
		o := s.event()
		if o.code == codeTimeout {
			break
		}
		if stale := s.device.quirks.timedBursts && o.flags&flagHasTime != 0 && o.timeNs < s.burstNs; !stale {
			dry, late = dry || o.code == codeUnderflow, late || o.code == codeTimeError
		}
	}
	if dry && !s.dry {
		s.note(codeUnderflow)
	}
	s.dry = false
	if late {
		s.note(codeTimeError)
	}
}

func (s *sink) note(code int) {
	s.broken = s.device.quirks.timedBursts
	if code == codeUnderflow {
		s.underflows++
		s.faults.Warn("the radio ran out of samples to send (underflow)")
		return
	}
	s.faults.Warn("the radio reports samples that came too late (time error)")
	if s.broken {
		s.lead, s.unbroken = min(2*s.lead, 16*burstLead), 0
		s.lateBursts++
	}
}

// restart returns nil when writing can go on.
func (s *sink) restart(ctx context.Context, cause error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if s.restarts == maxRestarts {
		return fmt.Errorf("%s does not transmit after %d restarts: %w", s.device.name, maxRestarts, cause)
	}
	s.restarts++
	s.faults.Warn("restarting the transmit stream", "cause", cause)
	s.inBurst, s.broken, s.held, s.unbroken, s.due = false, false, 0, 0, time.Time{}
	if err := s.reset(s.restarts > 1); err != nil {
		return fmt.Errorf("%s does not transmit: %w; restarting: %w", s.device.name, cause, err)
	}
	return nil
}

// endBurst sends what is held and then silence, with the end flag on it. The flag
// is never sent alone, which UHD would report as a timeout.
func (s *sink) endBurst(ctx context.Context, zeros int) error {
	packet := max(s.device.quirks.packetSamples, 1)
	for left := (s.held + zeros + packet - 1) / packet * packet; left > 0; {
		for _, b := range s.stream.buffers {
			clear(b[s.held:])
		}
		n, flag := min(left, bufferSamples), 0
		if s.held, left = 0, left-n; left == 0 {
			flag = flagEndBurst
		}
		if err := s.send(ctx, n, flag); err != nil {
			return err
		}
	}
	s.inBurst, s.broken = false, false
	return nil
}

// Flush relies on neither the end flag nor its acknowledgement, since drivers
// ignore the one and omit the other. It pushes the tail out with two buffers of
// silence, which also leaves the converter at zero, and waits by the clock.
func (s *sink) Flush(ctx context.Context) error {
	if s.closed {
		return rf.ErrClosed
	}
	if s.inBurst {
		s.poll()
		if err := s.endBurst(ctx, 2*s.stream.mtu); err != nil {
			return fmt.Errorf("%s: sending the last samples: %w", s.device.name, err)
		}
	}
	for end := s.drained.Add(drainMargin); s.stream != nil && s.stream.active.Load(); {
		over := time.Now().After(end)
		if !s.noStatus {
			s.event() // running dry is in order now
		}
		if over {
			if s.device.quirks.noPauses {
				return s.reset(false)
			}
			break
		}
		if err := frontend.Pause(ctx, 5*time.Millisecond); err != nil {
			return err
		}
	}
	return nil
}

// Close turns the gain down first, so that what is still queued, and a carrier
// that a Lime holds at the last sample's level, are as weak as they can be.
func (s *sink) Close() error {
	if s.closed {
		return nil
	}
	d := s.device
	d.mu.Lock()
	c := d.handle.control(transmit)
	s.setAll(c, gain, c.ranges(gain)[0].Min)
	d.mu.Unlock()
	if s.inBurst {
		ctx, cancel := context.WithTimeout(context.Background(), closeLimit)
		defer cancel()
		_ = s.Flush(ctx) // the stream is stopped either way
	}
	return errors.Join(c.err, s.port.Close())
}
