package spectrum

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/polarsk/transceiver/internal/simd"
)

// Band is the energy that stands above the noise floor.
type Band struct {
	// Height is over the floor, as a ratio of powers. It is zero for a flat spectrum.
	Height float64
	// Width is at half the height, which for a root-raised-cosine pulse is the symbol rate.
	Centre, Width float64
	// Tone says that it is no wider than a steady carrier looks.
	Tone bool
}

// Finder finds the occupied band of a stream, window after window. Since Welch allocates,
// it keeps its answer until the autocorrelation shows that the spectrum has changed.
type Finder struct {
	bins     int
	lags     [2]int
	band     Band
	measured bool
	shape    [2]complex128 // the normalized autocorrelation at the lags, when band was measured
}

// NewFinder returns a Finder that resolves a signal of so many samples a symbol.
func NewFinder(samplesPerSymbol float64) *Finder {
	f := &Finder{bins: 256, lags: [2]int{1, max(2, int(samplesPerSymbol/2))}}
	for float64(f.bins) < 16*samplesPerSymbol && f.bins < 4096 {
		f.bins *= 4
	}
	return f
}

// moments returns a channel's mean, and its energy about that or zero if it is constant.
func moments(x []complex64) (mean complex64, varying float64) {
	sum, energy, _ := simd.Moments(x)
	mean = sum / complex(float32(len(x)), 0)
	// Less than this is only the rounding of a constant.
	if varying = float64(energy) - float64(len(x))*float64(simd.Power(mean)); !(varying > 1e-3*float64(energy)) {
		return mean, 0
	}
	return mean, varying
}

// Find gives each channel of x the same weight, and leaves out its DC offset.
func (f *Finder) Find(x [][]complex64) Band {
	var shape [2]complex128
	for _, channel := range x {
		mean, varying := moments(channel)
		for i, lag := range f.lags {
			if n := len(channel) - lag; varying > 0 && n > 0 {
				sum := simd.DotConj(channel[lag:], channel[:n]) - complex(float32(n)*simd.Power(mean), 0)
				shape[i] += complex128(sum) / complex(varying, 0)
			}
		}
	}
	// Five deviations of the difference between two windows of white noise.
	chance := 5 * math.Sqrt(2*float64(len(x))/float64(len(x[0])))
	if f.measured && max(cmplx.Abs(shape[0]-f.shape[0]), cmplx.Abs(shape[1]-f.shape[1])) < chance {
		return f.band
	}
	power := make([]float64, f.bins)
	for _, channel := range x {
		if mean, varying := moments(channel); varying > 0 {
			for k, p := range Welch(channel, mean, f.bins) {
				power[k] += p / varying
			}
		}
	}
	f.band, f.shape, f.measured = occupied(power), shape, true
	return f.band
}

func occupied(power []float64) Band {
	bins := len(power)
	// A signal of two or more samples a symbol leaves this much of the band free.
	const floorQuantile = 0.15
	floor := slices.Sorted(slices.Values(power))[int(floorQuantile*float64(bins))]
	var sum, squares float64
	for _, p := range power {
		if excess := p - floor; excess > floor/2 {
			sum, squares = sum+excess, squares+excess*excess
		}
	}
	if !(sum > 3*floor) {
		return Band{}
	}
	plateau := squares / sum
	var centre complex128
	width := 0
	for i, p := range power {
		if p-floor > plateau/2 {
			width++
		}
		if p-floor > plateau/4 {
			centre += cmplx.Rect(1, 2*math.Pi*float64(i)/float64(bins))
		}
	}
	return Band{plateau / max(floor, 1e-10*plateau), cmplx.Phase(centre) / (2 * math.Pi), float64(width) / float64(bins), width < 4}
}
