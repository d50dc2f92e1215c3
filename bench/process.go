package main

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"
)

// result is what one process printed and cost.
type result struct {
	stdout, stderr string
	wall, cpu      time.Duration
	peakMB         float64
}

// command is a program with its arguments.
type command struct {
	args    []string
	cores   int      // 0 for all
	mayMiss bool     // allows the exit status for missing data
	outputs []string // are removed first, so that the process does not pay for that
}

func (b *bench) run(c command) (result, error) {
	const statusMissing = 3
	if err := remove(c.outputs...); err != nil {
		return result{}, err
	}
	args := c.args
	if taskset, err := exec.LookPath("taskset"); err == nil && c.cores > 0 && c.cores < runtime.NumCPU() {
		args = append([]string{taskset, "-c", fmt.Sprintf("0-%d", c.cores-1)}, args...)
	}
	cmd := exec.CommandContext(b.ctx, args[0], args[1:]...)
	if c.cores > 0 {
		cmd.Env = append(os.Environ(), fmt.Sprint("GOMAXPROCS=", c.cores))
	}
	var stdout, stderr strings.Builder
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	start := time.Now()
	err := cmd.Run()
	wall, state := time.Since(start), cmd.ProcessState
	if err != nil && (!c.mayMiss || state.ExitCode() != statusMissing) {
		return result{}, fmt.Errorf("%s: %w\n%s", cmd, err, &stderr)
	}
	return result{stdout.String(), stderr.String(), wall, state.UserTime() + state.SystemTime(), peakMB(state.SysUsage().(*syscall.Rusage))}, nil
}

func peakMB(u *syscall.Rusage) float64 {
	if runtime.GOOS == "darwin" { // which counts bytes, where others count KiB
		return float64(u.Maxrss) / 1e6
	}
	return float64(u.Maxrss) * 1024 / 1e6
}

func byCPU(a, b result) int  { return cmp.Compare(a.cpu, b.cpu) }
func byWall(a, b result) int { return cmp.Compare(a.wall, b.wall) }

// best runs c several times, and returns the least result. Other work on the machine only adds time.
func (b *bench) best(c command, order func(a, b result) int) (_ result, err error) {
	results := make([]result, b.runs)
	for i := range results {
		if results[i], err = b.run(c); err != nil {
			return result{}, err
		}
	}
	return slices.MinFunc(results, order), nil
}

func remove(paths ...string) (err error) {
	for _, path := range paths {
		err = cmp.Or(err, os.RemoveAll(path))
	}
	return err
}
