package app_test

import (
	"encoding/csv"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/app"
)

const programVariable = "POLARSK_TEST_PROGRAM"

// TestMain lets the test binary stand in for the programs. Those whose name begins with
// "own-" have the parts of parts_test.go.
func TestMain(m *testing.M) {
	name, own := strings.CutPrefix(os.Getenv(programVariable), "own-")
	var parts []app.Part
	if own {
		parts = ownParts
	}
	if program := map[string]func(...app.Part){"txd": app.Txd, "rxd": app.Rxd, "polarsk": app.Polarsk}[name]; program != nil {
		program(parts...)
	}
	os.Exit(m.Run())
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// lab is a folder in which programs run: those in bin, or else today's.
type lab struct {
	*testing.T
	dir, bin string
}

func newLab(t *testing.T) lab {
	t.Parallel()
	return lab{T: t, dir: t.TempDir()}
}

// command takes a line whose words hold no spaces.
func (l lab) command(line string) *exec.Cmd {
	words, program := strings.Fields(line), must(os.Executable())
	if l.bin != "" {
		program = filepath.Join(l.bin, words[0])
	}
	cmd := exec.CommandContext(l.Context(), program, words[1:]...)
	cmd.Dir, cmd.Env = l.dir, append(os.Environ(), programVariable+"="+words[0])
	return cmd
}

// exits runs a line, which must say each of want on one of its two streams.
func (l lab) exits(status int, line string, want ...string) (stdout string) {
	l.Helper()
	var out, log strings.Builder
	cmd := l.command(line)
	cmd.Stdout, cmd.Stderr = &out, &log
	if err := cmd.Run(); cmd.ProcessState.ExitCode() != status {
		l.Fatalf("%s: %v, want status %d\n%s%s", line, err, status, &out, &log)
	}
	for _, w := range want {
		if !strings.Contains(out.String()+log.String(), w) {
			l.Errorf("%s does not say %q:\n%s%s", line, w, &out, &log)
		}
	}
	return out.String()
}

func (l lab) run(line string, want ...string) string {
	l.Helper()
	return l.exits(0, line, want...)
}

func (l lab) read(name string) string { return string(must(os.ReadFile(filepath.Join(l.dir, name)))) }

func (l lab) write(name, text string) {
	if err := os.WriteFile(filepath.Join(l.dir, name), []byte(text), 0o600); err != nil {
		l.Fatal(err)
	}
}

// number returns a cell of a CSV file. Rows count from 0, after the header.
func (l lab) number(name, column string, row int) float64 {
	rows := must(csv.NewReader(strings.NewReader(l.read(name))).ReadAll())
	return must(strconv.ParseFloat(rows[1+row][slices.Index(rows[0], column)], 64))
}

// shell runs a script with the programs on its PATH.
func (l lab) shell(script string) string {
	l.Helper()
	for _, program := range []string{"txd", "rxd", "polarsk"} {
		l.script(program, fmt.Sprintf("#!/bin/sh\n%s=%s exec '%s' \"$@\"\n", programVariable, program, must(os.Executable())))
	}
	shell := exec.CommandContext(l.Context(), "bash", "-c", script)
	shell.Dir, shell.Env = l.dir, append(os.Environ(), "PATH="+l.dir+string(filepath.ListSeparator)+os.Getenv("PATH"))
	out, err := shell.CombinedOutput()
	if err != nil {
		l.Fatalf("%v\n%s", err, out)
	}
	return string(out)
}
