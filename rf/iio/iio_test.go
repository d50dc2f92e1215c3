//go:build iio && cgo && linux

package iio

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"math"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/internal/emulator"
	"github.com/polarsk/transceiver/rf/rftest"
)

const searchVariable = "IIO_TEST_SEARCH"

func TestMain(m *testing.M) {
	if address := os.Getenv(searchVariable); address != "" {
		_, _ = connect(address)
		return
	}
	os.Exit(emulator.Main(m, emulator.USB, emulator.NoSearch))
}

func config() rf.Config {
	return rf.Config{Channels: 2, SampleRateHz: 2.4e6, FrequencyHz: 2.45e9, SymbolRateHz: 6e5, SignalWidthHz: 8.1e5}
}

// opened fails the test on an error, and closes what was opened when it ends.
func opened[T io.Closer](c T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = c.Close() })
		return c
	}
}

func steady(x complex64, n int) [][]complex64 {
	return [][]complex64{slices.Repeat([]complex64{x}, n), slices.Repeat([]complex64{x}, n)}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want %q", err, text)
	}
}

func TestDriverLibiioPassesRftest(t *testing.T) {
	for name, attach := range map[string]func(*emulator.Air, string) string{"usb": (*emulator.Air).PlutoUSB, "ip": (*emulator.Air).PlutoIP} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			rftest.Run(t, rftest.Backend{Config: config(), Samples: 300000, Open: func(t *testing.T) (tx, rx rf.Device) {
				d := opened(Open(attach(emulator.NewAir(t), "")))(t)
				return d, d
			}})
		})
	}
}

// Any search ends the test binary. This shows that it would.
func TestAddressesThatWouldSearchAreRefused(t *testing.T) {
	cmd := exec.Command(os.Args[0])
	cmd.Env = append(os.Environ(), searchVariable+"=ip:")
	if out, _ := cmd.CombinedOutput(); !strings.Contains(string(out), "would search the network") {
		t.Errorf("libiio's search was not caught: %s", out)
	}
	for _, address := range []string{"", "ip:", "ip:pluto.local", "ip::30431", "ip:1.2.3", "ip:127.0.0.1:0", "ip:127.0.0.1\x00", "usb:1.2", "usb", "xml:x", "127.0.0.1"} {
		if _, err := Open(address); !errors.Is(err, rf.ErrConfig) || !strings.Contains(err.Error(), "iio:ip:") {
			t.Errorf("Open(%q): %v", address, err)
		}
	}
}

func TestList(t *testing.T) {
	air := emulator.NewAir(t)
	want := []Board{{air.PlutoUSB(""), "Emulated Pluto", 2, nil}, {air.PlutoUSB("channels=1"), "Emulated Pluto", 1, nil}}
	if boards, err := List(); err != nil || !slices.Contains(boards, want[0]) || !slices.Contains(boards, want[1]) {
		t.Errorf("got %v, %v, want %v", boards, err, want)
	}
	_, err := Open("usb:")
	wantError(t, err, "iio:"+want[1].Address)
	_, err = Open("usb:9.9.5")
	wantError(t, err, "plugged in")
}

