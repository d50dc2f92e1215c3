package modem

import "math"

// clockHistory measures the clock offset from the spacing of frames that follow
// one another without a pause. That is free, and sharper than anything within
// one frame.
type clockHistory struct {
	// Where the latest frames began, oldest first: in samples, and in symbols.
	start, symbol [8]float64
	count         int
	nextSymbol    float64
}

// add takes the next frame, and returns the offset if it is well enough known to
// carry that frame's timing to its end.
func (c *clockHistory) add(start float64, symbols int) (offset float64, known bool) {
	const (
		widest    = 500e-6 // an offset beyond this is a pause
		tolerance = 0.12   // samples that a frame may lie off the line
	)
	if c.count > 0 {
		nominal := 2 * (c.nextSymbol - c.symbol[c.count-1])
		if math.Abs(start-c.start[c.count-1]-nominal) > nominal*widest {
			*c = clockHistory{}
		}
	}
	if c.count == len(c.start) {
		copy(c.start[:], c.start[1:])
		copy(c.symbol[:], c.symbol[1:])
		c.count--
	}
	c.start[c.count], c.symbol[c.count] = start, c.nextSymbol
	baseline := c.nextSymbol - c.symbol[0]
	c.count++
	c.nextSymbol += float64(symbols)
	if c.count < 3 || baseline < 1.9*float64(symbols) {
		return 0, false
	}
	step := (start - c.start[0]) / baseline
	for i := range c.count {
		if math.Abs(c.start[i]-c.start[0]-step*(c.symbol[i]-c.symbol[0])) > tolerance {
			return 0, false
		}
	}
	return step/2 - 1, true
}
