package textfile

import (
	"cmp"
	"net"
	"strconv"
)

// HostPort reads HOST:PORT. No host means loopback, so that nothing listens wider unasked.
func HostPort(text string) (address string, ok bool) {
	host, port, _ := net.SplitHostPort(text) // an error leaves no port
	_, err := strconv.ParseUint(port, 10, 16)
	return net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port), err == nil
}
