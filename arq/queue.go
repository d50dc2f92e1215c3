package arq

import (
	"math"
	"slices"
	"time"
)

const (
	flows = 64
	// maxQueuedBytes bounds the queue's memory. Each packet counts for packetCost more than its length.
	maxQueuedBytes, packetCost = 1 << 20, 64
	// quantum is what a flow may send in its turn.
	quantum = 1514
	// A flow whose packets have all waited for target during an interval loses some.
	target, interval = 10 * time.Millisecond, 100 * time.Millisecond
)

type packet struct {
	data []byte
	born time.Duration
}

type flow struct {
	packets        []packet
	bytes, deficit int
	active         bool
	// dropAt is when the next packet goes, or zero while the wait is short.
	dropAt time.Duration
	drops  int
}

// packetQueue is flow queueing with controlled delay, after RFC 8290. Flows take turns, those
// that have just begun first, so a ping passes a download. A flow that keeps a standing queue loses
// packets ever more often, which is how TCP learns to slow down.
type packetQueue struct {
	flows      [flows]flow
	fresh, old []*flow
	bytes      int
	spare      [][]byte
	dropped    int64
}

func (q *packetQueue) add(now time.Duration, id uint32, data []byte) {
	if len(data) > MaxPacketBytes {
		q.dropped++
		return
	}
	f, p := &q.flows[id%flows], packet{born: now}
	if last := len(q.spare) - 1; last >= 0 {
		p.data, q.spare = q.spare[last], q.spare[:last]
	}
	p.data = append(p.data[:0], data...)
	f.packets, f.bytes, q.bytes = append(f.packets, p), f.bytes+len(data)+packetCost, q.bytes+len(data)+packetCost
	if !f.active {
		f.active, f.deficit, q.fresh = true, quantum, append(q.fresh, f)
	}
	for q.bytes > maxQueuedBytes {
		longest := f
		for i := range q.flows {
			if q.flows[i].bytes > longest.bytes {
				longest = &q.flows[i]
			}
		}
		q.drop(longest)
	}
}

// pop returns a packet that is valid until the next add.
func (q *packetQueue) pop(f *flow) packet {
	const kept = 256
	p := f.packets[0]
	f.packets, f.bytes, q.bytes = slices.Delete(f.packets, 0, 1), f.bytes-len(p.data)-packetCost, q.bytes-len(p.data)-packetCost
	if len(q.spare) < kept {
		q.spare = append(q.spare, p.data)
	}
	return p
}

func (q *packetQueue) drop(f *flow) {
	q.pop(f)
	q.dropped++
}

func (q *packetQueue) expire(before time.Duration) {
	for i := 0; i < flows && q.bytes > 0; i++ {
		for f := &q.flows[i]; len(f.packets) > 0 && f.packets[0].born < before; {
			q.drop(f)
		}
	}
}

// take returns the next packet, unless there is none or it is longer than room.
func (q *packetQueue) take(now time.Duration, room int) (packet, bool) {
	for len(q.fresh)+len(q.old) > 0 {
		list := &q.old
		if len(q.fresh) > 0 {
			list = &q.fresh
		}
		f := (*list)[0]
		if f.deficit > 0 && len(f.packets) > 0 {
			if q.control(now, f); len(f.packets[0].data) > room {
				break
			}
			f.deficit -= len(f.packets[0].data) + recordBytes
			return q.pop(f), true
		}
		// A fresh flow that runs empty goes round once more, so that it cannot stay fresh for ever.
		*list = slices.Delete(*list, 0, 1)
		if f.active = f.deficit <= 0 || list == &q.fresh; f.active {
			q.old = append(q.old, f)
		}
		if f.deficit <= 0 {
			f.deficit += quantum
		}
	}
	return packet{}, false
}

// control drops from a flow's head as CoDel does, and leaves it at least one packet.
func (q *packetQueue) control(now time.Duration, f *flow) {
	for {
		switch {
		case now-f.packets[0].born < target || len(f.packets) == 1:
			f.dropAt, f.drops = 0, f.drops/2
			return
		case f.dropAt == 0:
			f.dropAt = now + interval
			return
		case now < f.dropAt:
			return
		}
		q.drop(f)
		f.drops++
		f.dropAt += time.Duration(float64(interval) / math.Sqrt(float64(f.drops)))
	}
}
