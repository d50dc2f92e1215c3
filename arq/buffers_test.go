package arq

import (
	"testing"
	"time"
)

func TestMemoryFollowsTheFramesUnderWay(t *testing.T) {
	w := newWorld(t, 1, 2_000_000, false)
	if !w.run(time.Minute, w.stored) {
		t.Fatal("the files did not cross")
	}
	e := w.stations[A].Endpoint
	held := len(e.out.payloads) + len(e.in.payloads)
	for i := range window {
		held += min(1, cap(e.out.frames[i].payload)) + min(1, cap(e.in.frames[i].payload))
	}
	if sent := int(e.counts.FramesSent); held > sent/5 {
		t.Errorf("%d buffers are held after %d frames", held, sent)
	}
}
