package hwsim

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"io"
	"math"
	"math/cmplx"
	"net"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/rftest"
)

var testRF = rf.Config{Channels: 2, SampleRateHz: testRateHz, SymbolRateHz: testRateHz / 2}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

func closeLater[T io.Closer](t *testing.T, c T) T {
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func listening(t *testing.T, address string, cfg Config) (rf.Source, string) {
	d := must(Open(address, cfg))
	return closeLater(t, must(d.OpenSource(t.Context(), testRF))), d.Address()
}

func connecting(t *testing.T, address string, amplitude float64) rf.Sink {
	cfg := DefaultConfig()
	cfg.Amplitude = amplitude
	return closeLater(t, must(must(Open(address, cfg)).OpenSink(t.Context(), testRF)))
}

// sendAside writes and flushes x, and returns a function that waits for that.
func sendAside(t *testing.T, sink rf.Sink, x [][]complex64) (wait func()) {
	ctx, done := patient(t), make(chan error, 1)
	go func() { done <- errors.Join(sink.Write(ctx, x), sink.Flush(ctx)) }()
	return func() {
		t.Helper()
		if err := <-done; err != nil {
			t.Fatal(err)
		}
	}
}

// hear skips what is weaker than 0.5 and returns the next n samples.
func hear(t *testing.T, source rf.Source, n int) [][]complex64 {
	t.Helper()
	ctx, y, buf := patient(t), planes(2, 0), planes(2, 1000)
	for len(y[0]) < n {
		size := min(n-len(y[0]), 1000)
		got, _, err := source.Read(ctx, [][]complex64{buf[0][:size], buf[1][:size]})
		if err != nil {
			t.Fatalf("after %d of %d samples: %v", len(y[0]), n, err)
		}
		from := 0
		for len(y[0]) == 0 && from < got && cmplx.Abs(complex128(buf[0][from])) < 0.5 {
			from++
		}
		y[0], y[1] = append(y[0], buf[0][from:got]...), append(y[1], buf[1][from:got]...)
	}
	return y
}

// crosses checks that x, and then a trailer, go from sink to source unchanged.
func crosses(t *testing.T, sink rf.Sink, source rf.Source, n int) {
	t.Helper()
	x := counting(n)
	wait := sendAside(t, sink, x)
	if y := hear(t, source, n+4000); !slices.Equal(y[0][:n], x[0]) || !slices.Equal(y[1][:n], x[1]) {
		t.Fatal("the samples changed")
	}
	whileReading(t, source, wait)
}

func whileReading(t *testing.T, source rf.Source, do func()) {
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() {
		defer close(done)
		for buf, err := planes(2, 4096), error(nil); err == nil; {
			_, _, err = source.Read(ctx, buf)
		}
	}()
	defer func() { cancel(); <-done }()
	do()
}

func TestConformance(t *testing.T) {
	cfg := IdealConfig()
	cfg.RandomPhase, cfg.DelaySamples = true, 17
	for name, open := range map[string]func() (*Device, error){
		"loopback": func() (*Device, error) { return NewLoopback(cfg) },
		"tcp":      func() (*Device, error) { return Open(":0", cfg) },
	} {
		t.Run(name, func(t *testing.T) {
			rftest.Run(t, rftest.Backend{Samples: 120_000, Open: func(*testing.T) (tx, rx rf.Device) {
				d := must(open())
				return d, d
			}})
		})
	}
}

func TestLoopbackEqualsTheSimulatorAndEnds(t *testing.T) {
	x := tones(70_000, 0.1, 0.5, 0.5)
	want, wantGaps := runAll(mustSimulator(t, unkind(), testStream), x)
	d := must(NewLoopback(unkind()))
	source, sink := closeLater(t, must(d.OpenSource(t.Context(), testRF))), must(d.OpenSink(t.Context(), testRF))
	ctx, done := patient(t), make(chan error, 1)
	go func() { done <- errors.Join(sink.Write(ctx, x), sink.Close()) }()
	var got []complex64
	for buf := planes(2, 5000); ; {
		n, gap, err := source.Read(ctx, buf)
		if err == io.EOF {
			break
		}
		if err != nil || gap != wantGaps[len(got)] {
			t.Fatalf("at sample %d: gap %+v, error %v", len(got), gap, err)
		}
		got = append(got, buf[1][:n]...)
		delete(wantGaps, len(got)-n)
	}
	if err := <-done; err != nil || !slices.Equal(got, want[1]) || len(wantGaps) > 0 {
		t.Errorf("error %v, %d gaps unseen, or the samples differ", err, len(wantGaps))
	}
	if _, err := d.OpenSink(ctx, testRF); err == nil {
		t.Error("a second Sink opened")
	}
}

func TestLoopbackSinkOutlivesItsSource(t *testing.T) {
	d := must(NewLoopback(clean()))
	source := must(d.OpenSource(t.Context(), testRF))
	wait := sendAside(t, closeLater(t, must(d.OpenSink(t.Context(), testRF))), counting(200_000))
	hear(t, source, 10)
	_ = source.Close()
	wait()
}

func TestBackendsDoNotAllocate(t *testing.T) {
	for _, d := range []*Device{must(NewLoopback(DefaultConfig())), must(Open(":0", DefaultConfig()))} {
		ctx := patient(t)
		source := closeLater(t, must(d.OpenSource(ctx, testRF)))
		sink := closeLater(t, must(d.OpenSink(ctx, testRF)))
		x, y, part := tones(4096, 0, 5, 5), planes(2, 4096), planes(2, 0)
		if err := sink.Write(ctx, x); err != nil {
			t.Fatal(err)
		}
		hear(t, source, 10)
		if allocs := testing.AllocsPerRun(100, func() {
			err := sink.Write(ctx, x)
			for left, n := 4096, 0; left > 0 && err == nil; left -= n {
				part[0], part[1] = y[0][:left], y[1][:left]
				n, _, err = source.Read(ctx, part)
			}
			if err != nil {
				t.Fatal(err)
			}
		}); allocs > 0 {
			t.Errorf("%v allocations a write", allocs)
		}
	}
}

// vacant returns an address at which nobody listens.
func vacant(t *testing.T) string {
	source, address := listening(t, ":0", clean())
	_ = source.Close()
	return address
}

func TestEitherEndStartsFirstOrRestarts(t *testing.T) {
	t.Parallel()
	address := vacant(t)
	sink, x := connecting(t, address, 1), counting(1_500_000) // more than the socket holds
	wait := sendAside(t, sink, x)
	time.Sleep(3 * retryTime)
	source, _ := listening(t, address, clean())
	time.Sleep(3 * retryTime)
	if !slices.Equal(hear(t, source, len(x[0]))[1], x[1]) {
		t.Fatal("a transmitter that started first lost samples")
	}
	whileReading(t, source, wait)

	_ = sink.Close()
	sink = connecting(t, address, 1)
	crosses(t, sink, source, 5000)

	_ = source.Close()
	source, _ = listening(t, address, clean())
	// What is written before the Sink learns of the restart is lost, as on the air.
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error)
	go func() {
		for sink.Write(ctx, counting(3000)) == nil && sink.Flush(ctx) == nil {
		}
		done <- ctx.Err()
	}()
	y := hear(t, source, 3000)
	cancel()
	if err := <-done; err == nil || !slices.Equal(y[0], x[0][:3000]) {
		t.Errorf("after the receiver's restart the samples differ, or the Sink failed")
	}
}

