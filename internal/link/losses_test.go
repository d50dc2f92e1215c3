package link

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/run"
)

func wantCutShort(t *testing.T, radio *fakeRadio, sent error, content []byte, missing string) {
	t.Helper()
	got, s, err := receive(t, settings(t), radio.source(0.01), Outputs{}, nil)
	for _, err := range []error{sent, err} {
		if !errors.Is(err, run.ErrDataMissing) || !strings.Contains(err.Error(), "cut short") {
			t.Errorf("an end says %v", err)
		}
	}
	if s.Complete || s.TransfersCutShort != 1 || !bytes.HasPrefix(content, got) || !slices.Equal(s.Missing, []string{missing}) {
		t.Errorf("%d bytes, %+v", len(got), s)
	}
}

func TestAStoppedPipeIsCutShort(t *testing.T) {
	// Ctrl-C may close the pipe before the signal arrives.
	for _, closed := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			content, radio := make([]byte, 3<<10), new(fakeRadio)
			ctx, stop := context.WithCancel(t.Context())
			r, w := io.Pipe()
			go func() {
				_, _ = w.Write(content)
				if time.Sleep(time.Second); closed {
					_ = w.Close()
				}
				time.Sleep(time.Millisecond)
				stop()
			}()
			err := radio.transmit(ctx, t, settings(t), Payload{}, newPipeInput(pipeFrom(r), settings(t)))
			_ = w.Close()
			wantCutShort(t, radio, err, content, "3-")
		})
	}
}

func TestAFileThatChangesIsCutShort(t *testing.T) {
	for name, c := range map[string]struct {
		change  func(*os.File) error
		missing string
	}{
		"shrinks":              {func(f *os.File) error { return f.Truncate(80 << 10) }, "63-99"},
		"emptied":              {func(f *os.File) error { return f.Truncate(0) }, "63-99"},
		"replaced by a longer": {func(f *os.File) error { _, err := f.Write(make([]byte, 110<<10)); return err }, "63-99"},
		"rewritten": {func(f *os.File) error {
			_, err := f.WriteString("new")
			return errors.Join(err, os.Chtimes(f.Name(), time.Time{}, time.Unix(1, 0)))
		}, "63-99"},
		"grows": {func(f *os.File) error { return f.Truncate(110 << 10) }, ""},
	} {
		t.Run(name, func(t *testing.T) {
			path, content := randomFile(t, 100<<10)
			f, err := os.OpenFile(path, os.O_WRONLY, 0)
			must(t, err)
			radio := new(fakeRadio)
			radio.onWrite = func(context.Context) error {
				radio.onWrite = nil
				return errors.Join(c.change(f), f.Close())
			}
			err = radio.transmit(t.Context(), t, settings(t), Payload{Input: path}, nil)
			if c.missing != "" {
				wantCutShort(t, radio, err, content, c.missing)
			} else if got, _, failed := receive(t, settings(t), radio.source(0.01), Outputs{}, nil); err != nil || failed != nil || len(got) != 110<<10 {
				t.Errorf("%d bytes, %v, %v", len(got), err, failed)
			}
		})
	}
}

func TestAStrayFrameCostsNothing(t *testing.T) {
	const frameSamples = 2 * 2652
	radio, content := sendFile(t, 8<<10)
	other := new(fakeRadio)
	must(t, other.transmit(t.Context(), t, settings(t), Payload{Test: true, TestFrames: 3}, nil))
	for _, before := range []int{0, 1, 4} {
		for _, once := range []bool{false, true} {
			source := radio.source(0.01)
			for c := range source.samples {
				at := before*frameSamples + 16 // the filter's delay
				source.samples[c] = slices.Insert(source.samples[c], at, other.samples[c][frameSamples+16:2*frameSamples+16]...)
			}
			got, s, err := receive(t, settings(t), source, Outputs{}, func(r *receiver) { r.cutoff.enabled = once })
			if err != nil || !bytes.Equal(got, content) || s.FramesStray != 1 || s.Transfers != 1 || s.Bits != 0 || !s.Complete {
				t.Errorf("before frame %d, once %v: %d bytes, %v, %+v", before, once, len(got), err, s)
			}
		}
	}
}

func TestEveryDatagramIsSentOrCounted(t *testing.T) {
	const sent = 9000
	var stats txStats
	in, err := listenUDP("udp::0", 8192, &stats, quiet.Log)
	must(t, err)
	if _, known := socketDrops(in.raw); !known && runtime.GOOS != "linux" {
		t.Skip("the system does not count a socket's drops")
	}
	conn, err := net.Dial("udp", in.conn.LocalAddr().String())
	must(t, errors.Join(err, in.conn.SetReadBuffer(1)))
	// With the reader stopped, the socket overflows whatever the scheduler does.
	for i := range sent {
		if i == sent/2 {
			must(t, in.conn.SetReadDeadline(time.Unix(1, 0)))
		}
		_, err := conn.Write(make([]byte, 1470+i%2*7000))
		must(t, err)
	}
	tx := transmitter{in: in}
	in.settle()
	if counted := stats.dropped.Load() + stats.refused.Load(); counted != sent || in.kernelDrops.Load() < sent/3 {
		t.Errorf("%d of %d are counted, %d by the kernel", counted, sent, in.kernelDrops.Load())
	}
	if tx.stats.dropped.Store(1); !errors.Is(tx.shortfall(), run.ErrDataMissing) {
		t.Error("a dropped datagram is no missing data")
	}
	must(t, errors.Join(conn.Close(), in.Close()))
}

