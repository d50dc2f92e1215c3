package modem

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/dsp/window"

	"github.com/polarsk/transceiver/internal/simd"
)

// hump is the energy in a band that stands above its noise floor. Frequencies
// are in cycles a sample.
type hump struct {
	// height is over the floor, as a ratio of powers; zero for a flat band.
	height float64
	// width is at half the height, which for our pulse is the symbol rate.
	centre, width float64
	// tone says that it is no wider than a steady carrier looks.
	tone bool
}

// spectrum is a Welch estimate that allocates nothing.
type spectrum struct {
	taper, power, sorted []float64
	segment              []complex128
}

func newSpectrum(samplesPerSymbol float64) spectrum {
	bins := 256
	for float64(bins) < 16*samplesPerSymbol && bins < 4096 {
		bins *= 4
	}
	return spectrum{window.NewValues(window.Hann, bins), make([]float64, bins), make([]float64, bins), make([]complex128, bins)}
}

// measure gives each channel the same weight, and leaves out its DC offset.
func (s *spectrum) measure(x [][]complex64) {
	bins := len(s.power)
	clear(s.power)
	for _, channel := range x {
		sum, energy, _ := simd.Moments(channel)
		mean := sum / complex(float32(len(channel)), 0)
		// Less than this is only the rounding of a constant.
		varying := float64(energy) - float64(len(channel))*float64(simd.Power(mean))
		if !(varying > 1e-3*float64(energy)) {
			continue
		}
		for ; len(channel) >= bins; channel = channel[bins:] {
			for i, w := range s.taper {
				v := channel[i] - mean
				s.segment[i] = complex(float64(real(v))*w, float64(imag(v))*w)
			}
			for i, v := range fourier.CoefficientsRadix4(s.segment) {
				s.power[i] += power(v) / varying
			}
		}
	}
}

func (s *spectrum) find(x [][]complex64) hump {
	s.measure(x)
	bins := len(s.power)
	// A signal of two or more samples a symbol leaves this much of the band free.
	const floorQuantile = 0.15
	copy(s.sorted, s.power)
	slices.Sort(s.sorted)
	floor := s.sorted[int(floorQuantile*float64(bins))]
	var sum, squares float64
	for _, p := range s.power {
		if excess := p - floor; excess > floor/2 {
			sum, squares = sum+excess, squares+excess*excess
		}
	}
	if !(sum > 3*floor) {
		return hump{}
	}
	plateau := squares / sum
	var centre complex128
	width := 0
	for i, p := range s.power {
		if p-floor > plateau/2 {
			width++
		}
		if p-floor > plateau/4 {
			centre += cmplx.Rect(1, 2*math.Pi*float64(i)/float64(bins))
		}
	}
	return hump{plateau / max(floor, 1e-10*plateau), cmplx.Phase(centre) / (2 * math.Pi), float64(width) / float64(bins), width < 4}
}
