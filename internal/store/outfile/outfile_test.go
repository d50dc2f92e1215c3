package outfile

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func holds(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Errorf("%s holds %q (%v), want %q", path, got, err, want)
	}
}

func TestDistinct(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, errors.Join(os.WriteFile("in", nil, 0o600), os.Symlink("in", "soft"), os.Link("in", "hard")))
	for _, outputs := range [][]string{{"in"}, {"./in"}, {"soft"}, {"hard"}, {"new", "./new"}, {"-", "-"}} {
		if err := Distinct([]string{"in"}, outputs); !errors.Is(err, ErrClash) {
			t.Errorf("%q: %v", outputs, err)
		}
	}
	must(t, Distinct([]string{"in", "", os.DevNull}, []string{"new", "other", "", "", os.DevNull, os.DevNull}))
}

func TestWriteIsAllOrNothing(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, errors.Join(os.WriteFile("out", []byte("old"), 0o600), os.Symlink("out", "link")))
	if err := Write("out", func(w io.Writer) error {
		_, _ = w.Write(make([]byte, 1<<16))
		return io.ErrUnexpectedEOF
	}); !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("error %v", err)
	}
	holds(t, "out", "old")
	must(t, WriteFile("link", []byte("new")))
	holds(t, "out", "new")
	if files, _ := os.ReadDir("."); len(files) != 2 {
		t.Errorf("left behind: %v", files)
	}
}

func TestFileHarmsNothingBeforeStart(t *testing.T) {
	t.Chdir(t.TempDir())
	must(t, os.WriteFile("old", []byte("precious"), 0o600))
	must(t, Check("old", "new", "", "-"))
	holds(t, "old", "precious")
	if _, err := os.Stat("new"); err == nil {
		t.Error("a file that was never started remains")
	}
	if Check(filepath.Join("absent", "x")) == nil || Check(".") == nil {
		t.Error("an impossible output passed")
	}
	f, err := Open("old")
	must(t, err)
	_, err = f.Write([]byte("x"))
	must(t, errors.Join(err, f.Close()))
	holds(t, "old", "x")
}
