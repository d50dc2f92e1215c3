package channel

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/polarsk"
)

// Whitener measures the covariance of the noise between rows, Σ = LLᴴ, and
// multiplies by L⁻¹.
type Whitener struct {
	// Variance is the diagonal of Σ.
	Variance [polarsk.MaxRows]float64
	// RunSymbols is how long the channel held still in the last Measure.
	RunSymbols int

	root              [polarsk.MaxRows][polarsk.MaxRows]complex128
	correlated, still bool
	residual          [][]complex64
	freedom           float64 // in each row of the residual
	// These have a value for each TrainingRun.
	ratios, powers, sorted []float64
	energies               []complex64
}

// Measure looks at what the known symbols x leave unexplained in y. It fits a
// channel to each run of them, so that a moving channel is not taken for noise,
// and shortens the runs for as long as that explains clearly more.
//
// Stretches far noisier than the rest, where a burst fell or an AGC had not
// settled, are left out. For each Run, excess gets its noise over the variance.
func (w *Whitener) Measure(y [][]complex64, x [2][]complex64, excess []float64) {
	const clearly = 0.85
	noise, moved := w.fitRuns(y, x, 0, TrainingRun)
	w.keep(excess, 0, TrainingRun)
	if w.still = moved < noise; w.still {
		return
	}
	for _, run := range [...]int{8, 4} {
		// Only past the preamble do short runs sound both feeds.
		shorter, _ := w.fitRuns(y, x, frame.PreambleSymbols, run)
		if !(shorter < clearly*noise) {
			return
		}
		w.keep(excess, frame.PreambleSymbols, run)
		for i := range excess[:frame.PreambleSymbols/Run] {
			excess[i] *= noise / shorter
		}
		noise = shorter
	}
}

// StillResidual returns what the last Measure left of the rows, or nil if the channel moved.
func (w *Whitener) StillResidual() [][]complex64 {
	if !w.still {
		return nil
	}
	return w.residual
}

// fitRuns fills w.residual, with zeros for the outliers. It returns the noise variance and
// the mean square of the channel's change from run to run, each summed over the rows.
func (w *Whitener) fitRuns(y [][]complex64, x [2][]complex64, first, run int) (noise, moved float64) {
	var store, before [polarsk.MaxRows][2]complex128
	h, n := store[:len(y)], len(x[0])-first
	w.residual = simd.Rows(w.residual, len(y), n)
	for r, row := range w.residual {
		copy(row, y[r][first:])
	}
	for at := 0; at < n; at += run {
		FitFlat(h, y, x, first+at, first+at+run)
		sent := algebra.Part(x, first+at, first+at+run)
		for r, row := range y {
			if r%2 == 1 {
				rows := pairFrom(w.residual[r-1:], at)
				simd.Axpy2x2(&rows, &sent, &[2][2]complex64{{complex64(-h[r-1][0]), complex64(-h[r-1][1])}, {complex64(-h[r][0]), complex64(-h[r][1])}})
			} else if r == len(y)-1 {
				Unexplained(w.residual[r][at:][:run], row, h[r], x, first+at)
			}
			if at > 0 {
				moved += simd.Abs2(h[r][0]-before[r][0]) + simd.Abs2(h[r][1]-before[r][1])
			}
			before[r] = h[r]
		}
	}
	w.freedom = float64(w.setOutliersAside() * TrainingRun / run * (run - 2))
	for _, row := range w.residual {
		noise += algebra.Energy(row)/w.freedom + algebra.NoiseFloor
	}
	return noise, moved / float64(n/run-1)
}

