package channel

import (
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
)

// BurstFinder finds interference that is far louder than the signal.
type BurstFinder struct {
	// Excess is the noise in each Run of the last rows that held a burst.
	Excess []float64

	power, part []complex64 // real
}

// Find looks at whitened rows, which hold a signal of about the power given, and
// reports whether any run has more than fading could bring.
func (f *BurstFinder) Find(y [][]complex64, signal float64) (found bool) {
	const loud = 6
	runs := len(y[0]) / Run
	f.power = runPowers(f.power, &f.part, y)
	_, _, peak := simd.Moments(f.power)
	if limit := loud * (1 + signal); float64(peak) < limit*limit {
		return false
	}
	// The training may have lain in a fade, so the frame's own usual power has a say.
	usual := 1 + signal
	for range 2 {
		sum, count := 0.0, 1.0
		for _, power := range f.power {
			if p := float64(real(power)); p < 3*usual {
				sum, count = sum+p, count+1
			}
		}
		if count < float64(runs)/2 {
			usual *= 3
		} else {
			usual = max(1+signal, sum/count)
		}
	}
	f.Excess = simd.Resized(f.Excess, runs)
	for run, power := range f.power {
		if f.Excess[run] = 1; float64(real(power)) > loud*usual {
			f.Excess[run], found = float64(real(power))-usual, true
		}
	}
	return found
}

// runPowers returns dst with the mean power of the rows in each Run.
func runPowers(dst []complex64, scratch *[]complex64, y [][]complex64) []complex64 {
	runs := len(y[0]) / Run
	dst, *scratch = simd.Resized(dst, runs), simd.Resized(*scratch, runs)
	clear(dst)
	for _, row := range y {
		simd.RunDots(*scratch, row, row, Run)
		simd.Axpy(dst, *scratch, algebra.Real(1/float64(len(y)*Run)))
	}
	return dst
}
