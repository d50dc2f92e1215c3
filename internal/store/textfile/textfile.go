// Package textfile reads text as editors, instruments and spreadsheets save it, and as people type it.
//
// UTF-8, UTF-16 in either byte order, and Latin-1 (as Windows-1252) all come
// out as UTF-8 without a byte order mark, and every line ends in LF.
package textfile

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// Read returns the text of a file or pipe of at most limitBytes. Its errors
// name the path.
func Read(path string, limitBytes int64) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = f.Close() }()
	info, err := f.Stat()
	if err != nil {
		return "", err
	}
	if info.IsDir() {
		return "", fmt.Errorf("%s is a folder: name a file", path)
	}
	tooLarge := fmt.Errorf("%s is larger than %s, the limit for this kind of file: check that it is the right one", path, Size(limitBytes))
	if info.Size() > limitBytes {
		return "", tooLarge
	}
	// A pipe has no size, so the bytes are counted as well.
	raw := &io.LimitedReader{R: f, N: limitBytes + 1}
	decoded := bufio.NewReader(NewReader(raw))
	if head, _ := decoded.Peek(256); bytes.IndexByte(head, 0) >= 0 { // an error comes back on the next read
		return "", fmt.Errorf("%s is a binary file, and text is needed: check that it is the right one", path)
	}
	var text strings.Builder
	text.Grow(int(info.Size()))
	if _, err := io.Copy(&text, decoded); err != nil {
		return "", err
	}
	if raw.N == 0 {
		return "", tooLarge
	}
	return text.String(), nil
}

// Decode returns data as text.
func Decode(data []byte) string {
	var text strings.Builder
	_, _ = io.Copy(&text, NewReader(bytes.NewReader(data))) // neither side can fail
	return text.String()
}

// NewReader decodes a stream in constant memory.
func NewReader(r io.Reader) io.Reader {
	in := bufio.NewReaderSize(r, 32<<10)
	head, _ := in.Peek(4) // an error comes back on the next read
	r = in
	if order, ok := utf16Order(head); ok {
		r = transform.NewReader(in, unicode.UTF16(order, unicode.UseBOM).NewDecoder())
	}
	return transform.NewReader(r, &normalizer{})
}

// utf16Order recognises UTF-16 by its mark, or by the zero halves of two
// leading ASCII characters.
func utf16Order(head []byte) (unicode.Endianness, bool) {
	switch {
	case bytes.HasPrefix(head, []byte{0xff, 0xfe}):
		return unicode.LittleEndian, true
	case bytes.HasPrefix(head, []byte{0xfe, 0xff}):
		return unicode.BigEndian, true
	case len(head) < 4:
	case head[0] != 0 && head[1] == 0 && head[2] != 0 && head[3] == 0:
		return unicode.LittleEndian, true
	case head[0] == 0 && head[1] != 0 && head[2] == 0 && head[3] != 0:
		return unicode.BigEndian, true
	}
	return unicode.LittleEndian, false
}

// normalizer rewrites line ends, drops byte order marks (joined files have them
// in the middle), and takes any byte that is not UTF-8 as Windows-1252.
type normalizer struct{ afterCR bool }

func (t *normalizer) Reset() { t.afterCR = false }

func (t *normalizer) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	for read < len(src) {
		if len(dst)-written < utf8.UTFMax {
			return written, read, transform.ErrShortDst
		}
		if n := copy(dst[written:], plainPrefix(src[read:])); n > 0 && !t.afterCR {
			written, read = written+n, read+n
			continue
		}
		c, size := src[read], 1
		switch {
		case c == '\n' && t.afterCR:
		case c == '\r':
			dst[written] = '\n'
			written++
		case c < utf8.RuneSelf:
			dst[written] = c
			written++
		case !atEOF && !utf8.FullRune(src[read:]):
			return written, read, transform.ErrShortSrc
		default:
			var r rune
			if r, size = utf8.DecodeRune(src[read:]); r == utf8.RuneError && size == 1 {
				r = charmap.Windows1252.DecodeByte(c)
			}
			if r != '\ufeff' {
				written += utf8.EncodeRune(dst[written:], r)
			}
		}
		t.afterCR = c == '\r'
		read += size
	}
	return written, read, nil
}

// plainPrefix returns the leading bytes that need no change.
func plainPrefix(src []byte) []byte {
	for i, c := range src {
		if c >= utf8.RuneSelf || c == '\r' {
			return src[:i]
		}
	}
	return src
}

// Parse reads a file as Read does and hands its text to parse, whose error it
// prefixes with the path.
func Parse[T any](path string, limitBytes int64, parse func(text string) (*T, error)) (*T, error) {
	text, err := Read(path, limitBytes)
	if err != nil {
		return nil, err
	}
	v, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return v, nil
}

// Locate returns the path of a file that was named from dir, which may be "" for the
// current directory. Unlike filepath.Join it leaves ".." to the system, which follows links.
func Locate(dir, path string) string {
	if dir == "" || path == "" || path == "-" || filepath.IsAbs(path) {
		return path
	}
	return dir + string(filepath.Separator) + path
}