// setOutliersAside sets w.ratios, and returns how many stretches are left.
func (w *Whitener) setOutliersAside() (kept int) {
	const outlier = 2.5 // times the median
	count := len(w.residual[0]) / TrainingRun
	w.ratios, w.powers, w.energies = simd.Resized(w.ratios, count), simd.Resized(w.powers, count), simd.Resized(w.energies, count)
	clear(w.ratios)
	for _, row := range w.residual {
		simd.RunDots(w.energies, row, row, TrainingRun)
		for i, energy := range w.energies {
			w.powers[i] = float64(real(energy)) + TrainingRun*algebra.NoiseFloor
		}
		w.sorted = append(w.sorted[:0], w.powers...)
		slices.Sort(w.sorted)
		for i, power := range w.powers {
			w.ratios[i] += power / (w.sorted[count/2] * float64(len(w.residual)))
		}
	}
	for i, ratio := range w.ratios {
		if !(ratio > outlier) {
			w.ratios[i], kept = 1, kept+1
			continue
		}
		for _, row := range w.residual {
			clear(row[i*TrainingRun:][:TrainingRun])
		}
	}
	return max(1, kept)
}

// keep adopts the last fit.
func (w *Whitener) keep(excess []float64, first, run int) {
	for i, ratio := range w.ratios {
		algebra.Fill(excess[(first+i*TrainingRun)/Run:][:TrainingRun/Run], ratio)
	}
	w.RunSymbols = run
	w.Factor(w.residual, w.freedom)
}

// Factor takes the covariance of a residual with so many degrees of freedom in each
// row. Rows are taken as independent unless they clearly are not, since a
// correlation fitted to noise adds noise.
func (w *Whitener) Factor(residual [][]complex64, freedom float64) {
	const significance = 10
	w.correlated = false
	for r, row := range residual {
		w.Variance[r] = algebra.Energy(row)/freedom + algebra.NoiseFloor
		for c := range r {
			w.root[r][c] = simd.Scaled(algebra.Dot(row, residual[c]), 1/freedom)
			w.correlated = w.correlated || simd.Abs2(w.root[r][c])*freedom > significance*w.Variance[r]*w.Variance[c]
		}
	}
	for r := range residual {
		left := w.Variance[r]
		for c := range r {
			if !w.correlated {
				w.root[r][c] = 0
				continue
			}
			for k := range c {
				w.root[r][c] -= w.root[r][k] * cmplx.Conj(w.root[c][k])
			}
			w.root[r][c] = simd.Scaled(w.root[r][c], 1/real(w.root[c][c]))
			left -= simd.Abs2(w.root[r][c])
		}
		w.root[r][r] = complex(math.Sqrt(max(left, algebra.NoiseFloor*(1+w.Variance[r]))), 0)
	}
}

// Apply sets dst to y, whitened. They may be the same.
func (w *Whitener) Apply(dst, y [][]complex64) {
	for r, out := range dst {
		gain := 1 / real(w.root[r][r])
		simd.Scale(out, y[r], algebra.Real(gain))
		for c := 0; c < r && w.correlated; c++ {
			simd.Axpy(out, dst[c], complex64(simd.Scaled(w.root[r][c], -gain)))
		}
	}
}

// Restore undoes Apply, in place.
func (w *Whitener) Restore(y [][]complex64) {
	for r := len(y) - 1; r >= 0; r-- {
		simd.Scale(y[r], y[r], complex64(w.root[r][r]))
		for c := 0; c < r && w.correlated; c++ {
			simd.Axpy(y[r], y[c], complex64(w.root[r][c]))
		}
	}
}

// SetVariance takes the rows to be independent, with these variances.
func (w *Whitener) SetVariance(variance []float64) {
	w.correlated = false
	for r, v := range variance {
		w.Variance[r], w.root[r][r] = v, complex(math.Sqrt(v), 0)
	}
}

// Rescale keeps the correlation between the rows, and sets their variances.
func (w *Whitener) Rescale(variance []float64) {
	for r, v := range variance {
		for c := range r + 1 {
			w.root[r][c] = simd.Scaled(w.root[r][c], math.Sqrt(v/w.Variance[r]))
		}
		w.Variance[r] = v
	}
}
