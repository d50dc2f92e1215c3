package sigmf

import (
	"archive/tar"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

var errManyFiles = fmt.Errorf("the archive holds more files than the limit of %d: unpack it first", maxArchiveFiles)

// archive gives the members of a tar or zip file, without writing them anywhere.
type archive struct {
	members map[string]*io.SectionReader
	cut     bool
}

func newArchive() *archive { return &archive{members: map[string]*io.SectionReader{}} }

func (a *archive) add(name string, regular bool, member *io.SectionReader) {
	// macOS adds a ._ twin of every file.
	if regular && !strings.HasPrefix(path.Base(name), "._") {
		a.members[path.Clean(name)] = member
	}
}

func (r *recording) addTar(_ string, file *io.SectionReader) error {
	a, err := readTar(file, func(h *tar.Header, _ io.Reader) (*io.SectionReader, error) {
		at, _ := file.Seek(0, io.SeekCurrent) // cannot fail on a section
		return io.NewSectionReader(file, at, min(h.Size, file.Size()-at)), nil
	})
	if err != nil {
		return err
	}
	return r.addArchive(a)
}

func (r *recording) addArchive(a *archive) error {
	if a.cut {
		r.warn("the archive was cut short: the end of the recording may be missing")
	}
	entry, err := a.entry()
	if err != nil {
		return err
	}
	return r.addEntry(a, entry)
}

// readTar calls locate with the stream at the start of each member.
func readTar(stream io.Reader, locate func(*tar.Header, io.Reader) (*io.SectionReader, error)) (*archive, error) {
	a, entries := newArchive(), tar.NewReader(stream)
	for n := range maxArchiveFiles + 1 {
		h, err := entries.Next()
		switch {
		case err == io.EOF:
			return a, nil
		case errors.Is(err, io.ErrUnexpectedEOF) && len(a.members) > 0:
			a.cut = true
			return a, nil
		case n == 0 && (errors.Is(err, tar.ErrHeader) || errors.Is(err, io.ErrUnexpectedEOF)):
			return nil, errors.New("it is no tar archive: if it holds samples alone, unpack it or pipe it to sigmf:DATATYPE:-")
		case err != nil && !errors.Is(err, tar.ErrInsecurePath):
			return nil, fmt.Errorf("the archive cannot be read: %w", err)
		}
		if h.Typeflag == tar.TypeGNUSparse || h.PAXRecords["GNU.sparse.major"] != "" || h.PAXRecords["GNU.sparse.size"] != "" {
			return nil, fmt.Errorf("%q is stored sparse: unpack the archive first", h.Name)
		}
		member, err := locate(h, entries)
		if err != nil {
			return nil, err
		}
		a.add(h.Name, h.Typeflag == tar.TypeReg, member)
	}
	return nil, errManyFiles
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
