package channel

import (
	"github.com/polarsk/transceiver/internal/simd"
)

// correlator finds cross-correlations at many lags, by overlap-save.
type correlator struct {
	fft *simd.FFT
	// sums[len(x)·row + i][lag − first] is the sum over n of y[row][n+lag]·conj(x[i][n]).
	sums    [][]complex64
	spectra [][]complex64
}

// maxLags is the most that a correlator finds at once.
const maxLags = correlatorBins / 2

const correlatorBins = 512

// correlate fills sums for so many lags from first. Rows are zero beyond their ends, and are
// taken times weight unless that is nil.
func (c *correlator) correlate(y, x [][]complex64, weight []complex64, first, lags int) {
	if c.fft == nil {
		c.fft = simd.NewFFT(correlatorBins)
	}
	c.sums, c.spectra = simd.Rows(c.sums, len(y)*len(x), correlatorBins), simd.Rows(c.spectra, len(x)+1, correlatorBins)
	for _, sum := range c.sums {
		clear(sum)
	}
	hop, row := correlatorBins-lags, c.spectra[len(x)]
	for from := 0; from < len(x[0]); from += hop {
		for i, sent := range x {
			part := sent[from:min(len(sent), from+hop)]
			simd.Scale(c.spectra[i][:len(part)], part, 1.0/correlatorBins)
			clear(c.spectra[i][len(part):])
			c.fft.Forward(c.spectra[i])
		}
		for r, received := range y {
			clear(row)
			if at := from + first; at < len(received) {
				part := row[max(0, -at):]
				if part = part[:copy(part, received[max(0, at):])]; weight != nil {
					simd.Product(part, part, weight[max(0, at):])
				}
			}
			c.fft.Forward(row)
			for i := range x {
				simd.MulConjAdd(c.sums[len(x)*r+i], row, c.spectra[i])
			}
		}
	}
	for _, sum := range c.sums {
		c.fft.Inverse(sum)
	}
}
