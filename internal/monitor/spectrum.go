package monitor

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/dsp/window"

	"github.com/polarsk/transceiver/internal/run"
)

const (
	spectrumSamples = 1 << 14
	spectrumBins    = 1 << 8 // a power of four
	spectrumFloorDB = -200
)

// spectrum returns Welch's estimate from minus to plus half the sample rate, in
// dB, scaled so that a tone of magnitude 1 peaks at 0.
func spectrum(x []complex64) []run.Float {
	hann := window.Hann(slices.Repeat([]float64{1}, spectrumBins))
	var gain float64
	for _, w := range hann {
		gain += w
	}
	power, segment, segments := make([]float64, spectrumBins), make([]complex128, spectrumBins), 0.0
	for ; len(x) >= spectrumBins; x = x[spectrumBins/2:] {
		for i, w := range hann {
			segment[i] = complex128(x[i]) * complex(w/gain, 0)
		}
		bins := fourier.CoefficientsRadix4(segment)
		if !run.Float(real(bins[0]) + imag(bins[0])).Known() {
			continue // one NaN sample must not blank the picture
		}
		for i, c := range bins {
			power[(i+spectrumBins/2)%spectrumBins] += real(c)*real(c) + imag(c)*imag(c)
		}
		segments++
	}
	db := make([]run.Float, spectrumBins)
	for i, p := range power {
		db[i] = run.Float(math.Round(10*max(10*math.Log10(p/segments), spectrumFloorDB)) / 10)
	}
	return db
}
