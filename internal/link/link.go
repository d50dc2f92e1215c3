// Package link is txd, rxd, polarsk loopback and polarsk node: it joins the modem to a
// radio on one side and to files, pipes, sockets and interfaces on the other.
//
// Each entry point stops cleanly when its context ends: it sends or decodes what
// it already holds, for at most flushGrace, and releases the radio.
package link

import (
	"context"
	"fmt"
	"log/slog"
	"math"
	"net"
	"os"
	"strings"
	"time"

	"github.com/polarsk/transceiver/internal/link/monitor"
	"github.com/polarsk/transceiver/internal/store/config"
)

const (
	// flushGrace bounds the wait for a peer or a pipe after a stop signal.
	flushGrace   = 2 * time.Second
	statusPeriod = time.Second
)

// Common is what every entry point takes besides the settings.
type Common struct {
	Log *slog.Logger
	// Monitor may be nil.
	Monitor *monitor.Monitor
	// ConfigFile is where the settings came from, so that no output replaces it.
	ConfigFile string
	// Reload asks for the calibration to be read again.
	Reload <-chan os.Signal
}

// linger returns a context that ends a while after ctx does.
func linger(ctx context.Context, d time.Duration) (context.Context, context.CancelFunc) {
	later, cancel := context.WithCancel(context.WithoutCancel(ctx))
	stop := context.AfterFunc(ctx, func() { time.AfterFunc(d, cancel) })
	return later, func() { stop(); cancel() }
}

// await runs a call that cannot be interrupted, and abandons it if ctx ends.
func await[T any](ctx context.Context, call func() (T, error)) (T, error) {
	type result struct {
		value T
		err   error
	}
	done := make(chan result, 1)
	go func() {
		value, err := call()
		done <- result{value, err}
	}()
	select {
	case r := <-done:
		return r.value, r.err
	case <-ctx.Done():
		var none T
		return none, ctx.Err()
	}
}

const udpPrefix = "udp:"

// filePath returns an input or output unless it is a socket.
func filePath(name string) string {
	if strings.HasPrefix(name, udpPrefix) {
		return ""
	}
	return name
}

// udpAddress reads udp:HOST:PORT. No host means loopback.
func udpAddress(name string) (*net.UDPAddr, error) {
	host, port, err := net.SplitHostPort(strings.TrimPrefix(name[len(udpPrefix):], "//"))
	if err != nil || port == "" {
		return nil, config.Errorf("%s is not udp:HOST:PORT", name)
	}
	if host == "" {
		host = "127.0.0.1"
	}
	addr, err := net.ResolveUDPAddr("udp", net.JoinHostPort(host, port))
	if err != nil {
		return nil, config.Errorf("%s: %w", name, err)
	}
	return addr, nil
}

// worthSaying keeps a recurring warning to its 1st, 2nd, 4th, 8th time and so on.
func worthSaying(count int64) bool { return count&(count-1) == 0 }

func transferName(id uint32) string { return fmt.Sprintf("%08x", id) }

// rounded is a measurement for a log, with "-" for an unknown one.
func rounded(v float64, decimals int) string {
	if math.IsNaN(v) {
		return "-"
	}
	if math.Round(v*math.Pow10(decimals)) == 0 {
		v = 0 // not -0
	}
	return fmt.Sprintf("%.*f", decimals, v)
}
