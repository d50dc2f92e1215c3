package link

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/polarsk/transceiver/internal/link/monitor"
	"github.com/polarsk/transceiver/internal/store/run"
)

func sendFile(t testing.TB, size int, sets ...string) (*fakeRadio, []byte) {
	path, content := randomFile(t, size)
	radio := new(fakeRadio)
	must(t, radio.transmit(t.Context(), t, settings(t, sets...), Payload{Input: path}, nil))
	return radio, content
}

// spoil overwrites the samples from one share of the stream to another.
func (s *fakeSource) spoil(from, to float64, with complex64) {
	for _, samples := range s.samples {
		for i := int(from * float64(len(samples))); i < int(to*float64(len(samples))); i++ {
			samples[i] = with
		}
	}
}

func TestRepeatFillsHoles(t *testing.T) {
	radio, content := sendFile(t, 30<<10, "transmitter.repeat=3")
	source := radio.source(0.01)
	source.spoil(0, 0.1, 0)
	source.spoil(0.2, 0.4, complex64(complex(math.NaN(), math.Inf(1))))
	source.spoil(0.8, 1, 0)
	got, summary, err := receive(t, settings(t), source, Outputs{}, nil)
	if err != nil || !bytes.Equal(got, content) || summary.FramesOK != 30 || summary.FramesRecovered == 0 {
		t.Errorf("%d bytes, %v, %+v", len(got), err, summary)
	}
}

func TestOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		first, content := sendFile(t, 4<<10)
		second, _ := sendFile(t, 2<<10)
		s := settings(t, "receiver.timeout=20ms")
		once := func(r *receiver) { r.cutoff.enabled = true }
		cut := func(source *fakeSource) {
			for c := range source.samples {
				source.samples[c] = source.samples[c][:len(first.samples[c])/2]
			}
		}
		for name, c := range map[string]struct {
			shape  func(*fakeSource)
			frames int64
		}{
			"complete": {func(*fakeSource) {}, 4},
			"replaced": {cut, 2},
		} {
			source := first.source(0.01)
			c.shape(source)
			for ch := range source.samples {
				source.samples[ch] = append(source.samples[ch], second.samples[ch]...)
			}
			got, summary, err := receive(t, settings(t), source, Outputs{}, once)
			if !bytes.Equal(got, content[:c.frames<<10]) || summary.Transfers != 1 || (err == nil) != (c.frames == 4) {
				t.Errorf("%s: %d bytes, %v, %+v", name, len(got), err, summary)
			}
		}
		// Neither of these sources ever ends.
		for name, atEnd := range map[string]func(context.Context, *fakeSource) error{
			"stalled": func(ctx context.Context, _ *fakeSource) error { <-ctx.Done(); return ctx.Err() },
			"silent": func(_ context.Context, s *fakeSource) error {
				s.samples, s.at = [2][]complex64{make([]complex64, 9999), make([]complex64, 9999)}, 0
				return nil
			},
		} {
			source := first.source(0.01)
			cut(source)
			source.onRead = func(ctx context.Context, at int) error {
				if at < len(source.samples[0]) {
					return nil
				}
				return atEnd(ctx, source)
			}
			if got, _, err := receive(t, s, source, Outputs{}, once); !errors.Is(err, run.ErrDataMissing) || !bytes.Equal(got, content[:2<<10]) {
				t.Errorf("%s: %d bytes, %v", name, len(got), err)
			}
		}
	})
}

func TestRadioFailureKeepsWhatArrived(t *testing.T) {
	radio, content := sendFile(t, 20<<10)
	source, unplugged := radio.source(0.01), errors.New("unplugged")
	source.onRead = func(_ context.Context, at int) error {
		if at > 50_000 {
			return unplugged
		}
		return nil
	}
	dir := t.TempDir()
	o := Outputs{Output: filepath.Join(dir, "out"), Summary: filepath.Join(dir, "summary")}
	_, _, err := receive(t, settings(t), source, o, nil)
	got, _ := os.ReadFile(o.Output)
	summary, _ := os.ReadFile(o.Summary)
	if !errors.Is(err, unplugged) || len(got) != 12<<10 || !bytes.HasPrefix(content, got) || !bytes.Contains(summary, []byte(`"complete": false`)) {
		t.Errorf("%v, %d bytes, summary %s", err, len(got), summary)
	}
}

