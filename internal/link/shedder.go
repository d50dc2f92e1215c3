package link

import "github.com/polarsk/transceiver/internal/store/run"

// Extra decoding passes are given up while the reader's queue is fuller than
// shedBacklog, until it is down to resumeBacklog.
const (
	shedBacklog   = 0.4
	resumeBacklog = 0.1
)

// shedder decides what work is given up under overload, or repeats the decisions of
// the live run that is being replayed. Places are counted in samples.
type shedder struct {
	carryOut   func(run.Event)
	replay     []run.Event
	singlePass bool
}

func (s *shedder) shed(e run.Event) {
	if e.Kind != run.Dropped {
		s.singlePass = e.Kind == run.SinglePass
	}
	s.carryOut(e)
}

// react follows the share of a live queue that is waiting.
func (s *shedder) react(at int64, backlog float64) {
	if s.singlePass && backlog <= resumeBacklog {
		s.shed(run.Event{Sample: at, Kind: run.AllPasses})
	} else if !s.singlePass && backlog > shedBacklog {
		s.shed(run.Event{Sample: at, Kind: run.SinglePass})
	}
}

// repeat makes the decisions that are due. Without drops it stops at the first of those,
// since the live run changed its passes before it dealt with a gap at the same place.
func (s *shedder) repeat(at int64, drops bool) {
	for len(s.replay) > 0 && s.replay[0].Sample <= at && (drops || s.replay[0].Kind != run.Dropped) {
		s.shed(s.replay[0])
		s.replay = s.replay[1:]
	}
}

// room returns how many of n samples come before the next decision.
func (s *shedder) room(at int64, n int) int {
	if len(s.replay) == 0 {
		return n
	}
	return int(min(int64(n), s.replay[0].Sample-at))
}

// droppedLast returns how many samples the live run dropped after the last that it
// recorded. A recording cannot end in a gap.
func (s *shedder) droppedLast(end int64) int64 {
	if s.repeat(end, false); len(s.replay) > 0 && s.replay[0].Sample == end {
		return s.replay[0].Samples
	}
	return 0
}
