// Package tun is a network interface whose packets a program carries.
package tun

import (
	"hash/maphash"
	"net/netip"
	"os"
)

// Device reads and writes one IPv4 or IPv6 packet at a time. Close ends a Read that waits.
type Device struct {
	*os.File
	// Interface is its name, which the system completes if it has a %d.
	Interface string
}

// Open makes or takes over an interface, gives it the addresses and brings it up. A new one has
// the system's MTU of 1500.
func Open(name string, addresses []netip.Prefix) (*Device, error) { return open(name, addresses) }

var flowSeed = maphash.MakeSeed()

// Flow is the same for packets with the same addresses, protocol and ports.
func Flow(packet []byte) uint32 {
	const tcp, udp = 6, 17
	var addresses, rest []byte
	var protocol byte
	switch {
	case len(packet) >= 20 && packet[0]>>4 == 4:
		addresses, protocol = packet[12:20], packet[9]
		if whole := packet[6]&0x3f == 0 && packet[7] == 0; whole { // only a first fragment has the ports
			rest = packet[min(len(packet), 4*int(packet[0]&15)):]
		}
	case len(packet) >= 40 && packet[0]>>4 == 6:
		addresses, protocol, rest = packet[8:40], packet[6], packet[40:]
	}
	var hash maphash.Hash
	hash.SetSeed(flowSeed)
	_, _ = hash.Write(addresses) // it takes every write
	if _ = hash.WriteByte(protocol); (protocol == tcp || protocol == udp) && len(rest) >= 4 {
		_, _ = hash.Write(rest[:4])
	}
	return uint32(hash.Sum64())
}
