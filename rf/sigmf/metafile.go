package sigmf

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
)

// metaFile is a .sigmf-meta file that is valid JSON after every change, so that
// a killed recorder leaves a recording behind. Nothing that grows is kept in
// memory. The file is laid out as
//
//	global, captures, blanks, metaMiddle, annotations, metaTail
//
// A new capture overwrites blanks, and a new annotation overwrites the tail and
// brings its own.
type metaFile struct {
	path string
	file *os.File
	// The blanks run from blanksAt to middleAt.
	blanksAt, middleAt, tailAt int64
	annotated                  bool
	buf                        []byte
}

const (
	metaMiddle = "\n  ],\n  \"annotations\": ["
	metaTail   = "\n  ]\n}\n"
	itemIndent = "\n    "
	// The kernel does not interrupt a write inside one page.
	pageBytes = 4096
)

func createMetaFile(path string, g global, firstCapture []byte) (*metaFile, error) {
	text, err := json.MarshalIndent(g, "  ", "  ")
	if err != nil {
		return nil, err
	}
	head := "{\n  \"global\": " + string(text) + ",\n  \"captures\": [" + itemIndent + string(firstCapture)
	m := &metaFile{path: path, blanksAt: int64(len(head)), middleAt: int64(len(head))}
	m.tailAt = m.middleAt + int64(len(metaMiddle))
	m.file, err = replaceFile(path, bytes.NewReader([]byte(head+metaMiddle+metaTail)))
	return m, err
}

func (m *metaFile) addCapture(capture []byte) error {
	m.buf = append(append(m.buf[:0], ","+itemIndent...), capture...)
	at, size := m.blanksAt, int64(len(m.buf))
	if room := pageBytes - at%pageBytes; size > room {
		at += room
	}
	if at+size > m.middleAt {
		// Growing with the file keeps the total copying linear.
		if err := m.setBlanks(max(m.blanksAt, m.tailAt/16, pageBytes)); err != nil {
			return err
		}
	}
	if _, err := m.file.WriteAt(m.buf, at); err != nil {
		return err
	}
	m.blanksAt = at + size
	return nil
}

func (m *metaFile) addAnnotation(annotation []byte) error {
	m.buf = m.buf[:0]
	if m.annotated {
		m.buf = append(m.buf, ',')
	}
	m.buf = append(append(append(m.buf, itemIndent...), annotation...), metaTail...)
	if _, err := m.file.WriteAt(m.buf, m.tailAt); err != nil {
		// The old tail needs no new space, so this works on a full disk.
		_, undo := m.file.WriteAt([]byte(metaTail), m.tailAt)
		return errors.Join(err, undo, m.file.Truncate(m.tailAt+int64(len(metaTail))))
	}
	m.tailAt += int64(len(m.buf) - len(metaTail))
	m.annotated = true
	return nil
}

// setBlanks rewrites the file with n blanks after the captures.
func (m *metaFile) setBlanks(n int64) error {
	f, err := replaceFile(m.path, io.MultiReader(
		io.NewSectionReader(m.file, 0, m.blanksAt),
		io.LimitReader(blanks{}, n),
		io.NewSectionReader(m.file, m.middleAt, m.tailAt-m.middleAt+int64(len(metaTail)))))
	if err != nil {
		return err
	}
	old, shift := m.file, m.blanksAt+n-m.middleAt
	m.file, m.middleAt, m.tailAt = f, m.middleAt+shift, m.tailAt+shift
	return old.Close()
}

func (m *metaFile) close() error {
	if m.middleAt > m.blanksAt {
		_ = m.setBlanks(0) // only tidies: the file is valid with its blanks
	}
	return m.file.Close()
}

type blanks struct{}

func (blanks) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = ' '
	}
	return len(p), nil
}

// replaceFile puts content at path in one step, and returns the file still open.
func replaceFile(path string, content io.Reader) (*os.File, error) {
	temp := filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".new")
	f, err := os.Create(temp)
	if err != nil {
		return nil, err
	}
	if _, err = io.Copy(f, content); err == nil {
		err = os.Rename(temp, path)
	}
	if err != nil {
		return nil, errors.Join(err, f.Close(), os.Remove(temp))
	}
	return f, nil
}
