package hwsim

import (
	"errors"
	"math"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/rf"
)

func tapsConfig(timesS []float64, gains ...complex128) Config {
	c := clean()
	c.Channel, c.Taps = Measured, &Taps{DelaysS: []float64{-3e-6}, TimesS: timesS, Gains: make([][]Matrix, 1)}
	for _, g := range gains {
		c.Taps.Gains[0] = append(c.Taps.Gains[0], Matrix{{g, 0}, {0, g}})
	}
	return c
}

func TestTapsPlayAtTheirTimesRoundAndRound(t *testing.T) {
	cfg := tapsConfig([]float64{5, 5.001, 5.004}, 1, -2, 3i)
	y := run(t, cfg, tones(14_000, 0, 1, 0))[0]
	// A round is the span and one mean interval: 6 ms. Knots round the corners a little.
	for n, want := range map[int]complex128{1000: -2, 4000: 3i, 6000: 1, 7000: -2, 10_000: 3i, 12_000: 1} {
		nearComplex(t, "a snapshot", complex128(y[n]), want, 0.05)
	}
	near(t, "the power between opposite phases", power(complex128(y[500])), 2.5, 0.01)

	cfg.Glide, cfg.DwellSamples = false, 500
	y = run(t, cfg, tones(3000, 0, 1, 0))[0]
	for dwell, want := range []complex128{1, -2, 3i, 1, -2} {
		nearComplex(t, "a held snapshot", complex128(y[dwell*500+250]), want, 1e-6)
	}
}

func TestTapsKeepADopplerShift(t *testing.T) {
	y := run(t, tapsConfig([]float64{0, 1e-3, 2e-3, 3e-3}, 1, 1i, -1, -1i), tones(9000, 0, 1, 0))[0]
	nearComplex(t, "the tone at 250 Hz", line(y[:8000], 250/testRateHz, 0), 1, 1e-3)
}

func TestOneSnapshotHoldsStillAndMayBeEarly(t *testing.T) {
	x := tones(3000, 0.1, 1, 0)
	y := run(t, tapsConfig(nil, 2), x)[0]
	for _, n := range []int{0, 1023, 2996} {
		nearComplex(t, "a sample", complex128(y[n]), 2*complex128(x[0][n+3]), 1e-6)
	}
}

func TestBadWidebandSettingsAreRefused(t *testing.T) {
	for want, change := range map[string]func(*Config){
		"sim.delay_spread_s is 300 seconds": func(c *Config) { *c = tableConfig(CDLA); c.DelaySpreadS = 300 },
		"write the unit, as in 300ns":       func(c *Config) { *c = tableConfig(TDLA); c.DelaySpreadS = 3e-16 },
		"cdl-b channel has its own":         func(c *Config) { *c = tableConfig(CDLB); withEchoes(c, 1) },
		"measured channel has its own":      func(c *Config) { withEchoes(c, 1) },
		"an echo 1000000 samples away":      func(c *Config) { c.Taps.DelaysS[0] = -1 },
		"a delay for each path":             func(c *Config) { c.Taps = &Taps{} },
		"1 times for 2 snapshots":           func(c *Config) { c.Taps.TimesS = []float64{0} },
		"times must be finite and rise":     func(c *Config) { c.Taps.TimesS = []float64{1, 1} },
		"tap 1 needs a delay":               func(c *Config) { c.Taps.DelaysS[0] = math.NaN() },
		"all need the same number":          func(c *Config) { c.Taps.Gains[0][1] = nil },
		"tap 1 has the entry":               func(c *Config) { c.Taps.Gains[0][1][0][0] = 1e9 },
	} {
		cfg := tapsConfig(nil, 1, 2)
		change(&cfg)
		if _, err := NewSimulator(cfg, testStream); !errors.Is(err, rf.ErrConfig) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	for want, cfg := range map[string]Config{"tdl-c channel has echoes": tableConfig(TDLC), "taps cannot be drawn": tapsConfig(nil, 1)} {
		if _, err := NewDrawer(cfg, 2); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestWarnings(t *testing.T) {
	for _, c := range []struct {
		want   string
		change func(*Config)
	}{
		{"", func(*Config) {}},
		{"", func(c *Config) { c.Channel, c.DopplerHz, c.XdB, c.DelaySpreadS = TDLA, 1, -9, 1e-6 }},
		{"", func(c *Config) { c.Channel, c.DwellSamples = Rayleigh, 100 }},
		{"holds one draw", func(c *Config) { c.Channel = Rayleigh }},
		{"holds one draw", func(c *Config) { c.Channel = CDLC }},
		{"sim.x_db has no effect", func(c *Config) { c.Channel, c.DopplerHz, c.XdB = CDLA, 1, -9 }},
		{"sim.delay_spread_s has no effect", func(c *Config) { c.DelaySpreadS = 1e-6 }},
	} {
		cfg := DefaultConfig()
		c.change(&cfg)
		if got := cfg.Warnings(); len(got) != min(len(c.want), 1) || c.want != "" && !strings.Contains(got[0], c.want) {
			t.Errorf("%v: got %q, want %q", cfg.Channel, got, c.want)
		}
	}
}
