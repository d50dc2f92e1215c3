//go:build soapy && cgo && linux

package soapy

import (
	"errors"
	"math"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/internal/emulator"
	"github.com/polarsk/transceiver/rf/rftest"
)

// stalled is how far the host's clock has jumped. It stands still otherwise, so that a
// busy machine makes no underflow.
var stalled atomic.Int64

func TestMain(m *testing.M) {
	hostClock = func() time.Time { return time.Unix(1, stalled.Load()) }
	os.Exit(emulator.Main(m, emulator.Soapy))
}

var drivers = []string{"driver=uhd", "driver=lime", "driver=bladerf", "driver=bladerf version=0.4.2", "driver=xtrx",
	"driver=xtrx version=debian stream.syncRxTxStreamsAct=true", "driver=remote remote=uhd", "driver=remote remote=lime", "driver=remote remote=xtrx"}

func config() rf.Config {
	return rf.Config{Channels: 2, SampleRateHz: 4e6, FrequencyHz: 2.45e9, SymbolRateHz: 1e6, SignalWidthHz: 1.35e6}
}

func open(t *testing.T, air *emulator.Air, options string) *Device {
	t.Helper()
	d, err := Open(air.Soapy(options))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := d.Close(); err != nil {
			t.Error(err)
		}
	})
	return d
}

func TestConformance(t *testing.T) {
	for _, driver := range append(drivers, "driver=uhd short=333") {
		t.Run(driver, func(t *testing.T) {
			t.Parallel()
			rftest.Run(t, rftest.Backend{Config: config(), Samples: 150000, Open: func(t *testing.T) (tx, rx rf.Device) {
				d := open(t, emulator.NewAir(t), driver)
				return d, d
			}})
		})
	}
}

func TestOpenRefuses(t *testing.T) {
	for args, want := range map[string]string{
		"":                              "name no driver",
		"serial=1":                      "name no driver",
		"driver=":                       "name no driver",
		"x=\x00,driver=uhd":             "name no driver",
		"driver=plutosdr,uri=ip":        "use its iio: URI",
		"driver=remote,remote=plutosdr": "use its iio: URI",
		"driver=hackrf":                 "hackrf:SERIAL_V,SERIAL_H",
	} {
		if _, err := Open(args); !errors.Is(err, rf.ErrConfig) || !strings.Contains(err.Error(), want) {
			t.Errorf("Open(%q): %v, want %q", args, err, want)
		}
	}
	if _, err := Open("driver=lime,serial=absent"); err == nil || !strings.Contains(err.Error(), "no such device") {
		t.Errorf("a missing radio gave %v", err)
	}
}

