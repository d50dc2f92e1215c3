//go:build hackrf && cgo && linux

package hackrf

import (
	"context"
	"errors"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/internal/emulator"
	"github.com/polarsk/transceiver/rf/rftest"
)

func TestMain(m *testing.M) { os.Exit(emulator.Main(m, emulator.USB)) }

func config() rf.Config {
	return rf.Config{Channels: 2, SampleRateHz: 2e6, FrequencyHz: 2.45e9, SymbolRateHz: 1e6, SignalWidthHz: 1.35e6}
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

func TestDriverLibhackrfPassesRftest(t *testing.T) {
	t.Parallel()
	rftest.Run(t, rftest.Backend{Config: config(), Samples: 300000, Open: func(t *testing.T) (tx, rx rf.Device) {
		air := emulator.NewAir(t)
		return opened(Open(air.HackRF("")))(t), opened(Open(air.HackRF("")))(t)
	}})
}

func TestOpenRefuses(t *testing.T) {
	air := emulator.NewAir(t)
	air.HackRF("")
	pair := air.HackRF("")
	v, _, _ := strings.Cut(pair, ",")
	for serials, want := range map[string]string{
		"":                "does not name two",
		v:                 "does not name two",
		v + ",":           "does not name two",
		pair + ",amp=yes": "does not name two",
		v + ",b":          "give more digits",
		v + ",fff":        "attached are",
		v + "," + v[1:]:   "twice",
	} {
		_, err := Open(serials)
		wantError(t, err, want)
	}
	d := opened(Open(strings.ToUpper(pair)))(t)
	_, err := Open(pair)
	wantError(t, err, "another program")
	opened(d.OpenSource(t.Context(), config()))(t)
	_, err = d.OpenSink(t.Context(), config())
	wantError(t, err, "half duplex")
}

func TestSettingsOutOfRangeAreRefused(t *testing.T) {
	for want, change := range map[string]func(*rf.Config){
		"needs a frequency":  func(c *rf.Config) { c.FrequencyHz = 0 },
		"1 MHz to 6000 MHz":  func(c *rf.Config) { c.FrequencyHz = 7e9 },
		"reaches 20 MHz":     func(c *rf.Config) { c.SampleRateHz = 21e6 },
		"0 to 47 dB":         func(c *rf.Config) { c.GainDB = new(48.0) },
		"has 2 channels":     func(c *rf.Config) { c.Channels = 4 },
		"one antenna port":   func(c *rf.Config) { c.Antenna = "TX" },
		"internal, external": func(c *rf.Config) { c.ClockSource = "gps" },
		"widest filter":      func(c *rf.Config) { c.BandwidthHz = 30e6 },
	} {
		cfg := config()
		change(&cfg)
		_, err := plan(cfg, true)
		if wantError(t, err, want); !errors.Is(err, rf.ErrConfig) {
			t.Errorf("%v is not a bad setting", err)
		}
	}
}

func TestReceiveGainIsSplitWithinOneStep(t *testing.T) {
	for dB := range 103 {
		cfg := config()
		cfg.GainDB = new(float64(dB))
		s, err := plan(cfg, false)
		lna, vga := s.lnaGainDB, s.vgaGainDB
		if err != nil || lna%8 != 0 || lna > 40 || vga%2 != 0 || vga < 0 || vga > 62 || lna+vga != dB&^1 {
			t.Errorf("%d dB: LNA %d, VGA %d, %v", dB, lna, vga, err)
		}
	}
}

func TestQuantize(t *testing.T) {
	for x, want := range map[float32]int8{1: 127, 9: 127, -1: -127, 0.003: 0, -0.003: 0, 0.005: 1, -0.005: -1, float32(math.NaN()): 0} {
		if got := quantize(x); got != want {
			t.Errorf("quantize(%g) = %d, want %d", x, got, want)
		}
	}
}

func TestWiringFaultsAreNamed(t *testing.T) {
	for options, want := range map[string]string{
		"no_clock=1":         "no clock at CLKIN: cable it to CLKOUT",
		"no_trigger=1":       "the trigger never came: wire P28 pin 15",
		"firmware=2018.01.1": "2022.09.1 or later",
	} {
		t.Run(options, func(t *testing.T) {
			t.Parallel()
			d := opened(Open(emulator.NewAir(t).HackRF(options)))(t)
			_, err := d.OpenSink(t.Context(), config())
			wantError(t, err, want)
			_, err = d.OpenSource(t.Context(), config())
			wantError(t, err, want)
		})
	}
	t.Run("external clock", func(t *testing.T) {
		t.Parallel()
		air, cfg := emulator.NewAir(t), config()
		cfg.ClockSource = "external"
		_, err := opened(Open(air.HackRF("")))(t).OpenSink(t.Context(), cfg)
		wantError(t, err, "10 MHz reference")
		opened(opened(Open(air.HackRF("reference=1 misses=2")))(t).OpenSink(t.Context(), cfg))(t)
	})
}

// readUntilGap returns the first gap.
func readUntilGap(t *testing.T, s rf.Source) (rf.Gap, error) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for buf := steady(0, 50000); ; {
		if _, gap, err := s.Read(ctx, buf); gap.Lost || err != nil {
			return gap, err
		}
	}
}

