package link

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"strings"
	"time"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/link/transfer"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
)

// errIdle means that an input has nothing to send just now.
var errIdle = errors.New("nothing to send")

// errCutShort means that an input ended before all of it was sent.
var errCutShort = fmt.Errorf("%w: the transfer was cut short", run.ErrDataMissing)

var errStandardInputTwice = config.Errorf("--config and --input cannot both read standard input: put one in a file")

// input cuts what is to be sent into numbered packets.
type input interface {
	// next returns a packet that is valid until the next call. It returns errIdle
	// if none comes within patience, and io.EOF at the end or, once ctx is done,
	// after whatever it had already taken in. An end that is not the input's own is errCutShort.
	next(ctx context.Context, patience time.Duration) (modem.Packet, error)
	// count returns how many frames the transfer has, and how many of those have
	// not been sent even once: -1 if there may be more.
	count() (frames, unsent int64)
	io.Closer
}

func openInput(name string, s config.Settings, stats *txStats, log *slog.Logger) (input, error) {
	once := func() error {
		if s.Transmitter.Repeat > 1 {
			return config.Errorf("--repeat needs a regular file, and %s can be read only once: save it to a file first", name)
		}
		return nil
	}
	if strings.HasPrefix(name, udpPrefix) {
		if err := once(); err != nil {
			return nil, err
		}
		return listenUDP(name, s.Transmitter.DatagramBytes, stats, log)
	}
	name = s.Path(name)
	open, stat := func() (*os.File, error) { return os.Open(name) }, func() (fs.FileInfo, error) { return os.Stat(name) }
	if name == "-" {
		open, stat = func() (*os.File, error) { return os.Stdin, nil }, os.Stdin.Stat
	}
	info, err := stat()
	switch {
	case err != nil:
		return nil, fmt.Errorf("cannot read the input: %w", err)
	case info.IsDir():
		return nil, config.Errorf("%s is a folder: send a file, or pipe tar into --input -", name)
	case !info.Mode().IsRegular():
		if err := once(); err != nil {
			return nil, err
		}
		return newPipeInput(func() (io.ReadCloser, error) { return open() }, s), nil
	}
	f, err := open()
	if err != nil {
		return nil, fmt.Errorf("cannot read the input: %w", err)
	}
	start, _ := f.Seek(0, io.SeekCurrent) // standard input may be part of the way through
	in, err := newFileInput(&watchedFile{file: f, was: info, mayGrow: s.Transmitter.Repeat == 1}, start, info.Size(), s)
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	in.Closer = f
	return in, nil
}

// watchedFile fails once its file has shrunk or been rewritten, since what was sent of it
// would be no whole version. It is read in order.
type watchedFile struct {
	file *os.File
	was  fs.FileInfo
	// mayGrow is unset with several passes: holes of one version would be filled from another.
	mayGrow bool
	// The checksum of the bytes read so far tells a rewrite from an append.
	read    int64
	sum     uint32
	touched bool
}

func (w *watchedFile) ReadAt(p []byte, offset int64) (int, error) {
	n, err := w.file.ReadAt(p, offset)
	now, statErr := w.file.Stat()
	if statErr != nil {
		return n, err
	}
	if now.Size() < w.was.Size() {
		return 0, fmt.Errorf("%w: %s changed while it was being sent, and shrank from %d to %d bytes: send a copy", errCutShort, w.file.Name(), w.was.Size(), now.Size())
	}
	w.touched = w.touched || now.Size() != w.was.Size() || !now.ModTime().Equal(w.was.ModTime())
	w.was, w.read, w.sum = now, w.read+int64(n), crc32.Update(w.sum, crc32.IEEETable, p[:n])
	if w.touched && (!w.mayGrow || err == io.EOF && !w.holds(offset+int64(n))) {
		return 0, fmt.Errorf("%w: %s changed while it was being sent: send a copy", errCutShort, w.file.Name())
	}
	return n, err
}

// holds reports whether the file still has, up to end, what was read from it.
func (w *watchedFile) holds(end int64) bool {
	sum := crc32.NewIEEE()
	_, err := io.Copy(sum, io.NewSectionReader(w.file, end-w.read, w.read))
	return err == nil && sum.Sum32() == w.sum
}

