package linkcmd

import (
	"bytes"
	"errors"
	"net"
	"os"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/polarsk/transceiver/internal/store/run"
)

// recorded makes the file "in" and the recording "rec" of it.
func (b bench) recorded(frames int) []byte {
	content := b.random("in", frames<<10)
	b.start("txd --input in --radio sigmf:rec").exits(0)
	return content
}

func TestNonFiniteSamples(t *testing.T) {
	b := newBench(t)
	content := b.recorded(10)
	data := b.read("rec.sigmf-data")
	const nanAndInf = "\x00\x00\xc0\x7f\x00\x00\x80\x7f"
	copy(data[len(data)*32/100&^15:], bytes.Repeat([]byte(nanAndInf), 8000))
	must(t, os.WriteFile(b.path("rec.sigmf-data"), data, 0o600))
	b.start("rxd --radio sigmf:rec --output out --summary summary --log log").exits(3, "lacks frames 3-4")
	b.holds("out", slices.Concat(content[:3<<10], content[5<<10:]))
	if s := b.summary("summary"); s.FramesBad+s.FramesMissed != 2 || bytes.Contains(b.read("log"), []byte("NaN")) {
		t.Errorf("summary %+v", s)
	}
}

func TestCutRecording(t *testing.T) {
	b := newBench(t)
	content := b.recorded(10)
	must(t, os.Truncate(b.path("rec.sigmf-data"), int64(len(b.read("rec.sigmf-data"))/2|3)))
	b.start("rxd --radio sigmf:rec --output out").exits(3, "the end was never heard")
	b.holds("out", content[:5<<10])

	must(t, os.Truncate(b.path("rec.sigmf-data"), 160))
	b.start("rxd --radio sigmf:rec --summary summary").exits(3, "no frame was found")
	if !bytes.Contains(b.read("summary"), []byte(`"snr_db": null`)) {
		t.Errorf("summary %s", b.read("summary"))
	}
}

func TestFullDisk(t *testing.T) {
	b := newBench(t)
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("this system has no /dev/full")
	}
	b.recorded(3)
	for _, flag := range []string{"--output", "--log", "--summary"} {
		b.start("rxd --radio sigmf:rec "+flag+" /dev/full").exits(1, "/dev/full: no space left")
	}
	b.start("loopback --output /dev/full").exits(1, "no space left")
}

func TestOutputPipeThatClosesOrStalls(t *testing.T) {
	b := newBench(t)
	b.recorded(20)
	for _, closes := range []bool{true, false} {
		r, w, err := os.Pipe()
		must(t, err)
		for n := 0; n == 0; { // one write fills the pipe, unless its deadline has passed before it starts
			must(t, w.SetWriteDeadline(time.Now().Add(100*time.Millisecond)))
			if n, err = w.Write(make([]byte, 4<<20)); !errors.Is(err, os.ErrDeadlineExceeded) {
				t.Fatalf("the pipe did not fill: %v", err)
			}
		}
		rxd := b.command("rxd --radio sigmf:rec --summary summary")
		rxd.Stdout = w
		rxd.start().logs("transfer begins")
		must(t, w.Close())
		if closes {
			must(t, r.Close())
			rxd.exits(1, "has gone")
		} else {
			rxd.signal(syscall.SIGTERM).exits(1, "stopped reading")
			must(t, r.Close())
		}
		if b.summary("summary").Complete {
			t.Error("the summary says that all is well")
		}
	}
}

func TestKilledTransmitterAndStranger(t *testing.T) {
	b := newBench(t)
	first, second := b.random("first", 8<<10), b.random("second", 5000)
	rxd, address := b.listen("--output out --summary summary")
	txd := b.command("txd --input - --radio sim:" + address)
	in, err := txd.StdinPipe()
	must(t, err)
	txd.start()
	_, err = in.Write(first)
	must(t, err)
	b.untilSize("out", 8<<10)
	txd.signal(os.Kill).exits(-1)

	stranger, err := net.Dial("tcp", address)
	must(t, err)
	_, _ = stranger.Write(append([]byte("GET / HTTP/1.1\r\n\r\n"), first...))
	defer func() { _ = stranger.Close() }()

	b.start("txd --input second --radio sim:" + address).exits(0)
	rxd.logs("transfer complete")
	rxd.signal(os.Interrupt).exits(3, "frames 8 onwards")
	b.holds("out", append(first, second...))
}

// The file is small enough for the sink to take all of it at once.
func TestStoppedBeforeQueuedFramesHaveLeft(t *testing.T) {
	b := newBench(t)
	b.random("in", 100)
	deaf, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer func() { must(t, deaf.Close()) }()
	txd := b.start("txd --input in --radio sim:" + deaf.Addr().String())
	txd.logs("status frames=1")
	txd.signal(os.Interrupt).exits(3, "before the last frames had left")
}

func TestMeasurementsInAFolderAreInputs(t *testing.T) {
	b := newBench(t)
	content := b.random("1.s4p", 100)
	for _, program := range []string{"loopback", "rxd --radio sim:127.0.0.1:0"} {
		b.start(program+" --set sim.channel=measured --set sim.file=. --output 1.s4p").exits(2, "overwrite")
	}
	b.holds("1.s4p", content)
}

func TestNewRecordingDoesNotInheritOverload(t *testing.T) {
	b := newBench(t)
	must(t, os.WriteFile(b.path("rec.events.jsonl"), []byte(`{"sample":100,"event":"dropped","samples":5}`+"\n"), 0o600))
	b.start("txd --test-frames 010 --radio sigmf:rec --set modulation.file=absent").exits(0, "modulation.file is not sent")
	b.start("rxd -v --radio sigmf:rec --summary summary").exits(0)
	if s := b.summary("summary"); s.FramesOK != 10 || s.Overruns != 0 {
		t.Errorf("summary %+v", s)
	}
}

