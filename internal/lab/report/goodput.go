package report

import (
	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/polarsk/stats"
)

// goodput follows a two-way link through even intervals.
type goodput struct {
	startS, stepS float64
	intervals     []goodputInterval
	frames        int64
	// The last frame, at a time in intervals, whose bits are spread over the time until the next.
	lastAt, lastBits float64
}

type goodputInterval struct {
	bits              float64
	capacityBPS, mode stats.Mean
}

func newGoodput(first, last run.Frame) *goodput {
	const most, shortestS = 200, 0.02
	spanS := float64(last.TimeS - first.TimeS)
	if last.TwoWay == nil || !(spanS > 0 && spanS < 1e9) {
		return new(goodput)
	}
	n := max(1, min(most, int(spanS/shortestS)))
	return &goodput{startS: float64(first.TimeS), stepS: spanS / float64(n), intervals: make([]goodputInterval, n)}
}

func (g *goodput) add(f *run.Frame) {
	at := (float64(f.TimeS) - g.startS) / g.stepS
	if f.TwoWay == nil || !(at >= 0 && at < float64(len(g.intervals))+0.5) {
		return
	}
	// A frame may outlast an interval, and a pause after it does not belong to it.
	const longestS = 0.1
	from := g.lastAt
	to := min(at, from+longestS/g.stepS)
	for i := int(from); g.frames > 0 && i < len(g.intervals) && float64(i) < to; i++ {
		g.intervals[i].bits += g.lastBits * (min(to, float64(i+1)) - max(from, float64(i))) / (to - from)
	}
	v := &g.intervals[min(int(at), len(g.intervals)-1)]
	v.capacityBPS.AddFinite(float64(f.TwoWay.CapacityBPS))
	v.mode.Add(float64(f.Mode.Bits) * f.Mode.Rate.Value())
	if g.frames, g.lastAt, g.lastBits = g.frames+1, at, 0; f.TwoWay.Fresh {
		g.lastBits = 8 * float64(f.Bytes)
	}
}

func (g *goodput) addTo(s *section) error {
	if g.frames == 0 {
		return nil
	}
	delivered, capacity, mode := figure.Series{Name: "goodput", Style: figure.Line}, figure.Series{Name: "capacity", Style: figure.Line}, figure.Series{Style: figure.Dots}
	for i, v := range g.intervals {
		t := g.startS + (float64(i)+0.5)*g.stepS
		if delivered.Add(t, v.bits/g.stepS/1e6); v.mode.N > 0 {
			capacity.Add(t, v.capacityBPS.Value()/1e6)
			mode.Add(t, v.mode.Value())
		}
	}
	x := figure.Axis{Label: "Time (s)", Column: "time_s"}
	return s.addGroup(group{
		Heading: "Two-way link",
		Text:    "Goodput is the payload of frames that arrived for the first time. Capacity is that of the response measured in each frame, with Gaussian symbols.",
	},
		namedFigure{"goodput", &figure.Figure{Title: "Goodput beside capacity", X: x, Y: figure.Axis{Label: "Rate (Mbit/s)", Column: "mbit_s"}, Series: []figure.Series{delivered, capacity}}},
		namedFigure{"mode", &figure.Figure{Title: "The peer's choice of mode", X: x, Y: figure.Axis{Label: "Bits a symbol, times the code rate", Column: "bits_per_symbol"}, Series: []figure.Series{mode}}})
}
