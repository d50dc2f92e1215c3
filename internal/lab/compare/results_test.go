package compare

import (
	"strings"
	"testing"

	"github.com/polarsk/transceiver/internal/store/run"
)

func TestOpenLimitsAreWorded(t *testing.T) {
	open := run.Unknown()
	sp := spec{Key: SNRKey, Values: []string{"9", "11"}, Target: Target{FER, 0.1}}
	for want, at := range map[string]interval{
		"10.12 (9.5 to 10.5)":                          {10.123, 9.5, 10.5},
		"10.12 (9.5 to beyond the sweep)":              {10.123, 9.5, open},
		"10.12 (below the sweep to 10.5)":              {10.123, open, 10.5},
		"10.12 (the interval is wider than the sweep)": {10.123, open, open},
	} {
		if text := sp.text([]curve{{AtTarget: at}}); !strings.Contains(text, ": "+want+"\n") {
			t.Errorf("no %q in\n%s", want, text)
		}
	}
}
