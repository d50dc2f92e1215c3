package link

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/rf"
)

// soakPayload says in its first bytes where it belongs, and the rest follows from those.
func soakPayload(dst []byte, transfer, index uint32) {
	var seed [32]byte
	binary.BigEndian.PutUint64(seed[:], uint64(transfer)<<32|uint64(index))
	_, _ = rand.NewChaCha8(seed).Read(dst[copy(dst, seed[:8]):])
}

// soakInput numbers a file's frames from first, to make them wrap.
type soakInput struct {
	input
	*soakTransfer
	sent *int64
}

func (in soakInput) next(ctx context.Context, patience time.Duration) (modem.Packet, error) {
	if *in.sent++; *in.sent > in.stopAt {
		stopped, stop := context.WithCancel(ctx)
		stop()
		ctx = stopped
	}
	p, err := in.input.next(ctx, patience)
	p.Number, p.Last = p.Number+uint32(in.first), p.Last && !in.piped
	return p, err
}

func (in soakInput) count() (frames, unsent int64) {
	frames, unsent = in.input.count()
	if in.piped && unsent > 0 {
		frames, unsent = frames-unsent, -1
	}
	return in.first + frames, unsent
}

type soakTransfer struct {
	frames, first int64
	size          int
	killed, heard bool
	// A sender is stopped by a signal after stopAt frames, and a piped one has no known end.
	stopAt         int64
	piped          bool
	delivered      int64
	reportedFrames int64
	complete       bool
}

// soak is a source on which one transmitter after another comes and goes, each
// over a channel of its own, while the receiver's samples suffer random faults.
type soak struct {
	slog.Handler
	t               *testing.T
	rng             *rand.Rand
	samples, goal   int64
	source          rf.Source
	stop            func()
	killAt          int64
	heap, routines  []uint64
	leastMB, peakMB uint64
	unruly          bool             // senders are stopped, and stray frames come
	strays          [][2][]complex64 // a frame each, of transfers that are never followed
	stray           [2][]complex64   // what is left of the one being played

	mu        sync.Mutex
	transfers []*soakTransfer // by id - 1
	latest    uint64
}

func (k *soak) Info() rf.Info { return rf.Info{Channels: 2, SampleRateHz: 2e6} }
func (k *soak) Close() error  { return nil }

func (k *soak) restart() error {
	pick := func(choices ...string) string { return choices[k.rng.IntN(len(choices))] }
	id := uint32(len(k.transfers) + 1)
	s := settings(k.t, fmt.Sprint("transmitter.transfer_id=", id), fmt.Sprint("sim.seed=", id),
		"transmitter.repeat="+pick("1", "1", "2", "3"), "frame.payload_bytes="+pick("16", "300", "1024", "1024", "4000"),
		"modulation.m="+pick("2", "4", "4", "8"), "frame.code_rate="+pick("none", "1/2", "3/4", "5/6"),
		"sim.snr_db="+pick("13", "22", "28", "35"), "sim.cfo_hz="+pick("0", "-90e3", "31e3"), "sim.clock_ppm="+pick("0", "-80", "40"),
		"sim.channel="+pick("fixed", "fixed", "rician"), "sim.rx.gain_db="+pick("0", "-40", "0,-10"))
	if id == 1 { // buffers grow to fit the longest frame, so that comes first
		s = settings(k.t, "transmitter.transfer_id=1", "frame.payload_bytes=4000", "modulation.m=2", "frame.code_rate=1/2")
	}
	tr := &soakTransfer{frames: 8 + k.rng.Int64N(min(k.goal/400_000, 600)), size: s.Frame.PayloadBytes}
	if id == 1 {
		tr.frames = max(tr.frames, 24) // enough to pass through every buffer
	}
	if s.Transmitter.Repeat == 1 && k.rng.IntN(2) == 0 {
		tr.first = 1<<32 - tr.frames/2
	}
	if tr.stopAt, tr.piped = math.MaxInt64, k.unruly && s.Transmitter.Repeat == 1 && k.rng.IntN(3) == 0; k.unruly && k.rng.IntN(4) == 0 && id > 1 {
		tr.stopAt = 2 + k.rng.Int64N(tr.frames-2)
	}
	if k.killAt = math.MaxInt64; k.rng.IntN(5) == 0 {
		k.killAt = k.samples + k.rng.Int64N(tr.frames*int64(tr.size)*4)
	}
	k.mu.Lock()
	k.transfers = append(k.transfers, tr)
	k.mu.Unlock()

	content := make([]byte, int(tr.frames)*tr.size)
	for i := range int(tr.frames) {
		soakPayload(content[i*tr.size:][:tr.size], id, uint32(i))
	}
	in, err := newFileInput(bytes.NewReader(content), 0, int64(len(content)), s)
	if err != nil {
		return err
	}
	tx, err := newTransmitter(s, Payload{}, quiet, soakInput{in, tr, new(int64)})
	if err != nil {
		return err
	}
	device, err := s.OpenRadio(tx.modem.Amplitude(), true, quiet.Log)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(k.t.Context())
	k.source, err = device.OpenSource(ctx, s.SourceConfig(nil))
	sink, errSink := device.OpenSink(ctx, s.SinkConfig(quiet.Log))
	if err = errors.Join(err, errSink); err == nil {
		err = tx.start(sink)
	}
	if err != nil {
		cancel()
		return err
	}
	done := make(chan error)
	go func() { done <- tx.run(ctx, nil) }()
	k.stop = func() {
		cancel()
		_ = k.source.Close()
		<-done
		_ = device.Close()
		k.source = nil
	}
	return nil
}

