package zmq

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-zeromq/zmq4"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/rftest"
)

var config = rf.Config{Channels: 2, SampleRateHz: 1e6}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func testContext(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func closing[T io.Closer](t *testing.T, c T) T {
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func openSink(t *testing.T, endpoint string) (rf.Sink, string) {
	s := closing(t, must(must(Open(endpoint)).OpenSink(t.Context(), config)))
	return s, strings.TrimPrefix(s.Info().Description, "ZeroMQ PUSH at ")
}

func openSource(t *testing.T, endpoint string) rf.Source {
	return closing(t, must(must(Open(endpoint)).OpenSource(t.Context(), config)))
}

func buffer(n int) [][]complex64 { return [][]complex64{make([]complex64, n), make([]complex64, n)} }

func TestConformance(t *testing.T) {
	rftest.Run(t, rftest.Backend{Exact: true, Open: func(t *testing.T) (tx, rx rf.Device) {
		probe, endpoint := openSink(t, "tcp://:0")
		_ = probe.Close()
		d := must(Open(endpoint))
		return d, d
	}})
}

func TestWireFormatAgainstTheLibrarysSockets(t *testing.T) {
	ctx := testContext(t)
	samples := [][]complex64{{1 + 2i, 5 + 6i}, {3 + 4i, 7 + 8i}}
	wire := must(binary.Append(nil, binary.NativeEndian, []float32{1, 2, 3, 4, 5, 6, 7, 8}))

	sink, endpoint := openSink(t, "tcp://:0")
	pull := closing(t, zmq4.NewPull(ctx))
	if err := errors.Join(pull.Dial(endpoint), sink.Write(ctx, samples)); err != nil {
		t.Fatal(err)
	}
	if got := must(pull.Recv()).Bytes(); !bytes.Equal(got, wire) {
		t.Errorf("sent % x, want % x", got, wire)
	}

	push := closing(t, zmq4.NewPush(ctx))
	if err := push.Listen("tcp://127.0.0.1:0"); err != nil {
		t.Fatal(err)
	}
	source := openSource(t, "tcp://"+push.Addr().String())
	tagged := append([]byte{0xf0, 0x5f, 1, 18: 0}, wire...)
	for _, m := range [][]byte{{}, wire, tagged} {
		if err := push.Send(zmq4.NewMsg(m)); err != nil {
			t.Fatal(err)
		}
	}
	for n := range 2 {
		got := buffer(1)
		if _, _, err := source.Read(ctx, got); err != nil || got[0][0] != samples[0][n] || got[1][0] != samples[1][n] {
			t.Errorf("sample %d = %v, %v", n, got, err)
		}
	}
	if _, _, err := source.Read(ctx, buffer(8)); err == nil || !strings.Contains(err.Error(), "Pass Tags") {
		t.Errorf("a tagged message gave %v", err)
	}
}

func TestSourceReportsAGapWhenItsPeerRestarts(t *testing.T) {
	ctx := testContext(t)
	sink, endpoint := openSink(t, "tcp://:0")
	source := openSource(t, endpoint)
	for run := range 2 {
		if run == 1 {
			sink, _ = openSink(t, endpoint)
		}
		done := make(chan error)
		go func() { done <- errors.Join(sink.Write(ctx, buffer(1)), sink.Close()) }()
		n, gap, err := source.Read(ctx, buffer(8))
		if err = errors.Join(err, <-done); n != 1 || gap.Lost != (run == 1) || err != nil {
			t.Fatalf("run %d: Read = %d, %+v, %v", run, n, gap, err)
		}
	}
}

func TestSinkServesTheNextPeerAndIgnoresStrangers(t *testing.T) {
	ctx := testContext(t)
	sink, endpoint := openSink(t, "tcp://:0")
	closing(t, must(net.Dial("tcp", endpoint[len("tcp://"):]))) // says nothing
	stranger := closing(t, must(net.Dial("tcp", endpoint[len("tcp://"):])))
	must(stranger.Write(bytes.Repeat([]byte("GET / HTTP/1.1\r\n"), 8)))

	writing, stop := context.WithCancel(ctx)
	done := make(chan error)
	go func() {
		block := [][]complex64{slices.Repeat([]complex64{1}, 5000), slices.Repeat([]complex64{2i}, 5000)}
		for {
			if err := sink.Write(writing, block); err != nil {
				done <- err
				return
			}
		}
	}()
	for range 2 {
		source, got := openSource(t, endpoint), buffer(1)
		if _, _, err := source.Read(ctx, got); err != nil || got[0][0] != 1 || got[1][0] != 2i {
			t.Errorf("Read = %v, %v", got, err)
		}
		_ = source.Close()
	}
	stop()
	if err := <-done; !errors.Is(err, context.Canceled) {
		t.Errorf("Write ended with %v", err)
	}
}

func TestSinkFinishesAfterItsPeerHasLeft(t *testing.T) {
	ctx := testContext(t)
	s, endpoint := openSink(t, "tcp://:0")
	source := openSource(t, endpoint)
	if err := errors.Join(s.Write(ctx, buffer(1)), source.Close()); err != nil {
		t.Fatal(err)
	}
	for s.(*sink).conn != nil { // until it notices
		brief, cancel := context.WithTimeout(ctx, pollInterval)
		_ = s.Write(brief, buffer(1))
		cancel()
	}
	s.(*sink).due = time.Now() // skip the grace
	if err := s.Write(ctx, buffer(1000)); err != nil {
		t.Error(err)
	}
}

func TestSinkWithoutItsPeerDropsAtTheSampleRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		s := &sink{info: rf.Info{Channels: 2, SampleRateHz: 1e6}, due: began}
		err := s.Write(t.Context(), buffer(300000))
		// The last message is dropped when its turn begins.
		if took := time.Since(began); err != nil || took < 290*time.Millisecond || took > 300*time.Millisecond {
			t.Errorf("0.3 s of samples were dropped in %v, with error %v", took, err)
		}
	})
}

