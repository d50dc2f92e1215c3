package sigmf

import (
	"errors"
	"fmt"
	"io"
	"os"
)

// store is where the files of a recording lie: on disk or in an archive.
type store interface {
	open(name string) (*io.SectionReader, error)
}

// disk keeps what it opens until it is closed.
type disk struct {
	names []string
	files []io.Closer
}

func (d *disk) open(name string) (*io.SectionReader, error) {
	// Opening a pipe would wait for its writer, so look first.
	info, err := os.Stat(name)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file: name a recording, a pipe with its datatype, or - for standard input", name)
	}
	f, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	d.names, d.files = append(d.names, name), append(d.files, f)
	return io.NewSectionReader(f, 0, info.Size()), nil
}

func (d *disk) close() error {
	var err error
	for _, f := range d.files {
		err = errors.Join(err, f.Close())
	}
	d.files = nil
	return err
}