func (k *soak) Read(ctx context.Context, dst [][]complex64) (int, rf.Gap, error) {
	for {
		if len(k.stray[0]) > 0 {
			n := 0
			for c := range dst {
				n = copy(dst[c], k.stray[c])
				k.stray[c] = k.stray[c][n:]
			}
			k.samples += int64(n)
			return n, rf.Gap{}, nil
		}
		if k.source == nil {
			k.measure()
			if k.samples > k.goal {
				return 0, rf.Gap{}, io.EOF
			}
			if err := k.restart(); err != nil {
				return 0, rf.Gap{}, err
			}
		}
		n, gap, err := k.source.Read(ctx, dst)
		if err == io.EOF || k.samples >= k.killAt {
			k.transfers[len(k.transfers)-1].killed = err == nil
			k.stop()
			continue
		}
		if n > 0 && k.rng.IntN(150_000) < n {
			n, gap = k.fault(dst, n)
		}
		if n > 0 && k.unruly && k.rng.IntN(300_000) < n {
			k.stray, k.strays = k.strays[0], append(k.strays[1:], k.strays[0])
		}
		k.samples += int64(n)
		return n, gap, err
	}
}

func (k *soak) fault(dst [][]complex64, n int) (int, rf.Gap) {
	length, kind := k.rng.IntN(n), k.rng.IntN(7)
	for c, samples := range dst {
		for i := range samples[:length] {
			switch {
			case kind == 0:
				samples[i] = complex64(complex(math.NaN(), math.Inf(-1)))
			case kind == 1:
				samples[i] += complex64(complex(k.rng.NormFloat64(), k.rng.NormFloat64()))
			case kind == 2:
				samples[i] *= 1e30
			case kind == 3 && c == 1:
				samples[i] = 0
			case kind == 4 && c == 0:
				samples[i] = samples[i+1]
			}
		}
		if kind >= 5 {
			copy(samples, samples[length:n])
		}
	}
	switch kind {
	case 5:
		return n - length, rf.Gap{}
	case 6:
		return n - length, rf.Gap{Lost: true, Samples: int64(length)}
	}
	return n, rf.Gap{}
}

// measure follows each transfer. A leak shows in the least heap of each tenth of the run.
func (k *soak) measure() {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	heapMB := m.HeapAlloc >> 20
	k.leastMB, k.peakMB = min(cmp.Or(k.leastMB, heapMB), heapMB), max(k.peakMB, heapMB)
	if k.samples*10 >= int64(len(k.heap)+1)*k.goal {
		k.heap, k.routines, k.leastMB = append(k.heap, k.leastMB), append(k.routines, uint64(runtime.NumGoroutine())), 0
	}
}

func (k *soak) delivered(p []byte) {
	k.mu.Lock()
	defer k.mu.Unlock()
	place := binary.BigEndian.Uint64(p)
	want := make([]byte, k.transfers[place>>32-1].size)
	if soakPayload(want, uint32(place>>32), uint32(place)); !bytes.Equal(p, want) || place <= k.latest {
		k.t.Errorf("payload %x after %x is wrong or out of order", place, k.latest)
	}
	k.latest = place
	k.transfers[place>>32-1].delivered++
}

// Enabled and Handle read the receiver's account of each transfer from its log.
func (k *soak) Enabled(context.Context, slog.Level) bool { return true }

func (k *soak) Handle(_ context.Context, r slog.Record) error {
	if r.Message != "transfer complete" && r.Message != "transfer incomplete" {
		return nil
	}
	attrs := map[string]slog.Value{}
	r.Attrs(func(a slog.Attr) bool { attrs[a.Key] = a.Value; return true })
	var id int
	_, _ = fmt.Sscanf(attrs["transfer"].String(), "%x", &id)
	k.mu.Lock()
	defer k.mu.Unlock()
	if id < 1 || id > len(k.transfers) || k.transfers[id-1].heard {
		k.t.Errorf("transfer %x was never sent, or is reported twice", id)
		return nil
	}
	tr := k.transfers[id-1]
	tr.heard, tr.complete, tr.reportedFrames = true, r.Message == "transfer complete", attrs["frames"].Int64()
	if !strings.Contains(attrs["missing"].String(), "onwards") && tr.reportedFrames != tr.first+tr.frames &&
		tr.reportedFrames != (tr.first+tr.frames)%(1<<32) { // if all before the wrap was lost
		k.t.Errorf("transfer %x ended with the wrong count: %+v", id, tr)
	}
	return nil
}

