package run

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/kballard/go-shellquote"
	"github.com/spf13/pflag"

	"github.com/polarsk/transceiver/internal/store/textfile"
)

// Release is the version of the programs.
const Release = "0.2.0"

// ErrDataMissing is wrapped by the error of a run that finished with data missing.
var ErrDataMissing = errors.New("data is missing")

// Command is a command that can store a run.
type Command string

// The commands that take --run.
const (
	Rxd      Command = "rxd"
	Loopback Command = "loopback"
	Node     Command = "node"
	BER      Command = "ber"
	Tune     Command = "tune"
	Faults   Command = "faults"
	Compare  Command = "compare"
	Sound    Command = "sound"
)

// IsSweep reports whether the command stores its results, and not frames.
func (c Command) IsSweep() bool {
	return slices.Contains([]Command{BER, Tune, Faults, Compare, Sound}, c)
}

// ShellLine spells the command with its arguments as a shell needs them.
func (c Command) ShellLine(args []string) string {
	words := append([]string{string(c)}, args...)
	if c != Rxd {
		words = slices.Insert(words, 0, "polarsk")
	}
	return shellquote.Join(words...)
}

// Manifest is run.json: what it takes to repeat a run.
type Manifest struct {
	Format  int     `json:"format_version"`
	Command Command `json:"command"`
	// Args are the flags and arguments besides the settings and the outputs.
	Args []string `json:"args"`
	// WorkDir is where relative paths in Args and the settings start.
	WorkDir string `json:"work_dir"`
	Version string `json:"version"`
	// Platform names the build, on which the last bit of a float can depend.
	Platform string    `json:"platform"`
	Seed     uint64    `json:"seed"`
	Inputs   []Input   `json:"inputs"`
	Started  time.Time `json:"started"`
	// Finished is zero if the run was killed or is still going.
	Finished time.Time `json:"finished,omitzero"`
}

// Input is a file that a run read. A pipe has no hash.
type Input struct {
	Path   string `json:"path"`
	Bytes  int64  `json:"bytes"`
	SHA256 string `json:"sha256,omitempty"`
}

// Verify reports whether the file, named from dir, still holds what the run read.
func (in Input) Verify(dir string) error {
	if in.SHA256 == "" {
		return fmt.Errorf("the input %q was a pipe or a device, which the run did not store", in.Path)
	}
	now, err := hashInput(textfile.Locate(dir, in.Path))
	if err != nil {
		return fmt.Errorf("an input of the run cannot be read: %w", err)
	}
	if now.SHA256 != in.SHA256 {
		return fmt.Errorf("the input %q has changed since the run", in.Path)
	}
	return nil
}

// CommandFlag starts a program of the user's, so no run stores it or is trusted with it.
const CommandFlag = "estimator-command"

// Args lists the flags that were given, then the positional arguments. It leaves
// out --config, --set, --work-dir and --run, which the folder replaces, and the named
// outputs, which a repeat must not overwrite.
func Args(flags *pflag.FlagSet, outputs ...string) []string {
	args := []string{}
	flags.Visit(func(f *pflag.Flag) {
		if slices.Contains(append(outputs, "config", "set", "work-dir", "run", CommandFlag), f.Name) {
			return
		}
		values := []string{f.Value.String()}
		if list, ok := f.Value.(pflag.SliceValue); ok {
			values = list.GetSlice()
		}
		for _, v := range values {
			args = append(args, "--"+f.Name+"="+v)
		}
	})
	if flags.NArg() > 0 {
		args = append(append(args, "--"), flags.Args()...)
	}
	return args
}

// HashInputs describes the files, and skips empty names.
func HashInputs(paths []string) ([]Input, error) {
	inputs := []Input{}
	for _, path := range paths {
		if path == "" {
			continue
		}
		in, err := hashInput(path)
		if err != nil {
			return nil, err
		}
		inputs = append(inputs, in)
	}
	return inputs, nil
}

func isDir(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

func hashInput(path string) (Input, error) {
	in := Input{Path: path}
	if path == "-" {
		return in, nil
	}
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return in, err
	}
	f, err := os.Open(path)
	if err != nil {
		return in, err
	}
	h := sha256.New()
	in.Bytes, err = io.Copy(h, f)
	in.SHA256 = hex.EncodeToString(h.Sum(nil))
	return in, errors.Join(err, f.Close())
}
