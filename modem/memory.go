package modem

import (
	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/frame"
)

const (
	// Scouts come closer together at the start of a stream.
	leastScoutSpacing, scoutSpacing = 4, 16
	// habitFrames is how long a habit is used before a frame is searched in full again.
	habitFrames = 256
)

// memory carries a habit from frame to frame, in a way that does not depend on the workers'
// pace. Only scouts renew it, which are the frames at set places in the stream, and what a
// scout finds holds from the next scout on.
type memory struct {
	habit             estimate.Habit
	frames, nextScout int64
	age               int64 // of the habit, in frames
	// scout is the last one, until it has been delivered. If it was searched in full, found is
	// its habit and renewed is true.
	scout   *job
	found   estimate.Habit
	renewed bool
}

// due reports whether the next frame is a scout. The last one must then be delivered first.
func (m *memory) due() bool { return m.frames == m.nextScout }

// equip gives the next frame its habit.
func (m *memory) equip(j *job) {
	if j.scout = m.due(); j.scout {
		if m.renewed {
			m.habit, m.age = m.found, 0
		}
		m.scout, m.renewed = j, false
		m.nextScout += min(scoutSpacing, max(leastScoutSpacing, m.frames))
	}
	if j.habit = m.habit; j.scout && m.age >= habitFrames-scoutSpacing {
		j.habit = estimate.Habit{}
	}
	m.frames, m.age = m.frames+1, m.age+1
}

// learn takes each job as it is delivered.
func (m *memory) learn(j *job) {
	if j == m.scout {
		m.scout, m.found, m.renewed = nil, j.habit, !j.resumed
	}
}

// resume tries one pass with the job's habit, and reports whether that gave the payload. If
// not, the frame is read as if there were no habit, so that one never costs a frame.
func (d *decoder) resume(j *job, s *scheme) bool {
	if j.earlier != nil || s.constellation == nil {
		return false
	}
	batch, ok := d.demodulator.Resume(j.samples, j.lock, j.header, &j.habit)
	if !ok {
		return false
	}
	d.report(j)
	d.passes, d.earlier = 0, d.earlier[:0]
	d.pass(j.header, s, batch, firstIterations)
	return d.ok
}

// habit returns that of a frame that has just been searched and decoded, if it had room to spare.
// Closer to the limit, frames would often be read twice.
func (d *decoder) habit(h frame.Header) estimate.Habit {
	const uncodedLoss = 1e-4
	if !d.ok || d.passes > 1 || 1-information(d.llr) > (1-h.Rate.Value())/2+uncodedLoss {
		return estimate.Habit{}
	}
	return d.demodulator.Habit()
}