func newSoak(t *testing.T, seed uint64) *soak {
	k := &soak{t: t, rng: rand.New(rand.NewPCG(seed, 4)), goal: 1 << 22, unruly: true}
	tx, err := newTransmitter(settings(t), Payload{Test: true}, quiet, nil)
	must(t, err)
	for i := range uint32(100) {
		samples, err := tx.modem.Send(modem.Packet{Kind: frame.Data, Transfer: 1<<31 + i, Number: i%7 + 1, Last: i%3 == 0, Payload: make([]byte, 16)})
		must(t, err)
		stray := [2][]complex64{slices.Clone(samples[0]), slices.Clone(samples[1])}
		for c, tail := range tx.modem.Flush() {
			stray[c] = append(stray[c], tail...)
		}
		k.strays = append(k.strays, stray)
	}
	return k
}

// The disk fills up at a random byte of the soak, which ends the run.
func TestSoakOntoAFullDisk(t *testing.T) {
	runs := uint64(4)
	if os.Getenv("POLARSK_SOAK") == "full" {
		runs = 100
	}
	for seed := range runs {
		k := newSoak(t, seed)
		r, err := newReceiver(t.Context(), settings(t), Outputs{}, Common{Log: slog.New(k)}, run.Rxd, nil)
		must(t, err)
		disk := &fullDisk{room: k.rng.IntN(120_000)}
		r.store.payloads, r.delivered = disk, k.delivered
		must(t, r.start(k))
		if err := r.run(t.Context(), nil); !errors.Is(err, syscall.ENOSPC) || r.ledger.summary.Complete || r.ledger.summary.Bytes != int64(disk.size) {
			t.Errorf("seed %d: %v with %d bytes on the disk, %+v", seed, err, disk.size, r.ledger.summary)
		}
		if must(t, r.close()); k.source != nil {
			k.stop()
		}
		k.transfers[k.latest>>32-1].delivered-- // it did not fit
		for _, tr := range k.transfers {
			if tr.complete && tr.delivered != tr.frames {
				t.Errorf("seed %d: %+v is called complete", seed, tr)
			}
		}
	}
}

func TestSoakWithFaultsAlone(t *testing.T) {
	k := newSoak(t, 8)
	k.unruly = false
	k.run(60)
}

// TestSoak runs past 2^32 samples with POLARSK_SOAK=full, or for as many as that says.
func TestSoak(t *testing.T) {
	k := newSoak(t, 8)
	if size := os.Getenv("POLARSK_SOAK"); size == "full" {
		k.goal = 1<<32 + 1<<26
	} else if samples, err := config.ParseInteger(size); err == nil {
		k.goal = samples
	}
	// Strays break the longest frames, so every worker needs all of the turbo loop's buffers.
	k.run(100)
}

func (k *soak) run(heapLimitMB uint64) {
	t := k.t
	r, err := newReceiver(t.Context(), settings(t, "receiver.workers=2"), Outputs{}, Common{Log: slog.New(k)}, run.Rxd, nil)
	must(t, err)
	r.delivered = k.delivered
	must(t, r.start(k))
	if err := r.run(t.Context(), nil); !errors.Is(err, run.ErrDataMissing) {
		t.Errorf("the run ended with %v", err)
	}
	must(t, r.close())

	var sent, delivered, reported, complete, wrapped, unheard int64
	for _, tr := range k.transfers {
		sent, delivered, reported = sent+tr.frames, delivered+tr.delivered, reported+tr.reportedFrames
		if whole := tr.delivered == tr.frames && tr.first == 0; tr.complete && !whole || whole && !tr.complete && !tr.piped || tr.reportedFrames > tr.first+tr.frames {
			t.Errorf("wrong account of %+v", tr)
		}
		switch {
		case tr.complete:
			complete++
		case tr.reportedFrames > 1<<32:
			wrapped++
		case !tr.heard && !tr.killed:
			unheard++
		}
	}
	s := r.ledger.summary
	t.Logf("%d samples, %d gaps; %d transfers: %d complete, %d wrapped, %d unheard, %d cut short; %d strays; %d of %d frames delivered; heap %v MB, at most %d; goroutines %v",
		s.Samples, s.Gaps, len(k.transfers), complete, wrapped, unheard, s.TransfersCutShort, s.FramesStray, delivered, sent, k.heap, k.peakMB, k.routines)
	if s.Samples != k.samples || s.FramesOK != delivered || s.FramesOK+s.FramesBad+s.FramesMissed != reported {
		t.Errorf("%d frames reported, %d delivered, and the summary says %+v", reported, delivered, s)
	}
	if complete == 0 || wrapped == 0 || k.unruly && (s.TransfersCutShort == 0 || s.FramesStray == 0) || 3*delivered < sent || 50*unheard > int64(len(k.transfers)) {
		t.Error("too little got through for this to be a test of the link")
	}
	// Buffers that only a failing frame needs come later, but they too are bounded.
	if half, last := len(k.heap)/2, len(k.heap)-1; k.heap[last] > slices.Max(k.heap[:half+1])+8 || k.peakMB > heapLimitMB || k.routines[last] > k.routines[0]+2 {
		t.Error("memory or goroutines grew")
	}
}
