package linkcmd

import (
	"bytes"
	"fmt"
	"io"
	"math/cmplx"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/store/calibration"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/outfile"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/sigmf"
)

func TestFileCrossesBetweenProcesses(t *testing.T) {
	for _, size := range []int{0, 1, 300_000} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			b := newBench(t)
			content := b.random("in", size)
			rxd, address := b.listen("--once --output out --summary summary --log log")
			b.start("txd --input in --radio sim:" + address).exits(0)
			rxd.exits(0)
			b.holds("out", content)
			frames := (size + 1023) / 1024
			if s := b.summary("summary"); int(s.FramesOK) != frames || int(s.Bytes) != size || !s.Complete || len(s.Diagnosis) != 0 ||
				!(s.SNRdB > 22 && s.SNRdB < 30) || bytes.Count(b.read("log"), []byte("\n")) != frames {
				t.Errorf("summary %+v", s)
			}
		})
	}
}

// The transmitter also outlasts the receiver, which needs only one pass.
func TestTransmitterMayStartFirst(t *testing.T) {
	b := newBench(t)
	content := b.random("in", 20_000)
	first, address := b.listen("")
	first.signal(syscall.SIGTERM).exits(3, "no frame was found")
	txd := b.start("txd --input in --repeat 3 --radio sim:" + address)
	txd.logs("transmitting")
	if got := b.start("rxd --once --radio sim:" + address).exits(0).stdout.String(); got != string(content) {
		t.Errorf("%d bytes arrived", len(got))
	}
	txd.exits(0)
}

func TestSlowPipeAndSignals(t *testing.T) {
	b := newBench(t)
	rxd, address := b.listen("--summary summary")
	txd := b.command("txd --input - --radio sim:" + address)
	in, err := txd.StdinPipe()
	must(t, err)
	txd.start()
	sent := ""
	for _, line := range []string{"hello\n", "is anyone there?\n"} {
		_, err = io.WriteString(in, line)
		must(t, err)
		sent += line
		b.until(line, func() bool { return rxd.stdout.String() == sent })
	}
	txd.logs("msg=status")
	rxd.logs(`msg=status.*snr_db=2\d.*level_dbfs=`)
	txd.signal(os.Interrupt).exits(3, "cut short")
	rxd.logs("transfer incomplete")
	if rxd.signal(syscall.SIGTERM).exits(3, "cut short"); b.summary("summary").FramesOK != 2 || b.summary("summary").Complete {
		t.Errorf("summary %+v", b.summary("summary"))
	}
}

func TestDatagrams(t *testing.T) {
	b := newBench(t)
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	defer func() { _ = conn.Close() }()
	rxd, address := b.listen("--once --timeout 1m --output udp:" + conn.LocalAddr().String())
	txd := b.start("txd --input udp:127.0.0.1:0 --radio sim:" + address)
	to, err := net.ResolveUDPAddr("udp", txd.logs(`datagrams" address=(\S+)`))
	must(t, err)
	content := b.random("in", 9000)
	for _, size := range []int{1, 1316, 8193, 1470, 0, 9000, 8192, 77} {
		_, err := conn.WriteTo(content[:size], to)
		must(t, err)
	}
	must(t, conn.SetReadDeadline(time.Now().Add(patience)))
	for _, size := range []int{1, 1316, 1470, 0, 8192, 77} {
		got := make([]byte, 10_000)
		if n, _, err := conn.ReadFrom(got); err != nil || !bytes.Equal(got[:n], content[:size]) {
			t.Fatalf("got %d bytes (%v), want %d", n, err, size)
		}
	}
	txd.signal(syscall.SIGTERM).exits(3, "oversized", "refused=2")
	rxd.exits(0)
}

// Each test frame has as many wrong bits as its number. From 10 on, the CRC is
// that of the right bits, so the frame fails; 5 and 14 never arrive.
func TestCountsEqualInjectedErrors(t *testing.T) {
	b := newBench(t)
	s, err := config.Load("", []string{"frame.code_rate=none"})
	must(t, err)
	mode, err := s.Mode()
	must(t, err)
	w, err := s.Waveform(rf.Info{})
	must(t, err)
	right, err := modem.NewTransmitter(w, mode)
	must(t, err)
	wrong, err := modem.NewTransmitter(w, mode)
	must(t, err)
	device, err := sigmf.Open(b.path("rec"), sigmf.Options{})
	must(t, err)
	rec, err := device.Create(rf.Config{Channels: 2, SampleRateHz: w.SampleRateHz})
	must(t, err)

	var total int64
	for n := range uint32(20) {
		if n == 5 || n == 14 {
			continue
		}
		p := modem.Packet{Kind: frame.Test, Transfer: 7, Number: n, Last: n == 19, Payload: make([]byte, 1024)}
		frame.TestPayload(p.Payload, n)
		clean, err := right.Send(p)
		must(t, err)
		for i := range n {
			p.Payload[i] ^= 1 << (i % 8)
		}
		total += int64(n)
		samples, err := wrong.Send(p)
		must(t, err)
		for c, half := 0, len(samples[0])/2; c < 2 && n >= 10; c++ {
			copy(samples[c][half:], clean[c][half:]) // the errors lie in the first half, the CRC in the second
		}
		must(t, rec.Write(t.Context(), samples))
	}
	must(t, rec.Write(t.Context(), right.Idle(100)))
	must(t, rec.Close())

	// A second pass could find the CRC's own payload.
	if out := b.start("rxd --radio sigmf:rec --estimator lmmse --summary summary --log log").exits(3, "lacks frames 5, 10-19").stdout.String(); out != "" {
		t.Errorf("test frames were delivered: %d bytes", len(out))
	}
	for f, err := range run.ReadLog(b.path("log")) {
		if must(t, err); f.BitErrors != int64(f.Number) || f.OK != (f.Number < 10) {
			t.Errorf("frame %d: ok %v, %+v", f.Number, f.OK, f.Errors)
		}
	}
	if got := b.summary("summary"); got.BitErrors != total || got.Bits != 18*8192 || got.RawErrors < total ||
		got.FramesOK != 9 || got.FramesBad != 9 || got.FramesMissed != 2 {
		t.Errorf("%d errors injected: %+v", total, got)
	}
}

