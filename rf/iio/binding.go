//go:build iio && cgo

package iio

// #cgo pkg-config: libiio libad9361
// #include <stdlib.h>
// #include <iio.h>
// #include <ad9361.h>
import "C"

import (
	"cmp"
	"errors"
	"fmt"
	"syscall"
	"time"
	"unsafe"

	"github.com/polarsk/transceiver/rf"
)

// callTimeout is the longest that the board may take over one call.
const callTimeout = 5 * time.Second

// errno turns a negative result into its error.
func errno[T C.int | C.ssize_t](result T) error {
	if result >= 0 {
		return nil
	}
	return syscall.Errno(-result)
}

// cString returns a copy in C memory, and the function that frees it.
func cString(s string) (*C.char, func()) {
	text := C.CString(s)
	return text, func() { C.free(unsafe.Pointer(text)) }
}

// scanPlutos looks on USB only, and only at the Pluto's product number.
func scanPlutos() ([]Board, error) {
	backend, free := cString("usb=0456:b673")
	defer free()
	scan, err := C.iio_create_scan_context(backend, 0)
	if scan == nil {
		return nil, fmt.Errorf("no Pluto can be reached: %w", err)
	}
	defer C.iio_scan_context_destroy(scan)
	var list **C.struct_iio_context_info
	n := C.iio_scan_context_get_info_list(scan, &list)
	if n < 0 {
		return nil, fmt.Errorf("no Pluto can be reached, because USB is not available: %w", errno(n))
	}
	defer C.iio_context_info_list_free(list)
	var boards []Board
	for _, info := range unsafe.Slice(list, n) {
		boards = append(boards, Board{
			Address:     C.GoString(C.iio_context_info_get_uri(info)),
			Description: C.GoString(C.iio_context_info_get_description(info)),
		})
	}
	return boards, nil
}

// connection is an open libiio context.
type connection struct{ c *C.struct_iio_context }

func connect(address string) (connection, error) {
	text, free := cString(address) // the library writes into it
	defer free()
	c, err := C.iio_create_context_from_uri(text)
	if c == nil {
		return connection{}, cmp.Or(err, error(syscall.ENODEV))
	}
	C.iio_context_set_timeout(c, C.uint(callTimeout.Milliseconds())) // else its default holds
	return connection{c}, nil
}

func (c connection) close() { C.iio_context_destroy(c.c) }

// about returns what the board says of itself under key, or "".
func (c connection) about(key string) string {
	text, free := cString(key)
	defer free()
	return C.GoString(C.iio_context_get_attr_value(c.c, text))
}

func libraryVersion() string {
	var major, minor C.uint
	var tag [8]C.char
	C.iio_library_get_version(&major, &minor, &tag[0])
	return fmt.Sprintf("%d.%d", major, minor)
}

// part is one of a board's IIO devices. It is zero if the board has none of that name.
type part struct{ d *C.struct_iio_device }

func (c connection) part(name string) part {
	text, free := cString(name)
	defer free()
	return part{C.iio_context_find_device(c.c, text)}
}

// setRate loads the filter that suits the rate, without which the chip stops at 2.08 Msample/s.
func (p part) setRate(hz float64) error {
	return errno(C.ad9361_set_bb_rate(p.d, C.ulong(hz+0.5)))
}

// channel is an IIO channel. It is zero if the part has none of that name.
type channel struct{ c *C.struct_iio_channel }

func (p part) channel(kind string, index int, output bool) channel {
	if p.d == nil {
		return channel{}
	}
	text, free := cString(fmt.Sprint(kind, index))
	defer free()
	return channel{C.iio_device_find_channel(p.d, text, C.bool(output))}
}

var errNoChannel = errors.New("the board has no such channel")

func (ch channel) read(attribute string) (string, error) {
	if ch.c == nil {
		return "", errNoChannel
	}
	name, free := cString(attribute)
	defer free()
	var value [1024]C.char
	err := errno(C.iio_channel_attr_read(ch.c, name, &value[0], C.size_t(len(value)-1)))
	return C.GoString(&value[0]), err
}

func (ch channel) write(attribute, value string) error {
	if ch.c == nil {
		return errNoChannel
	}
	name, freeName := cString(attribute)
	defer freeName()
	text, freeText := cString(value)
	defer freeText()
	return errno(C.iio_channel_attr_write(ch.c, name, text))
}

// statusRegister holds a stream's sticky loss bits.
const statusRegister = 0x80000088

// register reads a part's status register. Its word is kept, so that polling allocates nothing.
type register struct {
	part
	word *C.uint32_t
}

func (p part) status() register { return register{p, new(C.uint32_t)} }

// take returns the bits of mask that are set, and clears them.
func (r register) take(mask uint32) (uint32, error) {
	if err := errno(C.iio_device_reg_read(r.d, statusRegister, r.word)); err != nil || uint32(*r.word)&mask == 0 {
		return 0, err
	}
	return uint32(*r.word) & mask, errno(C.iio_device_reg_write(r.d, statusRegister, *r.word))
}

// buffer is one direction's queue of blocks.
type buffer struct {
	b     *C.struct_iio_buffer
	first channel
}

// openBuffer streams I and Q of so many channels, in blocks of so many samples.
func (p part) openBuffer(channels int, output bool, samples, blocks int) (buffer, error) {
	for i := range 2 * maxChannels {
		if ch := p.channel("voltage", i, output); ch.c != nil && i < 2*channels {
			C.iio_channel_enable(ch.c)
		} else if ch.c != nil {
			C.iio_channel_disable(ch.c)
		}
	}
	if size := int(C.iio_device_get_sample_size(p.d)); size != channels*sampleBytes {
		return buffer{}, fmt.Errorf("%w: its samples take %d bytes, and an AD9361's take %d", rf.ErrConfig, size, channels*sampleBytes)
	}
	if err := errno(C.iio_device_set_kernel_buffers_count(p.d, C.uint(blocks))); err != nil {
		return buffer{}, err
	}
	b, err := C.iio_device_create_buffer(p.d, C.size_t(samples), false)
	if b == nil {
		return buffer{}, cmp.Or(err, error(syscall.EIO))
	}
	return buffer{b, p.channel("voltage", 0, output)}, nil
}

// bytes holds until the next refill or push.
func (b buffer) bytes() []byte {
	first := C.iio_buffer_first(b.b, b.first.c)
	return unsafe.Slice((*byte)(first), uintptr(C.iio_buffer_end(b.b))-uintptr(first))
}

func (b buffer) refill() error { return errno(C.iio_buffer_refill(b.b)) }
func (b buffer) push() error   { return errno(C.iio_buffer_push(b.b)) }
func (b buffer) cancel()       { C.iio_buffer_cancel(b.b) }
func (b buffer) destroy()      { C.iio_buffer_destroy(b.b) }
