package link

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"math/cmplx"
	"net"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/rf"
)

func pipeFrom(r io.Reader) func() (io.ReadCloser, error) {
	return func() (io.ReadCloser, error) { return io.NopCloser(r), nil }
}

func TestFileIsCutIntoPasses(t *testing.T) {
	s := settings(t, "frame.payload_bytes=2", "transmitter.repeat=2")
	for content, want := range map[string]string{"": "", "a": "aL+ aL", "abcd": "ab+ cdL+ ab cdL", "abc": "ab+ cL+ ab cL"} {
		in, err := newFileInput(strings.NewReader(content), 0, int64(len(content)), s)
		must(t, err)
		var got []string
		for p, err := in.next(t.Context(), 0); err != io.EOF; p, err = in.next(t.Context(), 0) {
			must(t, err)
			got = append(got, string(p.Payload)+map[bool]string{true: "L"}[p.Last]+map[bool]string{true: "+"}[p.MorePasses])
		}
		if frames, unsent := in.count(); strings.Join(got, " ") != want || int(frames) != (len(content)+1)/2 || unsent != 0 {
			t.Errorf("%q became %q, %d frames, %d unsent", content, got, frames, unsent)
		}
	}
}

func TestRepeatStopsWhenTheFileChanges(t *testing.T) {
	path, _ := randomFile(t, 100)
	in, err := openInput(path, settings(t, "transmitter.repeat=2"), nil, quiet.Log)
	must(t, err)
	defer func() { must(t, in.Close()) }()
	_, err = in.next(t.Context(), 0)
	must(t, errors.Join(err, os.WriteFile(path, make([]byte, 101), 0o600)))
	if _, err := in.next(t.Context(), 0); err == nil || !strings.Contains(err.Error(), "changed") {
		t.Errorf("the second pass gave %v", err)
	}
}

func TestTrickleDoesNotWaitForAFullFrame(t *testing.T) {
	s := settings(t)
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		in := newPipeInput(pipeFrom(r), s)
		go func() {
			for _, b := range []byte("abcde") { // never a pause as long as flush_after
				_, _ = w.Write([]byte{b})
				time.Sleep(30 * time.Millisecond)
			}
			_ = w.Close()
		}()
		var got []string
		for p, err := in.next(t.Context(), time.Hour); err != io.EOF; p, err = in.next(t.Context(), time.Hour) {
			must(t, err)
			got = append(got, string(p.Payload))
		}
		if !slices.Equal(got, []string{"ab", "cd", "e"}) {
			t.Errorf("frames %q", got)
		}
	})
}

func TestDatagramsBeyondTheQueueAreCounted(t *testing.T) {
	var stats txStats
	in, err := listenUDP("udp::0", 8192, &stats, quiet.Log)
	must(t, err)
	conn, err := net.Dial("udp", in.conn.LocalAddr().String())
	must(t, err)
	defer func() { must(t, errors.Join(conn.Close(), in.Close())) }()
	deadline := time.Now().Add(time.Minute)
	for sent := 1; sent <= cap(in.queue.full)+64; sent++ {
		_, err := conn.Write([]byte("x"))
		must(t, err)
		for sent%32 == 0 && len(in.queue.full)+int(stats.dropped.Load()) < sent {
			if time.Sleep(time.Millisecond); time.Now().After(deadline) {
				t.Fatalf("of %d datagrams, %d are queued and %d counted as dropped", sent, len(in.queue.full), stats.dropped.Load())
			}
		}
	}
	if stats.dropped.Load() == 0 {
		t.Error("none was dropped")
	}
}

func TestSweepInterleavesModesAndLevels(t *testing.T) {
	variants, err := settings(t, "test.modes=m=2; m=8,payload_bytes=10", "test.levels_db=0,-6").TestVariants()
	must(t, err)
	in := newTestInput(5, variants)
	for i, want := range [][4]int{{0, 0, 0, 1024}, {1, 0, 0, 10}, {0, 1, -6, 1024}, {1, 1, -6, 10}, {0, 0, 0, 1024}} {
		p, err := in.next(t.Context(), 0)
		if got := [4]int{p.Mode, int(p.Step), int(p.LevelDB), len(p.Payload)}; err != nil || got != want || p.Last != (i == 4) {
			t.Errorf("frame %d: %v, last %v, %v", i, got, p.Last, err)
		}
	}
}

func TestEndIsAnnouncedBriefly(t *testing.T) {
	path, _ := randomFile(t, 0)
	s, radio := settings(t), new(fakeRadio)
	must(t, radio.transmit(t.Context(), t, s, Payload{Input: path}, nil))
	if symbols := len(radio.samples[0]) / 2; symbols >= 3000 {
		t.Errorf("an empty transfer takes %d symbols", symbols)
	}
	source := radio.source(0.01)
	source.at = len(radio.samples[0]) / 2
	if _, summary, err := receive(t, s, source, Outputs{}, nil); err != nil || !summary.Complete || summary.FramesOK != 0 {
		t.Errorf("from the second half: %v, %+v", err, summary)
	}
}