func TestSweepIsSortedByModeAndSNR(t *testing.T) {
	b := newBench(t)
	report := b.start("loopback --test-frames 40 --sweep 0,-10 --modes m=2;k=1,rate=1/2 --payload-bytes 400 --snr 24.7 --run r").exits(0).stdout.String()
	var got []string
	for _, bin := range b.summary("r/summary.json").Counts {
		got = append(got, fmt.Sprintf("%v %.0f %d", bin.Mode, bin.SNRdB, bin.Frames))
	}
	want := []string{
		"polarsk K=2 M=2, rate 3/4, 400 bytes 16 10", "polarsk K=2 M=2, rate 3/4, 400 bytes 26 10",
		"polarsk K=1 M=4, rate 1/2, 400 bytes 16 10", "polarsk K=1 M=4, rate 1/2, 400 bytes 26 10",
	}
	if !slices.Equal(got, want) || !strings.Contains(report, "0 errors in 128000 bits after decoding (BER below 4.5e-02") {
		t.Errorf("counts %q, report\n%s", got, report)
	}
}

func TestLoopbackWithNoFlags(t *testing.T) {
	if report := newBench(t).start("loopback").exits(0).stdout.String(); !strings.Contains(report, "all 1048576 bytes arrived intact") {
		t.Errorf("report:\n%s", report)
	}
}

func TestMonitors(t *testing.T) {
	b := newBench(t)
	const slow = " --sample-rate 100k --set sim.cfo_hz=100 --http 127.0.0.1:0"
	loopback := b.start("loopback --summary summary" + slow)
	txd := b.start("txd --input udp:127.0.0.1:0 --radio sigmf:rec" + slow)
	for p, metric := range map[*process]string{loopback: "snr_db 2", txd: "frames"} {
		url := p.logs(`Monitor at (http://[^/\s]+)`)
		get := func(path string) string {
			response, err := http.Get(url + path)
			must(t, err)
			defer func() { _ = response.Body.Close() }()
			body, _ := io.ReadAll(response.Body)
			return response.Status + string(body)
		}
		b.until(metric, func() bool {
			return strings.Contains(get("/metrics"), metric) && strings.HasPrefix(get("/healthz"), "200")
		})
		p.signal(os.Interrupt).exits(0)
	}
	if s := b.summary("summary"); s.FramesOK == 0 {
		t.Errorf("no frame arrived: %+v", s)
	}
}

func TestHangupTakesANewCalibration(t *testing.T) {
	b := newBench(t)
	calibrate := func(end calibration.End, gainDB float64) {
		c := calibration.Neutral(end, 1)
		c.Antennas[0].GainDB = gainDB
		must(t, outfile.Write(b.path(end.String()), c.Write))
	}
	calibrate(calibration.Transmit, 0)
	calibrate(calibration.Receive, 0)
	rxd, address := b.listen("--set sim.channel=awgn --calibration receive --log log")
	txd := b.command("txd --input - --calibration transmit --radio sim:" + address)
	in, err := txd.StdinPipe()
	must(t, err)
	txd.start()
	sent := 0
	send := func() {
		_, err := in.Write([]byte{0})
		must(t, err)
		sent++
		b.until("a frame", func() bool { return len(rxd.stdout.String()) == sent })
	}
	send()
	calibrate(calibration.Transmit, 6)
	txd.signal(syscall.SIGHUP).logs(`(?s)loaded.*calibration loaded`)
	send()
	calibrate(calibration.Receive, -6)
	rxd.signal(syscall.SIGHUP).logs(`(?s)loaded.*calibration loaded`)
	send()
	b.random("transmit", 10)
	txd.signal(syscall.SIGHUP).logs("stays in force")
	send()
	must(t, in.Close())
	txd.exits(0)
	rxd.logs("transfer complete")
	rxd.signal(os.Interrupt).exits(0)

	for f, err := range run.ReadLog(b.path("log")) {
		must(t, err)
		h := f.H.Complex()
		if ratio := cmplx.Abs(h[1][1]/h[0][0]) / []float64{1, 0.5, 1, 1}[f.Number]; ratio < 0.95 || ratio > 1.05 {
			t.Errorf("frame %d has the channel %v", f.Number, h)
		}
	}
}
