package arq

import (
	"testing"
	"time"
)

func TestAPingPassesADownload(t *testing.T) {
	var q packetQueue
	for range 100 {
		q.add(0, 1, make([]byte, 1500))
	}
	for range 3 {
		q.take(0, MaxPacketBytes)
	}
	q.add(0, 2, make([]byte, 84))
	if p, _ := q.take(0, MaxPacketBytes); len(p.data) != 84 {
		t.Errorf("a packet of %d bytes went first", len(p.data))
	}
}

func TestOnlyAStandingQueueLosesPackets(t *testing.T) {
	for backlog, drops := range map[int]bool{2: false, 60: true} {
		var q packetQueue
		for tick := range 1000 {
			now := time.Duration(tick) * time.Millisecond
			if q.add(now, 1, make([]byte, 1500)); tick >= backlog {
				q.take(now, MaxPacketBytes)
			}
		}
		if q.dropped > 0 != drops {
			t.Errorf("behind %d packets, %d were dropped", backlog, q.dropped)
		}
	}
}

func TestTheQueueIsBounded(t *testing.T) {
	var q packetQueue
	for i := range 100_000 {
		q.add(0, uint32(i), make([]byte, i%1500))
	}
	if q.bytes > maxQueuedBytes || q.dropped == 0 {
		t.Errorf("%d bytes wait, and %d packets were dropped", q.bytes, q.dropped)
	}
}
