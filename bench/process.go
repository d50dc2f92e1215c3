package main

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"syscall"
	"time"
)

// usage is what one process cost.
type usage struct {
	wall, cpu float64 // seconds
	peakMB    float64
}

// command is a program with its arguments.
type command struct {
	args       []string
	cores      int // 0 for all
	exitStatus int // the one expected
}

// run runs c and returns its standard output.
func (b *bench) run(c command) (string, usage, error) {
	args := c.args
	if taskset, err := exec.LookPath("taskset"); err == nil && c.cores > 0 && c.cores < runtime.NumCPU() {
		args = append([]string{taskset, "-c", fmt.Sprintf("0-%d", c.cores-1)}, args...)
	}
	cmd := exec.CommandContext(b.ctx, args[0], args[1:]...)
	if c.cores > 0 {
		cmd.Env = append(os.Environ(), fmt.Sprint("GOMAXPROCS=", c.cores))
	}
	start := time.Now()
	out, err := cmd.Output()
	wall := time.Since(start)
	state := cmd.ProcessState
	if state == nil || state.ExitCode() != c.exitStatus {
		var stderr []byte
		if exit, ok := err.(*exec.ExitError); ok {
			stderr = exit.Stderr
		}
		return "", usage{}, fmt.Errorf("%s: %w\n%s", cmd, cmp.Or(err, fmt.Errorf("exit status 0, want %d", c.exitStatus)), stderr)
	}
	peakMB := float64(state.SysUsage().(*syscall.Rusage).Maxrss) / 1e6
	if runtime.GOOS != "darwin" { // which counts bytes, where others count KiB
		peakMB *= 1024
	}
	return string(out), usage{wall.Seconds(), (state.UserTime() + state.SystemTime()).Seconds(), peakMB}, nil
}

// median runs c several times, and returns the median times and the largest
// peak. The files named by outputs are removed before each run.
func (b *bench) median(c command, outputs ...string) (usage, error) {
	var walls, cpus []float64
	var peakMB float64
	for range b.runs {
		if err := remove(outputs...); err != nil {
			return usage{}, err
		}
		_, u, err := b.run(c)
		if err != nil {
			return usage{}, err
		}
		walls, cpus, peakMB = append(walls, u.wall), append(cpus, u.cpu), max(peakMB, u.peakMB)
	}
	return usage{middle(walls), middle(cpus), peakMB}, nil
}

func middle(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func remove(paths ...string) (err error) {
	for _, path := range paths {
		err = cmp.Or(err, os.RemoveAll(path))
	}
	return err
}
