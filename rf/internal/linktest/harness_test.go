//go:build soapy && hackrf && iio && cgo && linux

package linktest

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/rf/internal/emulator"
)

// patience is what tells a hang from a busy machine.
const patience = 2 * time.Minute

const frameBytes = 1024

// binVariable names a folder with other programs to test, such as an earlier release's.
const binVariable = "POLARSK_BIN"

var binDir = os.Getenv(binVariable)

// programs are built when the first test needs them.
var programs = sync.OnceValue(func() (err error) {
	if binDir != "" {
		return nil
	}
	// go test caches a result until a folder that the test has read changes.
	err = filepath.WalkDir("../../..", func(_ string, d fs.DirEntry, err error) error {
		if err == nil && d.IsDir() && slices.Contains([]string{".git", ".tools", "bin", "dist"}, d.Name()) {
			return filepath.SkipDir
		}
		return nil
	})
	if err != nil {
		return err
	}
	if binDir, err = os.MkdirTemp("", "programs"); err != nil {
		return err
	}
	if out, err := exec.Command("go", "build", "-tags", "soapy,hackrf,iio", "-o", binDir, "../../../cmd/...").CombinedOutput(); err != nil {
		return fmt.Errorf("%w\n%s", err, out)
	}
	return nil
})

func TestMain(m *testing.M) {
	status := emulator.Main(m, emulator.Soapy, emulator.USB, emulator.NoSearch)
	if os.Getenv(binVariable) == "" {
		_ = os.RemoveAll(binDir)
	}
	os.Exit(status)
}

// process is a running program. Its output is shown if the test fails.
type process struct {
	*exec.Cmd
	t    *testing.T
	log  string // the file that takes standard output and error
	done chan struct{}
}

var variable = regexp.MustCompile(`^[A-Z_]+=`)

// start runs a program. Arguments of the form NAME=VALUE go into its environment.
func start(t *testing.T, stdin *os.File, name string, args ...string) *process {
	t.Helper()
	if err := programs(); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	p := &process{exec.CommandContext(ctx, filepath.Join(binDir, name)), t, filepath.Join(t.TempDir(), "log"), make(chan struct{})}
	p.Env, p.Dir = os.Environ(), filepath.Dir(p.log)
	for _, arg := range args {
		if variable.MatchString(arg) {
			p.Env = append(p.Env, arg)
		} else {
			p.Args = append(p.Args, arg)
		}
	}
	log, err := os.Create(p.log)
	if err != nil {
		t.Fatal(err)
	}
	if p.Stdout, p.Stderr = log, log; stdin != nil {
		p.Stdin = stdin
	}
	if err := p.Start(); err != nil {
		t.Fatal(err)
	}
	go func() { _ = p.Wait(); _ = log.Close(); close(p.done) }()
	t.Cleanup(func() {
		cancel()
		<-p.done
		if t.Failed() {
			t.Logf("%s %s\n%s", name, strings.Join(args, " "), p.output())
		}
	})
	return p
}

func (p *process) output() string {
	text, _ := os.ReadFile(p.log)
	return string(text)
}

func (p *process) running() bool {
	select {
	case <-p.done:
		return false
	default:
		return true
	}
}

// until waits for something to become true, or for the process to end.
func (p *process) until(ready func() bool) {
	for p.running() && !ready() {
		time.Sleep(10 * time.Millisecond)
	}
}

func (p *process) untilSaid(text string) {
	p.until(func() bool { return strings.Contains(p.output(), text) })
}

// ends waits for the process, and checks its exit status and what it said.
func (p *process) ends(status int, said ...string) {
	p.t.Helper()
	<-p.done
	if got := p.ProcessState.ExitCode(); got != status {
		p.t.Errorf("%s ended with %v, want status %d", filepath.Base(p.Path), p.ProcessState, status)
	}
	for _, text := range said {
		if !strings.Contains(p.output(), text) {
			p.t.Errorf("%s did not say %q", filepath.Base(p.Path), text)
		}
	}
}

// radio returns the arguments for a new emulated radio, with the shipped settings for its
// kind. The first option names that: driver=NAME is imitated, real=NAME is the real module,
// and pluto is usb or ip. Without one it is a HackRF pair.
func radio(air *emulator.Air, options string) []string {
	value := func(key string) string {
		_, rest, _ := strings.Cut(" "+options+" ", " "+key+"=")
		return rest[:max(strings.Index(rest, " "), 0)]
	}
	preset, uri, env := value("driver")+value("real"), "", []string{air.Bench()}
	switch {
	case value("driver") != "":
		uri = "soapy:" + air.Soapy(options)
	case value("real") != "":
		modules := map[string]emulator.Driver{"xtrx": emulator.XTRX, "bladerf": emulator.BladeRF, "lime": emulator.Lime}
		uri, env = "soapy:driver="+preset+value("uri"), air.Driver(modules[preset], options)
	case value("pluto") == "usb":
		preset, uri = "pluto", "iio:"+air.PlutoUSB(options)
	case value("pluto") == "ip":
		preset, uri = "pluto", "iio:"+air.PlutoIP(options)
	default:
		preset, uri = "hackrf", "hackrf:"+air.HackRF(options)
	}
	preset = cmp.Or(map[string]string{"uhd": "b210", "lime": "limesdr"}[preset], preset)
	return append(env, "--config", project("configs", preset+".toml"), "--frequency", "2.45GHz", "--radio", uri)
}