func TestTransmitterFinishesAfterTheReceiverLeaves(t *testing.T) {
	t.Parallel()
	source, address := listening(t, ":0", clean())
	sink := connecting(t, address, 1)
	crosses(t, sink, source, 100)
	_ = source.Close()
	sendAside(t, sink, counting(100_000))()
}

func TestTheLastSamplesArriveWithoutAFlush(t *testing.T) {
	t.Parallel()
	for _, leaves := range []bool{true, false} {
		source, address := listening(t, ":0", clean())
		conn := closeLater(t, must(net.Dial("tcp", address)))
		x := counting(102)
		if !leaves {
			x[0][100], x[1][100], x[0][101], x[1][101] = 0, 0, 0, 0
		}
		if err := errors.Join(writeHello(conn, helloMagic, announcement{testRateHz, 0, 1}), readReply(conn)); err != nil {
			t.Fatal(err)
		}
		must(conn.Write(encode(make([]byte, maxMessageBytes), &chunk{feeds: [2][]complex64(x)})))
		if leaves {
			must(conn.Write([]byte{9, 0, 0, 0, 1, 2, 3})) // killed in the middle of a message
			_ = conn.Close()
		}
		if y := hear(t, source, 20_000); !slices.Equal(y[1][:102], x[1]) || meanPower(y[1][102:]) != 0 {
			t.Errorf("leaves %v: the samples changed", leaves)
		}
	}
}

