package estimate

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk"
)

const (
	// trainingRun is the shortest run of training that sounds both feeds.
	trainingRun = 2 * frame.PreambleRun
	// noiseFloor is added to every noise variance, on channels of unit power. It
	// gives a noiseless or a dead channel a defined weight.
	noiseFloor = 1e-6
)

// whitener measures the covariance of the noise between rows and removes it.
type whitener struct {
	variance [polarsk.MaxRows]float64
	root     [polarsk.MaxRows][polarsk.MaxRows]complex128 // Cholesky factor, lower
	residual rows
}

// measure looks at what the first n symbols of x leave unexplained in y. It fits
// a channel to each run of them, so that a moving channel is not taken for noise,
// and shortens the runs for as long as that explains clearly more.
func (w *whitener) measure(y rows, x frame.Symbols, n int) {
	const clearly = 0.85
	noise, moved := w.fitRuns(y, x, 0, n, trainingRun)
	w.factor(trainingRun)
	if moved < noise {
		return
	}
	for _, run := range [...]int{8, 4} {
		// Only past the preamble do short runs sound both feeds.
		shorter, _ := w.fitRuns(y, x, frame.PreambleSymbols, n, run)
		if shorter > clearly*noise {
			return
		}
		w.factor(run)
		noise = shorter
	}
}

// fitRuns fills w.residual. It returns the noise variance, and the mean square of
// the channel's change from run to run, each summed over the rows.
func (w *whitener) fitRuns(y rows, x frame.Symbols, first, end, run int) (noise, moved float64) {
	var store, before [polarsk.MaxRows][2]complex128
	h, runs := store[:len(y)], (end-first)/run
	w.residual.resize(len(y), runs*run)
	for i := range runs {
		from := first + i*run
		fitChannel(h, y, x, from, from+run)
		for r, row := range y {
			unexplained(w.residual[r][i*run:][:run], row, h[r], x, from)
			if i > 0 {
				moved += abs2(h[r][0]-before[r][0]) + abs2(h[r][1]-before[r][1])
			}
			before[r] = h[r]
		}
	}
	for _, residual := range w.residual {
		noise += energy(residual) / float64(runs*(run-2))
	}
	return noise, moved / float64(runs-1)
}

// factor takes the covariance of w.residual, which lost two degrees of freedom in each run.
func (w *whitener) factor(run int) {
	freedom := float64(len(w.residual[0]) / run * (run - 2))
	for r := range w.residual {
		for c := range r + 1 {
			sum := scale(dot(w.residual[r], w.residual[c]), 1/freedom)
			if c == r {
				w.variance[r] = real(sum) + noiseFloor
			}
			for k := range c {
				sum -= w.root[r][k] * cmplx.Conj(w.root[c][k])
			}
			if c < r {
				w.root[r][c] = scale(sum, 1/real(w.root[c][c]))
			} else {
				w.root[r][r] = complex(math.Sqrt(max(0, real(sum))+noiseFloor*(1+w.variance[r])), 0)
			}
		}
	}
}

func (w *whitener) apply(dst *rows, y rows) {
	dst.resize(len(y), len(y[0]))
	for r, out := range *dst {
		gain := 1 / real(w.root[r][r])
		simd.Scale(out, y[r], complex(float32(gain), 0))
		for c := range r {
			simd.Axpy(out, (*dst)[c], complex64(scale(w.root[r][c], -gain)))
		}
	}
}

// restore undoes apply on a channel, indexed by row, feed and symbol.
func (w *whitener) restore(h [][2][]complex64) {
	for r := len(h) - 1; r >= 0; r-- {
		for feed, path := range h[r] {
			simd.Scale(path, path, complex64(w.root[r][r]))
			for c := range r {
				simd.Axpy(path, h[c][feed], complex64(w.root[r][c]))
			}
		}
	}
}
