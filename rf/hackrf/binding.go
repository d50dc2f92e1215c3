//go:build hackrf && cgo

package hackrf

// #cgo pkg-config: libhackrf
// #include <stdlib.h>
// #include "ring.h"
import "C"

import (
	"cmp"
	"errors"
	"fmt"
	"sync"
	"unsafe"
)

const (
	blockBytes   = C.RING_BLOCK_BYTES
	blockSamples = blockBytes / 2
)

// libraryError is one of libhackrf's negative codes.
type libraryError int

const errOldFirmware libraryError = C.HACKRF_ERROR_USB_API_VERSION

func (e libraryError) Error() string {
	if e == errOldFirmware {
		return "the firmware is too old: install 2022.09.1 or later with hackrf_spiflash"
	}
	return C.GoString(C.hackrf_error_name(C.enum_hackrf_error(e)))
}

// initLibrary is never undone: hackrf_exit would pull libusb from under any
// other open pair.
var initLibrary = sync.OnceValue(func() error {
	if code := C.hackrf_init(); code != 0 {
		return fmt.Errorf("no HackRF can be reached, because USB is not available: %w", libraryError(code))
	}
	return nil
})

// attached returns the serial of each board. It is empty for a board that this
// user may not open.
func attached() ([]string, error) {
	if err := initLibrary(); err != nil {
		return nil, err
	}
	list := C.hackrf_device_list()
	if list == nil {
		return nil, errors.New("no HackRF can be reached, because the USB devices cannot be listed")
	}
	defer C.hackrf_device_list_free(list)
	var serials []string
	for _, s := range unsafe.Slice(list.serial_numbers, list.devicecount) {
		serials = append(serials, C.GoString(s))
	}
	return serials, nil
}

// board is one open HackRF.
type board struct {
	dev    *C.hackrf_device
	serial string
	state  *C.hackrf_m0_state // kept, so that polling allocates nothing
}

func openBoard(serial string) (*board, error) {
	text := C.CString(serial)
	defer C.free(unsafe.Pointer(text))
	var dev *C.hackrf_device
	code := C.hackrf_open_by_serial(text, &dev)
	b := &board{dev: dev, serial: serial, state: new(C.hackrf_m0_state)}
	return b, b.check("opening it (is another program using it?)", code)
}

func (b *board) check(doing string, code C.int) error {
	if code == C.HACKRF_SUCCESS {
		return nil
	}
	return fmt.Errorf("%v: %s: %w", b, doing, libraryError(code))
}

func (b *board) String() string { return "HackRF " + shortSerial(b.serial) }

func (b *board) close() error { return b.check("closing it", C.hackrf_close(b.dev)) }

func bit(on bool) C.uint8_t {
	if on {
		return 1
	}
	return 0
}

func (b *board) firmware() (string, error) {
	var text [256]C.char
	err := b.check("reading the firmware's version", C.hackrf_version_string_read(b.dev, &text[0], 255))
	return C.GoString(&text[0]), err
}

func libraryRelease() string { return C.GoString(C.hackrf_library_release()) }

func (b *board) clockIn() (bool, error) {
	var status C.uint8_t
	err := b.check("checking CLKIN", C.hackrf_get_clkin_status(b.dev, &status))
	return status != 0, err
}

func (b *board) setClockOut(on bool) error {
	return b.check("switching CLKOUT", C.hackrf_set_clkout_enable(b.dev, bit(on)))
}

func (b *board) setFollower(on bool) error {
	return b.check("setting the trigger mode", C.hackrf_set_hw_sync_mode(b.dev, bit(on)))
}

// shortfallLimitBytes idles a board at its first shortfall, so that it does not
// go on out of step with the other. Zero would mean no limit.
const shortfallLimitBytes = 32

