package daemon

import (
	"math"
	"testing"

	"github.com/polarsk/transceiver/internal/run"
)

// OverloadedRun stores a run that shed work, at an SNR where the passes that it
// gave up would have saved frames.
func OverloadedRun(t *testing.T, dir string) run.Summary {
	radio, _ := sendFile(t, 250<<10)
	for _, samples := range radio.samples { // some frames lie at the threshold, wherever that is
		for i := range samples {
			samples[i] *= complex(float32(1+0.08*math.Sin(float64(i)/2e4)), 0)
		}
	}
	return overload(t, radio, 0.19, Outputs{Run: dir, Samples: true})
}
