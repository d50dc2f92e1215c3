package hwsim

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/pulse"
	"github.com/polarsk/transceiver/rf"
)

// queues hold each channel's samples until every channel has them.
type queues struct {
	buf   [][]complex64
	taken int // from the front of every buf
	views [][]complex64
}

func newQueues(channels int) queues {
	return queues{buf: make([][]complex64, channels), views: make([][]complex64, channels)}
}

// compact frees what was taken, once that pays for moving the rest. It ends the
// validity of the last take.
func (q *queues) compact() {
	for _, b := range q.buf {
		if q.taken == 0 || len(b) > 2*q.taken {
			return
		}
	}
	for c, b := range q.buf {
		q.buf[c] = b[:copy(b, b[q.taken:])]
	}
	q.taken = 0
}

// take removes up to limit samples from every channel.
func (q *queues) take(limit int) [][]complex64 {
	for _, b := range q.buf {
		limit = min(limit, len(b)-q.taken)
	}
	q.views = simd.Slice(q.views, q.buf, q.taken, q.taken+limit)
	q.taken += limit
	return q.views
}

// delays passes each channel through a delay and a change of rate.
type delays struct {
	queues
	filters []*pulse.Resampler // nil for a whole delay, which stays exact
}

// newDelays makes one output sample for every step input samples.
func newDelays(samples []float64, channels int, step float64) *delays {
	d := &delays{newQueues(channels), make([]*pulse.Resampler, channels)}
	for c := range channels {
		if by := forChannel(samples, c); by == math.Trunc(by) && step == 1 {
			d.buf[c] = make([]complex64, int(by))
		} else {
			d.filters[c] = pulse.NewRetimer(step, by)
		}
	}
	return d
}

func (d *delays) process(x [][]complex64) [][]complex64 {
	d.compact()
	for c, f := range d.filters {
		if f == nil {
			d.buf[c] = append(d.buf[c], x[c]...)
		} else {
			d.buf[c] = f.Append(d.buf[c], x[c])
		}
	}
	return d.take(math.MaxInt)
}

// placedGap is a gap just before the output sample at.
type placedGap struct {
	at  int64
	gap rf.Gap
}

// losses drops samples. Channels that lose fewer than the others make up the
// difference half an interval later, so the skew between them stays bounded.
type losses struct {
	queues
	samples  []int // for each channel
	every    int
	reported bool
	rng      *rand.Rand

	until   int  // input samples before the next event
	realign bool // the next event is the second half of an uneven loss
	owed    []int
	kept    []int64
	gaps    []placedGap // the reader removes them
}

func newLosses(f Faults, seed seeds, channels int) *losses {
	l := &losses{
		queues: newQueues(channels), every: f.LossEverySamples, reported: f.LossReported, rng: seed.rand(),
		owed: make([]int, channels), kept: make([]int64, channels),
	}
	for c := range channels {
		l.samples = append(l.samples, forChannel(f.LossSamples, c))
	}
	l.until = l.interval()
	return l
}

// interval varies by a quarter either way, so that losses do not lock to frames.
func (l *losses) interval() int {
	return int(math.Round(float64(l.every) * (0.75 + l.rng.Float64()/2)))
}

func (l *losses) process(x [][]complex64) [][]complex64 {
	l.compact()
	for done := 0; done < len(x[0]); {
		if l.until == 0 {
			l.lose()
		}
		run := min(len(x[0])-done, l.until)
		for c := range x {
			skip := min(l.owed[c], run)
			l.buf[c] = append(l.buf[c], x[c][done+skip:done+run]...)
			l.owed[c] -= skip
			l.kept[c] += int64(run - skip)
		}
		done, l.until = done+run, l.until-run
	}
	return l.take(math.MaxInt)
}

func (l *losses) lose() {
	most := slices.Max(l.samples)
	even := most == slices.Min(l.samples)
	for c, n := range l.samples {
		if l.realign {
			n = most - n
		}
		l.owed[c] += n
	}
	if l.reported && most > 0 {
		gap := rf.Gap{Lost: true}
		if even {
			gap.Samples = int64(most)
		}
		l.gaps = append(l.gaps, placedGap{slices.Max(l.kept), gap})
	}
	l.until = l.interval()
	if !even {
		l.until, l.realign = (l.until+1)/2, !l.realign
	}
}
