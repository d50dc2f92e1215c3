//go:build soapy && cgo

package soapy

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strings"
)

// localQueries reach USB and PCIe radios only. UHD broadcasts unless it is
// given a type, and the Pluto driver searches the network whatever it is given.
var localQueries = []string{
	"driver=uhd,type=b200", "driver=lime", "driver=bladerf", "driver=xtrx",
	"driver=rtlsdr", "driver=airspy",
}

// List opens each radio that the given device arguments find, to count its
// channels. With no arguments it asks only drivers that never use the network.
func List(args ...string) ([]Radio, error) {
	if len(args) == 0 {
		args = localQueries
	}
	var radios []Radio
	for _, query := range args {
		a, err := parseArguments(query)
		if err != nil {
			return radios, err
		}
		found, err := enumerate(a.device.String())
		if err != nil {
			radios = append(radios, Radio{Args: a.device.String(), Label: a.driver, Err: err})
		}
		for _, keys := range found {
			radios = append(radios, probe(a, keys))
		}
	}
	return radios, nil
}

func probe(a arguments, keys map[string]string) Radio {
	r := Radio{Args: a.device.String(), Label: cmp.Or(keys["label"], a.driver)}
	identity := []string{"serial"}
	if keys["serial"] == "" {
		identity = slices.Sorted(maps.Keys(keys))
	}
	for _, key := range identity {
		if a.device.get(key) == "" && key != "label" && !strings.Contains(keys[key], ",") {
			r.Args += "," + key + "=" + keys[key]
		}
	}
	h, err := makeDevice(r.Args)
	if err != nil {
		r.Err = err
		return r
	}
	rx, tx := h.control(receive), h.control(transmit)
	rxChannels, txChannels := rx.channels(), tx.channels()
	if r.Err = errors.Join(rx.err, tx.err, h.unmake()); r.Err == nil {
		r.RXChannels, r.TXChannels = rxChannels, txChannels
	}
	return r
}