// fullDisk takes so many bytes.
type fullDisk struct {
	noOutput
	room, size int
}

func (d *fullDisk) Write(p []byte) (int, error) {
	n := min(len(p), d.room-d.size)
	if d.size += n; n < len(p) {
		return n, syscall.ENOSPC
	}
	return n, nil
}

func TestBytesAreThoseThatReachedTheOutput(t *testing.T) {
	radio, _ := sendFile(t, 10<<10)
	_, s, err := receive(t, settings(t), radio.source(0.01), Outputs{}, func(r *receiver) { r.store.payloads = &fullDisk{room: 10<<10 - 1} })
	if !errors.Is(err, syscall.ENOSPC) || s.Bytes != 10<<10-1 || s.FramesOK != 9 || s.Complete {
		t.Errorf("%v, %+v", err, s)
	}
	if runtime.GOOS == "linux" {
		if _, s, err := receive(t, settings(t), radio.source(0.01), Outputs{Output: "/dev/full"}, nil); !errors.Is(err, syscall.ENOSPC) || s.Bytes+s.FramesOK != 0 {
			t.Errorf("%v, %+v", err, s)
		}
	}
}

func TestAnUnusableSpoolIsRefusedAtTheStart(t *testing.T) {
	file, _ := randomFile(t, 1)
	for _, dir := range []string{file, filepath.Join(t.TempDir(), "absent")} {
		_, err := newReceiver(t.Context(), settings(t, "receiver.spool_dir="+dir), Outputs{}, quiet, run.Rxd, nil)
		if bad := (*config.Error)(nil); !errors.As(err, &bad) || !strings.Contains(err.Error(), "receiver.spool_dir") {
			t.Errorf("%s: %v", dir, err)
		}
	}
}

func TestASlowFrameIsWrittenInPieces(t *testing.T) {
	radio, longest := new(fakeRadio), 0
	radio.onWrite = func(context.Context) error {
		longest, radio.samples = max(longest, len(radio.samples[0])), [2][]complex64{}
		return nil
	}
	must(t, radio.transmit(t.Context(), t, settings(t, "pulse.symbol_rate=2k", "frame.payload_bytes=100"), Payload{Test: true, TestFrames: 1}, nil))
	if longest > 40_000 {
		t.Errorf("one write has %d samples", longest)
	}
}

// The code rescues a frame that loses only its last symbols.
func TestACutFrameAddsNoBitErrorsWhereverItIsCut(t *testing.T) {
	const frameSamples = 2 * 2652
	radio := new(fakeRadio)
	must(t, radio.transmit(t.Context(), t, settings(t), Payload{Test: true, TestFrames: 4}, nil))
	rescued := 0
	for _, early := range []int{-40, -26, -24, -22, -20, -18, -16, -14, -12, -8, 0, 20, 100, 300, 2000} {
		source := radio.source(0.002)
		source.gapAt, source.gapSamples = 2*frameSamples-early, 2500
		_, s, _ := receive(t, settings(t), source, Outputs{}, nil)
		if s.RawErrors+s.BitErrors+s.FramesBad+s.Counts[0].FramesMissed != 0 || s.HeadersFailed != 0 {
			t.Errorf("%d samples early: %+v", early, s)
		}
		if s.Bits < s.FramesOK*8<<10 {
			rescued++
		}
	}
	if rescued == 0 {
		t.Error("no frame was cut and rescued")
	}
}

// The middle step lies on the waterfall, where a frame's own SNR would tell of its luck.
func TestASweepAgreesWithRunsAtFixedSNR(t *testing.T) {
	const frames = 150
	summaryOf := func(frames int64, sets ...string) run.Summary {
		o := Outputs{Run: filepath.Join(t.TempDir(), "run")}
		s := settings(t, append(sets, "frame.payload_bytes=100", "frame.code_rate=none", "sim.channel=awgn")...)
		if err := Loopback(t.Context(), s, Payload{Test: true, TestFrames: frames}, o, quiet, io.Discard); !errors.Is(err, run.ErrDataMissing) {
			t.Fatal(err)
		}
		summary, err := (&run.Run{Dir: o.Run}).Summary()
		must(t, err)
		return summary
	}
	swept := summaryOf(3*frames, "sim.snr_db=25", "test.levels_db=0,-9,-50").Counts
	fixed := summaryOf(frames, "sim.snr_db=16", "sim.seed=2").Counts
	if len(swept) != 3 || len(fixed) != 1 || swept[0].FramesMissed != frames || swept[0].Step != 2 || swept[1].Frames != frames {
		t.Fatalf("swept %+v, fixed %+v", swept, fixed)
	}
	got, want := float64(swept[1].FramesBad)/frames, float64(fixed[0].FramesBad)/frames
	if want < 0.1 || want > 0.9 || math.Abs(got-want) > 3*math.Sqrt(2*want*(1-want)/frames) || math.Abs(float64(swept[1].SNRdB)-16) > 0.15 {
		t.Errorf("swept %+v, fixed %+v", swept[1], fixed[0])
	}
}