func project(path ...string) string {
	root, _ := filepath.Abs("../../..") // the working directory exists
	return filepath.Join(root, filepath.Join(path...))
}

// bench is the channel of every link, unless an option says otherwise.
const bench = "turn=0.6 ppm=2 noise=0.01 dc=0.02 "

// link is one file sent from a txd process to an rxd process.
type link struct {
	tx, rx string // the radios' options
	flags  string // for both programs
	txOnly string
	frames int // 0 means 20
}

type result struct {
	run.Summary
	t        *testing.T
	air      *emulator.Air
	txd, rxd *process
	lost     int // frames that are not in the output
}

func payload(t *testing.T, frames int) (path string, content []byte) {
	content = make([]byte, frames*frameBytes)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(content)
	path = filepath.Join(t.TempDir(), "sent")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path, content
}

// run fails the test on a wrong byte or a hang, whatever else happens. If
// stopAfter is not empty, rxd is stopped once it has said that.
func (l link) run(t *testing.T, stopAfter string) result {
	t.Helper()
	if l.frames == 0 {
		l.frames = 20
	}
	input, sent := payload(t, l.frames)
	output, summary := input+".received", input+".json"
	r := result{t: t, air: emulator.NewAir(t)}
	r.rxd = start(t, nil, "rxd", slices.Concat(radio(r.air, override(bench+l.rx)), strings.Fields(l.flags),
		[]string{"--once", "--timeout", "30", "--output", output, "--summary", summary})...)
	r.rxd.untilSaid("msg=receiving")
	r.txd = start(t, nil, "txd", slices.Concat(radio(r.air, l.tx), strings.Fields(l.flags+" "+l.txOnly), []string{"--input", input})...)
	<-r.txd.done
	if stopAfter != "" {
		r.rxd.untilSaid(stopAfter)
		_ = r.rxd.Process.Signal(syscall.SIGTERM)
	}
	<-r.rxd.done
	if !r.txd.ProcessState.Exited() || !r.rxd.ProcessState.Exited() {
		t.Fatal("a program hung or crashed")
	}
	if text, err := os.ReadFile(summary); err == nil {
		if err := json.Unmarshal(text, &r.Summary); err != nil {
			t.Error(err)
		}
	}
	got, _ := os.ReadFile(output)
	for frame := range slices.Chunk(sent, frameBytes) {
		var found bool
		if got, found = bytes.CutPrefix(got, frame); !found {
			r.lost++
		}
	}
	if len(got) > 0 {
		t.Fatalf("%d wrong bytes were delivered", len(got))
	}
	return r
}

// override keeps the last value of each option.
func override(options string) string {
	fields := strings.Fields(options)
	slices.Reverse(fields)
	seen := map[string]bool{}
	return strings.Join(slices.DeleteFunc(fields, func(f string) bool {
		key, _, _ := strings.Cut(f, "=")
		defer func() { seen[key] = true }()
		return seen[key]
	}), " ")
}

// loses checks that the link went on, and owned up to what it lost.
func (r result) loses(least, most int) result {
	r.t.Helper()
	r.txd.ends(0)
	if r.lost < least || r.lost > most {
		r.t.Errorf("%d frames were lost, want %d to %d", r.lost, least, most)
	}
	if r.lost == 0 {
		r.rxd.ends(0)
	} else if r.rxd.ends(3); r.FramesBad+r.FramesMissed != int64(r.lost) {
		r.t.Errorf("%d frames were lost, and rxd counts %d bad and %d missed", r.lost, r.FramesBad, r.FramesMissed)
	}
	return r
}

func (r result) intact() result {
	r.t.Helper()
	return r.loses(0, 0)
}

// diagnosed checks that rxd names a cause.
func (r result) diagnosed(text string) {
	r.t.Helper()
	if !strings.Contains(strings.Join(r.Diagnosis, "\n"), text) {
		r.t.Errorf("%d frames were lost, and the diagnosis %q lacks %q", r.lost, r.Diagnosis, text)
	}
}

func (r result) gaps(want int64) result {
	r.t.Helper()
	if r.Gaps != want {
		r.t.Errorf("rxd counts %d gaps, want %d", r.Gaps, want)
	}
	return r
}

// cases runs subtests side by side.
func cases(t *testing.T, all map[string]func(*testing.T)) {
	t.Parallel()
	for name, test := range all {
		t.Run(name, func(t *testing.T) { t.Parallel(); test(t) })
	}
}
