package textfile

import (
	"bytes"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"
	"unicode/utf8"
)

func wide(s string, big bool) string {
	var out []byte
	for _, u := range utf16.Encode([]rune(s)) {
		if big {
			u = u<<8 | u>>8
		}
		out = append(out, byte(u), byte(u>>8))
	}
	return string(out)
}

func TestEveryEncodingReadsTheSame(t *testing.T) {
	const want = "a = 90°\n\nµs – é\n"
	crlf := strings.ReplaceAll(want, "\n", "\r\n")
	for name, data := range map[string]string{
		"plain":              want,
		"mark":               "\ufeff" + want,
		"CRLF":               crlf,
		"CR":                 strings.ReplaceAll(want, "\n", "\r"),
		"Windows-1252":       "a = 90\xb0\n\n\xb5s \x96 \xe9\n",
		"UTF-16LE":           wide("\ufeff"+crlf, false),
		"UTF-16BE":           wide("\ufeff"+crlf, true),
		"UTF-16LE with none": wide(want, false),
		"UTF-16BE with none": wide(want, true),
	} {
		if got := Decode([]byte(data)); got != want {
			t.Errorf("%s: got %q", name, got)
		}
	}
}

func TestReadKeepsToItsLimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.txt")
	if err := os.WriteFile(path, []byte("1234\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if got, err := Read(path, 6); err != nil || got != "1234\n" {
		t.Errorf("at the limit: %q, %v", got, err)
	}
	for path, want := range map[string]string{path: "larger than 5 bytes", "/dev/zero": "binary file", "/dev/urandom": "check that it is the right one", filepath.Dir(path): "folder"} {
		if _, err := Read(path, 5); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", path, err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("a\r\nb\xb0\xe2\x82\xac"))
	f.Add([]byte(wide("\ufeffa\r\n", true)))
	f.Fuzz(func(t *testing.T, data []byte) {
		text := Decode(data)
		if !utf8.ValidString(text) || strings.ContainsAny(text, "\r\ufeff") {
			t.Fatalf("not clean: %q", text)
		}
		slow, err := io.ReadAll(NewReader(iotest.OneByteReader(bytes.NewReader(data))))
		if err != nil || string(slow) != text {
			t.Fatalf("byte by byte: %q, %v, want %q", slow, err, text)
		}
	})
}
