//go:build soapy && cgo

package soapy

// #cgo pkg-config: SoapySDR
// #include "shim.h"
import "C"

import (
	"errors"
	"sync"
	"unsafe"
)

type direction int

const (
	transmit direction = C.SOAPY_SDR_TX
	receive  direction = C.SOAPY_SDR_RX
)

var boundLog = sync.OnceFunc(func() { C.sdr_bound_log() })

func faultError(f *C.fault) error {
	if f.threw == 0 {
		return nil
	}
	return errors.New(C.GoString(&f.text[0]))
}

func takeString(s *C.char) string {
	defer C.SoapySDR_free(unsafe.Pointer(s))
	return C.GoString(s)
}

func takeStrings(list **C.char, n C.size_t) []string {
	if list == nil {
		return nil
	}
	var out []string
	for _, s := range unsafe.Slice(list, n) {
		out = append(out, C.GoString(s))
	}
	C.SoapySDRStrings_clear(&list, n)
	return out
}

func toMap(kw C.SoapySDRKwargs) map[string]string {
	m := map[string]string{}
	values := unsafe.Slice(kw.vals, kw.size)
	for i, key := range unsafe.Slice(kw.keys, kw.size) {
		m[C.GoString(key)] = C.GoString(values[i])
	}
	return m
}

func libraryVersion() string { return C.GoString(C.SoapySDR_getLibVersion()) }

// moduleVersion is that of the loaded module which registered driver.
func moduleVersion(driver string) string {
	var n C.size_t
	list := C.SoapySDR_listModules(&n)
	defer C.SoapySDRStrings_clear(&list, n)
	for _, path := range unsafe.Slice(list, n) {
		result := C.SoapySDR_getLoaderResult(path)
		_, found := toMap(result)[driver]
		if C.SoapySDRKwargs_clear(&result); found {
			return takeString(C.SoapySDR_getModuleVersion(path))
		}
	}
	return ""
}

// enumerate asks the one driver that args names for its devices.
func enumerate(args string) ([]map[string]string, error) {
	boundLog()
	text := C.CString(args)
	defer C.free(unsafe.Pointer(text))
	var f C.fault
	var n C.size_t
	list := C.sdr_enumerateStrArgs(&f, text, &n)
	if list == nil {
		return nil, faultError(&f)
	}
	defer C.SoapySDRKwargsList_clear(list, n)
	var found []map[string]string
	for _, kw := range unsafe.Slice(list, n) {
		found = append(found, toMap(kw))
	}
	return found, nil
}

// handle is an open SoapySDR device.
type handle struct{ dev *C.SoapySDRDevice }

func makeDevice(args string) (handle, error) {
	boundLog()
	text := C.CString(args)
	defer C.free(unsafe.Pointer(text))
	var f C.fault
	dev := C.sdr_makeStrArgs(&f, text)
	if dev == nil {
		return handle{}, errors.New(C.GoString(&f.text[0]))
	}
	return handle{dev}, nil
}

func (h handle) unmake() error {
	var f C.fault
	C.sdr_unmake(&f, h.dev)
	return faultError(&f)
}

func (h handle) timeNs() (int64, error) {
	var f C.fault
	ns := C.sdr_getHardwareTime(&f, h.dev)
	return int64(ns), faultError(&f)
}