// fileInput sends a regular file, in one or more passes.
type fileInput struct {
	io.Closer
	content    io.ReaderAt
	start      int64
	reader     *bufio.Reader
	payload    []byte
	passesLeft int
	number     int64
	// frames comes from the size until a whole pass has been read.
	frames int64
	whole  bool
}

func newFileInput(content io.ReaderAt, start, size int64, s config.Settings) (*fileInput, error) {
	n := int64(s.Frame.PayloadBytes)
	in := &fileInput{
		Closer: io.NopCloser(nil), content: content, start: start, reader: bufio.NewReaderSize(nil, 1<<16),
		payload: make([]byte, n), passesLeft: s.Transmitter.Repeat, frames: (max(size-start, 0) + n - 1) / n,
	}
	if in.passesLeft > 1 && in.frames > transfer.MaxRepeatedFrames {
		return nil, config.Errorf("the input takes %d frames, and the limit with --repeat is %d: raise frame.payload_bytes or split the file",
			in.frames, transfer.MaxRepeatedFrames)
	}
	return in, nil
}

func (in *fileInput) next(ctx context.Context, _ time.Duration) (modem.Packet, error) {
	if in.passesLeft == 0 || ctx.Err() != nil && (in.whole || in.frames+in.number == 0) {
		return modem.Packet{}, io.EOF
	} else if ctx.Err() != nil {
		frames, unsent := in.count()
		return modem.Packet{}, fmt.Errorf("%w: interrupted with %d of %d frames unsent", errCutShort, unsent, frames)
	}
	if in.number == 0 {
		in.reader.Reset(io.NewSectionReader(in.content, in.start, 1<<62))
	}
	n, err := io.ReadFull(in.reader, in.payload)
	if err == nil {
		_, err = in.reader.Peek(1)
	}
	last := err == io.EOF || err == io.ErrUnexpectedEOF
	switch {
	case errors.Is(err, errCutShort):
		return modem.Packet{}, err
	case err != nil && !last:
		return modem.Packet{}, fmt.Errorf("cannot read the input: %w", err)
	case n == 0:
		in.frames, in.whole = in.number, true
		return modem.Packet{}, io.EOF
	}
	p := modem.Packet{Kind: frame.Data, Number: uint32(in.number), Last: last, MorePasses: in.passesLeft > 1, Payload: in.payload[:n]}
	in.number++
	if last {
		in.frames, in.whole, in.number = in.number, true, 0
		in.passesLeft--
	}
	return p, nil
}

func (in *fileInput) count() (frames, unsent int64) {
	if in.whole {
		return in.frames, 0
	}
	frames = max(in.frames, in.number+1)
	return frames, frames - in.number
}

// testInput sends payloads that the receiver can work out from their numbers.
// The mode changes with every frame and the level after every round of modes, so
// that a drifting channel treats all alike.
type testInput struct {
	total, sent int64 // a total of 0 is endless
	sizes       []int // of each mode's payload
	levelsDB    []float64
	payload     [frame.MaxPayloadBytes]byte
}

func newTestInput(total int64, variants []config.Settings) *testInput {
	in := &testInput{total: total, levelsDB: variants[0].Test.LevelsDB}
	if len(in.levelsDB) == 0 {
		in.levelsDB = []float64{0}
	}
	for _, v := range variants {
		in.sizes = append(in.sizes, v.Frame.PayloadBytes)
	}
	return in
}

func (in *testInput) next(ctx context.Context, _ time.Duration) (modem.Packet, error) {
	if ctx.Err() != nil || in.total > 0 && in.sent == in.total {
		return modem.Packet{}, io.EOF
	}
	modes := int64(len(in.sizes))
	mode, step := in.sent%modes, in.sent/modes%int64(len(in.levelsDB))
	p := modem.Packet{
		Kind: frame.Test, Number: uint32(in.sent), Last: in.sent+1 == in.total,
		Mode: int(mode), Step: uint8(step), LevelDB: in.levelsDB[step], Payload: in.payload[:in.sizes[mode]],
	}
	frame.TestPayload(p.Payload, p.Number)
	in.sent++
	return p, nil
}

// count leaves out what a signal cut off: frames never sent are not errors.
func (in *testInput) count() (frames, unsent int64) { return in.sent, 0 }

func (in *testInput) Close() error { return nil }
