package emulator

import (
	"crypto/sha256"
	"embed"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
)

//go:embed src
var sources embed.FS

type kind uint8

const (
	library kind = iota // replaces the one of its name
	module              // is loaded by SoapySDR
	program
)

// Part is something that is compiled from src.
type Part struct {
	kind                            kind
	source, output, pkgConfig, link string
}

// The parts that a test binary itself can run on.
var (
	// Soapy imitates the SoapySDR drivers.
	Soapy = Part{module, "soapy.cpp", "libemulated.so", "SoapySDR", "-lSoapySDR"}
	// USB is a bus with HackRFs and Plutos on it.
	USB = Part{library, "usb.cpp", "libusb-1.0.so.0", "libusb-1.0", ""}
	// NoSearch ends a process in which libiio searches the network.
	NoSearch = Part{library, "avahi.cpp", "libavahi-client.so.3", "", ""}

	iiod = Part{program, "iiod.cpp", "iiod", "", ""}
)

var built sync.Map // of Part to func() (string, error)

// build returns the path of the part.
func (p Part) build() (string, error) {
	once, _ := built.LoadOrStore(p, sync.OnceValues(p.compile))
	return once.(func() (string, error))()
}

// compile takes seconds, so the result is cached under a hash of all that goes into it.
func (p Part) compile() (string, error) {
	command := "-std=c++17 -O2 -Wall -pthread -o " + p.output + " src/" + p.source
	if p.kind != program {
		command += " -shared -fPIC -Wl,-soname," + p.output
	}
	var key []byte
	if p.pkgConfig != "" {
		flags, err := exec.Command("pkg-config", "--cflags", "--libs-only-L", p.pkgConfig).Output()
		if err != nil {
			return "", fmt.Errorf("the headers of %s are not installed (%w): run make setup", p.pkgConfig, err)
		}
		command += " " + string(flags)
		if key, err = exec.Command("pkg-config", "--modversion", p.pkgConfig).Output(); err != nil {
			return "", err
		}
	}
	args := strings.Fields(command + " " + p.link)
	key = fmt.Append(key, args)
	headers, _ := fs.Glob(sources, "src/*.hpp") // the pattern is valid
	for _, name := range append(headers, "src/"+p.source) {
		text, _ := sources.ReadFile(name) // embedded
		key = append(key, text...)
	}

	cache, err := os.UserCacheDir()
	if err != nil {
		cache = os.TempDir()
	}
	cache = filepath.Join(cache, "polarsk-emulators")
	dir := filepath.Join(cache, fmt.Sprintf("%x", sha256.Sum256(key))[:16])
	path := filepath.Join(dir, p.output)
	if _, err := os.Stat(dir); err == nil {
		return path, nil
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
		return "", fmt.Errorf("compiling %s: %w\n%s", p.source, err, out)
	}
	if err := os.Rename(work, dir); err != nil && !os.IsExist(err) { // another package may have won
		return "", err
	}
	return path, nil
}
