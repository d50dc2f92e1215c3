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
	band     Band
	measured bool
	shape    [lags]complex128 // the normalized autocorrelation when band was measured
}

// lags is enough to show any tone that would stand out in the spectrum.
const lags = 32

// NewFinder returns a Finder that resolves a signal of so many samples a symbol.
func NewFinder(samplesPerSymbol float64) *Finder {
	f := &Finder{bins: 256}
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
	const cached = 2048 // samples that stay in the nearest cache for all the lags
	var shape [lags]complex128
	stride, channels := f.bins/256, float64(len(x))
	for _, channel := range x {
		mean, varying := moments(channel)
		for from := 0; from < len(channel) && varying > 0; from += cached {
			x := channel[from:]
			for i := 0; i < lags && 1+i*stride < len(x); i++ {
				n := min(cached, len(x)-1-i*stride)
				sum := simd.DotConj(x[1+i*stride:][:n], x) - complex(float32(n)*simd.Power(mean), 0)
				shape[i] += simd.Scaled(complex128(sum), 1/(varying*channels))
			}
		}
	}
	// By Bartlett's formula, chance gives each lag a variance of Σ|r|² over the samples.
	change, sumSquares := 0.0, 1.0
	for i, r := range shape {
		change += simd.Abs2(r - f.shape[i])
		sumSquares += 2 * float64(stride) * min(simd.Abs2(r), simd.Abs2(f.shape[i]))
	}
	if chance := 2 * lags * sumSquares / (channels * float64(len(x[0]))); f.measured && change < 3*chance {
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
