package pulse

// NewRetimer returns a Resampler whose output n is the input at n·step − delay,
// both in input samples: NewDelay and NewResampler for the cost of one.
func NewRetimer(step, delay float64) *Resampler {
	return newResampler(lowPass(max(step, 1)), step, delay)
}
