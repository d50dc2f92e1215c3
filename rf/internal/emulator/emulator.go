// Package emulator stands in for radios in tests. It builds a SoapySDR module
// that behaves like each driver, and a replacement for libhackrf. Both carry
// samples from one process to another. The sources in src list their options.
package emulator

import (
	"crypto/sha256"
	"embed"
	"encoding/binary"
	"fmt"
	"io/fs"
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

//go:embed src
var sources embed.FS

// Library is one of the emulators.
type Library struct{ source, pkgConfig, output, flag string }

// The emulators.
var (
	Soapy  = Library{"soapy.cpp", "SoapySDR", "libemulated.so", "-lSoapySDR"}
	HackRF = Library{"hackrf.cpp", "libhackrf", "libhackrf.so.0", "-Wl,-soname,libhackrf.so.0"}
)

// benchVariable names the file that lists the emulated HackRFs.
const benchVariable = "HACKRF_EMULATOR"

// build returns the folder that holds the library. Compiling takes seconds, so
// the result is cached under a hash of everything that goes into it.
func (l Library) build() (string, error) {
	flags, err := exec.Command("pkg-config", "--cflags", "--libs-only-L", l.pkgConfig).Output()
	if err != nil {
		return "", fmt.Errorf("pkg-config %s: %w", l.pkgConfig, err)
	}
	version, err := exec.Command("pkg-config", "--modversion", l.pkgConfig).Output()
	if err != nil {
		return "", err
	}
	args := append(strings.Fields("-std=c++17 -O2 -Wall -shared -fPIC -pthread -o "+l.output+" src/"+l.source), strings.Fields(string(flags))...)
	args = append(args, l.flag)
	key := fmt.Append(version, args)
	names, _ := fs.Glob(sources, "src/*") // the pattern is valid
	for _, name := range names {
		text, _ := sources.ReadFile(name) // embedded
		key = append(key, text...)
	}

	cache, err := os.UserCacheDir()
	if err != nil {
		cache = os.TempDir()
	}
	cache = filepath.Join(cache, "polarsk-emulators")
	dir := filepath.Join(cache, fmt.Sprintf("%x", sha256.Sum256(key))[:16])
	if _, err := os.Stat(dir); err == nil {
		return dir, nil
	}
	if err := os.MkdirAll(cache, 0o700); err != nil {
		return "", err
	}
	work, err := os.MkdirTemp(cache, "build")
	if err != nil {
		return "", err
	}
	defer func() { _ = os.RemoveAll(work) }()
	if err := os.CopyFS(work, sources); err != nil {
		return "", err
	}
	compile := exec.Command("c++", args...)
	compile.Dir = work
	if out, err := compile.CombinedOutput(); err != nil {
		return "", fmt.Errorf("compiling %s: %w\n%s", l.source, err, out)
	}
	if err := os.Rename(work, dir); err != nil && !os.IsExist(err) { // another package may have won
		return "", err
	}
	return dir, nil
}

// Main runs the tests with the emulators in place of every real driver. It
// starts the test binary again, because the dynamic loader has already chosen a
// libhackrf for this process.
func Main(m *testing.M, libraries ...Library) int {
	if os.Getenv(benchVariable) != "" {
		return m.Run()
	}
	if err := rerun(libraries); err != nil {
		fmt.Fprintln(os.Stderr, "emulator:", err)
		return 1
	}
	return 0
}

func rerun(libraries []Library) error {
	empty, err := os.MkdirTemp("", "radios")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(empty) }()
	// These tests mostly wait, so more run at once than there are cores.
	cmd := exec.Command(os.Args[0], append([]string{"-test.parallel=8"}, os.Args[1:]...)...)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	// The plugin path only adds to the system's modules. The root hides those.
	cmd.Env = append(os.Environ(), "SOAPY_SDR_ROOT="+empty, benchVariable+"="+filepath.Join(empty, "bench"))
	for _, l := range libraries {
		dir, err := l.build()
		if err != nil {
			return err
		}
		if l == Soapy {
			cmd.Env = append(cmd.Env, "SOAPY_SDR_PLUGIN_PATH="+filepath.Join(dir, l.output))
		} else {
			cmd.Env = append(cmd.Env, "LD_LIBRARY_PATH="+strings.TrimSuffix(dir+":"+os.Getenv("LD_LIBRARY_PATH"), ":"))
		}
	}
	return cmd.Run()
}

// RealHackRFEnv is the environment of a process that is to load the real
// libhackrf.
func RealHackRFEnv() []string {
	_, rest, _ := strings.Cut(os.Getenv("LD_LIBRARY_PATH"), ":")
	return append(os.Environ(), "LD_LIBRARY_PATH="+rest)
}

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
// "key=value key=value", and driver is one of them.
func (a *Air) Soapy(options string) string {
	if strings.Contains(options, "driver=uhd") {
		options += " type=b200"
	}
	return fmt.Sprintf("air=%s,serial=%d,%s", a.dir, serials.Add(1), strings.Join(strings.Fields(options), ","))
}

// HackRF attaches a new pair of boards, and returns "SERIAL_V,SERIAL_H".
func (a *Air) HackRF(options string) string {
	benchLock.Lock()
	defer benchLock.Unlock()
	n := serials.Add(1)
	f, err := os.OpenFile(os.Getenv(benchVariable), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	if err != nil {
		a.t.Fatal(err)
	}
	defer func() { _ = f.Close() }()
	if _, err := fmt.Fprintf(f, "%031xa %031xb air=%s %s\n", n, n, a.dir, options); err != nil {
		a.t.Fatal(err)
	}
	return fmt.Sprintf("%015xa,%015xb", n, n)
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
