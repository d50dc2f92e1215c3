//go:build drivers && soapy && hackrf && iio && cgo && linux

package linktest

import (
	"fmt"
	"slices"
	"testing"

	"github.com/polarsk/transceiver/rf/internal/emulator"
)

const (
	realXTRX  = "real=xtrx "
	realBlade = "real=bladerf "
	realLime  = "real=lime "
	// Debian 12's XTRX module starts a receiver only together with the transmitter.
	consent = "uri=,stream.syncRxTxStreamsAct=true "
)

// Each of these runs the driver's own code, over a stand-in for what lies beneath it.

func TestDriverXTRX(t *testing.T) {
	cases(t, map[string]func(*testing.T){
		"a file crosses": func(t *testing.T) {
			r := link{tx: realXTRX, rx: realXTRX + consent, flags: "--set radio.rx_gain_db=40"}.run(t, "").intact().gaps(0)
			if got := r.air.Journal("rx-settings"); !slices.Equal(got, []string{"gain=40"}) {
				t.Errorf("the receiver started with %q", got)
			}
			silent(t, r.air, "")
		},
		"it sends whole packets": crosses(link{tx: realXTRX, rx: uhd}),
		"loopback":               loops(realXTRX),
		"two nodes":              converses(realXTRX),
		"an overflow is counted": func(t *testing.T) {
			link{tx: uhd, rx: realXTRX + consent + "rx_fault=overflow"}.run(t, "").loses(1, 2).gaps(1)
		},
		"rxd alone is told the cure": func(t *testing.T) {
			air := emulator.NewAir(t)
			if start(t, nil, "rxd", radio(air, realXTRX)...).ends(2, "80dd61d"); air.Journal("tx-settings") != nil {
				t.Error("the transmitter was switched on")
			}
		},
	})
}

func TestDriverBladeRF(t *testing.T) {
	cases(t, map[string]func(*testing.T){
		"a file crosses": crosses(link{tx: realBlade, rx: realBlade}),
		"loopback":       loops(realBlade),
		"two nodes":      converses(realBlade),
		"an overflow is counted": func(t *testing.T) {
			link{tx: uhd, rx: realBlade + "rx_fault=overflow"}.run(t, "").loses(1, 2).gaps(1)
		},
		"Debian's FPGA image": func(t *testing.T) {
			start(t, nil, "rxd", radio(emulator.NewAir(t), realBlade+"fpga=0.14.0")...).ends(1, "FPGA 0.14.0 overflows", "again and again", "0.15.3 with firmware 2.4.0")
			check(t, emulator.NewAir(t), realBlade+"fpga=0.14.0").ends(1, "FAIL  versions", "module bladerf: 0.4.1")
		},
	})
}

func TestDriverLimeSuite(t *testing.T) {
	cases(t, map[string]func(*testing.T){
		"a file crosses": crosses(link{tx: realLime + "tx_only=1", rx: realLime}),
		"to a B210":      crosses(link{tx: realLime + "tx_only=1", rx: uhd}),
		"loopback":       loops(realLime),
		"an overflow is counted": func(t *testing.T) {
			link{tx: uhd, rx: realLime + "rx_fault=overflow"}.run(t, "").loses(1, 2).gaps(1)
		},
		"a packet lost within a frame costs no other": func(t *testing.T) {
			const frameSamples = 10640
			for frame := 3; frame < 7; frame++ {
				fault := fmt.Sprint("rx_fault=overflow lose=1 at=", frame*frameSamples+frameSamples/2)
				link{tx: uhd, rx: realLime + fault}.run(t, "").loses(1, 1).gaps(1)
			}
		},
	})
}

// LimeSuite's threads keep to the wall clock, and a starved one lets the transmit channels slip.
// So this runs alone, and at a rate at which the driver's queue lasts a quarter of a second.
func TestDriverLimeSuiteTwoNodes(t *testing.T) { converses(realLime, "--sample-rate", "1M")(t) }

func TestDriverLibhackrf(t *testing.T) {
	cases(t, map[string]func(*testing.T){
		"a file crosses":          crosses(link{rx: "skew=0.4"}),
		"an overrun at the start": crosses(link{rx: "overruns=2"}),
		"a board is unplugged": func(t *testing.T) {
			start(t, nil, "rxd", radio(emulator.NewAir(t), "fault=unplug at=0")...).ends(1, "was unplugged")
		},
	})
}

func TestDriverLibiio(t *testing.T) {
	cases(t, map[string]func(*testing.T){
		"a file crosses from USB to the network": crosses(link{tx: plutoUSB, rx: plutoIP}),
		"and back":                               crosses(link{tx: plutoIP, rx: plutoUSB}),
		"loopback":                               loops(plutoUSB, "--radio", "iio:usb:", "--sample-rate", "1.6M"),
		"two nodes":                              converses(plutoUSB),
		"the receiver leaves first":              crosses(link{tx: plutoIP, rx: plutoIP, txOnly: "--repeat 3"}),
		"an overflow is counted": func(t *testing.T) {
			link{tx: plutoIP, rx: plutoIP + "rx_fault=overflow", frames: 40}.run(t, "").loses(1, 4).gaps(1)
		},
	})
}