func TestSettingsAreChecked(t *testing.T) {
	t.Parallel()
	air := emulator.NewAir(t)
	d := opened(Open(air.PlutoIP("")))(t)
	for want, change := range map[string]func(*rf.Config){
		"needs a frequency":   func(c *rf.Config) { c.FrequencyHz = 0 },
		"70 MHz to 6000 MHz":  func(c *rf.Config) { c.FrequencyHz = 7e9 },
		"0.520834 MHz to 30.": func(c *rf.Config) { c.SampleRateHz = 4e5 },
		"gain_db is 72 dB":    func(c *rf.Config) { c.GainDB = new(72.0) },
		"4 coherent ones":     func(c *rf.Config) { c.Channels = 4 },
		"this radio has A":    func(c *rf.Config) { c.Antenna = "TX/RX" },
		"when it boots":       func(c *rf.Config) { c.ClockSource = "external" },
		"bandwidth is 60 MHz": func(c *rf.Config) { c.BandwidthHz = 60e6 },
	} {
		cfg := config()
		change(&cfg)
		_, rxErr := d.OpenSource(t.Context(), cfg)
		_, txErr := d.OpenSink(t.Context(), cfg)
		for _, err := range []error{rxErr, txErr} {
			if wantError(t, err, want); !errors.Is(err, rf.ErrConfig) {
				t.Errorf("%v is not a bad setting", err)
			}
		}
	}
	if keyed := air.Journal("tx-settings"); keyed != nil {
		t.Errorf("the transmitter was keyed with %q", keyed)
	}
	opened(d.OpenSource(t.Context(), config()))(t)
	other := config()
	other.SampleRateHz = 3e6
	_, err := d.OpenSink(t.Context(), other)
	wantError(t, err, "share one sample rate")
}

func TestOneChannelBoard(t *testing.T) {
	t.Parallel()
	d, cfg := opened(Open(emulator.NewAir(t).PlutoIP("channels=1 noise=0.1")))(t), config()
	_, err := d.OpenSource(t.Context(), cfg)
	wantError(t, err, "fw_setenv mode 2r2t")
	cfg.Channels = 1
	buf, power := steady(0, 8000)[:1], 0.0
	n, _, err := opened(d.OpenSource(t.Context(), cfg))(t).Read(t.Context(), buf)
	for _, x := range buf[0][:n] {
		power += float64(real(x)*real(x)+imag(x)*imag(x)) / float64(n)
	}
	if err != nil || math.Abs(power/0.01-1) > 0.1 {
		t.Errorf("noise of power 0.01 reads as %g, %v", power, err)
	}
}

func TestSettingsReachTheBoard(t *testing.T) {
	t.Parallel()
	air, cfg := emulator.NewAir(t), config()
	var log strings.Builder
	cfg.SampleRateHz, cfg.SymbolRateHz, cfg.SignalWidthHz, cfg.Log = 1.8e6, 4.5e5, 6e5, slog.New(slog.NewTextHandler(&log, nil))
	d := opened(Open(air.PlutoUSB("dump=1")))(t)
	cfg.GainDB, cfg.NoOffsetTuning = new(-20.25), true
	sink := opened(d.OpenSink(t.Context(), cfg))(t)
	x := []complex64{1 - 1i, 5, 0.5i, complex(float32(math.NaN()), 0)}
	if err := errors.Join(sink.Write(t.Context(), [][]complex64{x, x}), sink.Flush(t.Context())); err != nil || log.Len() > 0 {
		t.Fatal(err, log.String())
	}
	if v, _ := air.Sent(); real(v[0]) < 0.99 || imag(v[0]) > -0.99 || real(v[1]) < 0.99 || math.Abs(float64(imag(v[2]))-0.5) > 1e-3 || v[3] != 0 {
		t.Errorf("sent %v", v[:3])
	}
	cfg.GainDB, cfg.Antenna, cfg.NoOffsetTuning = new(30.0), "B_BALANCED", false
	opened(d.OpenSource(t.Context(), cfg))(t)
	if in := d.Inspect(); !slices.Equal(in.ReceiveGainDB, []float64{30, 30}) || !slices.Equal(in.TransmitGainDB, []float64{-20.25, -20.25}) ||
		!slices.Contains(in.Versions, rf.Version{Part: "fw_version", Value: "v0.38"}) {
		t.Errorf("%+v", in)
	}
	if !strings.Contains(log.String(), "USB 2 cannot carry") {
		t.Errorf("28.8 MB/s drew no warning: %q", log.String())
	}
	if err := sink.Close(); err != nil {
		t.Error(err)
	}
	for word, want := range map[string]string{
		"rx-settings": "gain=30 antenna=B_BALANCED filter=1800000",
		"rx-start":    "rate=1799999 oscillator=2449639998",
		"tx-settings": "gain=-20.25 antenna=A filter=1800000",
		"tx-stop":     "cut=0 held=0 gain=-89.75",
	} {
		if got := air.Journal(word); !slices.Equal(got, []string{want}) {
			t.Errorf("%s: %q, want %q", word, got, want)
		}
	}
}

