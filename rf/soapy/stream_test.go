//go:build soapy && cgo && linux

package soapy

import (
	"context"
	"errors"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/internal/emulator"
)

func openSource(t *testing.T, d *Device, cfg rf.Config) rf.Source {
	t.Helper()
	s, err := d.OpenSource(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func openSink(t *testing.T, d *Device, cfg rf.Config) rf.Sink {
	t.Helper()
	s, err := d.OpenSink(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func steady(x complex64, n int) [][]complex64 {
	return [][]complex64{slices.Repeat([]complex64{x}, n), slices.Repeat([]complex64{x}, n)}
}

// readGaps reads a number of samples, and returns the gaps among them.
func readGaps(t *testing.T, s rf.Source, samples int) (gaps []rf.Gap, err error) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for buf := steady(0, 777); samples > 0; {
		n, gap, err := s.Read(ctx, buf)
		if err != nil {
			return gaps, err
		}
		if samples -= n; gap.Lost {
			gaps = append(gaps, gap)
		}
	}
	return gaps, nil
}

func TestSourceReportsEachLossOnce(t *testing.T) {
	counted, unknown := []rf.Gap{{Lost: true, Samples: 5000}}, []rf.Gap{{Lost: true}}
	for options, c := range map[string]struct {
		gaps   []rf.Gap
		starts int
	}{
		"driver=uhd":                                   {nil, 1},
		"driver=uhd clock=100e6 ppm=3":                 {nil, 1},
		"driver=bladerf version=0.4.2":                 {nil, 1}, // its time stands still
		"driver=uhd rx_fault=overflow":                 {counted, 1},
		"driver=lime rx_fault=overflow":                {counted, 1},
		"driver=lime rx_fault=overflow lose=1":         {[]rf.Gap{{Lost: true, Samples: 1}}, 1},
		"driver=xtrx rx_fault=overflow":                {counted, 1},
		"driver=bladerf rx_fault=overflow":             {counted, 1},
		"driver=uhd rx_fault=abrupt":                   {counted, 1},
		"driver=bladerf version=0.4.2 rx_fault=abrupt": {unknown, 1},
		"driver=uhd rx_fault=stall":                    {unknown, 2},
		"driver=uhd rx_fault=late":                     {unknown, 2},
		"driver=lime rx_fault=corrupt":                 {unknown, 2},
		"driver=xtrx rx_fault=throw":                   {unknown, 2},
	} {
		t.Run(options, func(t *testing.T) {
			t.Parallel()
			air := emulator.NewAir(t)
			source := openSource(t, open(t, air, options+" at=20000"), config())
			sink := openSink(t, open(t, air, "driver=lime"), config())
			done := make(chan error)
			go func() {
				done <- errors.Join(sink.Write(t.Context(), steady(0.5, 60000)), sink.Flush(t.Context()), sink.Close())
			}()
			var gaps []rf.Gap
			for finished := false; !finished; {
				select {
				case err := <-done:
					if finished = true; err != nil {
						t.Error(err)
					}
				default:
				}
				more, err := readGaps(t, source, 60000)
				if gaps = append(gaps, more...); err != nil {
					t.Error(err)
					if !finished {
						<-done
					}
					return
				}
			}
			if starts := len(air.Journal("rx-start")); !slices.Equal(gaps, c.gaps) || starts != c.starts {
				t.Errorf("gaps %v and %d starts, want %v and %d", gaps, starts, c.gaps, c.starts)
			}
		})
	}
}

func TestSourceGivesUpWithTheCause(t *testing.T) {
	for options, want := range map[string]string{
		"driver=bladerf rx_fault=dead":     "delivers no samples",
		"driver=bladerf rx_fault=storm":    "FPGA 0.15.3 with firmware 2.4.0",
		"driver=lime rx_fault=unplug at=0": "the USB device is gone",
	} {
		t.Run(options, func(t *testing.T) {
			t.Parallel()
			s := openSource(t, open(t, emulator.NewAir(t), options), config())
			for range 2 {
				if _, err := readGaps(t, s, 1e6); err == nil || !strings.Contains(err.Error(), want) {
					t.Errorf("got %v, want %q", err, want)
				}
			}
		})
	}
}

func TestSinkRecovers(t *testing.T) {
	for options, c := range map[string]struct {
		underflows int64
		bursts     int
	}{
		"driver=uhd":                        {0, 1},
		"driver=uhd tx_fault=underflow":     {1, 2},
		"driver=uhd tx_fault=late":          {0, 2},
		"driver=lime tx_fault=underflow":    {1, 1},
		"driver=lime tx_fault=time_error":   {0, 1},
		"driver=bladerf tx_fault=underflow": {0, 1}, // it is never reported
		"driver=xtrx tx_fault=stall":        {0, 2},
	} {
		t.Run(options, func(t *testing.T) {
			t.Parallel()
			air, cfg := emulator.NewAir(t), config()
			cfg.NoOffsetTuning = true
			s := openSink(t, open(t, air, options+" dump=1"), cfg)
			ctx := t.Context()
			if err := errors.Join(s.Write(ctx, steady(0.5, 100000)), s.Write(ctx, steady(0.25, 1234)), s.Flush(ctx), s.Close()); err != nil {
				t.Fatal(err)
			}
			if bursts := len(air.Journal("tx-burst")); s.Underflows() != c.underflows || bursts != c.bursts {
				t.Errorf("%d underflows and %d bursts, want %+v", s.Underflows(), bursts, c)
			}
			v, h := air.Sent()
			marked := func(x complex64) bool { return math.Abs(cmplx.Abs(complex128(x))-0.25) < 0.01 }
			at := slices.IndexFunc(v, marked)
			if at < 0 || at != slices.IndexFunc(h, marked) || !marked(v[at+1233]) {
				t.Errorf("the last samples left at %d on V and %d on H", at, slices.IndexFunc(h, marked))
			}
		})
	}
}

func TestSinkGivesUpWithTheCause(t *testing.T) {
	for options, want := range map[string]string{
		"driver=lime tx_fault=unplug":     "the USB device is gone",
		"driver=uhd tx_fault=always_late": "late",
	} {
		s := openSink(t, open(t, emulator.NewAir(t), options), config())
		if err := s.Write(t.Context(), steady(0.5, 200000)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", options, err, want)
		}
	}
}

func TestFullScaleDoesNotWrap(t *testing.T) {
	air, cfg := emulator.NewAir(t), config()
	cfg.NoOffsetTuning = true
	s := openSink(t, open(t, air, "driver=bladerf dump=1"), cfg)
	x := []complex64{1 - 1i, 5, complex(float32(math.NaN()), float32(math.Inf(-1)))}
	if err := errors.Join(s.Write(t.Context(), [][]complex64{x, x}), s.Flush(t.Context())); err != nil {
		t.Fatal(err)
	}
	want := []complex64{complex(ceiling, -ceiling), ceiling, complex(0, -ceiling)}
	if v, _ := air.Sent(); !slices.Equal(v[:3], want) {
		t.Errorf("sent %v, want %v", v[:3], want)
	}
}

func TestCloseLeavesTheRadioSilent(t *testing.T) {
	air, cfg := emulator.NewAir(t), config()
	cfg.GainDB = new(40.0)
	s := openSink(t, open(t, air, "driver=lime"), cfg)
	if err := errors.Join(s.Write(t.Context(), steady(0.5, 5000)), s.Close()); err != nil {
		t.Fatal(err)
	}
	if got := air.Journal("tx-stop"); !slices.Equal(got, []string{"cut=0 held=0 gain=-12"}) {
		t.Errorf("the stream stopped with %q", got)
	}
}

func TestOffsetTuningMovesTheOscillatorNotTheSignal(t *testing.T) {
	air, centred := emulator.NewAir(t), config()
	centred.NoOffsetTuning = true
	source := openSource(t, open(t, air, "driver=uhd notch=20e3"), config())
	sink := openSink(t, open(t, air, "driver=uhd"), centred)
	done := make(chan error, 1)
	go func() {
		done <- errors.Join(sink.Write(t.Context(), steady(0.5, 8000)), sink.Flush(t.Context()), sink.Close())
	}()
	var sum complex128
	for buf, heard := steady(0, 1), 0; heard < 8000; {
		if _, _, err := source.Read(t.Context(), buf); err != nil {
			t.Fatal(err)
		}
		if x := complex128(buf[0][0]); heard > 0 || cmplx.Abs(x) > 0.1 {
			sum += x
			heard++
		}
	}
	_ = source.Close()
	if err := <-done; err != nil {
		t.Error(err)
	}
	if level := cmplx.Abs(sum) / 8000; math.Abs(level-0.25) > 0.005 {
		t.Errorf("a bare carrier arrives at 0 Hz with level %.3f, want 0.25", level)
	}
	if got := air.Journal("rx-start"); got[0] != "rate=4000000 oscillator=2449200000" {
		t.Errorf("the receiver started with %q", got)
	}
}

func TestSteadyStateAllocatesNothing(t *testing.T) {
	source := openSource(t, open(t, emulator.NewAir(t), "driver=lime"), config())
	sink := openSink(t, open(t, emulator.NewAir(t), "driver=uhd"), config())
	buf := steady(0, 1020)
	allocs := testing.AllocsPerRun(100, func() {
		_, _, err := source.Read(t.Context(), buf)
		if err != nil || sink.Write(t.Context(), buf) != nil {
			t.Fatal("the stream failed")
		}
	})
	if allocs != 0 {
		t.Errorf("%g allocations a block", allocs)
	}
}
