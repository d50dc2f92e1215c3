package monitor

import (
	"math"

	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem/spectrum"
)

const (
	spectrumSamples = 1 << 14
	spectrumBins    = 1 << 8
	spectrumFloorDB = -200
)

// spectrumDB runs from minus to plus half the sample rate. A tone of magnitude 1 peaks at 0.
func spectrumDB(x []complex64) []run.Float {
	db := make([]run.Float, spectrumBins)
	for k, p := range spectrum.Welch(x, 0, spectrumBins) {
		db[(k+spectrumBins/2)%spectrumBins] = run.Float(math.Round(10*max(10*math.Log10(p), spectrumFloorDB)) / 10)
	}
	return db
}
