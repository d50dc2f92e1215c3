//go:build soapy && cgo

package soapy

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"sync"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/internal/frontend"
)

// Available reports whether the backend is built in.
const Available = true

// Device is one radio. It can run a Source and a Sink at the same time.
type Device struct {
	// args and quirks are pointers so that a Device stays comparable.
	args   *arguments
	driver string // the radio's own, also behind driver=remote
	key    string // what the device calls its driver
	quirks *quirks
	name   string

	// mu guards the settings of the radio and the fields below.
	mu     sync.Mutex
	handle handle
	ports  [2]*port   // by direction; nil if not in use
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
	d := &Device{args: &a}
	if err := d.recognise(cmp.Or(a.device.get("remote:driver"), a.driver)); err != nil {
		return nil, err
	}
	if a.device.get("type") == b200Key {
		d.args.device = a.device.with(b200Frames)
	}
	if err := d.connect(); err != nil {
		return nil, err
	}
	if err := d.recognise(cmp.Or(driverOf(d.key), d.driver)); err != nil {
		return nil, errors.Join(err, d.handle.unmake())
	}
	// A B210 that the arguments did not announce.
	if deeper := d.args.device.with(b200Frames); d.key == b200Key && len(deeper) > len(d.args.device) {
		d.args.device = deeper
		if err := d.handle.unmake(); err != nil {
			return nil, err
		}
		if err := d.connect(); err != nil {
			return nil, err
		}
	}
	return d, nil
}

func (d *Device) recognise(driver string) error {
	if d.driver, d.quirks = driver, new(driverQuirks[driver]); d.quirks.oneChannel != "" {
		return frontend.Refuse("a %s radio has one channel, and V and H need two: %s", driver, d.quirks.oneChannel)
	}
	return nil
}

func (d *Device) connect() (err error) {
	if d.handle, err = makeDevice(d.args.device.String()); err != nil {
		advice := "check that the radio is plugged in and not in use, and that its SoapySDR module is installed; `polarsk devices` lists what is found"
		if d.args.driver == "uhd" && os.Getenv("HOME") == "" {
			advice = "UHD needs $HOME, which is not set: set it to any folder, in a service with Environment=HOME="
		}
		return fmt.Errorf("cannot open %s: %w (%s)", d.args.device, err, advice)
	}
	c := d.handle.control(receive)
	d.key, d.name = c.driverKey(), cmp.Or(c.hardware(), d.driver)
	return nil
}

// streamArgs are the user's, with what the driver needs.
func (d *Device) streamArgs(dir direction) keyValues {
	args := slices.DeleteFunc(slices.Clone(d.args.stream), func(kv keyValue) bool { return kv.key == xtrxJoint })
	if dir == transmit && d.quirks.queue != nil {
		_, more := d.quirks.queue(*d.args, d.asked[dir])
		args = args.with(more)
	}
	return args
}

// faults names the versions on the radio that are known not to work.
func (d *Device) faults() []string {
	c := d.handle.control(receive)
	// The stream argument came with the module that can do without timestamps.
	if d.key != bladeKey || slices.Contains(c.streamArgKeys(), "meta") {
		return nil
	}
	return bladeFaults(c.hardwareInfo())
}

// Inspect reads the versions, the reference's lock and the gains.
func (d *Device) Inspect() rf.Inspection {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed {
		return rf.Inspection{}
	}
	c := d.handle.control(receive)
	in := rf.Inspection{Faults: d.faults(), ReferenceLocked: c.referenceLocked(), Versions: []rf.Version{
		{Part: "hardware", Value: d.name},
		{Part: "SoapySDR", Value: libraryVersion()},
		{Part: "module " + d.args.driver, Value: cmp.Or(moduleVersion(d.args.driver), "unknown")},
	}}
	info := c.hardwareInfo()
	for _, key := range slices.Sorted(maps.Keys(info)) {
		in.Versions = append(in.Versions, rf.Version{Part: key, Value: info[key]})
	}
	in.ReceiveGainDB, in.TransmitGainDB = d.ports[receive].gainsDB(), d.ports[transmit].gainsDB()
	return in
}

// Close releases the radio. It fails while a stream is open.
func (d *Device) Close() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed {
		return nil
	}
	if d.ports != [2]*port{} {
		return errors.New("close the radio's streams before the radio")
	}
	d.closed = true
	return d.handle.unmake()
}
