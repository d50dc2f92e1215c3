package frontend

import (
	"bytes"
	"errors"
	"log/slog"
	"math"
	"math/cmplx"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/polarsk/transceiver/rf"
)

func waveform(rolloff float64) rf.Config {
	return rf.Config{Channels: 2, FrequencyHz: 2.45e9, SymbolRateHz: 1e6, SignalWidthHz: (1 + rolloff) * 1e6}
}

func TestTuningKeepsTheSignalClearOfDCAndTheBandEdge(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		cfg := waveform(rapid.Float64Range(0.1, 1).Draw(t, "rolloff"))
		rate := rapid.Float64Range(2e6, 32e6).Draw(t, "rate")
		if rapid.Bool().Draw(t, "filter") {
			cfg.BandwidthHz = rapid.Float64Range(2e6, 10e6).Draw(t, "bandwidth")
		}
		got, err := Tune(cfg, rate, nil)
		if err != nil {
			t.Fatal(err)
		}
		low, high := got.OffsetHz-cfg.SignalWidthHz/2, got.OffsetHz+cfg.SignalWidthHz/2
		if got.FilterHz/2 < high {
			t.Fatalf("%+v cuts the signal", got)
		}
		if got.OffsetHz != 0 && (low < 0.099e6 || high > 0.4*rate || cfg.BandwidthHz > 0 && high > cfg.BandwidthHz/2) {
			t.Fatalf("the signal spans %g to %g Hz", low, high)
		}
	})
}

func TestTuningCases(t *testing.T) {
	off := waveform(0.35)
	off.NoOffsetTuning = true
	for name, c := range map[string]struct {
		cfg         rf.Config
		rate        float64
		frequencies Ranges
		want        float64
	}{
		"two samples a symbol":  {waveform(0.35), 2e6, nil, 0},
		"four samples a symbol": {waveform(0.35), 4e6, nil, 0.8e6},
		"switched off":          {off, 8e6, nil, 0},
		"bottom of the range":   {waveform(0.35), 4e6, Ranges{{2.45e9, 6e9}}, -0.8e6},
	} {
		if got, err := Tune(c.cfg, c.rate, c.frequencies); got.OffsetHz != c.want || err != nil {
			t.Errorf("%s: %+v, %v, want an offset of %g", name, got, err, c.want)
		}
	}
}

func TestReceiverCentresTheSignalAndDropsItsOwnSpur(t *testing.T) {
	tuning, _ := Tune(waveform(0.35), 4e6, nil)
	for _, chunk := range []int{1, 1000, 50000} {
		x := make([]complex64, 50000)
		for n := range x {
			x[n] = 0.3i + complex64(cmplx.Rect(0.5, 2*math.Pi*0.2*float64(n)))
		}
		x[5000] = complex64(cmplx.NaN())
		s := tuning.Shifter(2, 4e6, false)
		for at := 0; at < len(x); at += chunk {
			s.Shift(1, x[at:], x[at:at+chunk])
		}
		for n := 5001; n < len(x); n++ {
			if !(cmplx.Abs(complex128(x[n]-0.5)) < 1e-3) {
				t.Fatalf("in chunks of %d, sample %d is %v, want 0.5", chunk, n, x[n])
			}
		}
	}
}

func TestRanges(t *testing.T) {
	rs := Ranges{{5, 5}, {1, 2}, {10, 20}}
	for _, c := range [][3]float64{{0, 1, 1}, {1.5, 1.5, 1.5}, {2.5, 2, 5}, {6, 5, 10}, {30, 20, 20}} {
		if near, up := rs.Nearest(c[0]), rs.AtLeast(c[0]); near != c[1] || up != c[2] {
			t.Errorf("%g: nearest %g, at least %g, want %v", c[0], near, up, c[1:])
		}
	}
	if _, err := Gain(rf.Config{GainDB: new(math.NaN())}, true, Range{0, 10}); !errors.Is(err, rf.ErrConfig) {
		t.Errorf("a gain of NaN gave %v", err)
	}
}

func TestFaultLogIsBounded(t *testing.T) {
	var out bytes.Buffer
	f := FaultLog{Log: slog.New(slog.NewTextHandler(&out, nil))}
	for range 1024 {
		f.Warn("storm")
	}
	f.Warn("other")
	if s := out.String(); strings.Count(s, "storm") != 11 || !strings.Contains(s, "times=1024") || !strings.Contains(s, "other") {
		t.Errorf("logged:\n%s", s)
	}
}

// A writer that a full queue holds back, on a radio whose clock is off, for an hour.
func TestQueueFindsUnderflowsButNotDrift(t *testing.T) {
	const rate, block, capacity = 1e6, 50000, 150000
	for _, ppm := range []float64{-100, 0, 100} {
		q, now := NewQueue(capacity, rate), time.Unix(1, 0)
		for i := range int(3600 * rate / block) {
			if q.Add(block, now) {
				t.Fatalf("%g ppm: an underflow at block %d", ppm, i)
			}
			if i >= capacity/block-1 {
				now = now.Add(time.Duration(block / rate / (1 + ppm*1e-6) * 1e9))
			}
		}
		if !q.Add(block, now.Add(110*time.Millisecond)) {
			t.Errorf("%g ppm: a pause of 160 ms did not empty a queue of 150 ms", ppm)
		}
	}
}