func TestFramesThatTheHostCutsAreNotBitErrors(t *testing.T) {
	radio := new(fakeRadio)
	must(t, radio.transmit(t.Context(), t, settings(t), Payload{Test: true, TestFrames: 20}, nil))
	source, total := radio.source(0.01), len(radio.samples[0])
	source.gapAt, source.gapSamples = total*12/100, 300
	source.samples[0] = source.samples[0][:total*51/100]
	_, s, _ := receive(t, settings(t), source, Outputs{}, nil)
	if s.FramesOK != 9 || s.FramesBad != 0 || s.FramesMissed != 1 || s.FramesMissedInGaps != 1 || s.BitErrors != 0 || s.Gaps != 1 {
		t.Errorf("%+v", s)
	}
}

// overload receives a real-time source while the output stalls, twice: in the middle of the
// stream and up to its end. The clock is simulated, and stands still while anything computes.
func overload(t *testing.T, radio *fakeRadio, noise float64, o Outputs) (summary run.Summary) {
	const sampleTime = 5 * time.Microsecond
	source := radio.source(noise)
	source.info.RealTime, source.info.SampleRateHz = true, 2e5
	whole := time.Duration(len(source.samples[0])) * sampleTime
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		source.onRead = func(_ context.Context, at int) error {
			time.Sleep(time.Until(began.Add(time.Duration(at) * sampleTime)))
			return nil
		}
		_, summary, _ = receive(t, settings(t, "radio.sample_rate=2e5"), source, o, func(r *receiver) {
			r.delivered = func([]byte) {
				for _, stall := range [][2]time.Duration{{whole / 10, whole * 45 / 100}, {whole * 65 / 100, whole * 11 / 10}} {
					if now := time.Since(began); now >= stall[0] && now < stall[1] {
						time.Sleep(stall[1] - now)
					}
				}
			}
		})
	})
	return summary
}

func TestOverloadIsCountedAndReplayedExactly(t *testing.T) {
	radio, _ := sendFile(t, 250<<10)
	dir := t.TempDir()
	live := overload(t, radio, 0.05, Outputs{Run: filepath.Join(dir, "live"), Samples: true, Record: filepath.Join(dir, "rec")})
	if live.Overruns == 0 || live.SinglePassSamples == 0 || live.FramesMissedInGaps == 0 || !slices.Contains(live.Causes, "overload") ||
		live.Samples+live.SamplesLost != int64(len(radio.samples[0])) {
		t.Fatalf("live: %+v", live)
	}
	events, err := run.ReadEvents(filepath.Join(dir, "live", run.EventsFile))
	if must(t, err); events[0].Kind != run.SinglePass {
		t.Errorf("passes were not the first to go: %+v", events)
	}
	stored := func(name string) (run.Summary, []byte) {
		r, err := run.Open(filepath.Join(dir, name))
		must(t, err)
		summary, err := r.Summary()
		must(t, err)
		summary.BER, summary.RawBER, summary.Bounds = 0, 0, run.Bounds{} // unknown, and so unequal
		frames, err := os.ReadFile(r.Path(run.FramesFile))
		must(t, err)
		return summary, frames
	}
	want, wantFrames := stored("live")
	for name, replay := range map[string]string{"of-run": filepath.Join(dir, "live"), "of-recording": ""} {
		o := Reception{Replay: replay, Outputs: Outputs{Run: filepath.Join(dir, name)}}
		err := Receive(t.Context(), settings(t, "radio.uri=sigmf:"+filepath.Join(dir, "rec")), o, quiet)
		if got, frames := stored(name); !errors.Is(err, run.ErrDataMissing) || !reflect.DeepEqual(got, want) || !bytes.Equal(frames, wantFrames) {
			t.Errorf("replay %s: %v\n got %+v\nwant %+v", name, err, got, want)
		}
	}
}

func TestSourceThatCanWaitIsNeverDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		radio, content := sendFile(t, 40<<10)
		var got []byte
		_, summary, err := receive(t, settings(t), radio.source(0.01), Outputs{}, func(r *receiver) {
			r.delivered = func(p []byte) {
				got = append(got, p...)
				time.Sleep(time.Minute)
			}
		})
		if err != nil || !bytes.Equal(got, content) || summary.Gaps+summary.SinglePassSamples != 0 {
			t.Errorf("%v, %+v", err, summary)
		}
	})
}

