//go:build soapy && cgo && linux

package soapy

import (
	"errors"
	"log/slog"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/internal/emulator"
)

func logged(cfg *rf.Config) *strings.Builder {
	var text strings.Builder
	cfg.Log = slog.New(slog.NewTextHandler(&text, nil))
	return &text
}

// The emulator notes a violation if a Lime's stream is set up while the other runs.
func TestLimeSetsUpAtRest(t *testing.T) {
	t.Parallel()
	air := emulator.NewAir(t)
	d := open(t, air, "driver=lime")
	source := openSource(t, d, config())
	if gaps, err := readGaps(t, source, 2000); len(gaps) != 0 || err != nil {
		t.Fatal(gaps, err)
	}
	s := openSink(t, d, config()).(*sink)
	for range 2 {
		if gaps, err := readGaps(t, source, 40000); !slices.Equal(gaps, []rf.Gap{{Lost: true}}) || err != nil {
			t.Errorf("the receiver was stopped, and reports %v, %v", gaps, err)
		}
		if err := s.reset(true); err != nil {
			t.Fatal(err)
		}
	}
}

func TestLimeQueueIsShortUnlessChosen(t *testing.T) {
	t.Parallel()
	for options, want := range map[string][]string{
		"":                         {"bufferLength=262144"},
		"stream.bufferLength=5000": {"bufferLength=5000"},
		"txBufferLength=5000":      nil,
	} {
		air := emulator.NewAir(t)
		openSink(t, open(t, air, "driver=lime "+options), config())
		if got := air.Journal("stream-args"); !slices.Equal(got, want) {
			t.Errorf("%q: stream arguments %q, want %q", options, got, want)
		}
	}
}

func TestDebianXTRXStartsItsTransmitterOnlyWithConsent(t *testing.T) {
	t.Parallel()
	const debian = "driver=xtrx version=debian "
	air := emulator.NewAir(t)
	d := open(t, air, debian)
	if _, err := d.OpenSource(t.Context(), config()); !errors.Is(err, rf.ErrConfig) || !strings.Contains(err.Error(), "80dd61d") || air.Journal("tx-joint") != nil {
		t.Errorf("without consent: %v, and the transmitter started with %q", err, air.Journal("tx-joint"))
	}
	cfg := config()
	cfg.Antenna = "TXH"
	sink := openSink(t, d, cfg)
	openSource(t, d, config())
	if err := sink.Write(t.Context(), steady(0.5, 10)); err != nil || !strings.Contains(air.Journal("tx-settings")[0], "antenna=TXH") {
		t.Errorf("beside a sink: %v, with %q", err, air.Journal("tx-settings"))
	}

	air = emulator.NewAir(t)
	openSource(t, open(t, air, debian+"stream.syncRxTxStreamsAct=true"), config())
	if on, off := air.Journal("tx-joint"), air.Journal("tx-stop"); !slices.Equal(on, []string{"gain=0"}) || len(off) != 1 {
		t.Errorf("with consent the transmitter started with %q, and stopped with %q", on, off)
	}
}

func TestXTRXReceiveGainGoesToItsStages(t *testing.T) {
	t.Parallel()
	for asked, want := range map[float64]float64{-12: -12, 5: 5, 30: 30, 49: 49, 61: 49} {
		cfg := config()
		cfg.GainDB = &asked
		log, d := logged(&cfg), open(t, emulator.NewAir(t), "driver=xtrx")
		openSource(t, d, cfg)
		if got := d.Inspect().ReceiveGainDB; !slices.Equal(got, []float64{want, want}) || strings.Contains(log.String(), "another gain") != (asked != want) {
			t.Errorf("%g dB gives %v, and the log %q", asked, got, log)
		}
	}
}

func TestBladeRFImagesAreJudgedAtOpen(t *testing.T) {
	t.Parallel()
	for options, want := range map[string]string{
		"fpga=0.14.0":                "FPGA 0.14.0 overflows",
		"fpga=0.12.0-git-abc":        "FPGA 0.12.0-git-abc overflows",
		"fpga=0.16.0 firmware=2.5.0": "misreads",
		"fpga=0.14.0 version=0.4.2":  "",
		"fpga=0.15.3":                "",
		"fpga=0.11.1":                "",
	} {
		cfg := config()
		log, d := logged(&cfg), open(t, emulator.NewAir(t), "driver=bladerf "+options)
		openSource(t, d, cfg)
		faults := strings.Join(d.Inspect().Faults, "")
		if !strings.Contains(faults, want) || !strings.Contains(log.String(), faults) || strings.Contains(faults, "0.15.3 with firmware 2.4.0") != (want != "") {
			t.Errorf("%s: %q, and the log %q", options, faults, log)
		}
	}
}

func TestUnreportedUnderflowsAreFoundByTheClock(t *testing.T) {
	for _, driver := range []string{"bladerf", "xtrx", "lime"} {
		s := openSink(t, open(t, emulator.NewAir(t), "driver="+driver), config())
		for i, pause := range []time.Duration{9 * time.Millisecond, 30 * time.Millisecond, 0} { // each write lasts 10.24 ms
			if err := s.Write(t.Context(), steady(0.5, 40960)); err != nil || s.Underflows() != int64(i/2) {
				t.Errorf("%s: %d underflows after write %d, %v", driver, s.Underflows(), i, err)
			}
			stalled.Add(int64(pause))
		}
	}
}

func TestB210(t *testing.T) {
	t.Parallel()
	cfg := config()
	cfg.SampleRateHz, cfg.ClockSource = 30.72e6, "external"
	d := open(t, emulator.NewAir(t), "driver=uhd reference=1 num_send_frames=64")
	openSink(t, d, cfg)
	cfg.Channels = 1 // three channels in all, which it cannot run
	if n, _, err := openSource(t, d, cfg).Read(t.Context(), steady(0, 10)[:1]); n != 10 || err != nil {
		t.Errorf("%d samples, %v", n, err)
	}
	if in, args := d.Inspect(), d.args.device; !*in.ReferenceLocked || args.get("num_send_frames") != "64" || args.get("num_recv_frames") != "256" {
		t.Errorf("%+v, opened with %v", in, args)
	}
}

func TestB210WithoutAHomeSaysSo(t *testing.T) {
	t.Setenv("HOME", "")
	_ = os.Unsetenv("HOME")
	if _, err := Open(emulator.NewAir(t).Soapy("driver=uhd")); err == nil || !strings.Contains(err.Error(), "UHD needs $HOME") {
		t.Errorf("got %v", err)
	}
}
