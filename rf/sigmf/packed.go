package sigmf

import (
	"archive/tar"
	"archive/zip"
	"bufio"
	"bytes"
	"cmp"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/ulikunitz/xz"
)

const (
	// A file may unpack to so many times its size, and a little more. Noise does not
	// compress, so only a bomb or long silence goes beyond.
	maxPackingRatio, freeUnpackedBytes = 200, 32 << 20
	// maxXZDictionary is the code for 64 MiB, which xz -9 uses.
	maxXZDictionary = 28
	// maxKeptBytes of metadata are kept from the first pass over an archive.
	maxKeptBytes = 8 << 20
)

func checkUnpacked(bytes, packedBytes int64) error {
	if limit := freeUnpackedBytes + maxPackingRatio*packedBytes; bytes > limit || bytes < 0 {
		return fmt.Errorf("it unpacks to more than the limit of %d bytes, which is %d times its size and 32 MiB: if it is sound, unpack it first", limit, maxPackingRatio)
	}
	return nil
}

// forward gives places in a stream that can only be read from its start. Going back
// starts it again.
type forward struct {
	open   func() (io.Reader, error)
	stream io.Reader
	at     int64
}

// unpacked returns size bytes of a stream, from a place on.
func unpacked(open func() (io.Reader, error), from, size int64) *io.SectionReader {
	return io.NewSectionReader(&forward{open: open}, from, size)
}

func (f *forward) ReadAt(dst []byte, at int64) (n int, err error) {
	if f.stream == nil || at < f.at {
		if f.stream, err = f.open(); err != nil {
			f.stream = nil
			return 0, damaged(err)
		}
		f.at = 0
	}
	if at > f.at {
		var skipped int64
		skipped, err = io.CopyN(io.Discard, f.stream, at-f.at)
		f.at += skipped
	}
	if err == nil {
		n, err = io.ReadFull(f.stream, dst)
		f.at += int64(n)
	}
	if err != nil {
		f.stream = nil
		return n, damaged(err)
	}
	return n, nil
}

func damaged(err error) error {
	if err == io.EOF || errors.Is(err, io.ErrUnexpectedEOF) {
		return io.EOF
	}
	return fmt.Errorf("the compressed data is damaged: %w", err)
}

func buffered(file *io.SectionReader) io.Reader {
	return bufio.NewReaderSize(io.NewSectionReader(file, 0, file.Size()), 1<<16)
}

func (r *recording) addGzip(_ string, file *io.SectionReader) error {
	return r.addPackedTar(file.Size(), func() (io.Reader, error) { return gzip.NewReader(buffered(file)) })
}

func (r *recording) addXZ(_ string, file *io.SectionReader) error {
	if err := checkXZDictionary(file); err != nil {
		return err
	}
	return r.addPackedTar(file.Size(), func() (io.Reader, error) { return xz.NewReader(buffered(file)) })
}

// checkXZDictionary looks at the first block, since the library allocates what that asks for.
func checkXZDictionary(file *io.SectionReader) error {
	b, err := readAt(file, 13, 32)
	if err != nil {
		return err
	}
	flags, rest := b[0], b[1:]
	for _, hasSize := range []byte{0x40, 0x80} {
		if _, n := binary.Uvarint(rest); flags&hasSize != 0 {
			rest = rest[max(n, 0):]
		}
	}
	if bytes.HasPrefix(rest, []byte{0x21, 1}) && rest[2] > maxXZDictionary {
		return errors.New("its dictionary is larger than the limit of 64 MiB: unpack it first")
	}
	return nil
}

// counter tells how far a stream has been read, and stops a bomb.
type counter struct {
	stream          io.Reader
	at, packedBytes int64
}

func (c *counter) Read(dst []byte) (int, error) {
	n, err := c.stream.Read(dst)
	c.at += int64(n)
	return n, cmp.Or(checkUnpacked(c.at, c.packedBytes), err)
}

// addPackedTar goes through the archive once to find its members, which also checks its
// sums, and then unpacks each as it is read.
func (r *recording) addPackedTar(packedBytes int64, open func() (io.Reader, error)) error {
	if r.depth == listing {
		return nil
	}
	stream, err := open()
	if err != nil {
		return damaged(err)
	}
	c, kept := &counter{stream: stream, packedBytes: packedBytes}, int64(0)
	a, err := readTar(c, func(h *tar.Header, body io.Reader) (*io.SectionReader, error) {
		at := c.at
		if err := checkUnpacked(at+h.Size, packedBytes); err != nil {
			return nil, err
		}
		if ext := extensionOf(h.Name); (ext == extMeta || ext == extCollection) && kept+h.Size <= maxKeptBytes {
			text, _ := io.ReadAll(body) // the next header meets any fault
			kept += h.Size
			return io.NewSectionReader(bytes.NewReader(text), 0, int64(len(text))), nil
		}
		n, _ := io.Copy(io.Discard, body)
		return unpacked(open, at, n), nil
	})
	if err != nil {
		return err
	}
	if _, err := io.Copy(io.Discard, c); err != nil && !a.cut && !errors.Is(err, io.ErrUnexpectedEOF) {
		return damaged(err)
	}
	return r.addArchive(a)
}

func (r *recording) addZip(name string, file *io.SectionReader) error {
	// The library holds the whole directory, so its length is checked first.
	tail, _ := readAt(file, max(0, file.Size()-1<<16-22), int(min(file.Size(), 1<<16+22)))
	if at := bytes.LastIndex(tail, []byte("PK\x05\x06")); at >= 0 && at+12 <= len(tail) && binary.LittleEndian.Uint16(tail[at+10:]) > maxArchiveFiles {
		return errManyFiles
	}
	z, err := zip.NewReader(file, file.Size())
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) {
		return fmt.Errorf("it is damaged or was cut short: %w", err)
	}
	a, total := newArchive(), int64(0)
	var arrays []func() *io.SectionReader
	for _, f := range z.File {
		size := int64(min(f.UncompressedSize64, pipeBytes))
		if total += size; checkUnpacked(total, file.Size()) != nil {
			return checkUnpacked(total, file.Size())
		}
		open := func() *io.SectionReader {
			return unpacked(func() (io.Reader, error) { return openChecked(f) }, 0, size)
		}
		if a.add(f.Name, f.Mode().IsRegular(), open()); extensionOf(f.Name) == ".npy" {
			arrays = append(arrays, open)
		}
	}
	switch _, err := a.entry(); {
	case err == nil || arrays == nil:
		return r.addArchive(a)
	case len(arrays) > 1:
		return fmt.Errorf("it holds %d arrays: save the samples alone, as with numpy.save", len(arrays))
	}
	return r.addArray(name, arrays[0]) // as numpy.savez writes
}

// checked reads on past a zip member's last byte, which is when the library compares its sum.
type checked struct {
	io.Reader
	left uint64
}

func openChecked(f *zip.File) (io.Reader, error) {
	member, err := f.Open()
	return &checked{member, f.UncompressedSize64}, err
}

func (c *checked) Read(dst []byte) (int, error) {
	n, err := c.Reader.Read(dst)
	if c.left -= uint64(n); c.left == 0 && err == nil {
		_, err = c.Reader.Read(make([]byte, 1))
	}
	if errors.Is(err, zip.ErrChecksum) {
		return 0, err
	}
	return n, err
}
