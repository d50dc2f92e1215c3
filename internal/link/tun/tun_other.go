//go:build !linux

package tun

import (
	"errors"
	"net/netip"
)

func open(string, []netip.Prefix) (*Device, error) {
	return nil, errors.New("--tun needs Linux: carry datagrams with --input udp:HOST:PORT and --output udp:HOST:PORT instead")
}
