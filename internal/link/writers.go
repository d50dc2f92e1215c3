package link

import (
	"bufio"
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

// output takes delivered payloads or log lines. Nothing that exists is changed
// before start.
type output interface {
	io.WriteCloser
	start() error
	Flush() error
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
	var w io.Writer = file
	if !file.Regular() {
		w = pipeWriter{patience, file}
	}
	return fileOutput{bufio.NewWriterSize(w, 1<<16), file}, nil
}

type noOutput struct{}

func (noOutput) Write(p []byte) (int, error) { return len(p), nil }
func (noOutput) start() error                { return nil }
func (noOutput) Flush() error                { return nil }
func (noOutput) Close() error                { return nil }

type fileOutput struct {
	*bufio.Writer
	file *outfile.File
}

func (o fileOutput) start() error { return o.file.Start() }

func (o fileOutput) Close() error { return o.file.Close() }

// Write keeps p in one piece, so that a killed run leaves whole lines and payloads.
func (o fileOutput) Write(p []byte) (int, error) {
	if len(p) > o.Available() {
		if err := o.Flush(); err != nil {
			return 0, err
		}
	}
	return o.Writer.Write(p)
}

// pipeWriter keeps a reader that has stopped reading from holding up the exit.
type pipeWriter struct {
	patience context.Context
	file     *outfile.File
}

func (w pipeWriter) Write(p []byte) (int, error) {
	n, err := await(w.patience, func() (int, error) { return w.file.Write(p) })
	switch {
	case errors.Is(err, context.Canceled):
		err = errors.New("the program that reads the output has stopped reading, so its last bytes are lost")
	case errors.Is(err, syscall.EPIPE):
		err = fmt.Errorf("%w: the program that was reading it has gone", err)
	}
	return n, err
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

// Write outlasts a network that is down for a while.
func (o *udpOutput) Write(p []byte) (int, error) {
	if _, err := o.conn.WriteToUDP(p, o.to); err != nil {
		if o.failed++; worthSaying(o.failed) {
			o.log.Warn("cannot send a datagram", "error", err, "times", o.failed)
		}
	}
	return len(p), nil
}

func (o *udpOutput) Close() error {
	if err := o.conn.Close(); err != nil || o.failed == 0 {
		return err
	}
	return fmt.Errorf("%d datagrams could not be sent to %s", o.failed, o.to)
}
