package emulator

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

// Air joins the radios that are made from it: one transmitter and one receiver.
// Its test fails if either is used in a way that the real one would punish.
type Air struct {
	t   testing.TB
	dir string
}

// NewAir returns an Air that lasts as long as the test.
func NewAir(t testing.TB) *Air {
	dir, err := os.MkdirTemp("", "air") // t.TempDir is too long for a socket's name
	if err != nil {
		t.Fatal(err)
	}
	a := &Air{t, dir}
	t.Cleanup(func() {
		if v := slices.Compact(a.Journal("violation")); len(v) > 0 {
			t.Errorf("the emulated radio was misused: %s", strings.Join(v, "; "))
		}
		_ = os.RemoveAll(dir)
	})
	return a
}

var (
	serials   atomic.Int64
	benchLock sync.Mutex
)

// Soapy returns the device arguments of a new radio. The options are written
// "key=value key=value", and driver is one of them. With remote=DRIVER the driver is
// "remote".
func (a *Air) Soapy(options string) string {
	if strings.Contains(options, "driver=uhd") && !strings.Contains(options, "type=") {
		options += " type=b200"
	}
	return fmt.Sprintf("air=%s,serial=%d,%s", a.dir, serials.Add(1), strings.Join(strings.Fields(options), ","))
}

// attach puts a radio on the process's bench and on this Air's own.
func (a *Air) attach(kind, options string) {
	benchLock.Lock()
	defer benchLock.Unlock()
	for _, path := range []string{os.Getenv(benchVariable), filepath.Join(a.dir, "bench")} {
		f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
		if err == nil {
			_, err = fmt.Fprintf(f, "%s air=%s %s\n", kind, a.dir, options)
			err = errors.Join(err, f.Close())
		}
		if err != nil {
			a.t.Fatal(err)
		}
	}
}

// Option makes a radio of another Air transmit on this one.
func (a *Air) Option() string { return "to=" + a.dir + " " }

// Bench returns the variable that shows a process only this Air's radios on USB.
func (a *Air) Bench() string { return benchVariable + "=" + filepath.Join(a.dir, "bench") }

// HackRF attaches a new pair of boards, and returns "SERIAL_V,SERIAL_H".
func (a *Air) HackRF(options string) string {
	n := serials.Add(1)
	a.attach("hackrf", fmt.Sprintf("v=%031xa h=%031xb %s", n, n, options))
	return fmt.Sprintf("%015xa,%015xb", n, n)
}

// PlutoUSB attaches a new Pluto, and returns its address.
func (a *Air) PlutoUSB(options string) string {
	n := serials.Add(1)
	a.attach("pluto", fmt.Sprintf("address=%d %s", n, options))
	return fmt.Sprintf("usb:%d.%d.5", 1+n/100, n%100)
}

// PlutoIP starts a new Pluto on a loopback port, and returns its address.
func (a *Air) PlutoIP(options string) string {
	path, err := iiod.build()
	if err != nil {
		a.t.Fatal(err)
	}
	cmd := exec.Command(path, "air="+a.dir, options)
	cmd.Stderr = os.Stderr
	in, inErr := cmd.StdinPipe()
	out, outErr := cmd.StdoutPipe()
	if err := errors.Join(inErr, outErr, cmd.Start()); err != nil {
		a.t.Fatal(err)
	}
	a.t.Cleanup(func() { _, _ = in.Close(), cmd.Wait() })
	var port int
	if _, err := fmt.Fscan(out, &port); err != nil {
		a.t.Fatal(err)
	}
	return fmt.Sprint("ip:127.0.0.1:", port)
}

// Driver returns the environment of a process that has one new radio, behind a real module.
func (a *Air) Driver(d Driver, options string) []string {
	env, err := d.environment()
	bench := filepath.Join(a.dir, fmt.Sprint("bench", serials.Add(1)))
	if err := errors.Join(err, os.WriteFile(bench, fmt.Appendf(nil, "%s air=%s %s\n", d.Name, a.dir, options), 0o600)); err != nil {
		a.t.Fatal(err)
	}
	return append(env, benchVariable+"="+bench)
}

// Journal returns what the radios have noted under a word, without that word.
func (a *Air) Journal(word string) []string {
	text, _ := os.ReadFile(filepath.Join(a.dir, "journal")) // absent until the first note
	var lines []string
	for line := range strings.Lines(string(text)) {
		if first, rest, _ := strings.Cut(strings.TrimSpace(line), " "); first == word {
			lines = append(lines, rest)
		}
	}
	return lines
}

// SentSamples is the length of what Sent returns.
func (a *Air) SentSamples() int64 {
	if info, err := os.Stat(filepath.Join(a.dir, "dump")); err == nil {
		return info.Size() / 16
	}
	return 0
}

// Sent returns V and H as they left a radio with the option dump=1.
func (a *Air) Sent() (v, h []complex64) {
	raw, _ := os.ReadFile(filepath.Join(a.dir, "dump")) // absent until the first sample
	at := func(i int) float32 { return math.Float32frombits(binary.NativeEndian.Uint32(raw[4*i:])) }
	for ; len(raw) >= 16; raw = raw[16:] {
		v, h = append(v, complex(at(0), at(1))), append(h, complex(at(2), at(3)))
	}
	return v, h
}
