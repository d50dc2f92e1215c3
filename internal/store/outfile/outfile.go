// Package outfile writes outputs without harming what the user already has.
// Everywhere, the path "-" is a standard stream and "" is no file at all.
package outfile

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/term"
)

// ErrClash is wrapped by the errors of Distinct.
var ErrClash = errors.New("choose another name for the output")

// Distinct refuses an output that is also an input or another output, under
// whatever name: a link, a relative path or a redirected standard stream.
func Distinct(inputs, outputs []string) error {
	for i, out := range outputs {
		if out == "" {
			continue
		}
		o := identify(out, os.Stdout)
		for _, in := range inputs {
			if in != "" && o.same(identify(in, os.Stdin)) {
				return fmt.Errorf("writing %s would overwrite the input %s: %w", out, in, ErrClash)
			}
		}
		for _, other := range outputs[:i] {
			if other == "-" && out == "-" {
				return fmt.Errorf("two outputs go to standard output: %w", ErrClash)
			}
			if other != "" && o.same(identify(other, os.Stdout)) {
				return fmt.Errorf("the outputs %s and %s are one file: %w", other, out, ErrClash)
			}
		}
	}
	return nil
}

// identity is a file that exists (info) or the place where one would appear.
type identity struct {
	info fs.FileInfo
	path string
}

func identify(path string, standard *os.File) identity {
	if path == "-" {
		info, _ := standard.Stat()
		return identity{info: info}
	}
	if info, err := os.Stat(path); err == nil {
		return identity{info: info}
	}
	abs, _ := filepath.Abs(path)
	if dir, err := filepath.EvalSymlinks(filepath.Dir(abs)); err == nil {
		abs = filepath.Join(dir, filepath.Base(abs))
	}
	return identity{path: abs}
}

func (a identity) same(b identity) bool {
	if a.info != nil && b.info != nil {
		return a.info.Mode().IsRegular() && os.SameFile(a.info, b.info)
	}
	return a.path != "" && a.path == b.path
}

// Check reports whether the paths can be written, and changes nothing. Call it
// before long work whose result is written at the end.
func Check(paths ...string) error {
	for _, path := range paths {
		if path == "" || path == "-" {
			continue
		}
		if info, err := os.Stat(path); err == nil && info.Mode()&fs.ModeNamedPipe != 0 {
			continue // opening would wait for the reader, and closing would end it
		}
		f, err := Open(path)
		if err != nil {
			return err
		}
		if err := f.Close(); err != nil {
			return err
		}
	}
	return nil
}

// WriteFile is Write for data that is already in memory.
func WriteFile(path string, data []byte) error {
	return Write(path, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// JSON writes a value indented, for people as well as programs.
func JSON[T any](w io.Writer, value T) error {
	enc := json.NewEncoder(w)
	enc.SetIndent("", "  ")
	enc.SetEscapeHTML(false)
	return enc.Encode(value)
}

// Write replaces the file at path with what fill writes, or leaves it as it was
// if anything fails. Devices and pipes are written in place.
func Write(path string, fill func(io.Writer) error) error {
	if path == "" {
		return nil
	}
	if path == "-" {
		return buffered(os.Stdout, fill)
	}
	if err := replace(path, fill); err != nil {
		return cannotWrite(path, err)
	}
	return nil
}

func replace(path string, fill func(io.Writer) error) error {
	info, statErr := os.Stat(path)
	// /dev/stdout may lead to a regular file that the shell still has open.
	if statErr == nil && (!info.Mode().IsRegular() || strings.HasPrefix(path, "/dev/std") || strings.HasPrefix(path, "/dev/fd/")) {
		f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
		if err != nil {
			return err
		}
		return errors.Join(buffered(f, fill), f.Close())
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	temp := filepath.Join(filepath.Dir(path), fmt.Sprintf(".polarsk-%016x.tmp", rand.Uint64()))
	f, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	if statErr == nil {
		_ = f.Chmod(info.Mode().Perm()) // some file systems have no modes
	}
	if err = errors.Join(buffered(f, fill), f.Close()); err == nil {
		err = os.Rename(temp, path)
	}
	if err != nil {
		_ = os.Remove(temp)
	}
	return err
}

func buffered(f *os.File, fill func(io.Writer) error) error {
	w := bufio.NewWriter(f)
	if err := fill(w); err != nil {
		return err
	}
	return w.Flush()
}

func cannotWrite(path string, err error) error {
	if pathErr := (*fs.PathError)(nil); errors.As(err, &pathErr) {
		err = pathErr.Err
	}
	if errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("cannot write %s: there is no folder %s: %w", path, filepath.Dir(path), err)
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}

// File is an output that is written as a run goes on. Until Start or the first
// Write, an existing file keeps its contents, and Close removes a new one.
type File struct {
	file             *os.File
	path             string
	created, started bool
}

// Open makes sure that path can be written. For a named pipe it waits for the
// reader.
func Open(path string) (*File, error) {
	if path == "-" {
		return &File{file: os.Stdout, path: "standard output", started: true}, nil
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	created := err == nil
	if errors.Is(err, fs.ErrExist) {
		file, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666)
	}
	if err != nil {
		return nil, cannotWrite(path, err)
	}
	return &File{file: file, path: path, created: created}, nil
}

// Regular reports whether this is a file on a disk, which no reader waits on.
func (f *File) Regular() bool {
	info, err := f.file.Stat()
	return err == nil && info.Mode().IsRegular()
}

// HasReader reports whether this is a pipe, a socket or a terminal, which can keep a write waiting.
func (f *File) HasReader() bool {
	info, err := f.file.Stat()
	return err != nil || info.Mode()&(fs.ModeNamedPipe|fs.ModeSocket) != 0 || info.Mode()&fs.ModeCharDevice != 0 && term.IsTerminal(int(f.file.Fd()))
}

// Start empties the file: the run has begun.
func (f *File) Start() error {
	if f.started {
		return nil
	}
	f.started = true
	if f.Regular() {
		if err := f.file.Truncate(0); err != nil {
			return cannotWrite(f.path, err)
		}
	}
	return nil
}

// Rewind empties a regular file again.
func (f *File) Rewind() error {
	if f.file == os.Stdout || !f.Regular() {
		return fmt.Errorf("what was written to %s cannot be taken back", f.path)
	}
	if _, err := f.file.Seek(0, io.SeekStart); err != nil {
		return cannotWrite(f.path, err)
	}
	f.started = false
	return f.Start()
}

// Write appends p, after Start if that has not been called.
func (f *File) Write(p []byte) (int, error) {
	if err := f.Start(); err != nil {
		return 0, err
	}
	n, err := f.file.Write(p)
	if err != nil {
		err = cannotWrite(f.path, err)
	}
	return n, err
}

// Close closes the file, but never standard output.
func (f *File) Close() error {
	if f.file == os.Stdout {
		return nil
	}
	err := f.file.Close()
	if err == nil && f.created && !f.started {
		err = os.Remove(f.path)
	}
	if err != nil && !errors.Is(err, os.ErrClosed) {
		return cannotWrite(f.path, err)
	}
	return nil
}
