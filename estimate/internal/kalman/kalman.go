// Package kalman smooths a real quantity, such as a phase, that is seen in noise
// at uneven times.
//
// The model is the local linear trend: the value and its slope each take a random
// walk,
//
//	dv = s·dt + √q₁·dW₁,  ds = √q₂·dW₂,  seen[i] = v(At[i]) + noise of Variance[i]
//
// and q₁ or q₂ is chosen by its likelihood (Durbin and Koopman, Time Series
// Analysis by State Space Methods, chapters 4 and 7).
package kalman

import (
	"math"

	"github.com/polarsk/transceiver/internal/simd"
)

// model holds variances: of the first slope, and of the two walks in unit time.
type model struct{ slope, valueWalk, slopeWalk float64 }

// Walk is how a series wandered. The zero value says nothing.
type Walk struct {
	model    model
	straight bool
}

// Smoother holds one series. Its zero value is ready.
type Smoother struct {
	// At rises. Smooth replaces each Value.
	At, Value, Variance []float64
	// Wanders says that the last Smooth found more than a straight line. Occam is
	// then the price of that freedom, in nats of evidence.
	Wanders bool
	Occam   float64
	// Rough says that the value itself took a walk, as a noisy oscillator's phase does.
	Rough bool

	model           model
	steps           []step
	errorVar        []float64
	centre, mean    float64 // of the straight line
	slope, slopeVar float64
}

// step keeps the predicted covariance and the innovation with its precision.
type step struct{ pValue, pCross, innovation, precision float64 }

// Reset empties the series.
func (s *Smoother) Reset() { s.At, s.Value, s.Variance = s.At[:0], s.Value[:0], s.Variance[:0] }

// Add appends an observation.
func (s *Smoother) Add(at, value, variance float64) {
	s.At, s.Value, s.Variance = append(s.At, at), append(s.Value, value), append(s.Variance, variance)
}

// Smooth replaces the values, of which there must be some. Their mean slope is
// taken to have the variance given.
func (s *Smoother) Smooth(slopeVariance float64) { s.smooth(slopeVariance, straight) }

// straight is the 2% point of the stationarity statistic about a line (Kwiatkowski, Phillips,
// Schmidt and Shin, 1992). It spares most series the search for a model.
const straight = 0.18

func (s *Smoother) smooth(slopeVariance, limit float64) {
	precision := s.fitLine(slopeVariance)
	var partial, wander, misfit float64
	for i, at := range s.At {
		e, weight := s.Value[i]-s.line(at), 1/s.Variance[i]
		partial += e * weight
		wander += partial * partial * weight
		misfit += e * e * weight
	}
	s.Wanders, s.Rough, s.Occam = false, false, 0
	if wander > limit*precision*precision || misfit > 1.5*float64(len(s.At))+10 {
		s.search(slopeVariance, precision, misfit)
	}
	if !s.Wanders {
		s.Straighten(slopeVariance)
	}
}

// Walk returns what the last Smooth found.
func (s *Smoother) Walk() Walk {
	if !s.Wanders {
		return Walk{straight: true}
	}
	return Walk{model: s.model}
}

// SmoothLike is Smooth for a series like an earlier one. If that wandered there is no search,
// and no Occam. If not, a search takes more evidence.
func (s *Smoother) SmoothLike(w Walk, slopeVariance float64) {
	if w.straight {
		s.smooth(slopeVariance, 2.5*straight)
		return
	}
	if w == (Walk{}) {
		s.Smooth(slopeVariance)
		return
	}
	s.model, s.Wanders, s.Rough, s.Occam = w.model, true, w.model.valueWalk > 0, 0
	s.model.slope = max(s.model.slope, slopeVariance)
	s.filter(s.model)
	s.backward()
}

// Straighten is Smooth for a series that is known not to wander.
func (s *Smoother) Straighten(slopeVariance float64) {
	s.fitLine(slopeVariance)
	s.Wanders, s.Rough, s.Occam = false, false, 0
	for i, at := range s.At {
		s.Value[i] = s.line(at)
	}
}

func (s *Smoother) line(at float64) float64 { return s.mean + s.slope*(at-s.centre) }

func (s *Smoother) fitLine(slopeVariance float64) (precision float64) {
	var at, value, atAt, atValue float64
	for i, t := range s.At {
		w := 1 / s.Variance[i]
		precision, at, value = precision+w, at+w*t, value+w*s.Value[i]
		atAt, atValue = atAt+w*t*t, atValue+w*t*s.Value[i]
	}
	s.centre, s.mean = at/precision, value/precision
	s.slopeVar = 1 / (atAt - at*s.centre + 1/slopeVariance)
	s.slope = (atValue - at*s.mean) * s.slopeVar
	return precision
}

