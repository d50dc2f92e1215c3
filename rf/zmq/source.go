package zmq

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"os"
	"sync"
	"time"

	"github.com/go-zeromq/zmq4"

	"github.com/polarsk/transceiver/rf"
)

// maxMessageBytes is far above any GNU Radio buffer. Messages are read in
// pieces, so their length costs no memory.
const maxMessageBytes = 1 << 30

type source struct {
	info    rf.Info
	log     *slog.Logger
	address string

	life   context.Context
	cancel context.CancelFunc
	dialer sync.WaitGroup
	dialed chan dialResult

	conn    net.Conn
	in      *bufio.Reader
	left    int  // bytes of the current frame that are still to be read
	command bool // the current frame holds no samples
	started bool // samples have been delivered
	gap     rf.Gap
	err     error // ends the stream for good
}

type dialResult struct {
	conn net.Conn
	err  error
}

// OpenSource starts connecting a PULL socket, and does not wait for the peer.
func (d *Device) OpenSource(_ context.Context, cfg rf.Config) (rf.Source, error) {
	info, err := describe(cfg, "ZeroMQ PULL from tcp://"+d.address)
	if err != nil {
		return nil, err
	}
	s := &source{info: info, log: cfg.Logger(), address: d.address, dialed: make(chan dialResult, 1)}
	s.in = bufio.NewReaderSize(nil, blockSamples*info.Channels*sampleBytes)
	s.life, s.cancel = context.WithCancel(context.Background())
	s.dialer.Go(s.dial)
	return s, nil
}

func (s *source) dial() {
	for attempt := 0; ; attempt++ {
		conn, err := new(net.Dialer).DialContext(s.life, "tcp", s.address)
		if err == nil {
			if err = handshake(s.life, conn, zmq4.Pull); err == nil {
				s.dialed <- dialResult{conn: conn}
				return
			}
			_ = conn.Close()
			// On loopback a socket can connect to itself while the port is free.
			if !wentAway(err) && conn.LocalAddr().String() != conn.RemoteAddr().String() {
				s.dialed <- dialResult{err: fmt.Errorf("tcp://%s is not a ZeroMQ PUSH socket (in GNU Radio, use a ZMQ PUSH Sink): %w", s.address, err)}
				return
			}
		}
		if attempt == 0 && s.life.Err() == nil {
			s.log.Info("waiting for a ZeroMQ PUSH socket", "address", s.address, "reason", err)
		}
		select {
		case <-s.life.Done():
			return
		case <-time.After(2 * pollInterval):
		}
	}
}

func (s *source) Info() rf.Info { return s.info }

func (s *source) Read(ctx context.Context, dst [][]complex64) (int, rf.Gap, error) {
	for s.err == nil {
		if err := ctx.Err(); err != nil {
			return 0, rf.Gap{}, err
		}
		if s.conn == nil {
			select {
			case r := <-s.dialed:
				s.conn, s.err, s.left = r.conn, r.err, 0
				s.in.Reset(s.conn)
			case <-ctx.Done():
			}
			continue
		}
		_ = s.conn.SetReadDeadline(time.Now().Add(pollInterval)) // the read reports a dead socket
		n, err := s.step(dst)
		if n > 0 {
			gap := s.gap
			s.gap, s.started = rf.Gap{}, true
			return n, gap, nil
		}
		if err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			s.log.Info("the ZeroMQ peer went away", "address", s.address)
			_ = s.conn.Close()
			s.conn, s.gap.Lost = nil, s.started
			s.dialer.Go(s.dial)
		}
	}
	return 0, rf.Gap{}, s.err
}

// step consumes a frame header, part of a command, or samples. It peeks first,
// so that a timeout leaves the stream at a boundary.
func (s *source) step(dst [][]complex64) (int, error) {
	if s.left == 0 {
		return 0, s.readHeader()
	}
	if s.command {
		n, err := s.in.Discard(s.left)
		s.left -= n
		return 0, err
	}
	vector := len(dst) * sampleBytes
	if _, err := s.in.Peek(vector); err != nil {
		return 0, err
	}
	n := min(len(dst[0]), s.left/vector, s.in.Buffered()/vector)
	raw, _ := s.in.Peek(n * vector) // already buffered
	for c, x := range dst {
		for i := range x[:n] {
			b := raw[i*vector+c*sampleBytes:][:sampleBytes]
			x[i] = complex(math.Float32frombits(binary.NativeEndian.Uint32(b)), math.Float32frombits(binary.NativeEndian.Uint32(b[4:])))
		}
	}
	s.left -= len(raw)
	_, err := s.in.Discard(len(raw))
	return n, err
}

func (s *source) readHeader() error {
	header, err := s.in.Peek(2)
	if err != nil {
		return err
	}
	size := uint64(header[1])
	if header[0]&flagLong != 0 {
		if header, err = s.in.Peek(9); err != nil {
			return err
		}
		size = binary.BigEndian.Uint64(header[1:])
	}
	s.command = header[0]&flagCommand != 0
	switch channels := s.info.Channels; {
	case size > maxMessageBytes:
		s.err = fmt.Errorf("tcp://%s announces a message of %d bytes, and the limit is %d", s.address, size, maxMessageBytes)
	case !s.command && size%uint64(channels*sampleBytes) != 0:
		s.err = fmt.Errorf("tcp://%s sent %d bytes, which is no whole number of %d-channel samples: give the ZMQ PUSH Sink the type complex and the vector length %d, and turn Pass Tags off", s.address, size, channels, channels)
	default:
		s.left = int(size)
	}
	_, err = s.in.Discard(len(header))
	return err
}

func (s *source) Close() error {
	s.err = rf.ErrClosed
	s.cancel()
	s.dialer.Wait()
	select {
	case r := <-s.dialed:
		s.conn = r.conn
	default:
	}
	if s.conn == nil {
		return nil
	}
	conn := s.conn
	s.conn = nil
	return conn.Close()
}
