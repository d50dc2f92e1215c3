package spectrum

import (
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"

	"github.com/polarsk/transceiver/internal/simd"
)

// RateFinder finds symbol rates. Pulses with excess bandwidth leave a line at that rate in the
// spectrum of |x|² (Oerder and Meyr, 1988), wherever the carrier is.
type RateFinder struct {
	tones []complex128
	power []float64
	rates []float64
}

// Find returns the likeliest rates near a guess, in symbols a sample and valid until the
// next call. A line at f may be the alias of 1 − f, so that is given too.
func (r *RateFinder) Find(x [][]complex64, guess float64) []float64 {
	const mostBins, lines, significance, spread, fastest = 1 << 15, 2, 20, 1.6, 0.7
	n := min(1<<bits.Len(uint(len(x[0])))/2, mostBins)
	if n < 1024 {
		return nil
	}
	r.tones, r.rates = simd.Resized(r.tones, n), r.rates[:0]
	clear(r.tones)
	for _, channel := range x {
		channel = channel[len(channel)-n:]
		if mean, varying := moments(channel); varying > 0 {
			for i, v := range channel {
				r.tones[i] += complex(float64(simd.Power(v-mean))/varying, 0)
			}
		}
	}
	fourier.CoefficientsRadix2(r.tones)
	from, to := max(2, int(min(guess/spread, max(1-spread*guess, 1-fastest))*float64(n))), min(n/2, int(guess*spread*float64(n)))
	r.power = r.power[:0]
	floor := 0.0
	for k := from; k <= to; k++ {
		r.power = append(r.power, simd.Abs2(r.tones[k]))
		floor += r.power[k-from] / float64(to+1-from)
	}
	for range lines * min(len(r.power), 1) {
		peak := slices.Index(r.power, slices.Max(r.power))
		if peak < 0 || !(r.power[peak] > significance*floor) {
			break
		}
		// Jacobsen's estimate of the place between two bins.
		before, at, after := r.tones[from+peak-1], r.tones[from+peak], r.tones[from+peak+1]
		f := (float64(from+peak) + simd.Clamp(real((before-after)/(2*at-before-after)), 0.5)) / float64(n)
		if r.rates = append(r.rates, f); 1-f < math.Min(spread*guess, fastest) {
			r.rates = append(r.rates, 1-f)
		}
		clear(r.power[max(0, peak-4):min(len(r.power), peak+5)])
	}
	return r.rates
}
