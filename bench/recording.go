package main

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/sigmf"
)

// Files are streamed throughout: on Linux, a child's peak memory is never
// reported as less than this process's.
const (
	blockSamples = 1 << 13
	sampleBytes  = 2 * 8 // two channels of cf32
)

// payload is a file of random bytes.
type payload struct {
	path  string
	bytes int
}

func (b *bench) writePayload(bytes int) (payload, error) {
	p := payload{b.path(fmt.Sprint("payload-", bytes)), bytes}
	f, err := os.Create(p.path)
	if err != nil {
		return p, err
	}
	_, err = io.CopyN(f, rand.NewChaCha8([32]byte{}), int64(bytes))
	return p, cmp.Or(err, f.Close())
}

// arrived returns an error unless the output equals the payload.
func (p payload) arrived(output string) error {
	files, err := run.HashInputs([]string{p.path, output})
	if err != nil || files[0].SHA256 == files[1].SHA256 {
		return err
	}
	return errors.New("the payload did not arrive intact")
}

// recording is a payload as a radio received it.
type recording struct {
	payload
	base     string
	msamples float64
}

func (r recording) files() []string { return []string{r.base + ".sigmf-data", r.base + ".sigmf-meta"} }

// record sends so many bytes from txd through a channel. The caller removes the files.
func (b *bench) record(name string, c channel, bytes int) (r recording, err error) {
	if r.payload, err = b.writePayload(bytes); err != nil {
		return r, err
	}
	r.base = b.path(name)
	device, err := sigmf.Open(c.datatype+":"+r.files()[0], sigmf.Options{})
	if err != nil {
		return r, err
	}
	w, err := device.Create(rf.Config{Channels: 2, SampleRateHz: c.Receiver.SampleRateHz})
	if err != nil {
		return r, err
	}
	// A fixed id makes the recording the same each time.
	txd := exec.CommandContext(b.ctx, filepath.Join(b.bin, "txd"), "--quiet", "--input", r.path, "--radio", "sigmf:cf32_le:-", "--set", "transmitter.transfer_id=1")
	txd.Stderr = os.Stderr
	sent, err := txd.StdoutPipe()
	if err == nil {
		err = txd.Start()
	}
	if err != nil {
		return r, cmp.Or(err, w.Close())
	}
	err = c.carry(sent, func(block [][]complex64) error {
		r.msamples += float64(len(block[0])) / 1e6
		return w.Write(b.ctx, block)
	})
	return r, cmp.Or(err, sent.Close(), txd.Wait(), w.Close())
}

// carry passes interleaved cf32 samples through the channel.
func (c channel) carry(sent io.Reader, receive func([][]complex64) error) error {
	sim, err := c.NewSimulator()
	raw, block, part := make([]byte, blockSamples*sampleBytes), simd.Rows[complex64](nil, 2, blockSamples), make([][]complex64, 2)
	value := func(at int) float32 { return math.Float32frombits(binary.LittleEndian.Uint32(raw[at:])) }
	for ended := false; !ended && err == nil; {
		size, failed := io.ReadFull(sent, raw)
		if ended = failed == io.EOF || failed == io.ErrUnexpectedEOF; !ended && failed != nil {
			return failed
		}
		for i := range size / 8 {
			block[i%2][i/2] = complex(value(8*i), value(8*i+4))
		}
		if sim.Write(simd.Slice(part, block, 0, size/sampleBytes)); ended {
			sim.Flush()
		}
		for n, _ := sim.Read(block); n > 0 && err == nil; n, _ = sim.Read(block) {
			err = receive(simd.Slice(part, block, 0, n))
		}
	}
	return err
}

// rxd returns the command that receives a recording into the file named output.
func (b *bench) rxd(r recording, cores int, flags ...string) command {
	c := b.program("rxd", append([]string{"--radio", "sigmf:" + r.base, "--output", b.path("output")}, flags...)...)
	c.cores, c.outputs = cores, []string{b.path("output")}
	return c
}
