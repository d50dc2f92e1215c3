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

// measure looks at what the symbols x leave unexplained in y, over whole runs.
// Each run has a channel of its own, so a moving channel is not taken for noise.
func (w *whitener) measure(y rows, x frame.Symbols, runs int) {
	var store [polarsk.MaxRows][2]complex128
	h := store[:len(y)]
	w.residual.resize(len(y), runs*trainingRun)
	for from := 0; from < runs*trainingRun; from += trainingRun {
		fitChannel(h, y, x, from, from+trainingRun)
		for r, row := range y {
			unexplained(w.residual[r][from:from+trainingRun], row, h[r], x, from)
		}
	}
	freedom := float64(runs * (trainingRun - 2))
	for r := range y {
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
