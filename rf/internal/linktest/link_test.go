//go:build soapy && hackrf && iio && cgo && linux

package linktest

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/polarsk/transceiver/rf/internal/emulator"
)

const (
	uhd      = "driver=uhd "
	lime     = "driver=lime "
	bladeRF  = "driver=bladerf "
	bladeNew = "driver=bladerf version=0.4.2 "
	xtrx     = "driver=xtrx "
	plutoUSB = "pluto=usb "
	plutoIP  = "pluto=ip "
)

func crosses(l link) func(*testing.T) {
	return func(t *testing.T) { l.run(t, "").intact().gaps(0) }
}

func TestFileCrossesEachRadio(t *testing.T) {
	cases(t, map[string]func(*testing.T){
		"B210":                 crosses(link{tx: uhd, rx: uhd}),
		"LimeSDR":              crosses(link{tx: lime, rx: lime}),
		"bladeRF 0.4.1":        crosses(link{tx: bladeRF, rx: bladeRF}),
		"bladeRF 0.4.2":        crosses(link{tx: bladeNew, rx: bladeNew}),
		"XTRX":                 crosses(link{tx: xtrx, rx: xtrx}),
		"HackRF to B210":       crosses(link{rx: uhd, flags: "--sample-rate 8M --set pulse.symbol_rate=1M"}),
		"HackRF at 2 Msample":  crosses(link{flags: "--sample-rate 2M --set pulse.samples_per_symbol=2"}),
		"Pluto to B210":        crosses(link{tx: plutoIP, rx: uhd, flags: "--set pulse.symbol_rate=600k"}),
		"short writes":         crosses(link{tx: uhd + "short=97", rx: uhd}),
		"coerced at each end":  crosses(link{tx: uhd + "clock=30.72e6", rx: uhd + "clock=25e6"}),
		"two samples a symbol": crosses(link{tx: uhd, rx: uhd, flags: "--sample-rate 2M --set pulse.samples_per_symbol=2"}),
	})
}

// Each case is a fault that users of real radios have reported.
func TestFieldReports(t *testing.T) {
	cases(t, map[string]func(*testing.T){
		// The emulated USRP throws on an untimed start, and its clock is far from 0.
		"1 B210 refuses an untimed start": func(t *testing.T) {
			if r := (link{tx: lime, rx: uhd}).run(t, "").intact(); len(r.air.Journal("rx-start")) != 1 {
				t.Errorf("starts: %q", r.air.Journal("rx-start"))
			}
		},
		"2 start time already past": func(t *testing.T) {
			link{tx: uhd, rx: uhd + "rx_fault=late"}.run(t, "").intact().rxd.ends(0, "restarting the receive stream")
		},
		"3 overflow then only timeouts": func(t *testing.T) {
			link{tx: uhd, rx: uhd + "rx_fault=stall"}.run(t, "").loses(1, 2).gaps(1)
		},
		"4 one channel slips unreported": func(t *testing.T) {
			link{tx: lime, rx: lime + "rx_fault=slip lose=3"}.run(t, "").loses(0, 1).gaps(0)
		},
		"4 one channel slips by a packet": func(t *testing.T) {
			link{tx: lime, rx: lime + "rx_fault=slip lose=1020"}.run(t, "out of step").diagnosed("out of step")
		},
		"5 loss seen only in timestamps": func(t *testing.T) {
			if r := (link{tx: lime, rx: lime + "rx_fault=overflow"}).run(t, "").loses(1, 2).gaps(1); r.SamplesLost != 5000 {
				t.Errorf("%d samples were counted as lost, want 5000", r.SamplesLost)
			}
		},
		"5 loss seen nowhere and repaired by a second pass": func(t *testing.T) {
			r := link{tx: bladeNew, rx: bladeNew + "rx_fault=overflow", txOnly: "--repeat 2"}.run(t, "").intact().gaps(0)
			if r.FramesRecovered < 1 {
				t.Error("no frame was recovered")
			}
		},
		"6 carrier held after a burst": func(t *testing.T) {
			r := link{tx: lime, rx: lime, txOnly: "--gain 30"}.run(t, "").intact()
			silent(t, r.air, "gain=-12")
		},
		"7 spurious time error": func(t *testing.T) {
			link{tx: lime + "tx_fault=time_error", rx: lime}.run(t, "").intact().txd.ends(0, "time error")
		},
		"8 overflow storm": func(t *testing.T) {
			rxd := start(t, nil, "rxd", radio(emulator.NewAir(t), bladeRF+"rx_fault=storm")...)
			rxd.ends(1, "overflows again and again", "FPGA")
			log := rxd.output()
			if lines := strings.Count(log, "\n") - strings.Count(log, "msg=status"); lines > 80 {
				t.Errorf("400 overflows made %d lines of log", lines)
			}
		},
		"9 second channel 10 dB weaker with AGC on": crosses(link{tx: bladeRF, rx: bladeRF + "imbalance_db=10"}),
		"9 second channel all but dead": func(t *testing.T) {
			link{tx: bladeRF, rx: bladeRF + "imbalance_db=40"}.run(t, "").diagnosed("receive channel 1")
		},
		"10 new phases at each start": func(t *testing.T) {
			r := link{tx: "fault=shortfall", frames: 40, txOnly: "--repeat 2"}.run(t, "").intact()
			if phases := r.air.Journal("tx-phase"); len(phases) != 2 || phases[0] == phases[1] {
				t.Errorf("phases %q", phases)
			}
			r.txd.ends(0, "new phase difference")
		},
		"11 skew under one sample": crosses(link{rx: "skew=0.95"}),
		"11 skew of thousands of samples": func(t *testing.T) {
			link{rx: "skew=3000"}.run(t, "out of step").diagnosed("out of step")
		},
		"11 trigger never comes": func(t *testing.T) {
			air := emulator.NewAir(t)
			txd := start(t, nil, "txd", append(radio(air, "no_trigger=1"), "--tone", "v")...)
			start(t, nil, "rxd", radio(emulator.NewAir(t), "no_trigger=1")...).ends(1, "the trigger never came", "P28")
			txd.ends(1, "the trigger never came", "P28")
		},
		"12 DC notch and spur with a shared clock": func(t *testing.T) {
			l := link{rx: "ppm=0 dc=0.1 notch=100e3", txOnly: "--code-rate none", frames: 5}
			beside := l.run(t, "").intact()
			l.flags = "--set radio.offset_tuning=false"
			if centred := l.run(t, ""); centred.lost == 0 && centred.EVMdB < beside.EVMdB+6 {
				t.Errorf("the EVM is %.1f dB with offset tuning and %.1f dB without", beside.EVMdB, centred.EVMdB)
			}
		},
		"13 short burst in whole buffers": func(t *testing.T) {
			for _, l := range []link{{tx: bladeNew, rx: uhd, frames: 1}, {frames: 1}} {
				silent(t, l.run(t, "").intact().air, "")
			}
		},
		"14 crystals 40 ppm apart": func(t *testing.T) {
			for ppm, hz := range map[string]float64{"-40": -98e3, "15": 36.75e3, "40": 98e3} {
				r := link{tx: uhd, rx: uhd + "ppm=" + ppm, frames: 5}.run(t, "").intact()
				if math.Abs(float64(r.CFOHz)-hz) > 100 {
					t.Errorf("%s ppm: an offset of %.0f Hz was measured, want %.0f", ppm, r.CFOHz, hz)
				}
			}
		},
		"15 drift within long slow frames": crosses(link{
			tx: uhd, rx: uhd + "ramp=2000 linewidth=10", frames: 24,
			flags: "--sample-rate 1M", txOnly: "--set frame.payload_bytes=8192",
		}),
	})
}

