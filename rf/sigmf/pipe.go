package sigmf

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"sync"
	"syscall"
	"time"
)

const (
	standardStream = "-"
	// pipeBytes stands for the length of what has none.
	pipeBytes = 1 << 60
	// pipeRingBytes is how far one channel's pipe may run ahead of another's.
	pipeRingBytes = 8 << 20
)

func isPipe(name string) bool {
	info, err := os.Stat(name)
	return name == standardStream || err == nil && info.Mode()&(fs.ModeNamedPipe|fs.ModeSocket) != 0
}

// pipe reads on a goroutine of its own, so that a wait can be cancelled, and so that a
// program which feeds two pipes in turn is never stuck on the one that is not being read.
type pipe struct {
	name string
	ctx  context.Context // of the call that waits
	more chan struct{}

	mu             sync.Mutex
	room           sync.Cond
	ring           []byte
	released, read int64 // places in the stream
	file           *os.File
	err            error // why nothing more will come
}

func openPipe(ctx context.Context, name string) (*pipe, error) {
	if info, err := os.Stdin.Stat(); name == standardStream && (err != nil || info.Mode()&fs.ModeCharDevice != 0) {
		return nil, errors.New("standard input is not a pipe or a file: pipe the samples in")
	}
	p := &pipe{name: name, ctx: ctx, more: make(chan struct{}, 1), ring: make([]byte, pipeRingBytes)}
	p.room.L = &p.mu
	go p.fill()
	return p, nil
}

func (p *pipe) fill() {
	file, err := os.Stdin, error(nil)
	if p.name != standardStream {
		file, err = os.Open(p.name) // it waits for a writer
		defer func() { _ = file.Close() }()
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.file = file; ; {
		p.err = cmp.Or(p.err, err)
		select {
		case p.more <- struct{}{}:
		default:
		}
		for p.err == nil && p.read-p.released == pipeRingBytes {
			p.room.Wait()
		}
		if p.err != nil {
			return
		}
		at := p.read % pipeRingBytes
		free := p.ring[at:min(pipeRingBytes, at+pipeRingBytes-(p.read-p.released))]
		p.mu.Unlock()
		var n int
		n, err = file.Read(free)
		p.mu.Lock()
		p.read += int64(n)
	}
}

// await gives up all before a place, and returns how many bytes follow it, once there
// are least of them or the stream has ended.
func (p *pipe) await(ctx context.Context, at int64, least int) (int64, error) {
	for {
		p.mu.Lock()
		p.released = max(p.released, min(at, p.read))
		have, gone, err := max(p.read-at, 0), at < p.released, p.err
		p.room.Signal()
		p.mu.Unlock()
		switch {
		case gone:
			return 0, errors.New("a pipe cannot go back: save the capture to a file first")
		case have >= int64(least) || err == io.EOF:
			return have, nil
		case err != nil:
			return 0, err
		}
		select {
		case <-p.more:
		case <-ctx.Done():
			return 0, ctx.Err()
		}
	}
}

func (p *pipe) ReadAt(dst []byte, at int64) (int, error) {
	have, err := p.await(p.ctx, at, len(dst))
	want := dst[:min(int64(len(dst)), have)]
	n := copy(want, p.ring[at%pipeRingBytes:])
	if copy(want[n:], p.ring); err == nil && len(want) < len(dst) {
		err = io.EOF
	}
	return len(want), err
}

func (p *pipe) Close() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	waiting := p.file == nil && p.err == nil
	p.err = fs.ErrClosed
	p.room.Signal()
	switch {
	case p.name == standardStream: // it is not ours to close
	case waiting: // being its writer for a moment frees the open
		if f, err := os.OpenFile(p.name, os.O_WRONLY|syscall.O_NONBLOCK, 0); err == nil {
			_ = f.Close()
		}
	case p.file != nil:
		_ = p.file.Close() // it may have ended already
	}
	return nil
}

// pipePoll is how often a wait on a pipe's reader looks at its context.
const pipePoll = 50 * time.Millisecond

// createData empties a file, or waits for a named pipe's reader.
func createData(ctx context.Context, name string) (*os.File, error) {
	if !isPipe(name) {
		return os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666)
	}
	for ; ctx.Err() == nil; time.Sleep(pipePoll) {
		if f, err := os.OpenFile(name, os.O_WRONLY|syscall.O_NONBLOCK, 0); !errors.Is(err, syscall.ENXIO) {
			return f, err
		}
	}
	return nil, ctx.Err()
}

// writeData gives up on a named pipe that is not being read once ctx has ended.
func writeData(ctx context.Context, f *os.File, data []byte, mayWait bool) error {
	for {
		if mayWait {
			_ = f.SetWriteDeadline(time.Now().Add(pipePoll)) // what has no deadlines just blocks
		}
		n, err := f.Write(data)
		if data = data[n:]; !errors.Is(err, os.ErrDeadlineExceeded) {
			return err
		} else if ctx.Err() != nil {
			return ctx.Err()
		}
	}
}
