// Package spectrum estimates the power spectrum of I/Q samples, and finds the band that
// a signal occupies. Frequencies are in cycles a sample.
package spectrum

import (
	"cmp"

	"github.com/mjibson/go-dsp/fft"
	"github.com/mjibson/go-dsp/window"

	"github.com/polarsk/transceiver/internal/simd"
)

// maxSegments bounds the work. It leaves a bin of noise with a deviation of 9%.
const maxSegments = 128

// Welch returns the mean periodogram of x − dc (Welch, 1967), over Hann windows w that
// overlap by half, or are spread evenly over a long x:
//
//	P[k] = mean over segments of |Σ w[n]·x[n]·e^(−j2πkn/bins)|² / (Σ w[n])²
//
// A tone of magnitude 1 thus peaks at 1. Segments that hold a NaN are left out, and with
// none the result is zero. It allocates.
func Welch(x []complex64, dc complex64, bins int) []float64 {
	hann, gain := window.Hann(bins), 0.0
	for _, w := range hann {
		gain += w
	}
	power, segment, segments := make([]float64, bins), make([]complex128, bins), 0.0
	for at, hop := 0, max(1, bins/2, len(x)/maxSegments); at+bins <= len(x); at += hop {
		for i, w := range hann {
			segment[i] = complex128(x[at+i]-dc) * complex(w/gain, 0)
		}
		tones := fft.FFT(segment)
		if !simd.Finite(simd.Abs2(tones[0])) {
			continue
		}
		for k, v := range tones {
			power[k] += simd.Abs2(v)
		}
		segments++
	}
	for k := range power {
		power[k] /= cmp.Or(segments, 1)
	}
	return power
}