func TestLinkRecoversFromOtherFaults(t *testing.T) {
	cases(t, map[string]func(*testing.T){
		"underflow lets V and H slip": func(t *testing.T) {
			link{tx: uhd + "tx_fault=underflow", rx: uhd}.run(t, "").loses(0, 2).txd.ends(0, "underflows=1")
		},
		"shortfall on one receiving HackRF": func(t *testing.T) {
			r := link{rx: "fault=shortfall", frames: 40, txOnly: "--repeat 2"}.run(t, "").intact().gaps(1)
			r.rxd.ends(0, "shortfall")
		},
		"clipping behind the offset mixer": func(t *testing.T) {
			link{rx: "level=3"}.run(t, "").diagnosed("clipping")
		},
		"the radio's own spur is no signal": func(t *testing.T) {
			rxd := start(t, nil, "rxd", radio(emulator.NewAir(t), "dc=0.1 noise=0.01")...)
			rxd.untilSaid("diagnosis=")
			_ = rxd.Process.Signal(syscall.SIGTERM)
			rxd.ends(3, "only noise or DC")
			if strings.Contains(rxd.output(), "tone") {
				t.Error("the spur was taken for a transmitter")
			}
		},
		"receiver unplugged": func(t *testing.T) {
			r := link{tx: lime, rx: lime + "rx_fault=unplug"}.run(t, "")
			if r.rxd.ends(1, "the USB device is gone"); r.lost == 20 {
				t.Error("the frames that came before were not delivered")
			}
		},
	})
}

func TestLoopbackOnOneRadio(t *testing.T) {
	all := map[string]func(*testing.T){
		"HackRF": func(t *testing.T) {
			start(t, nil, "polarsk", append([]string{"loopback"}, radio(emulator.NewAir(t), "")...)...).ends(2, "cannot transmit and receive at once")
		},
	}
	for _, driver := range []string{uhd, lime, bladeRF, xtrx} {
		all[driver] = loops(driver)
	}
	cases(t, all)
}