func TestAStallInsideASignalAddsNothing(t *testing.T) {
	t.Parallel()
	source, address := listening(t, ":0", clean())
	sink, x, ctx, done := connecting(t, address, 1), counting(6000), patient(t), make(chan error, 1)
	go func() {
		err := sink.Write(ctx, [][]complex64{x[0][:2500], x[1][:2500]})
		time.Sleep(4 * pauseTime)
		done <- errors.Join(err, sink.Write(ctx, [][]complex64{x[0][2500:], x[1][2500:]}), sink.Flush(ctx))
	}()
	if !slices.Equal(hear(t, source, 6000)[0], x[0]) {
		t.Error("silence was spliced into the signal")
	}
	whileReading(t, source, func() {
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
}

func TestIdleNoiseIsPaced(t *testing.T) {
	cfg := IdealConfig()
	cfg.SNRdB, cfg.Amplitude = 20, 0.5
	listener, _ := listening(t, ":0", cfg)
	synctest.Test(t, func(t *testing.T) {
		// A simulated clock moves only while nothing waits on a socket.
		unheard, start := *listener.(*source), time.Now()
		unheard.server = new(server)
		var y []complex64
		for buf := planes(2, 4096); len(y) < 300_000; {
			n, _, err := unheard.Read(t.Context(), buf)
			if err != nil {
				t.Fatal(err)
			}
			y = append(y, buf[0][:n]...)
		}
		if took := time.Since(start) - pauseTime; (took - 300*time.Millisecond).Abs() > idleTick {
			t.Errorf("0.3 s of noise came in %v", took)
		}
		near(t, "noise power", meanPower(y), 0.005, 1e-4)
	})
}

func TestEachStartBringsItsAmplitudeAndNewPhases(t *testing.T) {
	t.Parallel()
	cfg := IdealConfig()
	cfg.SNRdB, cfg.RandomPhase = 30, true
	source, address := listening(t, ":0", cfg)
	var phases []complex128
	for _, amplitude := range []float64{0.1, 0.7} {
		sink := connecting(t, address, amplitude)
		wait := sendAside(t, sink, tones(50_000, 0, 1, 0))
		y := hear(t, source, 50_000)
		whileReading(t, source, wait)
		_ = sink.Close()
		near(t, "SNR in dB", 10*math.Log10(amplitude*amplitude*2/meanPower(y[1])), 30, 0.1)
		phases = append(phases, mean(y[0]))
	}
	if cmplx.Abs(phases[0]-phases[1]) < 0.01 {
		t.Error("a restart kept its phase")
	}
}

func helloBytes(a announcement) []byte {
	var buf bytes.Buffer
	_ = writeHello(&buf, helloMagic, a) // a Buffer does not fail
	return buf.Bytes()
}

func TestStrangersDoNoHarm(t *testing.T) {
	t.Parallel()
	source, address := listening(t, ":0", clean())
	hello := helloBytes(announcement{testRateHz, 0, 1})
	says := [][]byte{
		[]byte("GET / HTTP/1.1\r\n\r\n"), hello[:12], []byte(helloMagic + "\x07"),
		helloBytes(announcement{math.NaN(), 1, 1}), helloBytes(announcement{testRateHz, 0, math.Inf(1)}),
		append(slices.Clone(hello), 255, 255, 255, 255),
	}
	for _, said := range append(says, make([][]byte, maxGreetings+5)...) {
		must(closeLater(t, must(net.Dial("tcp", address))).Write(said))
	}
	crosses(t, connecting(t, address, 1), source, 20_000)
}

func TestErrorsNameTheCause(t *testing.T) {
	t.Parallel()
	check := func(err error, want string) {
		t.Helper()
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	send := func(sink rf.Sink) error {
		return errors.Join(sink.Write(patient(t), counting(9)), sink.Flush(patient(t)))
	}
	for _, bad := range []string{"localhost", "a:b:c", ":70000", "host:"} {
		_, err := Open(bad, clean())
		check(err, "sim:HOST:PORT")
	}
	_, address := listening(t, ":0", clean())
	_, err := must(Open(address, clean())).OpenSource(t.Context(), testRF)
	check(err, "stop the receiver that has this port")
	check(send(closeLater(t, must(must(Open(address, clean())).OpenSink(t.Context(), rf.Config{Channels: 2, SampleRateHz: 10})))),
		"within a factor of 64")

	other := closeLater(t, must(net.Listen("tcp", "127.0.0.1:0")))
	go func() {
		if conn, err := other.Accept(); err == nil {
			_, _ = conn.Write([]byte("220 mail ready\r\n"))
			_, _ = io.Copy(io.Discard, conn)
			_ = conn.Close()
		}
	}()
	check(send(connecting(t, other.Addr().String(), 1)), "something other than a receiver")
}

func TestAWaitingSinkCanBeCancelled(t *testing.T) {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), 3*retryTime)
	defer cancel()
	if err := connecting(t, vacant(t), 1).Write(ctx, counting(100_000)); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
}

const goldenWire = "506f6c6172534b3e" + "01" + "0000000080843e41" + "0000000080842e41" + "000000000000e03f" +
	"01000000" + "0000803f00000040" + "000000bf00000000"

func TestWireFormat(t *testing.T) {
	message := encode(make([]byte, maxMessageBytes), &chunk{feeds: [2][]complex64{{1 + 2i}, {-0.5}}})
	if got := hex.EncodeToString(append(helloBytes(announcement{2e6, 1e6, 0.5}), message...)); got != goldenWire {
		t.Errorf("version %d of the protocol has changed to %s", wireVersion, got)
	}
}

func FuzzWire(f *testing.F) {
	f.Add(must(hex.DecodeString(goldenWire)))
	f.Add([]byte(replyMagic + "\x02\x00no"))
	buf, wire := make([]byte, maxMessageBytes), newPipe()
	f.Fuzz(func(t *testing.T, data []byte) {
		if err := readReply(bytes.NewReader(data)); err == nil && !bytes.HasPrefix(data, []byte(replyMagic+"\x00\x00")) {
			t.Error("these bytes passed for a receiver's welcome")
		}
		r := bytes.NewReader(data)
		hello, err := readHello(r, helloMagic)
		if err != nil {
			return
		}
		sim, err := (&source{cfg: IdealConfig(), info: rf.Info{Channels: 2, SampleRateHz: 2e6}}).simulator(hello, 0)
		for err == nil {
			body, samples, readErr := readMessage(r, buf)
			if err = readErr; err == nil {
				c := must(wire.acquire(t.Context(), samples))
				decode(c, body)
				sim.Write(c.feeds[:])
				wire.release(c)
			}
		}
	})
}
