package sounding

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
)

// Doppler is how fast a channel changes.
type Doppler struct {
	// SpreadHz is the rms width of the Doppler spectrum about its mean. It is 0 if the change
	// is within the snapshots' error, and NaN if no two of them can be compared.
	SpreadHz float64
	// UncommonHz is the same without the phase that all paths share, and so without the oscillators'.
	UncommonHz float64
}

// lag sums the products of snapshots that lie about so far apart, pair after pair.
type lag struct {
	seconds float64
	anchor  [][]complex64
	timeS   float64
	segment int

	product           complex128
	size, power       float64 // Σ|product|, and Σ of the pair's mean power
	squares, coveredS float64 // Σ Δ² weighted by power, and Σ Δ
}

// measureDoppler needs no even sampling, and no threshold on a spectrum. For a spread σ the
// correlation over a time Δ obeys
//
//	1 − |ρ(Δ)| ≤ (2πσΔ)²/2 + e
//
// with equality for a short Δ, where e is the share of the snapshots' error. Each Δ thus gives a
// lower bound on σ, and the greatest of them is taken. Where ρ has hardly begun to fall, the
// seams between frames would count for too much, so those Δ are left out.
func (c *Channel) measureDoppler() {
	const shortestSymbols = 3
	var lags []*lag
	for seconds := shortestSymbols / c.SymbolRateHz; seconds < c.DurationS; seconds *= math.Sqrt2 {
		lags = append(lags, &lag{seconds: seconds, segment: -1})
	}
	view := c.InBand()
	for s := range c.Snapshots(0) {
		h := view.Of(s)
		for _, l := range lags {
			l.add(s, h)
		}
	}
	// A lag that only the faster frames have would overrate the whole.
	var mostS, deepest, fall float64
	for _, l := range lags {
		mostS = max(mostS, l.coveredS)
	}
	lags = slices.DeleteFunc(lags, func(l *lag) bool { return l.coveredS == 0 || l.coveredS < 0.6*mostS })
	for _, l := range lags {
		deepest = max(deepest, l.fall())
	}
	c.Doppler = Doppler{math.NaN(), math.NaN()}
	for _, l := range lags {
		if l.fall() < 0.1*deepest {
			continue
		}
		spread := func(correlation float64) float64 {
			return math.Sqrt(2*max(0, 1-correlation/l.power-1.5*c.ErrorShare)/(l.squares/l.power)) / (2 * math.Pi)
		}
		if hz := spread(cmplx.Abs(l.product)); !(hz <= c.SpreadHz) {
			c.SpreadHz, fall = hz, l.fall()
		}
		if hz := spread(l.size); !(hz <= c.UncommonHz) {
			c.UncommonHz = hz
		}
	}
	switch {
	case c.UncommonHz < c.SpreadHz/3 && c.SpreadHz*c.DurationS > 0.5:
		c.warn("most of the Doppler spread is a phase that all paths share, as an oscillator's noise or drift is: without it the spread is %.3g Hz", c.UncommonHz)
	case fall > 0.4:
		c.warn("the channel changes faster than its snapshots follow, so the Doppler spread is too low: send frames back to back, at one level")
	}
}

// fall is 1 − |ρ|.
func (l *lag) fall() float64 { return max(0, 1-cmplx.Abs(l.product)/l.power) }

func (l *lag) add(s *Snapshot, h [][]complex64) {
	apartS := s.TimeS - l.timeS
	if s.Segment == l.segment && apartS < l.seconds {
		return
	}
	if s.Segment == l.segment && apartS <= 2*l.seconds {
		var product complex128
		var power float64
		for e, row := range h {
			product, power = product+algebra.Dot(row, l.anchor[e]), power+(algebra.Energy(row)+algebra.Energy(l.anchor[e]))/2
		}
		// Each pair counts for the time that it covers.
		product, power = simd.Scaled(product, apartS), power*apartS
		l.product, l.size, l.power = l.product+product, l.size+cmplx.Abs(product), l.power+power
		l.squares, l.coveredS = l.squares+power*apartS*apartS, l.coveredS+apartS
	}
	l.anchor, l.timeS, l.segment = simd.Rows(l.anchor, len(h), len(h[0])), s.TimeS, s.Segment
	for e, row := range h {
		copy(l.anchor[e], row)
	}
}
