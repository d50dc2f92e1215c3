package polarsk

import (
	"fmt"
	"math"
)

// MaxRows is the largest number of receive channels: four dual-polarized antennas.
const MaxRows = 8

// MaxLLR is the magnitude at which soft output is clipped.
const MaxLLR = 24

// Batch is a run of received symbols with their channels:
//
//	Y[r][i] = H[r][0][i]·xV + H[r][1][i]·xH + w
//
// for 1 to [MaxRows] rows r of equal length. Each slice of H is as long as a
// row of Y, or has one entry if that path is the same for every symbol.
type Batch struct {
	Y [][]complex64
	H [][2][]complex64
	// NoiseVar is the variance of w. Only soft output uses it. At 0 every ratio
	// is ±MaxLLR or a tie; if it is infinite or NaN every ratio is 0.
	NoiseVar float32
}

// Detector decides which points of one constellation were sent.
//
// The detectors of this package serve one goroutine each and do not allocate.
// They panic if the slices of a batch do not fit together. A singular channel
// is no special case: points that it cannot tell apart are ties, and the bits
// in which they differ get a ratio of 0. A symbol whose channel is all zero, or
// with a NaN or an infinity in its samples or channel, is erased: it gets label
// 0 and ratios of 0. [SD] works in float32 and needs magnitudes from 1e-15 to
// 1e15.
type Detector interface {
	// Hard writes the label of symbol i to dst[i].
	Hard(dst []Label, b Batch)
	// Soft writes ln P(0)/P(1) of each bit plane of symbol i, clipped at
	// ±MaxLLR, to llr[plane*n+i], where n is the number of symbols.
	Soft(llr []float32, b Batch)
}

// NewDetector returns a detector for c. [SD], [ML] and [QRML] give a [PriorDetector].
// It panics on an algorithm that is not in [Detectors].
func NewDetector(a Algorithm, c *Constellation) Detector {
	if !Detectors.Has(a) {
		panic(fmt.Sprintf("polarsk: unknown %v", a))
	}
	return Detectors.Entry(a).Part(c)
}

// symbols returns the length of b, after checking its shape and that an output
// of the given length has room for perSymbol values a symbol.
func (b Batch) symbols(output, perSymbol int) int {
	if len(b.Y) < 1 || len(b.Y) > MaxRows || len(b.H) != len(b.Y) {
		panic(fmt.Sprintf("polarsk: batch has %d rows of Y and %d of H, want 1 to %d of both", len(b.Y), len(b.H), MaxRows))
	}
	n := len(b.Y[0])
	for r, y := range b.Y {
		if v, h := len(b.H[r][0]), len(b.H[r][1]); len(y) != n || (v != n && v != 1) || (h != n && h != 1) {
			panic(fmt.Sprintf("polarsk: row %d has %d samples and %d and %d channel entries in a batch of %d symbols", r, len(y), v, h, n))
		}
	}
	if output < n*perSymbol {
		panic(fmt.Sprintf("polarsk: output has room for %d values, want %d", output, n*perSymbol))
	}
	return n
}

// llrScale returns the finite factor that turns a difference of squared
// distances into a log-likelihood ratio.
func (b Batch) llrScale() float64 {
	if math.IsNaN(float64(b.NoiseVar)) {
		return 0
	}
	return 1 / max(float64(b.NoiseVar), 1e-37)
}

func clipLLR(x float64) float32 { return float32(max(-MaxLLR, min(MaxLLR, x))) }
