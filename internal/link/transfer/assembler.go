package transfer

import (
	"errors"
	"slices"
)

// Config connects an Assembler to its user. Only Deliver is required.
type Config struct {
	// Deliver takes each payload, which is valid only during the call.
	Deliver func(payload []byte) error
	// Began, Lost and Finished tell of a new transfer, of frames given up, and
	// of a transfer that is complete or can get no better.
	Began    func(id uint32)
	Lost     func(Loss)
	Finished func(Report)
	// SpoolFull is called once for each transfer that reaches SpoolLimitBytes.
	// Frames that do not fit are left for a later pass.
	SpoolFull func()

	// Once ignores everything after the first transfer.
	Once bool

	// SpoolDir holds frames that wait for a hole before them to be filled. Empty
	// means the system's temporary folder.
	SpoolDir        string
	SpoolLimitBytes int64
}

// Loss is frames that were given up.
type Loss struct {
	Range
	Transfer uint32
	// InGap says that they lay next to lost samples.
	InGap bool
}

// Assembler follows one transfer at a time. A new id ends the one before, unless that is a
// stream: it is then only paused, and may come back.
type Assembler struct {
	cfg             Config
	counts          Counts
	current, paused *state
	reports         []Report // the latest finished transfers

	suspect    Frame
	hasSuspect bool
	afterGap   bool
	// failed is from Deliver. Part of that payload may be out, so nothing may follow it.
	failed error
}

// state is a transfer in progress. Frames before next are settled; the spool
// holds what is known of those from next to Frames.
type state struct {
	Report
	next       int64
	firstHeard int64
	lastHeard  uint32
	morePasses bool
	// soft holds the soft bits of frames that failed. Payloads have first call on the room.
	spool, soft *spool
	spoolFull   bool
	// visitor marks a single datagram in the pause of another stream. It owes no end.
	visitor bool
}

// NewAssembler returns an Assembler that has heard nothing.
func NewAssembler(cfg Config) *Assembler { return &Assembler{cfg: cfg} }

// Counts returns the totals over all transfers. Frames that wait for a later
// pass are not yet in them.
func (a *Assembler) Counts() Counts { return a.counts }

// Active reports whether a transfer has begun and not finished.
func (a *Assembler) Active() bool { return a.current != nil || a.paused != nil }

// Waiting returns how many frames, holes included, wait for a later pass.
func (a *Assembler) Waiting() int64 {
	if a.current == nil {
		return 0
	}
	return a.current.Frames - a.current.next
}

// Gap notes that samples were lost, which explains the frames missed next.
func (a *Assembler) Gap() { a.afterGap = true }

// Close finishes the transfer in progress with what has arrived.
func (a *Assembler) Close() error {
	err := a.settleSuspect()
	return errors.Join(err, a.finish(&a.paused), a.finish(&a.current))
}

func (a *Assembler) isFinished(id uint32) bool {
	return slices.ContainsFunc(a.reports, func(r Report) bool { return r.ID == id })
}

func (a *Assembler) believe(f Frame) error {
	if a.current == nil || a.current.ID != f.Transfer {
		if a.isFinished(f.Transfer) {
			if !f.End {
				a.counts.Repeated++
			}
			return nil
		}
		if err := a.change(f); err != nil || a.current == nil {
			return err
		}
	}
	t := a.current
	n := t.next + int64(int32(f.Number-uint32(t.next)))
	if t.Frames == 0 {
		n = int64(f.Number)
	}
	if f.End {
		if t.CutShort = f.Ending != Whole && !t.Ended; t.CutShort && f.Ending == CutOpen {
			t.Frames = max(n-1, t.next)
		} else if !t.Ended {
			t.Frames, t.Ended = max(n, t.next), true
		}
		if f.MorePasses {
			return nil
		}
		return a.finish(&a.current)
	}
	t.lastHeard, t.morePasses = f.Number, f.MorePasses
	err := a.place(n, f)
	a.afterGap = false
	if err == nil && t.Ended && t.next >= t.Frames {
		err = a.finish(&a.current)
	}
	return err
}

func (a *Assembler) isPaused(id uint32) bool { return a.paused != nil && a.paused.ID == id }

// change makes f's transfer the current one, unless Once forbids it.
func (a *Assembler) change(f Frame) (err error) {
	t := a.current
	if t != nil {
		t.Replaced = true
	}
	if t != nil && (!t.Stream || t.next < t.Frames || a.cfg.Once) {
		err = a.finish(&a.current)
	}
	if a.isPaused(f.Transfer) {
		if a.current != nil {
			t.visitor = t.Frames == 1
		}
		a.current, a.paused = a.paused, a.current
		a.current.Replaced, a.current.visitor = false, false
		return err
	}
	if a.current != nil {
		err = a.finish(&a.paused)
		a.current, a.paused = nil, t
	}
	if err != nil || a.cfg.Once && len(a.reports) > 0 {
		return err
	}
	a.current = &state{Report: Report{ID: f.Transfer, Stream: f.Stream}, firstHeard: int64(f.Number)}
	if a.cfg.Began != nil {
		a.cfg.Began(f.Transfer)
	}
	return nil
}