func readGaps(ctx context.Context, s rf.Source, samples int) (gaps int, err error) {
	for buf := steady(0, 7777); samples > 0; {
		n, gap, err := s.Read(ctx, buf)
		if err != nil {
			return gaps, err
		}
		if samples -= n; gap.Lost {
			gaps++
		}
	}
	return gaps, nil
}

func TestSourceReportsEachLossOnce(t *testing.T) {
	for options, c := range map[string]struct {
		gaps int
		err  string
	}{
		"":                                 {0, ""},
		"rx_fault=overflow":                {1, ""},
		"rx_fault=stall":                   {1, ""},
		"rx_fault=overflow no_registers=1": {0, ""},
		"rx_fault=unplug":                  {0, "check its cable"},
	} {
		t.Run(options, func(t *testing.T) {
			t.Parallel()
			s := opened(opened(Open(emulator.NewAir(t).PlutoUSB(options+" at=0")))(t).OpenSource(t.Context(), config()))(t)
			gaps, err := readGaps(t.Context(), s, 10<<15)
			if gaps != c.gaps || (err == nil) != (c.err == "") || err != nil && !strings.Contains(err.Error(), c.err) {
				t.Errorf("%d gaps, %v, want %+v", gaps, err, c)
			}
		})
	}
}

func TestCancelFreesAHungRead(t *testing.T) {
	t.Parallel()
	air := emulator.NewAir(t)
	s := opened(opened(Open(air.PlutoIP("rx_fault=hang at=0")))(t).OpenSource(t.Context(), config()))(t)
	if _, err := readGaps(t.Context(), s, 1<<15); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	if _, err := readGaps(ctx, s, 1); err != context.DeadlineExceeded {
		t.Errorf("the read ended with %v", err)
	}
	if gaps, err := readGaps(t.Context(), s, 1); gaps != 1 || err != nil {
		t.Errorf("reading on: %d gaps, %v", gaps, err)
	}
}

func TestSinkCountsUnderflowsButNotIdleTime(t *testing.T) {
	for options, want := range map[string]int64{"": 0, "tx_fault=underflow": 1, "tx_fault=stall": 1} {
		t.Run(options, func(t *testing.T) {
			t.Parallel()
			s, ctx := opened(opened(Open(emulator.NewAir(t).PlutoIP(options)))(t).OpenSink(t.Context(), config()))(t), t.Context()
			err := errors.Join(s.Write(ctx, steady(0.5, 200000)), s.Flush(ctx))
			time.Sleep(600 * time.Millisecond) // the board runs dry
			if err = errors.Join(err, s.Write(ctx, steady(0.5, 200000)), s.Flush(ctx)); err != nil || s.Underflows() != want {
				t.Errorf("%d underflows, %v", s.Underflows(), err)
			}
		})
	}
	s := opened(opened(Open(emulator.NewAir(t).PlutoIP("tx_fault=unplug")))(t).OpenSink(t.Context(), config()))(t)
	wantError(t, s.Write(t.Context(), steady(0.5, 200000)), "check its cable")
}

func TestSteadyStateAllocatesNothing(t *testing.T) {
	source := opened(opened(Open(emulator.NewAir(t).PlutoIP("")))(t).OpenSource(t.Context(), config()))(t)
	sink := opened(opened(Open(emulator.NewAir(t).PlutoIP("")))(t).OpenSink(t.Context(), config()))(t)
	buf := steady(0, 1<<15)
	allocs := testing.AllocsPerRun(2, func() {
		for range pollBlocks {
			if _, _, err := source.Read(t.Context(), buf); err != nil || sink.Write(t.Context(), buf) != nil {
				t.Fatal("the stream failed")
			}
		}
	})
	if allocs != 0 {
		t.Errorf("%g allocations", allocs)
	}
}
