//go:build soapy && cgo

package soapy

// #include "shim.h"
import "C"

import (
	"cmp"
	"fmt"
	"slices"
	"unsafe"

	"github.com/polarsk/transceiver/rf/internal/frontend"
)

// control makes a series of calls for one direction. After the first failure
// its setters do nothing, so the caller checks err once.
type control struct {
	dev *C.SoapySDRDevice
	dir C.int
	f   C.fault
	err error
}

func (h handle) control(dir direction) *control { return &control{dev: h.dev, dir: C.int(dir)} }

func (c *control) fail(err error) { c.err = cmp.Or(c.err, err) }

func (c *control) check(doing string) {
	if err := faultError(&c.f); err != nil {
		c.fail(fmt.Errorf("%s: %w", doing, err))
	}
}

func (c *control) hardware() string {
	defer c.check("reading the hardware's name")
	return takeString(C.sdr_getHardwareKey(&c.f, c.dev))
}

func (c *control) driverKey() string {
	defer c.check("reading the driver's name")
	return takeString(C.sdr_getDriverKey(&c.f, c.dev))
}

func (c *control) hardwareInfo() map[string]string {
	defer c.check("reading the hardware's versions")
	info := C.sdr_getHardwareInfo(&c.f, c.dev)
	defer C.SoapySDRKwargs_clear(&info)
	return toMap(info)
}

func (c *control) streamArgKeys() (keys []string) {
	defer c.check("listing stream arguments")
	var n C.size_t
	list := C.sdr_getStreamArgsInfo(&c.f, c.dev, c.dir, 0, &n)
	if list == nil {
		return nil
	}
	defer C.SoapySDRArgInfoList_clear(list, n)
	for _, arg := range unsafe.Slice(list, n) {
		keys = append(keys, C.GoString(arg.key))
	}
	return keys
}

// referenceLocked returns nil for a radio without that sensor.
func (c *control) referenceLocked() *bool {
	const sensor = "ref_locked"
	var n C.size_t
	list := C.sdr_listSensors(&c.f, c.dev, &n)
	if !slices.Contains(takeStrings(list, n), sensor) {
		return nil
	}
	text := C.CString(sensor)
	defer C.free(unsafe.Pointer(text))
	return new(takeString(C.sdr_readSensor(&c.f, c.dev, text)) == "true")
}

func (c *control) channels() int {
	n := C.sdr_getNumChannels(&c.f, c.dev, c.dir)
	if c.check("counting channels"); c.err != nil {
		return 0
	}
	return int(n)
}

// quantity is a number that each channel has.
type quantity string

const (
	sampleRate quantity = "sample rate"
	frequency  quantity = "frequency"
	bandwidth  quantity = "bandwidth"
	gain       quantity = "gain"
)

func (c *control) set(q quantity, channel int, value float64) {
	if c.err != nil {
		return
	}
	ch, x := C.size_t(channel), C.double(value)
	switch q {
	case sampleRate:
		C.sdr_setSampleRate(&c.f, c.dev, c.dir, ch, x)
	case frequency:
		C.sdr_setFrequency(&c.f, c.dev, c.dir, ch, x)
	case bandwidth:
		C.sdr_setBandwidth(&c.f, c.dev, c.dir, ch, x)
	case gain:
		C.sdr_setGain(&c.f, c.dev, c.dir, ch, x)
	}
	c.check(fmt.Sprintf("setting the %s of channel %d to %g", q, channel, value))
}

func (c *control) get(q quantity, channel int) float64 {
	var x C.double
	switch ch := C.size_t(channel); q {
	case sampleRate:
		x = C.sdr_getSampleRate(&c.f, c.dev, c.dir, ch)
	case frequency:
		x = C.sdr_getFrequency(&c.f, c.dev, c.dir, ch)
	case bandwidth:
		x = C.sdr_getBandwidth(&c.f, c.dev, c.dir, ch)
	case gain:
		x = C.sdr_getGain(&c.f, c.dev, c.dir, ch)
	}
	c.check(fmt.Sprintf("reading the %s of channel %d", q, channel))
	return float64(x)
}

