package channel

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/polarsk/transceiver/estimate/internal/algebra"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk"
)

// Whitener measures the covariance of the noise between rows, Σ = LLᴴ, and
// multiplies by L⁻¹.
type Whitener struct {
	// Variance is the diagonal of Σ.
	Variance [polarsk.MaxRows]float64
	// RunSymbols is how long the channel held still in the last Measure.
	RunSymbols int

	root       [polarsk.MaxRows][polarsk.MaxRows]complex128
	correlated bool
	residual   [][]complex64
	powers     [][]float64 // by row, in each TrainingRun
	sorted     []float64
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
	w.setAside(excess, 0, TrainingRun)
	if moved < noise {
		return
	}
	for _, run := range [...]int{8, 4} {
		// Only past the preamble do short runs sound both feeds.
		shorter, _ := w.fitRuns(y, x, frame.PreambleSymbols, run)
		if shorter > clearly*noise {
			return
		}
		w.setAside(excess, frame.PreambleSymbols, run)
		noise = shorter
	}
}

// fitRuns fills w.residual and w.powers. It returns the median noise variance, and
// the mean square of the channel's change from run to run, each summed over the rows.
func (w *Whitener) fitRuns(y [][]complex64, x [2][]complex64, first, run int) (noise, moved float64) {
	var store, before [polarsk.MaxRows][2]complex128
	h, n := store[:len(y)], len(x[0])-first
	w.residual, w.powers = algebra.Rows(w.residual, len(y), n), algebra.Rows(w.powers, len(y), n/TrainingRun)
	for at := 0; at < n; at += run {
		FitFlat(h, y, x, first+at, first+at+run)
		for r, row := range y {
			Unexplained(w.residual[r][at:][:run], row, h[r], x, first+at)
			if at > 0 {
				moved += algebra.Abs2(h[r][0]-before[r][0]) + algebra.Abs2(h[r][1]-before[r][1])
			}
			before[r] = h[r]
		}
	}
	for r, powers := range w.powers {
		for i := range powers {
			powers[i] = algebra.Energy(w.residual[r][i*TrainingRun:][:TrainingRun])/float64(TrainingRun/run*(run-2)) + algebra.NoiseFloor
		}
		w.sorted = append(w.sorted[:0], powers...)
		slices.Sort(w.sorted)
		median := (w.sorted[(len(powers)-1)/2] + w.sorted[len(powers)/2]) / 2
		for i := range powers {
			powers[i] /= median
		}
		noise += median
	}
	return noise, moved / float64(n/run-1)
}

// setAside factors the covariance of w.residual, without its outliers.
func (w *Whitener) setAside(excess []float64, first, run int) {
	const outlier = 2.5
	kept := 0
	for i := range w.powers[0] {
		ratio := 0.0
		for _, powers := range w.powers {
			ratio += powers[i] / float64(len(w.powers))
		}
		if ratio > outlier {
			for _, row := range w.residual {
				clear(row[i*TrainingRun:][:TrainingRun])
			}
		} else {
			ratio, kept = 1, kept+1
		}
		algebra.Fill(excess[(first+i*TrainingRun)/Run:][:TrainingRun/Run], ratio)
	}
	w.RunSymbols = run
	w.Factor(w.residual, float64(max(1, kept)*TrainingRun/run*(run-2)))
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
			w.root[r][c] = algebra.Scale(algebra.Dot(row, residual[c]), 1/freedom)
			w.correlated = w.correlated || algebra.Abs2(w.root[r][c])*freedom > significance*w.Variance[r]*w.Variance[c]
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
			w.root[r][c] = algebra.Scale(w.root[r][c], 1/real(w.root[c][c]))
			left -= algebra.Abs2(w.root[r][c])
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
			simd.Axpy(out, dst[c], complex64(algebra.Scale(w.root[r][c], -gain)))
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
			w.root[r][c] = algebra.Scale(w.root[r][c], math.Sqrt(v/w.Variance[r]))
		}
		w.Variance[r] = v
	}
}