func TestShortfallRestartsBothWithAllSettings(t *testing.T) {
	t.Parallel()
	air, cfg := emulator.NewAir(t), config()
	cfg.GainDB = new(30.0)
	source := opened(opened(Open(air.HackRF("fault=shortfall at=0")+",amp=on"))(t).OpenSource(t.Context(), cfg))(t)
	if gap, err := readUntilGap(t, source); gap != (rf.Gap{Lost: true}) || err != nil {
		t.Errorf("gap %+v, %v", gap, err)
	}
	if got, want := air.Journal("rx-settings"), "lna=16 vga=14 amp=1 filter=5000000"; !slices.Equal(got, []string{want, want}) {
		t.Errorf("started with %q", got)
	}
	if got := air.Journal("rx-start")[1]; got != "rate=8000000 oscillator=2448825000" || source.Info().SampleRateHz != 8e6 {
		t.Errorf("started with %q and reports %+v", got, source.Info())
	}

	air = emulator.NewAir(t)
	sink := opened(opened(Open(air.HackRF("fault=shortfall at=1")))(t).OpenSink(t.Context(), config()))(t)
	if err := errors.Join(sink.Write(t.Context(), steady(0.5, 1000)), sink.Flush(t.Context())); err != nil {
		t.Fatal(err)
	}
	if got, want := air.Journal("tx-settings"), "gain=0 amp=0 filter=5000000"; sink.Underflows() != 1 || !slices.Equal(got, []string{want, want}) {
		t.Errorf("%d underflows, started with %q", sink.Underflows(), got)
	}
}

func TestOverrunBeforeTheFirstTransferStartsAgain(t *testing.T) {
	t.Parallel()
	air := emulator.NewAir(t)
	source := opened(opened(Open(air.HackRF("overruns=5")))(t).OpenSource(t.Context(), config()))(t)
	if n, _, err := source.Read(t.Context(), steady(0, 100)); n == 0 || len(air.Journal("rx-start")) != 6 {
		t.Errorf("%d samples after %d starts, %v", n, len(air.Journal("rx-start")), err)
	}
	_, err := opened(Open(emulator.NewAir(t).HackRF("overruns=99")))(t).OpenSource(t.Context(), config())
	wantError(t, err, "a shortfall) at each of 20 starts")
}

func TestInspect(t *testing.T) {
	t.Parallel()
	for firmware, faults := range map[string]int{"2022.09.1": 0, "2026.01.1": 2, "2018.01.1": 2} {
		in := opened(Open(emulator.NewAir(t).HackRF("firmware=" + firmware)))(t).Inspect()
		if len(in.Versions) != 3 || in.Versions[2].Value != firmware || len(in.Faults) != faults {
			t.Errorf("%s: %+v", firmware, in)
		}
	}
}

