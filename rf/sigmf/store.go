package sigmf

import (
	"archive/tar"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

// store is where the files of a recording lie: on disk or in an archive.
type store interface {
	open(name string) (*io.SectionReader, error)
}

// disk keeps what it opens until it is closed.
type disk struct{ files []*os.File }

func (d *disk) open(name string) (*io.SectionReader, error) {
	// Opening a pipe would wait for its writer, so look first.
	info, err := os.Stat(name)
	if err != nil && name != "-" {
		return nil, err
	}
	if err != nil || !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file: name a recording, or use zmq: for a live stream", name)
	}
	f, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	d.files = append(d.files, f)
	return io.NewSectionReader(f, 0, info.Size()), nil
}

func (d *disk) paths() []string {
	var paths []string
	for _, f := range d.files {
		paths = append(paths, f.Name())
	}
	return paths
}

func (d *disk) close() error {
	var err error
	for _, f := range d.files {
		err = errors.Join(err, f.Close())
	}
	d.files = nil
	return err
}

// archive reads the members of a tar file in place, without unpacking them.
type archive struct {
	members map[string]*io.SectionReader
	cut     bool
}

func openArchive(file *io.SectionReader) (*archive, error) {
	a := &archive{members: map[string]*io.SectionReader{}}
	entries := tar.NewReader(file)
	for range maxArchiveFiles + 1 {
		h, err := entries.Next()
		switch {
		case err == io.EOF:
			return a, nil
		case errors.Is(err, io.ErrUnexpectedEOF) && len(a.members) > 0:
			a.cut = true
			return a, nil
		case err != nil && !errors.Is(err, tar.ErrInsecurePath):
			return nil, fmt.Errorf("not a plain tar archive (%w): if it is compressed, unpack it first", err)
		}
		if h.Typeflag == tar.TypeGNUSparse || h.PAXRecords["GNU.sparse.major"] != "" || h.PAXRecords["GNU.sparse.size"] != "" {
			return nil, fmt.Errorf("%q is stored sparse: unpack the archive first", h.Name)
		}
		// macOS adds a ._ twin of every file.
		if h.Typeflag == tar.TypeReg && !strings.HasPrefix(path.Base(h.Name), "._") {
			at, _ := file.Seek(0, io.SeekCurrent) // cannot fail on a section
			a.members[path.Clean(h.Name)] = io.NewSectionReader(file, at, min(h.Size, file.Size()-at))
		}
	}
	return nil, fmt.Errorf("the archive holds more files than the limit of %d: unpack it first", maxArchiveFiles)
}

// open finds a member by its path, or else by a file name that only it has,
// since an archive may give each recording of a collection its own folder.
func (a *archive) open(name string) (*io.SectionReader, error) {
	name = path.Clean(filepath.ToSlash(name))
	if member := a.members[name]; member != nil {
		return member, nil
	}
	found := a.matching(func(member string) bool { return path.Base(member) == path.Base(name) })
	if len(found) != 1 {
		return nil, fmt.Errorf("%s: %w", name, fs.ErrNotExist)
	}
	return a.members[found[0]], nil
}

func (a *archive) matching(match func(name string) bool) []string {
	var names []string
	for name := range a.members {
		if match(name) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// entry names the one collection, or else the one recording, in the archive.
func (a *archive) entry() (string, error) {
	for _, ext := range []string{extCollection, extMeta} {
		switch names := a.matching(func(name string) bool { return extensionOf(name) == ext }); {
		case len(names) == 1:
			return names[0], nil
		case len(names) > 1:
			return "", fmt.Errorf("the archive holds %d %s files, such as %q and %q: unpack it and name one", len(names), ext, names[0], names[1])
		}
	}
	return "", errors.New("the archive holds no " + extMeta + " file: it is not SigMF, or it was cut short")
}
