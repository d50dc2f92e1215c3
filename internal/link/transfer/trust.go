package transfer

// nearby is the largest step in frame numbers that two headers may differ by and
// still bear each other out.
const nearby = 4096

// Add takes the next frame off the air. After an error, only Close is of use.
//
// A header's own CRC is short, so one in many thousands of damaged headers
// passes it. A header whose payload failed is therefore held back until another
// agrees with it, unless it is exactly the one expected.
func (a *Assembler) Add(f Frame) error {
	if a.hasSuspect {
		a.hasSuspect = false
		borneOut := agree(a.suspect, f)
		if !borneOut && !a.plausible(a.suspect, &f) {
			a.counts.Stray++
		} else if err := a.believe(a.suspect); err != nil {
			return err
		}
		if borneOut {
			return a.believe(f)
		}
	}
	if f.OK || a.expected(f) {
		return a.believe(f)
	}
	f.Payload, f.Soft = nil, append(a.suspect.Soft[:0], f.Soft...)
	a.suspect, a.hasSuspect = f, true
	return nil
}

// settleSuspect decides on a held header when no other will follow.
func (a *Assembler) settleSuspect() error {
	if !a.hasSuspect {
		return nil
	}
	a.hasSuspect = false
	if a.plausible(a.suspect, nil) {
		return a.believe(a.suspect)
	}
	a.counts.Stray++
	return nil
}

// agree reports whether second can follow first in one pass of one transfer.
func agree(first, second Frame) bool {
	step := second.Number - first.Number
	switch {
	case first.Transfer != second.Transfer:
		return false
	case first.End:
		return second.End && step == 0
	case first.MorePasses != second.MorePasses && !first.MorePasses:
		return false
	}
	return step >= 1 && step <= nearby
}

func (a *Assembler) expected(f Frame) bool {
	t := a.current
	if t == nil || f.Transfer != t.ID {
		return a.isFinished(f.Transfer)
	}
	return !f.End && f.Number == t.lastHeard+1 && f.MorePasses == t.morePasses
}

// plausible reports whether f is a small step on in the current transfer, and
// next, if there is one, does not contradict it.
func (a *Assembler) plausible(f Frame, next *Frame) bool {
	t := a.current
	if t == nil || f.Transfer != t.ID {
		return false
	}
	if next != nil && next.Transfer == t.ID && !f.MorePasses && (f.End || int32(next.Number-f.Number) <= 0) {
		return false
	}
	if t.morePasses && !f.MorePasses && next != nil && next.MorePasses {
		return false // a false final pass would give up the holes for good
	}
	return f.Number-t.lastHeard <= nearby || f.MorePasses && int64(f.Number) < t.Frames
}
