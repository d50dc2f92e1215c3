//go:build soapy && hackrf && iio && cgo && linux

package linktest

import (
	"math"
	"math/cmplx"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/polarsk/transceiver/rf/internal/emulator"
)

// silent checks that a transmitter sent all that it had, ended on silence and
// was released.
func silent(t *testing.T, air *emulator.Air, suffix string) {
	t.Helper()
	stops := air.Journal("tx-stop")
	if len(stops) == 0 || len(air.Journal("released")) == 0 {
		t.Error("the transmitter was not stopped and released")
	}
	for _, stop := range stops {
		if stop != "cut=0" && !strings.HasPrefix(stop, "cut=0 held=0 ") || !strings.HasSuffix(stop, suffix) {
			t.Errorf("the transmitter stopped with %q", stop)
		}
	}
}

func TestTxdRefusesBeforeKeying(t *testing.T) {
	t.Parallel()
	for _, options := range []string{uhd, ""} {
		for flags, want := range map[string]string{
			"--tone v --frequency 0":       "frequency",
			"--tone v --frequency 7GHz":    "radio.frequency is 7000 MHz",
			"--tone v --gain 95":           "radio.tx_gain_db is 95 dB",
			"--tone v --sample-rate 40e6":  "radio.sample_rate is 40 MHz",
			"--input /nonexistent/payload": "/nonexistent/payload",
		} {
			air := emulator.NewAir(t)
			txd := start(t, nil, "txd", append(radio(air, options), strings.Fields(flags)...)...)
			if <-txd.done; txd.ProcessState.Success() || !strings.Contains(txd.output(), want) || len(air.Journal("tx-settings")) > 0 {
				t.Errorf("%s%s: %v, keyed with %q", options, flags, txd.ProcessState, air.Journal("tx-settings"))
			}
		}
	}
	air := emulator.NewAir(t)
	start(t, nil, "txd", append(radio(air, uhd+"channels=1"), "--tone", "v")...).ends(2, "B210", "1 channel")
	start(t, nil, "txd", "--radio", "soapy:driver=plutosdr", "--frequency", "2.45GHz", "--tone", "v").ends(2, "plutosdr radio has one channel")
}

func TestTxdStartsLowAndStopsOnEveryWayOut(t *testing.T) {
	all := map[string]func(*testing.T){
		"a failing radio": func(t *testing.T) {
			air := emulator.NewAir(t)
			start(t, nil, "txd", append(radio(air, "fault=unplug"), "--test-frames", "0")...).ends(1, "unplugged")
			if stops := air.Journal("tx-stop"); len(stops) != 1 {
				t.Errorf("the board that is left was stopped %d times", len(stops))
			}
		},
	}
	for name, c := range map[string]struct {
		options, send, lowest string
		signal                syscall.Signal
	}{
		"SIGINT":         {lime, "--tone slant", "gain=-12 ", syscall.SIGINT},
		"SIGTERM":        {uhd, "--test-frames 0", "gain=0 ", syscall.SIGTERM},
		"SIGQUIT":        {bladeRF, "--tone h", "gain=-23.75 ", syscall.SIGQUIT},
		"SIGTERM, Pluto": {plutoUSB, "--tone v", "gain=-89.75 ", syscall.SIGTERM},
		"SIGINT, HackRF": {"", "--tone v", "gain=0 amp=0 ", syscall.SIGINT},
	} {
		all[name] = func(t *testing.T) {
			air := emulator.NewAir(t)
			txd := start(t, nil, "txd", append(radio(air, c.options), strings.Fields(c.send)...)...)
			txd.untilSaid("msg=transmitting")
			txd.until(func() bool { return len(air.Journal("tx-settings")) > 0 })
			_ = txd.Process.Signal(c.signal)
			txd.ends(0)
			if got := air.Journal("tx-settings"); len(got) != 1 || !strings.HasPrefix(got[0], c.lowest) {
				t.Errorf("keyed with %q, want %q", got, c.lowest)
			}
			if len(air.Journal("tx-stop")) == 0 || len(air.Journal("released")) == 0 {
				t.Error("the transmitter was not stopped and released")
			}
		}
	}
	cases(t, all)
}

func TestTxdFeedsZerosBetweenFrames(t *testing.T) {
	t.Parallel()
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	air := emulator.NewAir(t)
	txd := start(t, r, "txd", append(radio(air, uhd+"dump=1"), "--sample-rate", "500k", "--input", "-")...)
	_ = r.Close()
	const pause = 100000
	_, _ = w.WriteString("a few bytes")
	txd.untilSaid("frames=1")
	before := air.SentSamples()
	txd.until(func() bool { return air.SentSamples() > before+pause })
	_, _ = w.WriteString("and some more")
	_ = w.Close()
	txd.ends(0, "frames=2")
	v, _ := air.Sent()
	longest, last := 0, -1
	for n, x := range v {
		if x != 0 {
			if last >= 0 {
				longest = max(longest, n-last)
			}
			last = n
		}
	}
	if longest < pause {
		t.Errorf("the longest run of zeros between frames is %d samples", longest)
	}
	if bursts := len(air.Journal("tx-burst")); bursts != 1 {
		t.Errorf("the stream was broken into %d bursts", bursts)
	}
	silent(t, air, "")
}

func TestToneLeavesWithItsPolarizationBesideTheOscillator(t *testing.T) {
	t.Parallel()
	air := emulator.NewAir(t)
	start(t, nil, "txd", append(radio(air, uhd+"dump=1"), "--tone", "1,0.5j", "--duration", "0.02")...).ends(0)
	v, h := air.Sent()
	at := slices.IndexFunc(v, func(x complex64) bool { return x != 0 }) + 40000
	ratio, step := complex128(h[at]/v[at]), cmplx.Phase(complex128(v[at+1]/v[at]))
	if cmplx.Abs(ratio-0.5i) > 1e-3 || math.Abs(step/(2*math.Pi)*4e6-800e3) > 1e3 {
		t.Errorf("H/V is %.3f, at %.0f Hz from the oscillator", ratio, step/(2*math.Pi)*4e6)
	}
	silent(t, air, "")
}
