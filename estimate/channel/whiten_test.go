package channel

import (
	"math/cmplx"
	"slices"
	"testing"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
)

func measure(l *link) (*Whitener, []float64) {
	w, excess := new(Whitener), ones(l.symbols/Run)
	w.Measure(l.y, l.x, excess)
	return w, excess
}

func TestWhitenerMakesNoiseWhite(t *testing.T) {
	const n = 4096
	mix := func(y [][]complex64) [][]complex64 {
		for i := range n {
			y[1][i] = 2*y[1][i] + 3i*y[0][i]
			y[2][i] = y[2][i]/2 + (1-1i)*y[1][i] + y[0][i]
		}
		return y
	}
	l := scene{symbols: n, channels: 3, snrDB: 20}.draw(1)
	mix(l.y)
	w, _ := measure(l)
	within(t, "the second row's variance", w.Variance[1], 12, 14)

	noise, white := mix(scene{symbols: n, channels: 3, snrDB: -200}.draw(2).y), simd.Rows[complex64](nil, 3, n)
	check := func(variance complex128) {
		w.Apply(white, noise)
		for k := range 9 {
			got := algebra.Dot(white[k/3], white[k%3]) / n / variance
			if k/3 == k%3 {
				got--
			}
			within(t, "the covariance's error", cmplx.Abs(got), 0, 0.1)
		}
	}
	check(1)
	w.Rescale([]float64{4 * w.Variance[0], 4 * w.Variance[1], 4 * w.Variance[2]})
	check(0.25)
	w.Restore(white)
	within(t, "Restore's error", cmplx.Abs(complex128(white[2][7]-noise[2][7])), 0, 1e-4)
}

func TestWhitenerLeavesIndependentRowsUnmixed(t *testing.T) {
	w, _ := measure(scene{symbols: trainingSymbols, snrDB: 20}.draw(1))
	y := [][]complex64{{1}, {0}}
	w.Apply(y, y)
	within(t, "what crossed over", cmplx.Abs(complex128(y[1][0])), 0, 0)
}

func TestWhitenerLeavesOutBursts(t *testing.T) {
	w, excess := measure(scene{symbols: trainingSymbols, snrDB: 20}.draw(1).jam(64, 96, 100))
	within(t, "the variance", w.Variance[0], 0.85, 1.15)
	within(t, "the burst's excess", excess[80/Run], 60, 150)
	within(t, "the excess elsewhere", excess[0], 1, 1)
}

func TestWhitenerDoesNotTakeFadingForNoise(t *testing.T) {
	for _, c := range []struct {
		doppler        float64
		run            int
		preambleExcess float64
	}{{0, TrainingRun, 1}, {1e-3, 8, 2}, {3e-3, 4, 10}} {
		w, excess := measure(scene{symbols: trainingSymbols, snrDB: 27, doppler: c.doppler}.draw(1))
		within(t, "RunSymbols", float64(w.RunSymbols), float64(c.run), float64(c.run))
		within(t, "the variance", w.Variance[0], 0.8, 1.5)
		within(t, "the preamble's excess", excess[0], c.preambleExcess/2, c.preambleExcess*2)
	}
}

func TestWhitenerTakesSilence(t *testing.T) {
	for _, from := range []int{0, 128, 200} {
		l := scene{symbols: trainingSymbols, snrDB: 20}.draw(1)
		clear(l.y[0][from:])
		clear(l.y[1][from:])
		w, excess := measure(l)
		if w.Apply(l.y, l.y); !finite(algebra.Energy(l.y[1])+slices.Max(excess)) || !(slices.Min(excess) > 0) {
			t.Errorf("silence from symbol %d: the excess is %v", from, excess)
		}
	}
}
