package estimate

import (
	"math"

	"github.com/polarsk/transceiver/internal/simd"
)

// motion is a model of how a value moves: a slope of unknown size, a random
// walk of the value, and a random walk of the slope. Each is a variance, the
// walks' per symbol.
type motion struct{ slope, valueWalk, slopeWalk float64 }

// smoother is a Kalman smoother for several real series that share their times
// and their noise. It picks the motion that makes the data likeliest, so a still
// channel is averaged over the whole frame and a fast one is followed.
type smoother struct {
	width        int       // series
	at, variance []float64 // for each time
	values       []float64 // [time·width + series]

	steps        []kalmanStep
	innovations  []float64
	value, slope []float64
}

// kalmanStep keeps the predicted covariance and the innovation's precision.
type kalmanStep struct{ pValue, pCross, precision float64 }

func (s *smoother) resize(times, width int) {
	s.width = width
	s.at, s.variance, s.steps = simd.Resized(s.at, times), simd.Resized(s.variance, times), simd.Resized(s.steps, times)
	s.values, s.innovations = simd.Resized(s.values, times*width), simd.Resized(s.innovations, times*width)
	s.value, s.slope = simd.Resized(s.value, width), simd.Resized(s.slope, width)
}

// smooth replaces the values. Their slope has at least the variance given.
func (s *smoother) smooth(slopeVariance float64) {
	span, precision := s.at[len(s.at)-1]-s.at[0]+1, 0.0
	for _, v := range s.variance {
		precision += 1 / v
	}
	// A livelier model must earn its place, or noise would pick one by chance.
	const handicap = 2
	still := motion{slope: slopeVariance}
	base := s.filter(still)
	best, bestScore := still, base+handicap
	// Each ladder starts where its walk first matters over the frame.
	climb := func(walk, factor float64, model func(walk float64) motion) {
		top := base
		for misses, rung := 0, 0; misses < 2 && rung < 16; rung++ {
			m := model(walk)
			score := s.filter(m)
			if misses++; score > top {
				top, misses = score, 0
			} else if score < top-handicap {
				break
			}
			if score > bestScore {
				best, bestScore = m, score
			}
			walk *= factor
		}
	}
	climb(24/(precision*span), 5, func(q float64) motion { return motion{slopeVariance, q, 0} })
	climb(50/(precision*span*span*span), 12, func(q float64) motion { return motion{slopeVariance + q*span, 0, q} })
	s.filter(best)
	s.backward()
}

// filter runs forwards and returns the log-likelihood, up to a constant.
func (s *smoother) filter(m motion) float64 {
	width := s.width
	value, slope := s.value[:width], s.slope[:width]
	copy(value, s.values)
	clear(slope)
	pValue, pCross, pSlope := 1e4*s.variance[0], 0.0, m.slope
	misfit, logSpread, spread := 0.0, 0.0, 1.0
	for i, variance := range s.variance {
		precision := 1 / (pValue + variance)
		s.steps[i] = kalmanStep{pValue, pCross, precision}
		gainValue, gainSlope, dt := pValue*precision, pCross*precision, s.interval(i)
		seen, innovations, squares := s.values[i*width:][:width], s.innovations[i*width:][:width], 0.0
		for d, y := range seen {
			e := y - value[d]
			innovations[d] = e
			squares += e * e
			slope[d] += gainSlope * e
			value[d] += gainValue*e + dt*slope[d]
		}
		misfit += squares * precision
		// Logarithms are slow, so take one only before the product underflows.
		if spread *= variance * precision; spread < 1e-200 {
			logSpread, spread = logSpread+math.Log(spread), 1
		}

		pSlope -= gainSlope * pCross
		pValue, pCross = gainValue*variance, gainSlope*variance
		pValue += dt * (2*pCross + dt*pSlope + m.valueWalk + m.slopeWalk*dt*dt/3)
		pCross += dt * (pSlope + m.slopeWalk*dt/2)
		pSlope += dt * m.slopeWalk
	}
	return (float64(width)*(logSpread+math.Log(spread)) - misfit) / 2
}

func (s *smoother) interval(i int) float64 {
	if i+1 == len(s.at) {
		return 0
	}
	return s.at[i+1] - s.at[i]
}

// backward finishes the last filter run in the Bryson-Frazier form, which
// inverts no covariance and so accepts a model with no slope.
func (s *smoother) backward() {
	width := s.width
	rValue, rSlope := s.value[:width], s.slope[:width]
	clear(rValue)
	clear(rSlope)
	for i := len(s.at) - 1; i >= 0; i-- {
		k, dt := s.steps[i], s.interval(i)
		values := s.values[i*width:][:width]
		for d, e := range s.innovations[i*width:][:width] {
			rSlope[d] += dt * rValue[d]
			u := k.precision * (e - k.pValue*rValue[d] - k.pCross*rSlope[d])
			rValue[d] += u
			values[d] -= s.variance[i] * u
		}
	}
}
