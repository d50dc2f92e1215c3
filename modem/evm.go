package modem

import (
	"math"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk"
)

// evmRun is how many neighbouring symbols are measured together.
const evmRun = 8

// errorVectorDB measures a sample of the symbols, spread over the frame, as estimate.Invert
// gives them.
func (d *decoder) errorVectorDB(batch polarsk.Batch, c *polarsk.Constellation) float64 {
	const runs = 16
	n, sum, count := len(batch.Y[0]), 0.0, 0
	// An odd stride does not keep to one place between the pilots.
	for from := 0; from < n; from += max(evmRun, n/runs|1) {
		var labels [evmRun]polarsk.Label
		length := min(evmRun, n-from)
		for plane := from; plane < len(d.llr); plane += n {
			for i, llr := range d.llr[plane:][:length] {
				labels[i] = labels[i]<<1 | polarsk.Label(math.Float32bits(llr)>>31)
			}
		}
		for i, label := range labels[:length] {
			got, want := estimate.Invert(batch, from+i), c.Point(label)
			sum += float64(simd.Power(got.V-want.V) + simd.Power(got.H-want.H))
		}
		count += length
	}
	return simd.Decibels(sum / float64(count))
}
