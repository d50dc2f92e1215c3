package frontend

import "time"

// slowestClock is a radio's rate over its nominal one, at the least. Assuming it
// keeps drift from passing for an underflow.
const slowestClock = 1 - 200e-6

// Queue follows a transmitter's queue by the host's clock, to find underflows
// that the driver does not report. The zero Queue finds none.
type Queue struct {
	capacity, level float64 // in samples
	rateHz          float64
	at              time.Time // of level; zero before a burst
}

// NewQueue is for a queue that holds so many samples.
func NewQueue(samples int, rateHz float64) Queue {
	return Queue{capacity: float64(samples), rateHz: rateHz}
}

// Reset begins a new burst.
func (q *Queue) Reset() { q.at, q.level = time.Time{}, 0 }

// Add notes that the driver has just taken n samples, and reports whether the queue
// had run dry before.
func (q *Queue) Add(n int, now time.Time) (dry bool) {
	if q.capacity == 0 {
		return false
	}
	if !q.at.IsZero() {
		q.level -= now.Sub(q.at).Seconds() * q.rateHz * slowestClock
	}
	dry = q.level < 0
	q.at, q.level = now, min(max(q.level, 0)+float64(n), q.capacity)
	return dry
}
