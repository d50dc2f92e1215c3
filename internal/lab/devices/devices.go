// Package devices lists the attached radios, says which can carry V and H, and checks one.
package devices

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/hackrf"
	"github.com/polarsk/transceiver/rf/iio"
	"github.com/polarsk/transceiver/rf/soapy"
)

// Radio is one device.
type Radio struct {
	Name string `json:"name"`
	// URI is for --radio. A HackRF has none, since it is half of one.
	URI    string `json:"uri,omitempty"`
	Serial string `json:"serial,omitempty"`
	// Coherent says that this device alone has two coherent channels each way.
	Coherent bool   `json:"two_coherent_channels"`
	Verdict  string `json:"verdict"`
}

// Report is what was found.
type Report struct {
	Radios []Radio `json:"radios"`
	// Notes name the backends that could not look, and suggest HackRF pairs.
	Notes []string `json:"notes"`
}

// Find asks every backend. It does not use the network, unless the SoapySDR
// arguments name a driver that does. Those replace the usual search.
func Find(soapyArgs []string) (Report, error) {
	r := Report{Radios: []Radio{}, Notes: []string{}}
	radios, err := soapy.List(soapyArgs...)
	if len(soapyArgs) > 0 && err != nil {
		return r, err
	}
	r.note(err)
	for _, radio := range radios {
		r.Radios = append(r.Radios, describeSoapy(radio))
	}
	if len(soapyArgs) == 0 {
		boards, err := hackrf.List()
		r.note(err)
		r.addBoards(boards)
		plutos, err := iio.List()
		r.note(err)
		for _, b := range plutos {
			r.Radios = append(r.Radios, describePluto(b))
		}
	}
	return r, nil
}

func (r *Report) note(err error) {
	if errors.Is(err, rf.ErrConfig) { // a missing backend is nobody's mistake here
		r.Notes = append(r.Notes, strings.TrimPrefix(err.Error(), rf.ErrConfig.Error()+": "))
	} else if err != nil {
		r.Notes = append(r.Notes, err.Error())
	}
}

func describeSoapy(radio soapy.Radio) Radio {
	return describe(radio.Label, "soapy:"+radio.Args, radio.RXChannels, radio.TXChannels, radio.Err)
}

func describePluto(b iio.Board) Radio {
	out := describe(b.Description, "iio:"+b.Address, b.Channels, b.Channels, b.Err)
	if b.Channels == 1 {
		out.Verdict += ": " + iio.TwoChannelCure
	}
	return out
}

func describe(name, uri string, rxChannels, txChannels int, err error) Radio {
	out := Radio{Name: name, URI: uri}
	counts := fmt.Sprintf("(%d receive, %d transmit)", rxChannels, txChannels)
	switch rx, tx := rxChannels >= 2, txChannels >= 2; {
	case err != nil:
		out.Verdict = "unknown, since it cannot be opened: " + err.Error()
	case rx && tx:
		out.Coherent, out.Verdict = true, "yes "+counts
	case rx:
		out.Verdict = "for rxd only " + counts
	case tx:
		out.Verdict = "for txd only " + counts
	default:
		out.Verdict = "no " + counts
	}
	return out
}

func (r *Report) addBoards(boards []hackrf.Board) {
	var usable []hackrf.Board
	for _, b := range boards {
		out := Radio{Name: strings.TrimSpace("HackRF " + b.Serial), Serial: b.Serial}
		if b.Err != nil {
			out.Verdict = "no: " + b.Err.Error()
		} else {
			usable = append(usable, b)
			clock := "no clock"
			if b.ClockIn {
				clock = "a clock"
			}
			out.Verdict = fmt.Sprintf("as one of a pair (firmware %s, %s at CLKIN)", b.Firmware, clock)
		}
		r.Radios = append(r.Radios, out)
	}
	if len(usable) >= 2 {
		v, h := usable[0], usable[1]
		if v.ClockIn && !h.ClockIn {
			v, h = h, v
		}
		r.Notes = append(r.Notes, fmt.Sprintf("name a HackRF pair like hackrf:%s,%s, first the board that gives the clock and the trigger; its CLKOUT is switched on when the pair starts", v.Serial, h.Serial))
	}
}

// WriteText writes the report for people.
func (r Report) WriteText(w io.Writer) error {
	var text strings.Builder
	if len(r.Radios) == 0 {
		text.WriteString("No radio was found. Check its cable, and that its SoapySDR module and udev rules are installed.\n")
	}
	for _, radio := range r.Radios {
		fmt.Fprintf(&text, "%s\n  two coherent channels: %s\n", radio.Name, radio.Verdict)
		if radio.URI != "" {
			fmt.Fprintf(&text, "  radio.uri: %s\n", radio.URI)
		}
	}
	for _, note := range r.Notes {
		fmt.Fprintf(&text, "Note: %s.\n", note)
	}
	_, err := io.WriteString(w, text.String())
	return err
}
