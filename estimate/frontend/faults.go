package frontend

import (
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
)

// faultSignificance is how many noise variances a correction must explain.
const faultSignificance = 9

// Fit is how well a channel estimate explains the first symbols of a frame.
type Fit struct {
	// Residual has a row for each channel, and Prediction is the rest of that row. If
	// the channel has echoes, Prediction goes on with the rows half a symbol later.
	Residual, Prediction [][]complex64
	// Weight is the real factor, up to 1, by which each symbol's residual is trusted.
	Weight []complex64
}

// RemoveDC looks for a DC offset in a fit to the rows that Sample gave, takes it
// out of the residual and of every later Mix, and reports whether there was one.
func (f *Front) RemoveDC(fit *Fit) (found bool) {
	f.probe = simd.Resized(f.probe, len(f.mixed[0]))
	for r, residual := range fit.Residual {
		if levelled := len(f.level[r]) > 0; r == 0 || levelled || len(f.level[r-1]) > 0 {
			if simd.Ramp(f.probe, 1, 0); levelled {
				copy(f.probe, f.level[r])
			}
			f.mixer.Tune(-f.lock.Carrier)
			f.mixer.Mix(f.probe, f.probe)
			f.filterProbe(fit.Weight)
		}
		if amount, gain := f.regress(residual, fit.Weight), real(f.fixes[r].Gain); amount != 0 && gain > 0 {
			f.fixes[r].DC += simd.Mul(amount, complex(1/gain, 0))
			found = true
		}
	}
	return found
}

// RemoveImage is RemoveDC for the image that an I/Q imbalance leaves.
func (f *Front) RemoveImage(fit *Fit) (found bool) {
	f.probe = simd.Resized(f.probe, len(f.mixed[0]))
	for r, residual := range fit.Residual {
		mirrored := f.fixes[r]
		mirrored.Image++
		f.correct(f.probe, r, mirrored)
		simd.Axpy(f.probe, f.mixed[r], -1)
		f.filterProbe(fit.Weight)
		amount := f.regress(residual, fit.Weight)
		f.fixes[r].Image -= amount
		found = found || amount != 0
	}
	return found
}

func (f *Front) filterProbe(weight []complex64) {
	f.probed, f.weighted = simd.Resized(f.probed, len(weight)), simd.Resized(f.weighted, len(weight))
	f.filter.Sample(f.probed, f.probe, f.lock.Start, f.Step())
	simd.Product(f.weighted, f.probed, weight)
}

// regress returns how much of f.probed, which has about unit power, is in a
// residual, and takes that out.
func (f *Front) regress(residual, weight []complex64) complex64 {
	match, size := algebra.Dot(residual, f.weighted), real(algebra.Dot(f.probed, f.weighted))
	noise, count := f.noise(residual, weight)
	if size < 0.05*count || !(simd.Abs2(match)/size > faultSignificance*(noise+10*algebra.NoiseFloor)) {
		return 0
	}
	amount := complex64(simd.Scaled(match, 1/size))
	simd.Axpy(residual, f.probed, -amount)
	return amount
}

// noise returns the variance of a residual where its weight is 1, and the sum of the weights.
func (f *Front) noise(residual, weight []complex64) (variance, count float64) {
	f.scratch = simd.Resized(f.scratch, len(residual))
	simd.Product(f.scratch, residual, weight)
	sum, _, _ := simd.Moments(weight)
	count = float64(real(sum)) + algebra.Tiny
	return algebra.Energy(f.scratch) / count, count
}