// place deals with data frame n of the current transfer.
func (a *Assembler) place(n int64, f Frame) error {
	t := a.current
	if n < t.next || t.Ended && n >= t.Frames {
		a.counts.Repeated++
		return nil
	}
	fillsHole := n < t.Frames
	t.Frames, t.firstHeard = max(t.Frames, n+1), min(t.firstHeard, n)
	if f.OK && f.Last {
		t.Frames, t.Ended = n+1, true
	}
	if f.MorePasses && n < MaxRepeatedFrames && (n > t.next || !f.OK) {
		return a.hold(n, f, fillsHole)
	}
	if err := a.settleUpTo(n); err != nil {
		return err
	}
	held, err := t.spool.entry(n)
	switch {
	case err != nil:
	case held.good():
		a.counts.Repeated++
	case f.OK:
		if fillsHole {
			a.counts.Recovered++
		}
		err = a.deliver(f.Payload, f.Discard)
	default:
		a.giveUp(1, true)
	}
	if err != nil {
		return err
	}
	return a.release()
}

// hold keeps a frame that a later pass may yet put others before.
func (a *Assembler) hold(n int64, f Frame, fillsHole bool) (err error) {
	t := a.current
	if t.spool == nil {
		if t.spool, err = newSpool(a.cfg.SpoolDir); err != nil {
			return err
		}
	}
	held, err := t.spool.entry(n)
	switch {
	case err != nil:
		return err
	case held.good():
		a.counts.Repeated++
		return nil
	case !f.OK:
		return errors.Join(a.keepSoft(n, f.Soft), t.spool.markBad(n))
	case t.spool.size+int64(len(f.Payload)) > a.cfg.SpoolLimitBytes:
		if !t.spoolFull && a.cfg.SpoolFull != nil {
			a.cfg.SpoolFull()
		}
		t.spoolFull = true
		return t.spool.markBad(n)
	}
	if t.spool.size+t.soft.bytes()+int64(len(f.Payload)) > a.cfg.SpoolLimitBytes {
		if err, t.soft = t.soft.close(), nil; err != nil {
			return err
		}
	}
	if fillsHole {
		a.counts.Recovered++
	}
	if f.Discard {
		f.Payload = nil
	}
	return t.spool.put(n, f.Payload)
}

// release delivers the held frames that are next in order.
func (a *Assembler) release() error {
	t := a.current
	for t.spool != nil && t.next < t.Frames {
		held, err := t.spool.entry(t.next)
		if err != nil || !held.good() {
			return err
		}
		if err := a.deliverHeld(held); err != nil {
			return err
		}
	}
	return nil
}

// settleUpTo delivers or gives up every frame before end.
func (a *Assembler) settleUpTo(end int64) error {
	t := a.current
	for t.next < end {
		if t.spool == nil || t.next >= t.spool.end {
			a.giveUp(end-t.next, false)
			break
		}
		held, err := t.spool.entry(t.next)
		if err != nil {
			return err
		}
		if !held.good() {
			a.giveUp(1, held.bad())
		} else if err := a.deliverHeld(held); err != nil {
			return err
		}
	}
	return nil
}

func (a *Assembler) deliverHeld(held entry) error {
	payload, err := a.current.spool.read(held)
	if err != nil {
		return err
	}
	return a.deliver(payload, false)
}

func (a *Assembler) deliver(payload []byte, discard bool) error {
	t := a.current
	if !discard {
		if a.failed == nil {
			a.failed = a.cfg.Deliver(payload)
		}
		if a.failed != nil {
			return a.failed
		}
		t.Bytes += int64(len(payload))
		a.counts.Bytes += int64(len(payload))
	}
	a.counts.OK++
	t.next++
	return nil
}

func (a *Assembler) giveUp(count int64, heard bool) {
	t := a.current
	loss := Loss{Range: Range{t.next, t.next + count - 1}, Transfer: t.ID}
	switch {
	case heard:
		a.counts.Bad += count
	case t.next < t.firstHeard:
		a.counts.Missed += count
		a.counts.MissedAtStart += count
	case a.afterGap:
		a.counts.Missed += count
		a.counts.MissedInGaps += count
		loss.InGap = true
	default:
		a.counts.Missed += count
	}
	t.lose(t.next, count)
	if a.cfg.Lost != nil {
		a.cfg.Lost(loss)
	}
	t.next += count
}

// finish ends the current or the paused transfer. A paused one has no frames to settle.
func (a *Assembler) finish(which **state) (err error) {
	t := *which
	if t == nil {
		return nil
	}
	if t == a.current {
		if err = a.settleUpTo(t.Frames); t.next < t.Frames { // the output or the spool failed
			a.giveUp(t.Frames-t.next, false)
		}
	}
	t.Ended = t.Ended || t.visitor
	err = errors.Join(err, t.spool.close(), t.soft.close())
	*which = nil
	if len(a.reports) == maxReports {
		a.reports = slices.Delete(a.reports, 0, 1)
	}
	a.reports = append(a.reports, t.Report)
	if a.cfg.Finished != nil {
		a.cfg.Finished(t.Report)
	}
	return err
}