func TestKilledReceiverLeavesAReadableRun(t *testing.T) {
	b := newBench(t)
	rxd, address := b.listen("--run r --samples --sample-rate 200k")
	txd := b.start("txd --test-frames 0 --sample-rate 200k --radio sim:" + address)
	b.untilSize("r/frames.jsonl", 10_000)
	rxd.signal(os.Kill).exits(-1)
	var logged int64
	for _, err := range run.ReadLog(b.path("r/frames.jsonl")) {
		must(t, err)
		logged++
	}
	for _, name := range []string{run.ManifestFile, run.FramesFile, run.EventsFile} {
		b.start("rxd --replay r --log r/"+name).exits(2, "overwrite")
	}
	b.start("rxd --replay r --summary summary").exits(3)
	if s := b.summary("summary"); s.FramesOK < logged {
		t.Errorf("%d frames were logged, and the replay has %d", logged, s.FramesOK)
	}

	again := b.start("rxd --sample-rate 200k --radio sim:" + address + " --log log")
	b.untilSize("log", 1000)
	txd.signal(os.Interrupt).exits(0)
	again.logs(`transfer incomplete.*missing="?0-`)
	again.signal(os.Interrupt).exits(3)
}

func TestFailureToStartHarmsNothing(t *testing.T) {
	b := newBench(t)
	b.recorded(2)
	tcp, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	udp, err := net.ListenPacket("udp", "127.0.0.1:0")
	must(t, err)
	defer func() { must(t, errors.Join(tcp.Close(), udp.Close())) }()
	must(t, errors.Join(os.WriteFile(b.path("link.toml"), []byte("[pulse]\n"), 0o600), os.Symlink("in", b.path("link"))))
	b.random("old", 100)
	before := map[string][]byte{}
	for _, name := range []string{"in", "old", "link.toml", "rec.sigmf-data", "rec.sigmf-meta"} {
		before[name] = b.read(name)
	}
	for _, c := range []struct {
		line   string
		status int
		says   string
	}{
		{"rxd --output old --record rec --run new --radio sim:" + tcp.Addr().String(), 1, tcp.Addr().String()},
		{"rxd --radio sigmf:rec --output old --http " + tcp.Addr().String(), 1, tcp.Addr().String()},
		{"txd --radio sigmf:rec --input udp:" + udp.LocalAddr().String(), 1, "choose another port"},
		{"txd --radio sigmf:rec --input absent", 1, "absent"},
		{"txd --radio sigmf:rec --input .", 2, "folder"},
		{"txd --radio sigmf:rec", 2, "--input"},
		{"txd --radio sigmf:rec --input in --test-frames 1", 2, "one of"},
		{"txd --radio sigmf:rec --input - --repeat 2", 2, "regular file"},
		{"txd --radio sigmf:rec --input in --calibration old", 2, "radio.tx_calibration"},
		{"txd --radio sigmf:rec --input in --symbol-rate 1.5M", 2, "samples a symbol"},
		{"txd --radio sigmf:rec --input rec.sigmf-data", 2, "overwrite"},
		{"rxd --radio sigmf:absent --output old --summary in --log new", 1, "absent"},
		{"rxd --radio sigmf:rec --output old --log absent/log", 1, "no folder"},
		{"rxd --radio sigmf:rec --output old --summary absent/summary", 1, "no folder"},
		{"rxd --radio sigmf:rec --output old --record absent/rec", 1, "absent"},
		{"rxd --radio sigmf:rec --output old --symbol-rate 1.5M", 2, "samples a symbol"},
		{"rxd --radio sigmf:rec --output rec.sigmf-data", 2, "overwrite"},
		{"rxd --radio sigmf:rec.sigmf-meta --record rec", 2, "overwrite"},
		{"rxd --radio sigmf:rec --config link.toml --summary link.toml", 2, "overwrite"},
		{"rxd --radio sigmf:rec --output old --log old", 2, "one file"},
		{"rxd --radio sigmf:rec --output old --run .", 2, "never overwritten"},
		{"rxd --radio sigmf:rec --output udp:nonsense", 2, "udp:HOST:PORT"},
		{"rxd --radio sigmf:rec --samples", 2, "--run"},
		{"rxd --radio sigmf:rec --output rec.events.jsonl", 2, "overwrite"},
		{"rxd --radio sigmf:rec --output udp::0", 2, "give the port"},
		{"rxd --radio sigmf:rec --output old --run -", 2, "a run is a folder"},
		{"rxd --radio sigmf:ci8:- --output old", 1, "pipe the samples in"},
		{"txd --radio sigmf:rec --config - --input -", 2, "both read standard input"},
		{"txd --radio sigmf:rec --tone v --duration inf", 2, "1e7 seconds"},
		{"txd --radio sigmf:rec --tone v --duration 1e-12", 2, "1e7 seconds"},
		{"txd --radio sigmf:rec --test-frames 2.5", 2, "whole number"},
		{"loopback --input in --output link", 2, "overwrite"},
		{"loopback --output old --radio sigmf:rec", 2, "at once"},
	} {
		b.start(c.line).exits(c.status, c.says)
		for name, content := range before {
			b.holds(name, content)
		}
		if files, _ := os.ReadDir(b.dir); len(files) != len(before)+1 {
			t.Fatalf("%s left %v", c.line, files)
		}
	}
}