func (c *control) setStage(channel int, name string, dB float64) {
	if c.err == nil {
		text := C.CString(name)
		defer C.free(unsafe.Pointer(text))
		C.sdr_setGainElement(&c.f, c.dev, c.dir, C.size_t(channel), text, C.double(dB))
		c.check("setting the gain of the " + name)
	}
}

func (c *control) stage(channel int, name string) float64 {
	defer c.check("reading the gain of the " + name)
	text := C.CString(name)
	defer C.free(unsafe.Pointer(text))
	return float64(C.sdr_getGainElement(&c.f, c.dev, c.dir, C.size_t(channel), text))
}

// ranges are those of the first channel.
func (c *control) ranges(q quantity) frontend.Ranges {
	defer c.check(fmt.Sprintf("reading the range of the %s", q))
	var list *C.SoapySDRRange
	var n C.size_t
	switch q {
	case sampleRate:
		list = C.sdr_getSampleRateRange(&c.f, c.dev, c.dir, 0, &n)
	case frequency:
		list = C.sdr_getFrequencyRange(&c.f, c.dev, c.dir, 0, &n)
	case bandwidth:
		list = C.sdr_getBandwidthRange(&c.f, c.dev, c.dir, 0, &n)
	case gain:
		r := C.sdr_getGainRange(&c.f, c.dev, c.dir, 0)
		return frontend.Ranges{{Min: float64(r.minimum), Max: float64(r.maximum)}}
	}
	if list == nil {
		return nil
	}
	defer C.SoapySDR_free(unsafe.Pointer(list))
	var out frontend.Ranges
	for _, r := range unsafe.Slice(list, n) {
		// Steps are left out: some drivers invent them.
		out = append(out, frontend.Range{Min: float64(r.minimum), Max: float64(r.maximum)})
	}
	return out
}

// manualGain switches a channel's AGC off, and reports whether it is off.
func (c *control) manualGain(channel int) bool {
	ch := C.size_t(channel)
	has := C.sdr_hasGainMode(&c.f, c.dev, c.dir, ch)
	if c.check("asking about AGC"); c.err != nil || !bool(has) {
		return true
	}
	C.sdr_setGainMode(&c.f, c.dev, c.dir, ch, false)
	c.check("switching AGC off")
	// Some drivers can set the mode and cannot read it.
	return !bool(C.sdr_getGainMode(&c.f, c.dev, c.dir, ch)) || c.f.threw != 0
}

func (c *control) antennas(channel int) []string {
	defer c.check("listing antennas")
	var n C.size_t
	list := C.sdr_listAntennas(&c.f, c.dev, c.dir, C.size_t(channel), &n)
	return takeStrings(list, n)
}

func (c *control) antenna(channel int) string {
	defer c.check("reading the antenna")
	return takeString(C.sdr_getAntenna(&c.f, c.dev, c.dir, C.size_t(channel)))
}

func (c *control) setAntenna(channel int, name string) {
	if c.err == nil {
		text := C.CString(name)
		defer C.free(unsafe.Pointer(text))
		C.sdr_setAntenna(&c.f, c.dev, c.dir, C.size_t(channel), text)
		c.check("choosing the antenna")
	}
}

func (c *control) clockSources() []string {
	defer c.check("listing clock sources")
	var n C.size_t
	list := C.sdr_listClockSources(&c.f, c.dev, &n)
	return takeStrings(list, n)
}

func (c *control) clockSource() string {
	defer c.check("reading the clock source")
	return takeString(C.sdr_getClockSource(&c.f, c.dev))
}

func (c *control) setClockSource(name string) {
	if c.err == nil {
		text := C.CString(name)
		defer C.free(unsafe.Pointer(text))
		C.sdr_setClockSource(&c.f, c.dev, text)
		c.check("choosing the clock source")
	}
}
