//go:build iio && cgo

package iio

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/internal/frontend"
)

// Available reports whether the backend is built in.
const Available = true

const (
	maxChannels = 2
	// sampleBytes is I and Q of one channel, as little-endian int16.
	sampleBytes = 4
)

// direction also numbers the oscillators.
type direction int

const (
	receive direction = iota
	transmit
)

// Device is one board. It can run a Source and a Sink at the same time.
type Device struct {
	address, name string
	connection    connection
	chip          part
	converters    [2]part // by direction

	// mu guards the settings of the board and the fields below.
	mu      sync.Mutex
	ports   [2]*port // by direction; nil if not in use
	askedHz float64  // the sample rate last set
	closed  bool
}

// Open takes "usb:BUS.ADDRESS.INTERFACE", "usb:" for the only Pluto attached,
// "ip:ADDRESS" with a numeric address, or "local:" on the board itself.
func Open(address string) (*Device, error) {
	if err := checkAddress(address); err != nil {
		return nil, err
	}
	if address == anyUSB {
		var err error
		if address, err = onlyPluto(); err != nil {
			return nil, err
		}
	}
	c, err := connect(address)
	if err != nil {
		return nil, fmt.Errorf("cannot open iio:%s: %w (%s)", address, err, findCure)
	}
	d := &Device{
		address: address, name: cmp.Or(c.about("hw_model"), "the AD9361 board"), connection: c,
		chip: c.part("ad9361-phy"), converters: [2]part{c.part("cf-ad9361-lpc"), c.part("cf-ad9361-dds-core-lpc")},
	}
	if d.chip == (part{}) {
		c.close()
		return nil, frontend.Refuse("iio:%s is no AD9361 board: it has no device ad9361-phy", address)
	}
	return d, nil
}

const findCure = "check that the board is plugged in and not in use, and that the udev rules of libiio0 let this user open it; `polarsk devices` lists what is found"

func onlyPluto() (string, error) {
	boards, err := scanPlutos()
	switch {
	case err != nil:
		return "", err
	case len(boards) == 0:
		return "", errors.New("no Pluto is attached by USB: " + findCure)
	case len(boards) == 1:
		return boards[0].Address, nil
	}
	var uris []string
	for _, b := range boards {
		uris = append(uris, "iio:"+b.Address)
	}
	return "", frontend.Refuse("%d Plutos are attached: name one of %s", len(uris), strings.Join(uris, ", "))
}

// List describes the Plutos on USB, and changes nothing on them.
func List() ([]Board, error) {
	boards, err := scanPlutos()
	for i := range boards {
		b := &boards[i]
		var d *Device
		if d, b.Err = Open(b.Address); b.Err == nil {
			b.Description, b.Channels = d.name, min(d.channels(receive), d.channels(transmit))
			b.Err = d.Close()
		}
	}
	return boards, err
}

// channels counts those that can stream.
func (d *Device) channels(dir direction) (n int) {
	for n < maxChannels && d.converters[dir].channel("voltage", 2*n+1, dir == transmit) != (channel{}) {
		n++
	}
	return n
}

// Inspect reads the versions and the gains.
func (d *Device) Inspect() rf.Inspection {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed {
		return rf.Inspection{}
	}
	in := rf.Inspection{
		Versions:      []rf.Version{{Part: "hardware", Value: d.name}, {Part: "libiio", Value: libraryVersion()}},
		ReceiveGainDB: d.ports[receive].gainsDB(), TransmitGainDB: d.ports[transmit].gainsDB(),
	}
	for _, key := range []string{"fw_version", "ad9361-phy,model", "ad9361-phy,xo_correction", "local,kernel"} {
		if value := d.connection.about(key); value != "" {
			in.Versions = append(in.Versions, rf.Version{Part: key, Value: value})
		}
	}
	return in
}

// Close releases the board. It fails while a stream is open.
func (d *Device) Close() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.ports != [2]*port{} {
		return errors.New("close the board's streams before the board")
	}
	if !d.closed {
		d.closed = true
		d.connection.close()
	}
	return nil
}
