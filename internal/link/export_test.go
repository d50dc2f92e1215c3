package link

import (
	"testing"

	"github.com/polarsk/transceiver/internal/store/run"
)

// OverloadedRun stores a run that shed work, at an SNR where the passes that it
// gave up would have saved frames.
func OverloadedRun(t *testing.T, dir string) run.Summary {
	radio, _ := sendFile(t, 250<<10)
	// With this echo and noise one pass is never enough, and several always are.
	const echoSamples = 6
	for _, samples := range radio.samples {
		for i := len(samples) - 1; i >= echoSamples; i-- {
			samples[i] += samples[i-echoSamples]
		}
	}
	return overload(t, radio, 0.2, Outputs{Run: dir, Samples: true})
}