func (s *Smoother) search(slopeVariance, precision, lineMisfit float64) {
	// A livelier model must earn its place, or noise would pick one by chance.
	const handicap = 4
	span := s.At[len(s.At)-1] - s.At[0] + 1
	base := s.filter(model{slope: slopeVariance})
	bestScore := base + handicap
	// Each ladder starts where its walk first matters over the span.
	climb := func(walk, factor float64, at func(walk float64) model) {
		top := base
		for misses, rung := 0, 0; misses < 2 && rung < 16; rung++ {
			m := at(walk)
			score := s.filter(m)
			if misses++; score > top {
				top, misses = score, 0
			} else if score < top-handicap {
				break
			}
			if score > bestScore {
				s.model, s.Wanders, bestScore = m, true, score
			}
			walk *= factor
		}
	}
	climb(24/(precision*span), 5, func(q float64) model { return model{slopeVariance, q, 0} })
	climb(50/(precision*span*span*span), 12, func(q float64) model { return model{slopeVariance + q*span, 0, q} })
	if s.Wanders {
		s.Rough = s.model.valueWalk > 0
		s.filter(s.model)
		s.Occam = (base + lineMisfit/2) - (bestScore + s.backward()/2)
	}
}

// filter runs forwards and returns the log-likelihood, up to a constant.
func (s *Smoother) filter(m model) float64 {
	s.steps = simd.Resized(s.steps, len(s.At))
	value, slope := s.Value[0], 0.0
	pValue, pCross, pSlope := 1e4*s.Variance[0], 0.0, m.slope
	misfit, logSpread, spread := 0.0, 0.0, 1.0
	for i, variance := range s.Variance {
		precision, e := 1/(pValue+variance), s.Value[i]-value
		s.steps[i] = step{pValue, pCross, e, precision}
		gainValue, gainSlope, dt := pValue*precision, pCross*precision, s.interval(i)
		slope += gainSlope * e
		value += gainValue*e + dt*slope
		misfit += e * e * precision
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
	return (logSpread + math.Log(spread) - misfit) / 2
}

func (s *Smoother) interval(i int) float64 {
	if i+1 == len(s.At) {
		return 0
	}
	return s.At[i+1] - s.At[i]
}

// backward finishes the last filter run in the Bryson-Frazier form, which inverts
// no covariance. It returns the weighted squares of what it took off the values.
func (s *Smoother) backward() (misfit float64) {
	s.errorVar = simd.Resized(s.errorVar, len(s.At))
	var rValue, rSlope, nValue, nCross, nSlope float64
	for i := len(s.At) - 1; i >= 0; i-- {
		k, dt, variance := s.steps[i], s.interval(i), s.Variance[i]
		rSlope += dt * rValue
		nSlope += dt * (2*nCross + dt*nValue)
		nCross += dt * nValue
		gainValue, gainSlope := k.pValue*k.precision, k.pCross*k.precision
		u := k.precision*k.innovation - gainValue*rValue - gainSlope*rSlope
		byValue, bySlope := nValue*gainValue+nCross*gainSlope, nCross*gainValue+nSlope*gainSlope
		d := k.precision + gainValue*byValue + gainSlope*bySlope
		s.Value[i] -= variance * u
		s.errorVar[i] = max(0, variance*(1-variance*d))
		misfit += variance * u * u
		rValue += u
		nValue, nCross = nValue+d-2*byValue, nCross-bySlope
	}
	return misfit
}

// SlopeError returns the variance that the straight line owes to its slope, as a mean
// over the times from 0 to span.
func (s *Smoother) SlopeError(span float64) float64 {
	return s.slopeVar * ((span/2-s.centre)*(span/2-s.centre) + span*span/12)
}

// Sample sets value[k] to the smoothed series at first + k·spacing. If errorVar is
// not nil it gets the variance of the error that wandering leaves there, somewhat
// overrated between the observations.
func (s *Smoother) Sample(value, errorVar []float64, first, spacing float64) {
	if !s.Wanders {
		for k := range value {
			value[k] = s.line(first + float64(k)*spacing)
		}
		clear(errorVar)
		return
	}
	// The first and the last interval also serve the times beyond them.
	for i, k := 0, 0; k < len(value); i++ {
		start, end, last := s.At[i], s.At[i+1], i+2 == len(s.At)
		dt, base, rise := end-start, s.Value[i], s.Value[i+1]-s.Value[i]
		rate, slope, baseVar, riseVar := 1/dt, 0.0, s.errorVar[i], s.errorVar[i+1]-s.errorVar[i]
		if s.model.slopeWalk > 0 {
			slope = rise * rate
		}
		for at := first + float64(k)*spacing; k < len(value) && (at < end || last); k, at = k+1, at+spacing {
			share := (at - start) * rate
			if !(share > 0) {
				share = 0
			} else if share > 1 {
				share = 1
			}
			outside := at - start - share*dt
			if value[k] = base + share*rise + outside*slope; errorVar != nil {
				// Between two observations a walk is a Brownian bridge.
				errorVar[k] = baseVar + share*riseVar + s.model.valueWalk*(dt*share*(1-share)+math.Abs(outside))
			}
		}
	}
}
