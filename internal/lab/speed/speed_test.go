package speed

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/polarsk/transceiver/internal/store/config"
)

func measure(ctx context.Context, t *testing.T, each time.Duration, sets ...string) (Report, error) {
	t.Helper()
	s, err := config.Load("", sets)
	if err != nil {
		t.Fatal(err)
	}
	return Measure(ctx, s, each, slog.New(slog.DiscardHandler))
}

func TestMeasureTimesAWorkingLink(t *testing.T) {
	r, err := measure(t.Context(), t, time.Millisecond, "receiver.workers=2")
	if err != nil {
		t.Fatal(err)
	}
	if r.DeliveredShare != 1 {
		t.Errorf("%g of the frames arrived", r.DeliveredShare)
	}
	s := r.Stages
	for i, figure := range []float64{r.TransmitHz, r.SimulateHz, r.ReceiveHz, r.ReceiveOneHz, r.SearchHz, s.SearchNs, s.EstimateNs, s.DetectNs, s.DecodeNs} {
		if !(figure > 0) || math.IsInf(figure, 0) {
			t.Errorf("figure %d is %g", i, figure)
		}
	}
	if total := s.SearchNs + s.EstimateNs + s.DetectNs + s.DecodeNs + s.OtherNs; math.Abs(total*r.ReceiveOneHz/1e9-1) > 0.01 {
		t.Errorf("the stages take %g ns a sample, at %g samples a second", total, r.ReceiveOneHz)
	}
	// 5 bits a symbol at rate 3/4 and 2 samples a symbol, less up to 20% overhead.
	if bits := r.PayloadBitsPerS / r.ReceiveHz; bits > 1.875 || bits < 1.5 {
		t.Errorf("%g payload bits a sample", bits)
	}
}

func TestMeasureRefusesWhatItCannotRun(t *testing.T) {
	var bad *config.Error
	for _, each := range []time.Duration{0, time.Hour} {
		if _, err := measure(t.Context(), t, each); !errors.As(err, &bad) {
			t.Errorf("a duration of %v: %v", each, err)
		}
	}
	if _, err := measure(t.Context(), t, time.Second, "pulse.symbol_rate=2000", "frame.payload_bytes=8192"); !errors.As(err, &bad) {
		t.Errorf("a huge frame: %v", err)
	}
}

func TestMeasureStopsWhenCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := measure(ctx, t, maxDuration); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestReportWarnsOfASlowMachineAndAFailingLink(t *testing.T) {
	golden, err := os.ReadFile("testdata/report-v1.json")
	if err != nil {
		t.Fatal(err)
	}
	var r Report
	if err := json.Unmarshal(golden, &r); err != nil {
		t.Fatal(err)
	}
	if again, err := json.Marshal(r); err != nil || string(again) != strings.TrimSpace(string(golden)) {
		t.Errorf("the format changed: %s, %v", again, err)
	}
	warnings := func() (slow, failing bool) {
		var text strings.Builder
		if err := r.Print(&text); err != nil {
			t.Fatal(err)
		}
		return strings.Contains(text.String(), "cannot keep up"), strings.Contains(text.String(), "of the frames arrived")
	}
	if slow, failing := warnings(); slow || failing {
		t.Errorf("a good report warns: slow %v, failing %v", slow, failing)
	}
	r.SearchHz, r.DeliveredShare = r.SampleRateHz/2, 0.5
	if slow, failing := warnings(); !slow || !failing {
		t.Errorf("a bad report warns: slow %v, failing %v", slow, failing)
	}
}
