//go:build soapy && cgo

package soapy

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/polarsk/transceiver/rf/internal/frontend"
)

// Available reports whether the backend is built in.
const Available = true

// quirks are what a driver needs beyond the common sequence.
type quirks struct {
	// timedBursts: the channels are aligned only by a timestamp on the first
	// write of a burst, and slip apart when it runs dry.
	timedBursts bool
	// rateAfterSetup: setting up a two-channel stream may change the master clock.
	rateAfterSetup bool
	// clockFromRX: the device's clock is counted at the receive rate.
	clockFromRX bool
	// noPauses: samples are stamped from a counter, so all are late after a pause.
	noPauses bool
	// statusByClock: a status poll costs USB round trips, and returns only once
	// the receive clock has moved, which in a transmitter it may never do.
	statusByClock bool
	// stormAdvice follows the report of endless overflows.
	stormAdvice string
	// oneChannel is the advice for a driver that is refused unopened.
	oneChannel string
}

var driverQuirks = map[string]quirks{
	"uhd":     {timedBursts: true, rateAfterSetup: true},
	"lime":    {clockFromRX: true},
	"bladerf": {statusByClock: true, stormAdvice: "; a bladeRF does this with two channels on FPGA 0.12 to 0.15.0, so load 0.15.2 or later"},
	"xtrx":    {noPauses: true},
	// Opening a Pluto would also search the network.
	"plutosdr": {oneChannel: "its driver offers one even on a rev C or a Pluto+"},
	"hackrf":   {oneChannel: "join two boards with hackrf:SERIAL_V,SERIAL_H"},
}

// arguments are a device string, taken apart.
type arguments struct {
	driver, device, stream string
}

func parseArguments(text string) (arguments, error) {
	var a arguments
	var device, stream []string
	for field := range strings.SplitSeq(text, ",") {
		key, value, _ := strings.Cut(field, "=")
		key, value = strings.TrimSpace(key), strings.TrimSpace(value)
		if name, ok := strings.CutPrefix(key, "stream."); ok {
			stream = append(stream, name+"="+value)
		} else if key != "" {
			device = append(device, key+"="+value)
		}
		if key == "driver" {
			a.driver = value
		}
	}
	// C would see the string only up to a NUL, perhaps without its driver.
	if a.driver == "" || strings.ContainsRune(text, 0) {
		return a, frontend.Refuse("SoapySDR arguments %q name no driver, and without one every module would search, some on the network: write soapy:driver=uhd,type=b200 or see `polarsk devices`", text)
	}
	a.device, a.stream = strings.Join(device, ","), strings.Join(stream, ",")
	return a, nil
}

// Device is one radio. It can run a Source and a Sink at the same time.
type Device struct {
	args   arguments
	quirks quirks
	name   string

	// mu guards the settings of the radio and the fields below.
	mu     sync.Mutex
	handle handle
	inUse  [2]bool    // by direction
	asked  [2]float64 // the sample rate last set, by direction
	closed bool
}

// Open opens the radio that SoapySDR device arguments name, such as
// "driver=uhd,type=b200". They must name a driver. A key of the form stream.KEY
// is passed to the driver as the stream argument KEY.
func Open(args string) (*Device, error) {
	a, err := parseArguments(args)
	if err != nil {
		return nil, err
	}
	d := &Device{args: a, quirks: driverQuirks[a.driver]}
	if d.quirks.oneChannel != "" {
		return nil, frontend.Refuse("a %s radio has one channel, and V and H need two: %s", a.driver, d.quirks.oneChannel)
	}
	if d.handle, err = makeDevice(a.device); err != nil {
		return nil, fmt.Errorf("cannot open %s: %w (check that the radio is plugged in and not in use, and that its SoapySDR module is installed; `polarsk devices` lists what is found)", a.device, err)
	}
	d.name = cmp.Or(d.handle.control(receive).hardware(), a.driver)
	return d, nil
}

// Close releases the radio. It fails while a stream is open.
func (d *Device) Close() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed {
		return nil
	}
	if d.inUse[receive] || d.inUse[transmit] {
		return errors.New("close the radio's streams before the radio")
	}
	d.closed = true
	return d.handle.unmake()
}

// localQueries reach USB and PCIe radios only. UHD broadcasts unless it is
// given a type, and the Pluto driver searches the network whatever it is given.
var localQueries = []string{
	"driver=uhd,type=b200", "driver=lime", "driver=bladerf", "driver=xtrx",
	"driver=rtlsdr", "driver=airspy",
}

// List opens each radio that the given device arguments find, to count its
// channels. With no arguments it asks only drivers that never use the network.
func List(args ...string) ([]Radio, error) {
	if len(args) == 0 {
		args = localQueries
	}
	var radios []Radio
	for _, query := range args {
		a, err := parseArguments(query)
		if err != nil {
			return radios, err
		}
		found, err := enumerate(a.device)
		if err != nil {
			radios = append(radios, Radio{Args: a.device, Label: a.driver, Err: err})
		}
		for _, keys := range found {
			radios = append(radios, probe(a, keys))
		}
	}
	return radios, nil
}

func probe(a arguments, keys map[string]string) Radio {
	r := Radio{Args: a.device, Label: cmp.Or(keys["label"], a.driver)}
	identity := []string{"serial"}
	if keys["serial"] == "" {
		identity = slices.Sorted(maps.Keys(keys))
	}
	for _, key := range identity {
		given := strings.Contains(","+a.device, ","+key+"=")
		if !given && key != "label" && !strings.Contains(keys[key], ",") {
			r.Args += "," + key + "=" + keys[key]
		}
	}
	h, err := makeDevice(r.Args)
	if err != nil {
		r.Err = err
		return r
	}
	rx, tx := h.control(receive), h.control(transmit)
	rxChannels, txChannels := rx.channels(), tx.channels()
	if r.Err = errors.Join(rx.err, tx.err, h.unmake()); r.Err == nil {
		r.RXChannels, r.TXChannels = rxChannels, txChannels
	}
	return r
}
