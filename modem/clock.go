package modem

import (
	"math"

	"github.com/polarsk/transceiver/estimate/frontend"
)

// clockHistory measures the clock offset from the spacing of frames that follow
// one another without a pause. That is free, and sharper than anything within
// one frame. Echoes move a frame's apparent start, but not further as time goes
// on, so a long enough history outgrows them.
type clockHistory struct {
	// Where the latest frames began, oldest first: in samples, and in symbols.
	start, symbol [64]float64
	count         int
	nextSymbol    float64
	// The last offset that was measured outlasts a pause. Until then spread is zero.
	offset, spread float64
}

// add takes the next frame. It reports whether c.offset is well enough known to
// carry that frame's timing to its end.
func (c *clockHistory) add(start float64, symbols int) (known bool) {
	const (
		hop = 64 // samples by which another echo may become the strongest
		// The timing may be this far off at the frame's end, in samples.
		tolerance = 0.06
		// Evenly spaced short pauses look like a clock beyond this.
		trusted = 500e-6
	)
	if c.count > 0 {
		nominal := 2 * (c.nextSymbol - c.symbol[c.count-1])
		if math.Abs(start-c.start[c.count-1]-nominal) > nominal*frontend.MaxClockOffset+hop {
			c.count = 0
		}
	}
	if c.count == len(c.start) {
		copy(c.start[:], c.start[1:])
		copy(c.symbol[:], c.symbol[1:])
		c.count--
	}
	c.start[c.count], c.symbol[c.count] = start, c.nextSymbol
	c.count++
	c.nextSymbol += float64(symbols)

	offset, doubt := 0.0, math.Inf(1)
	for frames := 3; frames <= c.count; frames = min(2*frames, max(c.count, frames+1)) {
		if o, d := c.fit(frames); d < doubt {
			offset, doubt = o, d
		}
	}
	// One frame alone does as well as this.
	const rough = 50e-6
	if doubt < rough && (math.Abs(offset) < trusted || c.count > 8) {
		c.offset, c.spread = offset, doubt
		return 2*doubt*float64(symbols) < tolerance
	}
	if c.spread > 0 {
		c.spread = rough // it may be another transmitter
	}
	return false
}

// fit draws a line through the starts of the last frames, and returns its offset
// with a generous measure of its error.
func (c *clockHistory) fit(frames int) (offset, doubt float64) {
	const jitter = 0.05 // samples that any start may be off
	start, symbol := c.start[c.count-frames:c.count], c.symbol[c.count-frames:c.count]
	var x, y, xx, xy float64
	for i := range frames {
		dx, dy := symbol[i]-symbol[0], start[i]-start[0]
		x, y, xx, xy = x+dx, y+dy, xx+dx*dx, xy+dx*dy
	}
	n := float64(frames)
	step, worst := (xy-x*y/n)/(xx-x*x/n), 0.0
	origin := start[0] + (y-step*x)/n
	for i := range frames {
		if miss := math.Abs(start[i] - origin - step*(symbol[i]-symbol[0])); miss > worst {
			worst = miss
		}
	}
	return step/2 - 1, (jitter + 2*worst*min(1, math.Sqrt(6/n))) / (2 * (symbol[frames-1] - symbol[0]))
}
