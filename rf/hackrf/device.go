//go:build hackrf && cgo

package hackrf

import (
	"errors"
	"fmt"
	"math"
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

// settings are the same for both boards.
type settings struct {
	rateHz, filterHz, oscillatorHz float64
	txGainDB, lnaGainDB, vgaGainDB int
	amplifier, externalClock       bool
	tuning                         frontend.Tuning
}

// minRateHz is the lowest rate at which the converters and filters work well.
const minRateHz = 8e6

var (
	frequencies = frontend.Ranges{{Min: 1e6, Max: 6e9}}
	filters     = func() (rs frontend.Ranges) {
		for _, mhz := range []float64{1.75, 2.5, 3.5, 5, 5.5, 6, 7, 8, 9, 10, 12, 14, 15, 20, 24, 28} {
			rs = append(rs, frontend.Range{Min: mhz * 1e6, Max: mhz * 1e6})
		}
		return rs
	}()
)

// plan checks cfg against the boards' ranges, most of which the library leaves
// unchecked.
func plan(cfg rf.Config, transmit bool) (settings, error) {
	s := settings{rateHz: max(cfg.SampleRateHz, minRateHz), externalClock: cfg.ClockSource == "external"}
	switch err := frontend.Check(cfg); {
	case err != nil:
		return s, err
	case cfg.Channels != 2:
		return s, frontend.Refuse("a HackRF pair has 2 channels, and radio.channels is %d", cfg.Channels)
	case cfg.Antenna != "":
		return s, frontend.Refuse("a HackRF has one antenna port, so %q cannot be chosen", cfg.Antenna)
	case cfg.ClockSource != "" && cfg.ClockSource != "internal" && !s.externalClock:
		return s, frontend.Refuse("radio.clock_source is %q, and a HackRF pair has internal, external", cfg.ClockSource)
	case s.rateHz > 20e6:
		return s, frontend.Refuse("radio.sample_rate is %s, and a HackRF reaches 20 MHz", frontend.MHz(s.rateHz))
	case cfg.BandwidthHz > 28e6:
		return s, frontend.Refuse("radio.bandwidth is %s, and a HackRF's widest filter is 28 MHz", frontend.MHz(cfg.BandwidthHz))
	}
	var err error
	if s.tuning, err = frontend.Tune(cfg, s.rateHz, frequencies); err != nil {
		return s, err
	}
	s.oscillatorHz = math.Round(cfg.FrequencyHz - s.tuning.OffsetHz)
	s.tuning.OffsetHz = cfg.FrequencyHz - s.oscillatorHz
	if s.filterHz = cfg.BandwidthHz; s.filterHz == 0 {
		// The filters droop well before their nominal edge.
		s.filterHz = min(1.25*s.tuning.FilterHz, 0.875*s.rateHz)
	}
	s.filterHz = filters.AtLeast(s.filterHz)

	if transmit {
		dB, err := frontend.Gain(cfg, true, frontend.Range{Max: 47})
		s.txGainDB = int(dB)
		return s, err
	}
	dB, err := frontend.Gain(cfg, false, frontend.Range{Max: 40 + 62})
	// About half goes to the LNA, which moves in steps of 8 dB. The VGA's are 2.
	s.lnaGainDB = min(int(dB+8)/16*8, 40)
	s.vgaGainDB = (int(dB) - s.lnaGainDB) / 2 * 2
	return s, err
}