func TestLastingFaultsEndTheStream(t *testing.T) {
	for options, want := range map[string]string{"fault=unplug at=0": "b was unplugged", "fault=shortfalls": "USB bus of its own"} {
		t.Run(options, func(t *testing.T) {
			t.Parallel()
			air := emulator.NewAir(t)
			source := opened(opened(Open(air.HackRF(options)))(t).OpenSource(t.Context(), config()))(t)
			var err error
			for err == nil {
				_, err = readUntilGap(t, source)
			}
			wantError(t, err, want)
		})
	}
	t.Run("transmitting", func(t *testing.T) {
		t.Parallel()
		air := emulator.NewAir(t)
		sink := opened(opened(Open(air.HackRF("fault=unplug at=1")))(t).OpenSink(t.Context(), config()))(t)
		wantError(t, errors.Join(sink.Write(t.Context(), steady(0.5, 1000)), sink.Flush(t.Context())), "was unplugged")
		if stops := air.Journal("tx-stop"); len(stops) != 1 {
			t.Errorf("the board that is left was stopped %d times", len(stops))
		}
	})
}

func TestSlowReaderLosesACountedGap(t *testing.T) {
	t.Parallel()
	p, err := opened(Open(emulator.NewAir(t).HackRF("")))(t).openPair(t.Context(), config(), false, 2)
	s := opened(&source{pair: p}, err)(t)
	for p.ring.look().slowest < 3*blockBytes {
		time.Sleep(tick)
	}
	if gap, err := readUntilGap(t, s); gap.Samples < 2*blockSamples || gap.Samples%blockSamples != 0 || err != nil {
		t.Errorf("gap %+v, %v", gap, err)
	}
}

func TestSlowWriterKeepsTheBoardsInStep(t *testing.T) {
	t.Parallel()
	air, cfg := emulator.NewAir(t), config()
	cfg.NoOffsetTuning = true
	s := opened(opened(Open(air.HackRF("dump=1")))(t).OpenSink(t.Context(), cfg))(t).(*sink)
	err := s.Write(t.Context(), steady(0.5, blockSamples))
	for s.ring.look().slowest <= s.end {
		time.Sleep(tick)
	}
	if err = errors.Join(err, s.Write(t.Context(), steady(0.5, 100)), s.Flush(t.Context()), s.Close()); err != nil {
		t.Fatal(err)
	}
	v, h := air.Sent()
	sent := 0
	for i := range v {
		if (v[i] == 0) != (h[i] == 0) {
			t.Fatalf("sample %d is %v on V and %v on H", i, v[i], h[i])
		} else if v[i] != 0 {
			sent++
		}
	}
	if sent != blockSamples+100 || s.Underflows() != 1 {
		t.Errorf("%d samples left, with %d underflows", sent, s.Underflows())
	}
}

func TestList(t *testing.T) {
	air := emulator.NewAir(t)
	good, old := air.HackRF("reference=1")[:16], air.HackRF("firmware=2018.01.1")[:16]
	boards, err := List()
	if err != nil || !slices.Contains(boards, Board{Serial: good, Firmware: "2022.09.1", ClockIn: true}) {
		t.Fatalf("%v, %v", boards, err)
	}
	wantError(t, boards[slices.IndexFunc(boards, func(b Board) bool { return b.Serial == old })].Err, "too old")
}

func TestSteadyStateAllocatesNothing(t *testing.T) {
	source := opened(opened(Open(emulator.NewAir(t).HackRF("")))(t).OpenSource(t.Context(), config()))(t)
	sink := opened(opened(Open(emulator.NewAir(t).HackRF("")))(t).OpenSink(t.Context(), config()))(t)
	buf := steady(0, blockSamples/4)
	allocs := testing.AllocsPerRun(20, func() {
		_, _, err := source.Read(t.Context(), buf)
		if err != nil || sink.Write(t.Context(), buf) != nil {
			t.Fatal("the stream failed")
		}
	})
	if allocs != 0 {
		t.Errorf("%g allocations a block", allocs)
	}
}