func TestPPMCorrectsCarrierAndClock(t *testing.T) {
	radio, content := sendFile(t, 10<<10, "radio.sample_rate=8M", "pulse.samples_per_symbol=8", "radio.frequency=2.45G", "radio.ppm=-30")
	for ppm, wantHz := range map[string]float64{"0": 73500, "-30": 0} {
		s := settings(t, "radio.sample_rate=8M", "pulse.symbol_rate=1M", "radio.frequency=2.45G", "radio.ppm="+ppm)
		got, summary, err := receive(t, s, radio.source(0.01), Outputs{}, nil)
		if err != nil || !bytes.Equal(got, content) || math.Abs(float64(summary.CFOHz)-wantHz) > 50 {
			t.Errorf("at %s ppm: %v, offset %v Hz", ppm, err, summary.CFOHz)
		}
	}
}

func TestPPMCuresASimulatedLoopback(t *testing.T) {
	o := Outputs{Run: filepath.Join(t.TempDir(), "run")}
	s := settings(t, "radio.frequency=1G", "sim.cfo_hz=50k", "radio.ppm=-50")
	must(t, Loopback(t.Context(), s, Payload{Test: true, TestFrames: 3}, o, quiet, io.Discard))
	stored, err := run.Open(o.Run)
	must(t, err)
	if summary, err := stored.Summary(); err != nil || !(math.Abs(float64(summary.CFOHz)) < 50) {
		t.Errorf("%v, offset %v Hz", err, summary.CFOHz)
	}
}

func TestOnceCountsNoGapAfterItsTransfer(t *testing.T) {
	radio, _ := sendFile(t, 1<<10)
	source := radio.source(0.01)
	r, err := newReceiver(t.Context(), settings(t), Outputs{}, quiet, run.Rxd, nil)
	must(t, err)
	r.cutoff.enabled = true
	must(t, r.start(source))
	b := <-r.reader.free
	for c := range b.samples {
		b.n = copy(b.samples[c], source.samples[c])
	}
	b.breaks = append(b.breaks, streamBreak{at: b.n - 500, lost: 100, dropped: 100})
	r.take(b)
	must(t, errors.Join(r.conclude(false), r.close()))
	if s := r.ledger.summary; s.FramesOK != 1 || s.Gaps+s.Overruns != 0 {
		t.Errorf("%+v", s)
	}
}

func TestAWatchedLoopbackRunsInRealTime(t *testing.T) {
	m, err := monitor.Listen("127.0.0.1:0", monitor.Config{})
	must(t, err)
	defer func() { must(t, m.Close()) }()
	o := Outputs{Run: filepath.Join(t.TempDir(), "run")}
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
		defer cancel()
		s := settings(t, "radio.sample_rate=100k", "sim.cfo_hz=100")
		must(t, Loopback(ctx, s, Payload{}, o, Common{Log: quiet.Log, Monitor: m}, io.Discard))
	})
	// The end of the transfer and hwsim's trailer add some 0.15 s.
	if s, err := (&run.Run{Dir: o.Run}).Summary(); err != nil || s.FramesOK == 0 || s.Samples < 3e5 || s.Samples > 3.2e5 {
		t.Errorf("three seconds at 100 ksample/s gave %d samples and %d frames, %v", s.Samples, s.FramesOK, err)
	}
}

func TestLoopbackIsRepeatable(t *testing.T) {
	var logs [2][]byte
	for i := range logs {
		o := Outputs{FrameLog: filepath.Join(t.TempDir(), "log")}
		s := settings(t, "test.levels_db=0,-15", "test.modes=m=4; m=8,rate=none")
		if err := Loopback(t.Context(), s, Payload{Test: true, TestFrames: 20}, o, quiet, io.Discard); !errors.Is(err, run.ErrDataMissing) {
			t.Fatalf("frames at 10 dB gave %v", err)
		}
		logs[i], _ = os.ReadFile(o.FrameLog)
	}
	if bytes.Count(logs[0], []byte("\n")) != 20 || !bytes.Equal(logs[0], logs[1]) {
		t.Errorf("the logs differ or are short:\n%s\n%s", logs[0], logs[1])
	}
}

// BenchmarkReceive is all of rxd but the reading of the radio, for each frame.
func BenchmarkReceive(b *testing.B) {
	const frames = 500
	radio, _ := sendFile(b, frames<<10)
	source, s := radio.source(0.04), settings(b, "receiver.workers=1")
	for b.Loop() {
		source.at = 0
		_, _, err := receive(b, s, source, Outputs{Output: os.DevNull}, func(r *receiver) { r.delivered = nil })
		must(b, err)
	}
	b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*frames), "µs/frame")
}