func TestSettingsAreCheckedAndReadBack(t *testing.T) {
	t.Parallel()
	same := func(*rf.Config) {}
	for _, c := range []struct {
		options string
		change  func(*rf.Config)
		want    string
		setting bool
	}{
		{"driver=uhd", func(c *rf.Config) { c.FrequencyHz = 0 }, "needs a frequency", true},
		{"driver=uhd", func(c *rf.Config) { c.FrequencyHz = math.NaN() }, "needs a frequency", true},
		{"driver=uhd", func(c *rf.Config) { c.FrequencyHz = 2450 }, "70 MHz to 3800 MHz", true},
		{"driver=uhd", func(c *rf.Config) { c.GainDB = new(90.0) }, "gain_db is 90 dB", true},
		{"driver=uhd", func(c *rf.Config) { c.SampleRateHz = 40e6 }, "to 30.72 MHz", true},
		{"driver=uhd", func(c *rf.Config) { c.BandwidthHz = 1e6 }, "cannot pass", true},
		{"driver=uhd", func(c *rf.Config) { c.BandwidthHz = 1e8 }, "radio.bandwidth is 100 MHz", true},
		{"driver=uhd", func(c *rf.Config) { c.Antenna = "J1" }, "this radio has TX/RX", true},
		{"driver=uhd", func(c *rf.Config) { c.ClockSource = "gps" }, "internal, external", true},
		{"driver=uhd", func(c *rf.Config) { c.Channels = 4 }, "4 coherent ones", true},
		{"driver=uhd channels=1", same, "B210: bad radio setting: this uhd radio can", true},
		{"driver=rtlsdr", same, "RTL-SDR", true},
		{"driver=uhd clock=1.9e6", func(c *rf.Config) { c.SampleRateHz = 2e6 }, "set radio.sample_rate to 1900000", true},
		{"driver=lime deaf=frequency", same, "tuned to 1000 MHz", true},
		{"driver=lime deaf=rate", same, "sample rate of 0", false},
		{"driver=uhd deaf=clock", func(c *rf.Config) { c.ClockSource = "external" }, "reference cable", false},
		{"driver=uhd", func(c *rf.Config) { c.ClockSource = "external" }, "does not lock to the external reference", false},
		{"driver=lime throw=frequency", same, "the chip does not answer", false},
	} {
		air := emulator.NewAir(t)
		d, cfg := open(t, air, c.options), config()
		c.change(&cfg)
		_, rxErr := d.OpenSource(t.Context(), cfg)
		_, txErr := d.OpenSink(t.Context(), cfg)
		for _, err := range []error{rxErr, txErr} {
			if err == nil || !strings.Contains(err.Error(), c.want) || errors.Is(err, rf.ErrConfig) != c.setting {
				t.Errorf("%s: %v, want %q", c.options, err, c.want)
			}
		}
		if len(air.Journal("tx-settings")) > 0 {
			t.Errorf("%s: the transmitter was keyed", c.options)
		}
	}
	if _, err := open(t, emulator.NewAir(t), "driver=uhd deaf=gain").OpenSink(t.Context(), config()); err == nil || !strings.Contains(err.Error(), "reads 89.75 dB") {
		t.Errorf("a gain that stays high gave %v", err)
	}
	if _, err := open(t, emulator.NewAir(t), "driver=bladerf deaf=agc").OpenSource(t.Context(), config()); err == nil || !strings.Contains(err.Error(), "AGC") {
		t.Errorf("an AGC that stays on gave %v", err)
	}
}

func TestSettingsReachTheRadio(t *testing.T) {
	air, cfg := emulator.NewAir(t), config()
	cfg.GainDB, cfg.Antenna, cfg.ClockSource, cfg.BandwidthHz = new(41.0), "LNAW", "external", 5e6
	d := open(t, air, "driver=xtrx clock=30.72e6 stream.alignPhase=true")
	s := openSource(t, d, cfg)
	if got := s.Info().SampleRateHz; got != 3.84e6 {
		t.Errorf("the rate is %g, want the coerced 3.84e6", got)
	}
	for word, want := range map[string]string{
		"rx-settings": "gain=41 antenna=LNAW filter=5000000 clock=extrernal",
		"rx-start":    "rate=3840000 oscillator=2450000000", // no room beside the signal
		"stream-args": "alignPhase=true",
	} {
		if got := air.Journal(word); !slices.Equal(got, []string{want}) {
			t.Errorf("%s: %q, want %q", word, got, want)
		}
	}
	if _, err := d.OpenSource(t.Context(), cfg); err == nil || d.Close() == nil {
		t.Error("a radio with an open Source allowed a second one, or was closed")
	}
}

func TestListCountsChannels(t *testing.T) {
	radios, err := List()
	if err != nil {
		t.Fatal(err)
	}
	want := []Radio{
		{"driver=uhd,type=b200,serial=E1", "Emulated B210", 2, 2, nil},
		{"driver=lime,serial=E1", "Emulated LimeSDR-USB", 2, 2, nil},
		{"driver=bladerf,serial=E1", "Emulated bladeRF 2.0", 2, 2, nil},
		{"driver=xtrx,serial=E1", "Emulated XTRX", 2, 2, nil},
		{"driver=rtlsdr,serial=E1", "Emulated RTL-SDR", 1, 0, nil},
	}
	if !slices.Equal(radios, want) {
		t.Errorf("got %v\nwant %v", radios, want)
	}
}

func FuzzArguments(f *testing.F) {
	f.Add(" driver = uhd ,stream.a=b,,c")
	f.Fuzz(func(t *testing.T, text string) {
		a, err := parseArguments(text)
		if err != nil {
			return
		}
		if b, err := parseArguments(a.device.String()); err != nil || b.driver != a.driver || !slices.Equal(b.device, a.device) || b.stream != nil {
			t.Errorf("%q gives %+v, and then %+v, %v", text, a, b, err)
		}
	})
}
