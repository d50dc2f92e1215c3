package link

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/modem"
)

const (
	// udpQueueLength bounds the datagrams that wait for the air.
	udpQueueLength = 4096
	udpSocketBytes = 4 << 20
)

// udpInput sends each datagram as one frame, and counts every one that it does not send.
type udpInput struct {
	conn   *net.UDPConn
	raw    syscall.RawConn
	stats  *txStats
	log    *slog.Logger
	queue  *queue
	buffer []byte
	sent   int64
	// kernelDrops is the socket's own count, as far as it has gone into stats.
	kernelDrops atomic.Uint32
}

func listenUDP(name string, limit int, stats *txStats, log *slog.Logger) (*udpInput, error) {
	addr, err := udpAddress(name)
	if err != nil {
		return nil, err
	}
	conn, err := net.ListenUDP("udp", addr)
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %s (choose another port, or stop what is using it): %w", name, err)
	}
	_ = conn.SetReadBuffer(udpSocketBytes) // the system may allow less
	in := &udpInput{conn: conn, stats: stats, log: log, queue: newQueue(udpQueueLength, 0)}
	in.raw, _ = conn.SyscallConn() // it fails only once closed
	log.Info("listening for datagrams", "address", conn.LocalAddr().String(), "max_bytes", limit)
	if _, known := socketDrops(in.raw); !known {
		log.Warn("this system does not say how many datagrams it drops before they are read, so those go uncounted")
	}
	datagram := make([]byte, 1<<16)
	go in.queue.fill(func(buffer []byte) ([]byte, error) {
		for {
			switch n, err := conn.Read(datagram); {
			case errors.Is(err, net.ErrClosed), errors.Is(err, os.ErrDeadlineExceeded):
				return nil, io.EOF
			case n > limit:
				if count := stats.refused.Add(1); worthSaying(count) {
					log.Warn("refused an oversized datagram: send smaller ones, or raise transmitter.datagram_bytes (up to 8192, or 8190 in a node)",
						"bytes", n, "max_bytes", limit, "refused", count)
				}
			case err == nil && len(in.queue.free) == 0:
				if count := stats.dropped.Add(1); worthSaying(count) {
					log.Warn("dropped a datagram: they arrive faster than the link carries them", "dropped", count)
				}
			default:
				return append(buffer[:0], datagram[:n]...), err
			}
		}
	})
	return in, nil
}

func (in *udpInput) next(ctx context.Context, patience time.Duration) (p modem.Packet, err error) {
	if in.buffer != nil {
		in.queue.free <- in.buffer
	}
	if in.buffer, err = in.queue.take(ctx, patience); err != nil {
		return p, err
	}
	in.sent++
	return modem.Packet{Kind: frame.Data, Number: uint32(in.sent - 1), Datagram: true, Payload: in.buffer}, nil
}

// countKernelDrops adds the datagrams that found the socket full.
func (in *udpInput) countKernelDrops() {
	if total, known := socketDrops(in.raw); known {
		if more := total - in.kernelDrops.Swap(total); more > 0 {
			in.log.Warn("the system dropped datagrams before they could be read: send fewer, or raise net.core.rmem_max",
				"dropped", in.stats.dropped.Add(int64(more)))
		}
	}
}

// settle stops listening, and counts as dropped whatever is still in the queue or the socket.
func (in *udpInput) settle() {
	_ = in.conn.SetReadDeadline(time.Unix(1, 0)) // it fails only once closed
	for buffer := range in.queue.full {
		in.stats.dropped.Add(1)
		in.queue.free <- buffer
	}
	_ = in.raw.Control(func(fd uintptr) {
		// A flood must not keep this going. The socket cannot hold more, however small they are.
		for range 2 * udpSocketBytes / 256 {
			if _, err := syscall.Read(int(fd), make([]byte, 1)); err != nil {
				return
			}
			in.stats.dropped.Add(1)
		}
	})
	in.countKernelDrops()
	_ = in.conn.Close() // it was only read
}

func (in *udpInput) count() (frames, unsent int64) { return in.sent, 0 }

func (in *udpInput) Close() error {
	close(in.queue.closed)
	if err := in.conn.Close(); !errors.Is(err, net.ErrClosed) {
		return err
	}
	return nil
}
