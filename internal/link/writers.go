package link

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"strings"
	"syscall"

	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/outfile"
)

// output takes delivered payloads or log lines, and holds none of them back: what Write
// counts has left. Nothing that exists is changed before start.
type output interface {
	io.WriteCloser
	start() error
}

// openOutput opens a file, "-", udp:HOST:PORT, or nothing for "". A write to a
// pipe is abandoned when patience ends.
func openOutput(ctx, patience context.Context, name string, log *slog.Logger) (output, error) {
	if name == "" {
		return noOutput{}, nil
	}
	if strings.HasPrefix(name, udpPrefix) {
		return dialUDP(name, log)
	}
	file, err := await(ctx, func() (*outfile.File, error) { return outfile.Open(name) })
	if err != nil {
		return nil, err
	}
	if file.HasReader() {
		return newPipeOutput(patience, file), nil
	}
	return fileOutput{file}, nil
}

type noOutput struct{}

func (noOutput) Write(p []byte) (int, error) { return len(p), nil }
func (noOutput) start() error                { return nil }
func (noOutput) Close() error                { return nil }

type fileOutput struct{ *outfile.File }

func (o fileOutput) start() error { return o.Start() }

// pipeOutput writes on a goroutine of its own, so that a reader that has stopped reading
// cannot hold up the exit.
type pipeOutput struct {
	fileOutput
	patience context.Context
	data     []byte
	ready    chan struct{}
	done     chan error
	written  int
	stuck    bool
}

func newPipeOutput(patience context.Context, file *outfile.File) *pipeOutput {
	o := &pipeOutput{fileOutput: fileOutput{file}, patience: patience, ready: make(chan struct{}), done: make(chan error, 1)}
	go func() {
		for range o.ready {
			var err error
			o.written, err = file.Write(o.data)
			o.done <- err
		}
	}()
	return o
}

func (o *pipeOutput) Write(p []byte) (int, error) {
	if !o.stuck {
		o.data = append(o.data[:0], p...)
		o.ready <- struct{}{}
		select {
		case err := <-o.done:
			if errors.Is(err, syscall.EPIPE) {
				err = fmt.Errorf("%w: the program that was reading it has gone", err)
			}
			return o.written, err
		case <-o.patience.Done():
			o.stuck = true
		}
	}
	return 0, errors.New("the program that reads the output has stopped reading, so its last bytes are lost")
}

func (o *pipeOutput) Close() error {
	close(o.ready)
	return o.fileOutput.Close()
}

// udpOutput sends each payload as a datagram. Its socket is not connected, so a
// listener may come and go.
type udpOutput struct {
	noOutput
	conn   *net.UDPConn
	to     *net.UDPAddr
	log    *slog.Logger
	failed int64
}

func dialUDP(name string, log *slog.Logger) (*udpOutput, error) {
	to, err := udpAddress(name)
	if err != nil {
		return nil, err
	}
	if to.Port == 0 {
		return nil, config.Errorf("%s: give the port that the datagrams go to", name)
	}
	var from *net.UDPAddr
	if to.IP.IsLoopback() {
		from = &net.UDPAddr{IP: to.IP}
	}
	conn, err := net.ListenUDP("udp", from)
	if err != nil {
		return nil, fmt.Errorf("cannot send to %s: %w", name, err)
	}
	return &udpOutput{conn: conn, to: to, log: log}, nil
}

// Write outlasts a network that is down for a while: it counts no bytes, and Close fails.
func (o *udpOutput) Write(p []byte) (int, error) {
	if _, err := o.conn.WriteToUDP(p, o.to); err != nil {
		if o.failed++; worthSaying(o.failed) {
			o.log.Warn("cannot send a datagram", "error", err, "times", o.failed)
		}
		return 0, nil
	}
	return len(p), nil
}

func (o *udpOutput) Close() error {
	if err := o.conn.Close(); err != nil || o.failed == 0 {
		return err
	}
	return fmt.Errorf("%d datagrams could not be sent to %s", o.failed, o.to)
}
