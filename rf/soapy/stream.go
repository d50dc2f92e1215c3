//go:build soapy && cgo

package soapy

// #include "shim.h"
import "C"

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"
)

// Codes of a read, a write or a status poll.
const (
	codeTimeout      = C.SOAPY_SDR_TIMEOUT
	codeOverflow     = C.SOAPY_SDR_OVERFLOW
	codeNotSupported = C.SOAPY_SDR_NOT_SUPPORTED
	codeTimeError    = C.SOAPY_SDR_TIME_ERROR
	codeUnderflow    = C.SOAPY_SDR_UNDERFLOW
)

const (
	flagEndBurst  = C.SOAPY_SDR_END_BURST
	flagHasTime   = C.SOAPY_SDR_HAS_TIME
	flagEndAbrupt = C.SOAPY_SDR_END_ABRUPT
)

const (
	// bufferSamples is the most that one call moves.
	bufferSamples = 16384
	// callTimeout is the longest that one call waits.
	callTimeout = 100 * time.Millisecond
)

// outcome is a count of samples, or a negative code, with flags and a time.
type outcome struct {
	code, flags int
	timeNs      int64
}

// stream is one direction's stream with its buffers, which are C memory because
// the library takes an array of pointers to them.
type stream struct {
	dev      *C.SoapySDRDevice
	raw      *C.SoapySDRStream
	f        *C.fault // of the latest read, write or poll
	mtu      int
	buffers  [][]complex64
	pointers []unsafe.Pointer

	// busy is held during a read, a write or a poll, so that the other direction
	// can stop the stream between two.
	busy sync.Mutex
	// active changes under the device's lock.
	active atomic.Bool
}

func (h handle) setupStream(dir direction, channels int, args keyValues) (*stream, error) {
	list := make([]C.size_t, channels)
	for c := range list {
		list[c] = C.size_t(c)
	}
	text := C.CString(args.String())
	defer C.free(unsafe.Pointer(text))
	kwargs := C.SoapySDRKwargs_fromString(text)
	defer C.SoapySDRKwargs_clear(&kwargs)

	s := &stream{dev: h.dev, f: new(C.fault), mtu: bufferSamples}
	// Some drivers hand out a null stream, so only an exception is a failure.
	s.raw = C.sdr_setupStream(s.f, s.dev, C.int(dir), &list[0], C.size_t(channels), &kwargs)
	if err := faultError(s.f); err != nil {
		return nil, fmt.Errorf("setting up a stream of %d channels: %w", channels, err)
	}
	if mtu := C.sdr_getStreamMTU(s.f, s.dev, s.raw); s.f.threw == 0 && mtu > 0 {
		s.mtu = int(min(mtu, 1<<20))
	}
	s.pointers = unsafe.Slice((*unsafe.Pointer)(C.calloc(C.size_t(channels), C.size_t(unsafe.Sizeof(uintptr(0))))), channels)
	for range channels {
		s.buffers = append(s.buffers, unsafe.Slice((*complex64)(C.malloc(bufferSamples*8)), bufferSamples))
	}
	return s, nil
}

// explain turns the code of the latest read or write into an error.
func (s *stream) explain(code int) error { return codeError(s.f, C.int(code)) }

func codeError(f *C.fault, code C.int) error {
	if err := faultError(f); err != nil {
		return err
	}
	return errors.New(C.GoString(C.SoapySDR_errToStr(code)))
}

func (s *stream) activate(flags int, timeNs int64) error {
	var f C.fault
	if code := C.sdr_activateStream(&f, s.dev, s.raw, C.int(flags), C.longlong(timeNs)); code != 0 {
		return codeError(&f, code)
	}
	s.active.Store(true)
	return nil
}

func (s *stream) deactivate() error {
	if !s.active.Swap(false) {
		return nil
	}
	var f C.fault
	if code := C.sdr_deactivateStream(&f, s.dev, s.raw); code != 0 && code != codeNotSupported {
		return fmt.Errorf("stopping the stream: %w", codeError(&f, code))
	}
	return nil
}

func (s *stream) close() error {
	err := s.deactivate()
	C.sdr_closeStream(s.f, s.dev, s.raw)
	for _, b := range s.buffers {
		C.free(unsafe.Pointer(&b[0]))
	}
	C.free(unsafe.Pointer(&s.pointers[0]))
	s.buffers, s.pointers = nil, nil
	return errors.Join(err, faultError(s.f))
}

func (s *stream) from(sample int) *unsafe.Pointer {
	for c, b := range s.buffers {
		s.pointers[c] = unsafe.Pointer(&b[sample])
	}
	return &s.pointers[0]
}

// finish converts an outcome. Some drivers report a timeout at once, so it
// waits out the rest, which keeps callers from spinning.
func finish(o C.outcome, began time.Time) outcome {
	if o.code == codeTimeout || o.code == 0 {
		time.Sleep(callTimeout - time.Since(began))
		o.code = codeTimeout
	}
	return outcome{int(o.code), int(o.flags), int64(o.ns)}
}

// read fills the buffers from their start.
func (s *stream) read(samples int) outcome {
	began := time.Now()
	s.busy.Lock()
	o := C.sdr_read(s.f, s.dev, s.raw, s.from(0), C.size_t(samples), C.long(callTimeout.Microseconds()))
	s.busy.Unlock()
	return finish(o, began)
}

// write offers the buffers' samples from start to end.
func (s *stream) write(start, end, flags int, timeNs int64) outcome {
	began := time.Now()
	s.busy.Lock()
	o := C.sdr_write(s.f, s.dev, s.raw, s.from(start), C.size_t(end-start), C.int(flags), C.longlong(timeNs), C.long(callTimeout.Microseconds()))
	s.busy.Unlock()
	return finish(o, began)
}

// status returns the next event without waiting.
func (s *stream) status() outcome {
	s.busy.Lock()
	defer s.busy.Unlock()
	o := C.sdr_status(s.f, s.dev, s.raw)
	return outcome{int(o.code), int(o.flags), int64(o.ns)}
}