// The radio also coerces its rate, which must not change the symbol rate.
func TestRealTimeSinkIsFedThroughAPause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := settings(t, "transmitter.flush_after=1ms")
		r, w := io.Pipe()
		radio := &fakeRadio{info: rf.Info{RealTime: true, SampleRateHz: 2.5e6}}
		writes := 0
		radio.onWrite = func(context.Context) error {
			if writes++; writes == 40 { // reached only if silence is sent while the pipe is empty
				go func() {
					_, _ = io.WriteString(w, "late")
					_ = w.Close()
				}()
			}
			time.Sleep(100 * time.Microsecond)
			return nil
		}
		must(t, radio.transmit(t.Context(), t, s, Payload{}, newPipeInput(pipeFrom(r), s)))
		if slices.ContainsFunc(radio.samples[0][:70_000], func(x complex64) bool { return x != 0 }) {
			t.Error("the pause was not silent")
		}
		if got, _, err := receive(t, s, radio.source(0.01), Outputs{}, nil); err != nil || string(got) != "late" {
			t.Errorf("received %q, %v", got, err)
		}
	})
}

func TestEveryWayOutStopsTheRadio(t *testing.T) {
	s := settings(t)
	path, content := randomFile(t, 20<<10)
	broken := errors.New("broken")

	t.Run("radio fails", func(t *testing.T) {
		for _, p := range []Payload{{Input: path}, {Test: true}, {Tone: "v"}} {
			radio := &fakeRadio{onWrite: func(context.Context) error { return broken }}
			if err := radio.transmit(t.Context(), t, s, p, nil); !errors.Is(err, broken) || !radio.closed {
				t.Errorf("%+v: %v, closed %v", p, err, radio.closed)
			}
		}
	})
	t.Run("radio hangs", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			ctx, stop := context.WithCancel(t.Context())
			radio := &fakeRadio{onWrite: func(air context.Context) error {
				stop()
				<-air.Done()
				return air.Err()
			}}
			if err := radio.transmit(ctx, t, s, Payload{Test: true}, nil); err != nil || !radio.closed {
				t.Errorf("%v, closed %v", err, radio.closed)
			}
		})
	})
	// In these two, the receiver must not take the part for the whole.
	t.Run("input fails", func(t *testing.T) {
		radio := new(fakeRadio)
		in := newPipeInput(pipeFrom(io.MultiReader(bytes.NewReader(content), iotest.ErrReader(broken))), s)
		if err := radio.transmit(t.Context(), t, s, Payload{}, in); !errors.Is(err, broken) || !radio.closed {
			t.Errorf("%v, closed %v", err, radio.closed)
		}
		if got, _, err := receive(t, s, radio.source(0.01), Outputs{}, nil); !errors.Is(err, run.ErrDataMissing) || !bytes.Equal(got, content) {
			t.Errorf("received %d bytes, %v", len(got), err)
		}
	})
	t.Run("signal", func(t *testing.T) {
		ctx, stop := context.WithCancel(t.Context())
		radio := &fakeRadio{onWrite: func(context.Context) error { stop(); return nil }}
		if err := radio.transmit(ctx, t, s, Payload{Input: path}, nil); !errors.Is(err, run.ErrDataMissing) || !radio.closed {
			t.Errorf("%v, closed %v", err, radio.closed)
		}
		if _, summary, err := receive(t, s, radio.source(0.01), Outputs{}, nil); !errors.Is(err, run.ErrDataMissing) || !slices.Equal(summary.Missing, []string{"1-19"}) {
			t.Errorf("missing %q, %v", summary.Missing, err)
		}
	})
}

func TestTonePolarizations(t *testing.T) {
	var power float64
	for name, ratio := range map[string]complex128{"v": 0, "slant": 1, "-Slant": -1, "rhc": -1i, "lhc": 1i, "2, 1-j": 0.5 - 0.5i} {
		radio := new(fakeRadio)
		must(t, radio.transmit(t.Context(), t, settings(t), Payload{Tone: name, Duration: 5 * time.Millisecond}, nil))
		v, h := complex128(radio.samples[0][5000]), complex128(radio.samples[1][5000])
		if power == 0 {
			power = math.Hypot(cmplx.Abs(v), cmplx.Abs(h))
		}
		if n := len(radio.samples[0]); cmplx.Abs(h/v-ratio) > 1e-3 || math.Abs(math.Hypot(cmplx.Abs(v), cmplx.Abs(h))/power-1) > 1e-3 || n < 10_000 || n > 10_200 {
			t.Errorf("%s: V %v, H %v, %d samples", name, v, h, n)
		}
	}
	for _, bad := range []string{"up", "0,0", "1,nan", "1,inf", "1,2,3"} {
		if _, err := parseTone(bad); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}

func FuzzParseTone(f *testing.F) {
	f.Add("1e-3, 0.5-0.2j")
	f.Fuzz(func(t *testing.T, text string) {
		j, err := parseTone(text)
		if power, _, _, _ := j.Stokes(); err == nil && !(math.Abs(power-1) < 1e-5) {
			t.Errorf("%q has the power %v", text, power)
		}
	})
}