// greeting and ready are what a peer says first.
var greeting = []byte{0xff, 9: 0x7f, 3, 0, 'N', 'U', 'L', 'L', 63: 0}

func ready(kind string) []byte {
	body := "\x05READY\x0bSocket-Type\x00\x00\x00" + string(rune(len(kind))) + kind
	return slices.Concat(greeting, []byte{flagCommand, byte(len(body))}, []byte(body))
}

// serve opens a Source on a peer that sends the given bytes and stays connected.
func serve(t *testing.T, data []byte) rf.Source {
	listener := closing(t, must(net.Listen("tcp", "127.0.0.1:0")))
	source := openSource(t, "tcp://"+listener.Addr().String())
	must(closing(t, must(listener.Accept())).Write(data))
	return source
}

func TestSourceRefusesWrongPeers(t *testing.T) {
	huge := []byte{0, 0, 1, 0, 0, 0, 0, 0}
	for name, c := range map[string]struct {
		data []byte
		want string
	}{
		"PUB socket":   {ready("PUB"), "PUSH Sink"},
		"unknown type": {ready("WHAT"), "PUSH Sink"},
		"web server":   {bytes.Repeat([]byte("HTTP/1.1 400\r\n"), 8), "PUSH Sink"},
		"huge command": {slices.Concat(greeting, []byte{flagCommand | flagLong}, huge), "PUSH Sink"},
		"huge message": {slices.Concat(ready("PUSH"), []byte{flagLong}, huge), "limit"},
		"one channel":  {append(ready("PUSH"), 0, 24), "vector length 2"},
	} {
		t.Run(name, func(t *testing.T) {
			if _, _, err := serve(t, c.data).Read(testContext(t), buffer(8)); err == nil || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want a mention of %q", err, c.want)
			}
		})
	}
}

func FuzzSource(f *testing.F) {
	f.Add(append(ready("PUSH"), append([]byte{flagCommand, 1, 0, 0, 32}, make([]byte, 32)...)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		if len(data) > 4096 {
			t.Skip()
		}
		ctx, cancel := context.WithTimeout(t.Context(), 5*time.Millisecond)
		defer cancel()
		source := serve(t, data)
		for total := 0; ; {
			n, _, err := source.Read(ctx, buffer(3))
			if total += n; total*2*sampleBytes > len(data) {
				t.Fatalf("%d samples from %d bytes", total, len(data))
			}
			if err != nil {
				return
			}
		}
	})
}

func TestBadEndpoints(t *testing.T) {
	for _, endpoint := range []string{"", "127.0.0.1:5555", "ipc:///tmp/x", "tcp://127.0.0.1", "tcp://127.0.0.1:70000"} {
		if _, err := Open(endpoint); !errors.Is(err, rf.ErrConfig) {
			t.Errorf("Open(%q): %v", endpoint, err)
		}
	}
	_, endpoint := openSink(t, "tcp://:0")
	if _, err := must(Open(endpoint)).OpenSink(t.Context(), config); err == nil || !strings.Contains(err.Error(), "must be free") {
		t.Errorf("a port in use gave %v", err)
	}
}

func TestSteadyStateAllocatesNothing(t *testing.T) {
	ctx := testContext(t)
	sink, endpoint := openSink(t, "tcp://:0")
	source, buf := openSource(t, endpoint), buffer(100)
	allocs := testing.AllocsPerRun(200, func() {
		if err := sink.Write(ctx, buf); err != nil {
			t.Fatal(err)
		}
		if _, _, err := source.Read(ctx, buf); err != nil {
			t.Fatal(err)
		}
	})
	if allocs != 0 {
		t.Errorf("%g allocations a block", allocs)
	}
}
