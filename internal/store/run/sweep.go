package run

import (
	"math/bits"
	"slices"
)

const (
	// A sweep has at most so many modes, and so many steps.
	maxSweepSide = 64
	// maxJump is the largest step in frame numbers that a failed frame is believed on.
	maxJump = 4096
	// maxExcused bounds the ranges that are remembered. Further ones count as missed.
	maxExcused = 1 << 16
	// Among fewer frames than this, regular holes may be chance.
	fewFrames = 8
)

// sweep works out which mode and step a missed test frame had. With M modes and L steps,
// frame n has mode n mod M and step ⌊n/M⌋ mod L. Neither M nor L is sent, so it keeps every
// pair that agrees with the frames that were heard.
type sweep struct {
	modes []Mode
	// Index M−1 has a bit for each L−1 that is still possible, and the modes in their
	// order, as places in modes counted from 1.
	steps [maxSweepSide]uint64
	order [maxSweepSide][maxSweepSide]uint8

	first, end, heard int64
	heardSteps        uint64 // a bit each
	ended             bool
	excused           [][2]int64
}

func newSweep(first uint32) *sweep {
	s := &sweep{first: int64(first), end: int64(first)}
	for m := range s.steps {
		s.steps[m] = 1<<maxSweepSide - 1
	}
	return s
}

func (s *sweep) add(f *Frame) {
	n := s.end + int64(int32(f.Number-uint32(s.end)))
	mode := slices.Index(s.modes, f.Mode) + 1
	if mode == 0 && len(s.modes) < 2*maxSweepSide {
		s.modes = append(s.modes, f.Mode)
		mode = len(s.modes)
	}
	if mode == 0 || n < 0 || !f.OK && n > s.end+maxJump {
		return
	}
	steps, possible := s.steps, false
	for m := range steps {
		count := int64(m + 1)
		if known := s.order[m][n%count]; known != 0 && known != uint8(mode) {
			steps[m] = 0
		}
		for left := steps[m]; left != 0; left &= left - 1 {
			if l := bits.TrailingZeros64(left); n/count%int64(l+1) != int64(f.Step) {
				steps[m] &^= 1 << l
			}
		}
		possible = possible || steps[m] != 0
	}
	if !possible {
		return // a damaged header that passed its CRC
	}
	for m := range steps {
		s.order[m][n%int64(m+1)] = uint8(mode)
	}
	s.steps, s.heard, s.heardSteps = steps, s.heard+1, s.heardSteps|1<<f.Step
	if !s.ended {
		s.end = max(s.end, n+1)
	}
}

func (s *sweep) excuse(from, to int64) {
	if len(s.excused) < maxExcused {
		s.excused = append(s.excused, [2]int64{from, to})
	}
}

// sent returns how many frames each point was sent while the receiver could hear it.
func (s *sweep) sent(transfer uint32) map[Point]int64 {
	m := slices.IndexFunc(s.steps[:], func(possible uint64) bool { return possible != 0 })
	// Steps that are never heard leave the divisors of L possible too, so the largest is taken.
	modes, steps := int64(m+1), int64(bits.Len64(s.steps[m]))
	if s.heardSteps == 1 && s.heard < fewFrames && s.steps[m]&1 != 0 {
		steps = 1
	}
	period := modes * steps
	counts := make([]int64, period)
	count := func(from, to, sign int64) {
		for n := from; n < min(to, from+period); n++ {
			counts[n%period] += sign * ((to - n + period - 1) / period)
		}
	}
	first := s.first
	for first > 0 && first < period && s.heardSteps>>((first-1)/modes)&1 == 0 { // the sweep began with weak steps
		first--
	}
	count(first, s.end, 1)
	for _, r := range s.excused {
		count(max(r[0], first), min(r[1], s.end), -1)
	}
	sent := map[Point]int64{}
	for i, n := range counts {
		if mode := s.order[m][int64(i)%modes]; mode != 0 && n > 0 {
			sent[Point{transfer, s.modes[mode-1], i / int(modes)}] += n
		}
	}
	return sent
}
