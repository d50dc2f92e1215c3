// Package emulator stands in for radios in tests, as far down as it can: beneath the real
// libhackrf, libiio and SoapySDR modules. One SoapySDR module of its own behaves like each
// driver, with the faults that are out of the others' reach. All carry samples from one
// process to another. The sources in src list their options.
package emulator

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

// benchVariable names the file that lists the attached radios.
const benchVariable = "POLARSK_BENCH"

// Main runs the tests with parts in place of every real radio. It starts the test binary
// again, because the dynamic loader has already chosen its libraries for this process.
func Main(m *testing.M, parts ...Part) int {
	if os.Getenv(benchVariable) != "" {
		return m.Run()
	}
	if err := rerun(parts); err != nil {
		fmt.Fprintln(os.Stderr, "emulator:", err)
		return 1
	}
	return 0
}

func rerun(parts []Part) error {
	empty, err := os.MkdirTemp("", "radios")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(empty) }()
	env, err := environment(parts)
	if err != nil {
		return err
	}
	// These tests mostly wait, so more run at once than there are cores.
	cmd := exec.Command(os.Args[0], append([]string{"-test.parallel=8"}, os.Args[1:]...)...)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	// The plugin path only adds to the system's modules. The root hides those.
	cmd.Env = append(append(os.Environ(), env...), "SOAPY_SDR_ROOT="+empty, benchVariable+"="+filepath.Join(empty, "bench"))
	return cmd.Run()
}

// environment builds parts, and returns the variables that make a process load them.
func environment(parts []Part, modules ...string) ([]string, error) {
	paths, errs := make([]string, len(parts)), make([]error, len(parts))
	var builds sync.WaitGroup
	for i, p := range parts {
		builds.Go(func() { paths[i], errs[i] = p.build() })
	}
	builds.Wait()
	var folders []string
	for i, p := range parts {
		switch p.kind {
		case module:
			modules = append(modules, paths[i])
		case library:
			folders = append(folders, filepath.Dir(paths[i]))
		}
	}
	if more := os.Getenv("LD_LIBRARY_PATH"); more != "" {
		folders = append(folders, more)
	}
	return []string{"SOAPY_SDR_PLUGIN_PATH=" + strings.Join(modules, ":"), "LD_LIBRARY_PATH=" + strings.Join(folders, ":")}, errors.Join(errs...)
}

// Driver is a real SoapySDR module, with what stands in beneath it.
type Driver struct {
	Name    string
	file    string
	beneath Part
}

// The drivers that can run without a radio.
var (
	XTRX    = Driver{"xtrx", "libXTRXSupport.so", Part{library, "xtrx.cpp", "libxtrx.so.0", "libxtrx", ""}}
	BladeRF = Driver{"bladerf", "libbladeRFSupport.so", Part{library, "bladerf.cpp", "libbladeRF.so.2", "libbladeRF", ""}}
	Lime    = Driver{"lime", "libLMS7Support.so", Part{module, "lime.cpp", "libboard.so", "LimeSuite", "-lLimeSuite"}}
)

// environment is that of a process which loads this module and no other.
func (d Driver) environment() ([]string, error) {
	libdir, err := exec.Command("pkg-config", "--variable=libdir", "SoapySDR").Output()
	if err != nil {
		return nil, fmt.Errorf("pkg-config SoapySDR: %w", err)
	}
	found, _ := filepath.Glob(filepath.Join(strings.TrimSpace(string(libdir)), "SoapySDR", "modules*", d.file)) // the pattern is valid
	if len(found) == 0 {
		return nil, fmt.Errorf("the SoapySDR module %s is not installed: run make setup", d.file)
	}
	return environment([]Part{d.beneath}, found[0])
}