func loops(options string, flags ...string) func(*testing.T) {
	return func(t *testing.T) {
		input, _ := payload(t, 20)
		air := emulator.NewAir(t)
		start(t, nil, "polarsk", slices.Concat([]string{"loopback", "--input", input}, radio(air, bench+options), flags)...).ends(0, "all 20480 bytes arrived intact")
		silent(t, air, "")
	}
}

func TestNodesOnEachRadio(t *testing.T) {
	all := map[string]func(*testing.T){}
	for _, driver := range []string{uhd, lime, bladeRF, bladeNew, xtrx} {
		all[driver] = converses(driver)
	}
	cases(t, all)
}

// converses sends a file between two nodes, each on one full-duplex radio with the preset for it.
func converses(options string, common ...string) func(*testing.T) {
	return func(t *testing.T) {
		input, sent := payload(t, 20)
		airs := [2]*emulator.Air{emulator.NewAir(t), emulator.NewAir(t)}
		var nodes []*process
		for i, flags := range [][]string{{"--role", "a", "--input", input}, {"--role", "b", "--output", input + ".received"}} {
			args := radio(airs[i], bench+airs[1-i].Option()+options)
			preset := &args[slices.Index(args, "--config")+1]
			if own := project("configs", "node-"+filepath.Base(*preset)); fileExists(own) {
				*preset = own
			}
			nodes = append(nodes, start(t, nil, "polarsk", slices.Concat([]string{"node", "--return-frequency", "2.47GHz", "--timeout", "1h"}, args, flags, common)...))
		}
		for i, node := range nodes {
			node.ends(0)
			silent(t, airs[i], "")
		}
		if got, _ := os.ReadFile(input + ".received"); !slices.Equal(got, sent) {
			t.Errorf("%d bytes arrived, which are not the %d sent", len(got), len(sent))
		}
	}
}

func fileExists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// check runs polarsk devices --check on a new radio.
func check(t *testing.T, air *emulator.Air, options string, flags ...string) *process {
	args := radio(air, options)
	args[slices.Index(args, "--radio")] = "--check"
	return start(t, nil, "polarsk", slices.Concat([]string{"devices", "--duration", "0.05"}, args, flags)...)
}

// says is for a check whose exit status hangs on the emulator keeping up with the wall clock.
func (p *process) says(said ...string) {
	p.t.Helper()
	<-p.done
	p.ends(p.ProcessState.ExitCode(), said...)
}

func TestCheck(t *testing.T) {
	cases(t, map[string]func(*testing.T){
		"sound": func(t *testing.T) {
			air := emulator.NewAir(t)
			p := check(t, air, uhd)
			p.says("ok    channels", "ok    receive gain", "ok    reference", "hardware: B210")
			if reports, _ := filepath.Glob(filepath.Join(p.Dir, "polarsk-check-*.txt")); len(reports) != 1 || air.Journal("tx-settings") != nil {
				t.Errorf("it wrote %q, and keyed the transmitter with %q", reports, air.Journal("tx-settings"))
			}
		},
		"asked to transmit": func(t *testing.T) {
			air := emulator.NewAir(t)
			check(t, air, uhd+"unheard=1", "--transmit").says("ok    transmit")
			silent(t, air, "gain=0")
		},
		"no lock": func(t *testing.T) {
			check(t, emulator.NewAir(t), uhd, "--set", "radio.clock_source=external").ends(1, "FAIL", "10 MHz cable")
		},
		"no clock cable": func(t *testing.T) {
			check(t, emulator.NewAir(t), "no_clock=1").ends(1, "no clock at CLKIN", "2022.09.1")
		},
	})
}

func TestServicesGiveUHDAHome(t *testing.T) {
	t.Parallel()
	for _, program := range []string{"rxd", "txd", "node"} {
		unit, err := os.ReadFile(project("packaging", "polarsk-"+program+".service"))
		if want := "\nEnvironment=HOME=%S/polarsk-" + program + "\n"; err != nil || !strings.Contains(string(unit), want) {
			t.Errorf("the unit of %s lacks %q: %v", program, want, err)
		}
	}
}

func TestDevices(t *testing.T) {
	t.Parallel()
	air := emulator.NewAir(t)
	pair, pluto := air.HackRF(""), air.PlutoUSB("")
	air.PlutoUSB("channels=1")
	p := start(t, nil, "polarsk", "devices", air.Bench())
	p.ends(0, "Emulated B210\n  two coherent channels: yes", "soapy:driver=uhd,type=b200,serial=E1",
		"Emulated RTL-SDR\n  two coherent channels: no", "HackRF "+pair[:16],
		"yes (2 receive, 2 transmit)\n  radio.uri: iio:"+pluto, "fw_setenv mode 2r2t")
	const search = "would search the network"
	if strings.Contains(p.output(), search) {
		t.Error("a driver that searches the network was asked")
	}
	start(t, nil, "polarsk", "devices", "--soapy", "driver=remote").ends(0, search)
	start(t, nil, "polarsk", "devices", "--soapy", "serial=1").ends(2, "name no driver")
}
