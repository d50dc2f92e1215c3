// Package zmq exchanges samples with GNU Radio's ZeroMQ blocks.
//
// A Sink is a PUSH socket that binds, and a Source is a PULL socket that
// connects. A message holds whole vectors, one for each sample instant:
//
//	x[0][n], x[1][n], ..., x[0][n+1], x[1][n+1], ...
//
// each a float32 I and Q in the host's byte order, with no tags. Nothing on the
// wire gives the rate or the number of channels, so both ends must be told.
//
// Either end may start first or restart. A Sink waits for its first peer. If
// that leaves, it waits 2 s and then drops samples in real time until another
// comes. A Source reports a gap when it has connected again.
package zmq

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"time"

	"github.com/go-zeromq/zmq4"
	"github.com/go-zeromq/zmq4/security/null"

	"github.com/polarsk/transceiver/internal/store/textfile"
	"github.com/polarsk/transceiver/rf"
)

const (
	sampleBytes  = 8
	maxChannels  = 8
	blockSamples = 8192
	// pollInterval is how long a socket call may keep a cancelled caller waiting.
	pollInterval     = 50 * time.Millisecond
	handshakeTimeout = 10 * time.Second
)

// The ZMTP 3 framing. The library does the handshake. Frames are handled here,
// because it allocates whatever length a peer announces, for every message.
const (
	greetingBytes = 64
	flagLong      = 2
	flagCommand   = 4
)

// Device is one endpoint.
type Device struct{ address string }

// Open takes an endpoint of the form tcp://HOST:PORT. An empty host means
// loopback, and * means every interface.
func Open(endpoint string) (*Device, error) {
	address, isTCP := strings.CutPrefix(endpoint, "tcp://")
	address, ok := textfile.HostPort(address)
	if !isTCP || !ok {
		return nil, fmt.Errorf("%w: ZeroMQ endpoint %q: write it like zmq:tcp://127.0.0.1:5555", rf.ErrConfig, endpoint)
	}
	return &Device{strings.TrimPrefix(address, "*")}, nil
}

// Close does nothing: the streams own the sockets.
func (*Device) Close() error { return nil }

func describe(cfg rf.Config, description string) (rf.Info, error) {
	if cfg.Channels < 1 || cfg.Channels > maxChannels || !(cfg.SampleRateHz > 0) {
		return rf.Info{}, fmt.Errorf("%w: a ZeroMQ stream needs 1 to %d channels and a sample rate", rf.ErrConfig, maxChannels)
	}
	return rf.Info{Channels: cfg.Channels, SampleRateHz: cfg.SampleRateHz, FrequencyHz: cfg.FrequencyHz, Description: description}, nil
}

// handshake introduces conn as a socket of the given type.
func handshake(ctx context.Context, conn net.Conn, kind zmq4.SocketType) (err error) {
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	defer func() {
		// A cancellation can close conn just as the handshake succeeds.
		if !stop() {
			err = ctx.Err()
		}
		// The library panics on an unknown socket type and on cut metadata.
		if recover() != nil {
			err = errors.New("malformed ZeroMQ handshake")
		}
	}()
	if err := conn.SetDeadline(time.Now().Add(handshakeTimeout)); err != nil {
		return err
	}
	_, err = zmq4.Open(&shortCommand{Conn: conn}, null.Security(), kind, nil, kind == zmq4.Push, nil)
	return err
}

// shortCommand lets through a greeting and one command of up to 255 bytes.
type shortCommand struct {
	net.Conn
	read int
}

func (s *shortCommand) Read(p []byte) (int, error) {
	n, err := s.Conn.Read(p)
	if at := greetingBytes - s.read; at >= 0 && at < n && p[at] != flagCommand {
		return 0, errors.New("the greeting is not followed by a command of up to 255 bytes")
	}
	s.read += n
	return n, err
}

// wentAway tells a broken connection from a peer that speaks something else.
func wentAway(err error) bool {
	var netErr net.Error
	return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) || errors.As(err, &netErr)
}
