//go:build iio && cgo

package iio

import (
	"net/netip"
	"regexp"
	"strings"

	"github.com/polarsk/transceiver/rf/internal/frontend"
)

// anyUSB stands for the one Pluto that is attached.
const anyUSB = "usb:"

var usbAddress = regexp.MustCompile(`^usb:(\d{1,3}\.\d{1,3}\.\d{1,3})?$`)

// checkAddress lets through only what libiio opens without a search. It would look
// for an empty or unknown host by DNS-SD.
func checkAddress(address string) error {
	if usbAddress.MatchString(address) || address == "local:" {
		return nil
	}
	host, isIP := strings.CutPrefix(address, "ip:")
	ip, _ := netip.ParseAddr(host)
	if withPort, err := netip.ParseAddrPort(host); err == nil && withPort.Port() != 0 {
		ip = withPort.Addr()
	}
	switch {
	case isIP && ip.Is4():
		return nil
	case isIP:
		return frontend.Refuse("iio:%s has no numeric IPv4 address, so libiio might search the network: write it like iio:ip:192.168.2.1", address)
	}
	return frontend.Refuse("iio:%s names no board: write iio:usb: for the one Pluto attached, iio:usb:BUS.ADDRESS.INTERFACE from `polarsk devices`, or iio:ip:ADDRESS", address)
}

// linkBytesPerSecond is what a Pluto's USB 2 carries in all, or zero for another link.
func linkBytesPerSecond(address string) float64 {
	switch {
	case strings.HasPrefix(address, anyUSB):
		return 27e6
	case address == "ip:192.168.2.1": // its network over USB
		return 21e6
	}
	return 0
}
