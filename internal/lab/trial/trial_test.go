package trial

import (
	"log/slog"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/modem"
)

func link(t *testing.T, file string, sets ...string) Link {
	t.Helper()
	s, err := config.Load(file, sets)
	if err != nil {
		t.Fatal(err)
	}
	l, err := New(s, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func receive(t *testing.T, l Link, frames int, handle func(*Air, *modem.Frame)) (delivered int) {
	t.Helper()
	var air Air
	if err := air.Transmit(l, frames); err != nil {
		t.Fatal(err)
	}
	if err := air.Receive(l.Receiver, false, func(f *modem.Frame) {
		if f.OK {
			delivered++
		}
		handle(&air, f)
	}); err != nil {
		t.Fatal(err)
	}
	return delivered
}

func TestEveryPresetCarriesFrames(t *testing.T) {
	presets, err := filepath.Glob("../../../configs/sim-*.toml")
	if err != nil || len(presets) < 4 {
		t.Fatalf("found %v, %v", presets, err)
	}
	for _, file := range append(presets, "") {
		if n := receive(t, link(t, file), 12, func(*Air, *modem.Frame) {}); n != 12 {
			t.Errorf("%q delivers %d frames of 12", file, n)
		}
	}
}

// The receiver and hwsim share no code for these, so each checks the other.
func TestTheReceiverMeasuresWhatWasSet(t *testing.T) {
	for _, perSymbol := range []string{"2", "5"} {
		l := link(t, "", "sim.channel=awgn", "sim.snr_db=26", "transmitter.level_db=-8", "sim.clock_ppm=80", "pulse.samples_per_symbol="+perSymbol)
		var snr, cfo float64
		n := receive(t, l, 8, func(air *Air, f *modem.Frame) {
			snr, cfo = snr+f.SNRdB/8, cfo+f.CFOHz/8
			if want := air.TrueTime(int(f.Header.Number), 0); math.Abs(float64(f.Sample)-want) > 0.75 {
				t.Errorf("a frame was found at sample %d, and arrived at %.2f", f.Sample, want)
			}
		})
		if n != 8 || math.Abs(snr-18) > 0.5 || math.Abs(cfo-2450) > 20 {
			t.Errorf("%s samples a symbol: %d frames at %.2f dB and %.0f Hz, want 8 at 18 dB and 2450 Hz", perSymbol, n, snr, cfo)
		}
	}
}

func TestAHugeRunIsRefused(t *testing.T) {
	err := new(Air).Transmit(link(t, "", "pulse.samples_per_symbol=32"), 1000)
	if err == nil || !strings.Contains(err.Error(), "over the limit") {
		t.Errorf("got %v", err)
	}
}