// apply makes every setting, since a board forgets some whenever it stops.
func (b *board) apply(s settings) error {
	// The calls run in order. The rate comes first, because it resets the filter.
	return cmp.Or(
		b.check("setting the sample rate", C.hackrf_set_sample_rate(b.dev, C.double(s.rateHz))),
		b.check("setting the filter", C.hackrf_set_baseband_filter_bandwidth(b.dev, C.uint32_t(s.filterHz))),
		b.check("setting the transmit gain", C.hackrf_set_txvga_gain(b.dev, C.uint32_t(s.txGainDB))),
		b.check("setting the LNA gain", C.hackrf_set_lna_gain(b.dev, C.uint32_t(s.lnaGainDB))),
		b.check("setting the VGA gain", C.hackrf_set_vga_gain(b.dev, C.uint32_t(s.vgaGainDB))),
		b.check("tuning", C.hackrf_set_freq(b.dev, C.uint64_t(s.oscillatorHz))),
		b.check("switching the amplifier", C.hackrf_set_amp_enable(b.dev, bit(s.amplifier))),
		b.check("switching antenna power off", C.hackrf_set_antenna_enable(b.dev, 0)),
		b.limitShortfalls(shortfallLimitBytes),
	)
}

func (b *board) limitShortfalls(bytes uint32) error {
	return cmp.Or(
		b.check("limiting underruns", C.hackrf_set_tx_underrun_limit(b.dev, C.uint32_t(bytes))),
		b.check("limiting overruns", C.hackrf_set_rx_overrun_limit(b.dev, C.uint32_t(bytes))),
	)
}

func (b *board) stop(transmit bool) error {
	if transmit {
		return b.check("stopping", C.hackrf_stop_tx(b.dev))
	}
	return b.check("stopping", C.hackrf_stop_rx(b.dev))
}

func (b *board) streaming() bool { return C.hackrf_is_streaming(b.dev) == C.HACKRF_TRUE }

// progress returns how many bytes have crossed USB, and whether the board has
// skipped or padded any since it started.
func (b *board) progress() (usbBytes uint32, shortfall bool, err error) {
	// The library takes a USB error here for success, and leaves the state as it was.
	const noMode = 0xffffffff
	b.state.active_mode = noMode
	code := C.hackrf_get_m0_state(b.dev, b.state)
	if code == C.HACKRF_SUCCESS && b.state.active_mode == noMode {
		code = C.HACKRF_ERROR_NOT_FOUND
	}
	err = b.check("reading its state", code)
	return uint32(b.state.m4_count), b.state.num_shortfalls != 0 || b.state.error != 0, err
}

// ring is described in ring.h.
type ring struct{ c *C.ring }

type ringState struct {
	calls   [2]int64
	slowest int64 // in bytes
}

func newRing(blocks int) (ring, error) {
	if c := C.ring_new(C.int(blocks)); c != nil {
		return ring{c}, nil
	}
	return ring{}, errors.New("no memory for the sample ring")
}

func (r ring) free()                { C.ring_free(r.c) }
func (r ring) rewind(transmit bool) { C.ring_rewind(r.c, C.int(bit(transmit))) }

func (r ring) start(index int, b *board, transmit bool) error {
	return b.check("starting", C.ring_start(r.c, C.int(index), b.dev, C.int(bit(transmit))))
}

func (r ring) look() ringState {
	s := C.ring_look(r.c)
	return ringState{[2]int64{int64(s.calls[0]), int64(s.calls[1])}, int64(min(s.bytes[0], s.bytes[1]))}
}

func (r ring) push(block [2][]int8) (end int64) {
	return int64(C.ring_push(r.c, (*C.int8_t)(&block[0][0]), (*C.int8_t)(&block[1][0])))
}

func (r ring) pull(block [2][]int8, limit int) (bytes int, lost int64) {
	p := C.ring_pull(r.c, (*C.int8_t)(&block[0][0]), (*C.int8_t)(&block[1][0]), C.int64_t(limit))
	return int(p.bytes), int64(p.lost)
}
