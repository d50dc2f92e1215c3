// Package pulse shapes symbols into samples and filters them back.
//
// A feed sends s(t) = Σ x[k]·g(t − k), with t in symbols and g the
// root-raised-cosine pulse of unit energy, so the samples have the mean power of
// the symbols. The matched filter returns x[k] at t = k. Every filter here is a
// continuous pulse stored at many fractional delays, which lets one kernel serve
// any ratio of rates and any timing.
//
// The streaming types give the same output however their input is cut up, and
// allocate nothing once their buffers have grown.
package pulse

import "math"

// RRC returns the root-raised-cosine pulse of unit energy at t symbols from its
// centre.
func RRC(t, rolloff float64) float64 {
	x := 4 * rolloff * t
	switch {
	case math.Abs(t) < 1e-9:
		return 1 - rolloff + 4*rolloff/math.Pi
	case math.Abs(1-x*x) < 1e-8:
		sin, cos := math.Sincos(math.Pi / (4 * rolloff))
		return rolloff / math.Sqrt2 * ((1+2/math.Pi)*sin + (1-2/math.Pi)*cos)
	}
	return (math.Sin(math.Pi*t*(1-rolloff)) + x*math.Cos(math.Pi*t*(1+rolloff))) / (math.Pi * t * (1 - x*x))
}

// RaisedCosine returns the pulse after the matched filter, at t symbols from
// its centre.
func RaisedCosine(t, rolloff float64) float64 {
	x := 2 * rolloff * t
	if math.Abs(1-x*x) < 1e-8 {
		return math.Pi / 4 * sinc(t)
	}
	return sinc(t) * math.Cos(math.Pi*rolloff*t) / (1 - x*x)
}

func sinc(t float64) float64 {
	if t == 0 {
		return 1
	}
	return math.Sin(math.Pi*t) / (math.Pi * t)
}

// HalfSpan returns how many symbols of the pulse are kept on each side of its
// centre: enough to hold the interference from truncation below -48 dB.
func HalfSpan(rolloff float64) int { return 4 * max(2, int(math.Ceil(0.68/rolloff))) }

// PeakGain returns the largest magnitude that a shaper can put out for symbols
// of magnitude 1 or less.
func PeakGain(rolloff float64) float64 {
	const phases = 64
	half, peak := HalfSpan(rolloff), 0.0
	for p := range phases {
		sum := 0.0
		for k := -half; k < half; k++ {
			sum += math.Abs(RRC(float64(k)+float64(p)/phases, rolloff))
		}
		peak = max(peak, sum)
	}
	// The worst phase may lie between those tried.
	return peak * 1.01
}

// RaisedCosineSpectrum returns the Fourier transform of RaisedCosine at f cycles a symbol.
func RaisedCosineSpectrum(f, rolloff float64) float64 {
	return 0.5 + 0.5*math.Cos(math.Pi*max(0, min(1, (math.Abs(f)-(1-rolloff)/2)/rolloff)))
}
