//go:build hackrf && cgo

package hackrf

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/internal/frontend"
)

// Available reports whether the backend is built in.
const Available = true

const (
	leader   = 0
	follower = 1
)

// Device is a pair of boards.
type Device struct {
	boards    [2]*board
	amplifier bool

	mu            sync.Mutex
	inUse, closed bool
}

// shortSerial drops the zeros that every serial starts with.
func shortSerial(serial string) string {
	if len(serial) == 32 {
		return strings.TrimPrefix(serial, "0000000000000000")
	}
	return serial
}

// Open takes "SERIAL_V,SERIAL_H", where the end of a serial is enough if only
// one board has it. A further ",amp=on" switches both RF amplifiers on.
func Open(serials string) (*Device, error) {
	d := new(Device)
	var ends []string
	for field := range strings.SplitSeq(strings.ToLower(serials), ",") {
		switch field = strings.TrimSpace(field); field {
		case "amp=on", "amp=off":
			d.amplifier = field == "amp=on"
		default:
			ends = append(ends, field)
		}
	}
	notSerial := func(s string) bool { return s == "" || strings.Trim(s, "0123456789abcdef") != "" }
	if len(ends) != 2 || slices.ContainsFunc(ends, notSerial) {
		return nil, frontend.Refuse("%q does not name two HackRFs: write hackrf:SERIAL_V,SERIAL_H, with serials from `polarsk devices`, and add ,amp=on for the amplifiers", serials)
	}
	all, err := attached()
	if err != nil {
		return nil, err
	}
	for i, end := range ends {
		if ends[i], err = resolve(end, all); err != nil {
			return nil, err
		}
	}
	if ends[leader] == ends[follower] {
		return nil, frontend.Refuse("%q names HackRF %s twice, and V and H need a board each", serials, shortSerial(ends[leader]))
	}
	if d.boards[leader], err = openBoard(ends[leader]); err != nil {
		return nil, err
	}
	if d.boards[follower], err = openBoard(ends[follower]); err != nil {
		return nil, errors.Join(err, d.boards[leader].close())
	}
	return d, nil
}

var errNoAccess = errors.New("this user may not open it: install the udev rules of the hackrf package and join the group plugdev")

// resolve finds the one serial with the given end. The library would take the
// first.
func resolve(end string, all []string) (string, error) {
	var matches, names []string
	for _, serial := range all {
		if strings.HasSuffix(serial, end) {
			matches = append(matches, serial)
		}
		names = append(names, shortSerial(serial))
	}
	switch {
	case len(matches) == 1:
		return matches[0], nil
	case len(matches) > 1:
		return "", frontend.Refuse("%d HackRFs have a serial that ends in %s: give more digits of %s", len(matches), end, strings.Join(names, ", "))
	case len(all) == 0:
		return "", errors.New("no HackRF is attached")
	case slices.Contains(all, ""):
		return "", fmt.Errorf("no HackRF shows a serial that ends in %s, and one hides its serial because %w", end, errNoAccess)
	}
	return "", fmt.Errorf("no HackRF has a serial that ends in %s: attached are %s", end, strings.Join(names, ", "))
}

// Close releases the boards. It fails while a stream is open.
func (d *Device) Close() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed {
		return nil
	}
	if d.inUse {
		return errors.New("close the pair's stream before the pair")
	}
	d.closed = true
	return errors.Join(d.boards[leader].close(), d.boards[follower].close())
}

func (d *Device) claim() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed {
		return rf.ErrClosed
	}
	if d.inUse {
		return frontend.Refuse("HackRFs are half duplex, so a link needs one pair for txd and another for rxd")
	}
	d.inUse = true
	return nil
}

func (d *Device) release() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.inUse = false
}

// List describes the attached boards, and changes nothing on them.
func List() ([]Board, error) {
	serials, err := attached()
	boards := make([]Board, len(serials))
	for i, serial := range serials {
		boards[i] = describe(serial)
	}
	return boards, err
}

func describe(serial string) Board {
	if serial == "" {
		return Board{Err: errNoAccess}
	}
	out := Board{Serial: shortSerial(serial)}
	b, err := openBoard(serial)
	if err == nil {
		if out.Firmware, err = b.firmware(); err == nil {
			out.ClockIn, err = b.clockIn()
		}
		err = errors.Join(err, b.close())
	}
	out.Err = err
	return out
}

// Inspect reads the versions, and whether the follower has the leader's clock.
// A HackRF cannot read its gains back.
func (d *Device) Inspect() rf.Inspection {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed {
		return rf.Inspection{}
	}
	in := rf.Inspection{Versions: []rf.Version{{Part: "libhackrf", Value: libraryRelease()}}}
	for i, b := range d.boards {
		firmware, _ := b.firmware() // the next call fails too
		in.Versions = append(in.Versions, rf.Version{Part: fmt.Sprint("firmware of ", b), Value: firmware})
		clock, err := b.clockIn()
		switch {
		case err != nil:
			in.Faults = append(in.Faults, err.Error())
		case firmware == "2026.01.1":
			in.Faults = append(in.Faults, fmt.Sprintf("%v: the mixer often fails to lock with firmware %s: install 2026.01.3 or later with hackrf_spiflash", b, firmware))
		}
		if err == nil && i == follower && d.inUse { // CLKOUT may be off otherwise
			in.ReferenceLocked = &clock
		}
	}
	return in
}
