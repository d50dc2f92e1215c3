package linkcmd

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/spf13/cobra"

	"github.com/polarsk/transceiver/app/internal/cli"
	"github.com/polarsk/transceiver/internal/store/run"
)

const (
	programVariable = "POLARSK_TEST_PROGRAM"
	// patience is only ever used up by a failing test.
	patience = time.Minute
)

// TestMain lets the test binary stand in for the programs, so that tests can
// signal and kill real processes.
func TestMain(m *testing.M) {
	programs := map[string]func() *cobra.Command{"txd": NewTxd, "rxd": NewRxd, "loopback": NewLoopback, "node": NewNode}
	if program := programs[os.Getenv(programVariable)]; program != nil {
		cli.Main(program())
	}
	os.Exit(m.Run())
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type lockedBuffer struct {
	mu   sync.Mutex
	data []byte
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.data = append(b.data, p...)
	return len(p), nil
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return string(b.data)
}

// bench is a folder in which programs run.
type bench struct {
	*testing.T
	dir string
}

func newBench(t *testing.T) bench {
	t.Parallel()
	return bench{t, t.TempDir()}
}

func (b bench) path(name string) string { return filepath.Join(b.dir, name) }

func (b bench) random(name string, size int) []byte {
	content := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{name[0]}).Read(content)
	must(b.T, os.WriteFile(b.path(name), content, 0o600))
	return content
}

func (b bench) read(name string) []byte {
	b.Helper()
	content, err := os.ReadFile(b.path(name))
	must(b.T, err)
	return content
}

func (b bench) holds(name string, want []byte) {
	b.Helper()
	if got := b.read(name); !bytes.Equal(got, want) {
		b.Errorf("%s has %d bytes, which are not the %d expected", name, len(got), len(want))
	}
}

func (b bench) summary(name string) (s run.Summary) {
	b.Helper()
	must(b.T, json.Unmarshal(b.read(name), &s))
	return s
}

func (b bench) until(what string, ready func() bool) {
	b.Helper()
	for deadline := time.Now().Add(patience); !ready(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.Fatalf("gave up waiting for %s", what)
		}
	}
}

func (b bench) untilSize(name string, size int64) {
	b.Helper()
	b.until(name, func() bool {
		info, err := os.Stat(b.path(name))
		return err == nil && info.Size() >= size
	})
}

type process struct {
	*exec.Cmd
	b              bench
	stdout, stderr lockedBuffer
}

// command prepares a command line whose words hold no spaces.
func (b bench) command(line string) *process {
	words := strings.Fields(line)
	self, err := os.Executable()
	must(b.T, err)
	p := &process{Cmd: exec.CommandContext(b.Context(), self, words[1:]...), b: b}
	// The race detector would otherwise sleep for a second at each exit.
	p.Dir, p.Env = b.dir, append(os.Environ(), programVariable+"="+words[0], "GORACE=atexit_sleep_ms=0")
	p.Stdout, p.Stderr = &p.stdout, &p.stderr
	return p
}

func (p *process) start() *process {
	must(p.b.T, p.Start())
	p.b.Cleanup(func() { _ = p.Wait() })
	return p
}

func (b bench) start(line string) *process { return b.command(line).start() }

// exits waits for the process, and checks its status and what it logged.
func (p *process) exits(status int, logged ...string) *process {
	p.b.Helper()
	timer := time.AfterFunc(patience, func() { _ = p.Process.Kill() })
	_ = p.Wait()
	timer.Stop()
	log := p.stderr.String()
	if got := p.ProcessState.ExitCode(); got != status || strings.Contains(log, "panic") {
		p.b.Fatalf("%q exited %d, not %d:\n%s", p.Args[1:], got, status, log)
	}
	for _, want := range logged {
		if !strings.Contains(log, want) {
			p.b.Errorf("%q did not log %q:\n%s", p.Args[1:], want, log)
		}
	}
	return p
}

// logs waits for a line, and returns the pattern's last group.
func (p *process) logs(pattern string) string {
	p.b.Helper()
	var match []string
	p.b.until(pattern, func() bool {
		match = regexp.MustCompile(pattern).FindStringSubmatch(p.stderr.String())
		return match != nil
	})
	return match[len(match)-1]
}

func (p *process) signal(s os.Signal) *process {
	must(p.b.T, p.Process.Signal(s))
	return p
}

// listen starts rxd on a free port, and returns the address.
func (b bench) listen(flags string) (*process, string) {
	rxd := b.start("rxd --timeout 1h --radio sim:127.0.0.1:0 " + flags)
	return rxd, rxd.logs(`127\.0\.0\.1:[1-9]\d*`)
}
