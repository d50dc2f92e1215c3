package sigmf

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/polarsk/transceiver/rf"
)

// feed makes a named pipe, and writes data to it a few bytes at a time.
func feed(t *testing.T, name, data string) {
	must(t, syscall.Mkfifo(name, 0o600))
	go func() {
		if f, err := os.OpenFile(name, os.O_WRONLY, 0); err == nil {
			for piece := range slices.Chunk([]byte(data), max(5, len(data)/100)) {
				_, _ = f.Write(piece)
			}
			_ = f.Close()
		}
	}()
}

func TestPipes(t *testing.T) {
	for path, content := range map[string]files{
		"cf32_le:p":   {"p": floats + "odd"},
		"cf32_le:v,h": {"v": planar[:24], "h": planar[24:] + planar[24:]},
		"p":           {"p": riff(chunk(le, "JUNK", strings.Repeat("x", 300)), chunk(le, "fmt ", wavFormat(le, 1, 4, 16)), "data\xff\xff\xff\xff", shorts)},
		"ci16:p":      {"p": riff(chunk(le, "fmt ", wavFormat(le, 1, 4, 16)), pack(le, "data", uint32(8), shorts))},
		"ci8:p":       {"p": wavOf(3, 4, 32, floats) + chunk(le, "LIST", floats)},
	} {
		t.Run(path, func(t *testing.T) {
			inFolder(t, nil)
			for name, data := range content {
				feed(t, name, data)
			}
			// Listing must leave the pipes alone.
			if names, err := (&Device{path: path}).InputFiles(); len(names) != len(content) || err != nil {
				t.Errorf("the files are %q, %v", names, err)
			}
			if got, _ := readAll(t, path, 2); !reflect.DeepEqual(got, wanted) {
				t.Errorf("got %v", got)
			}
		})
	}
	inFolder(t, nil)
	feed(t, "p", npy("<c8", "False", "3, 2", floats))
	if _, err := openSource(t, "cf32_le:p", rf.Config{Channels: 2, SampleRateHz: 1}); err == nil || !strings.Contains(err.Error(), "save it first") {
		t.Errorf("a .npy in a pipe gave %v", err)
	}
}

func TestALongPipeWrapsItsRing(t *testing.T) {
	inFolder(t, nil)
	data := make([]byte, pipeRingBytes*5/2/6*6)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	feed(t, "p", string(data))
	src, err := openSource(t, "ci8:p", rf.Config{Channels: 3, SampleRateHz: 1})
	must(t, err)
	got, _ := drain(t, src, 10007)
	for n, x := range got[2] {
		if imag(x)*128 != float32(int8(data[6*n+5])) || len(got[2]) != len(data)/6 {
			t.Fatalf("sample %d of %d is %v", n, len(got[2]), x)
		}
	}
}

func TestAWaitOnAPipeEndsWithItsContext(t *testing.T) {
	inFolder(t, nil)
	must(t, syscall.Mkfifo("p", 0o600))
	cfg, d := rf.Config{Channels: 1, SampleRateHz: 1}, &Device{path: "ci8:p"}
	ctx, cancel := context.WithCancel(t.Context())
	go cancel()
	if _, err := d.OpenSource(ctx, cfg); !errors.Is(err, context.Canceled) {
		t.Errorf("with no writer: %v", err)
	}
	must(t, syscall.Mkfifo("q", 0o600))
	w, err := os.OpenFile("q", os.O_RDWR, 0)
	must(t, err)
	defer func() { _ = w.Close() }()
	_, _ = w.Write(make([]byte, 1000))
	src, err := openSource(t, "ci8:q", cfg)
	must(t, err)
	ctx, cancel = context.WithCancel(t.Context())
	n, _, err := src.Read(ctx, buffers(1, 999))
	go cancel()
	if _, _, waited := src.Read(ctx, buffers(1, 9)); n != 500 || err != nil || !errors.Is(waited, context.Canceled) {
		t.Errorf("%d samples, %v, and then %v", n, err, waited)
	}
	must(t, syscall.Mkfifo("r", 0o600))
	unread, err := os.OpenFile("r", os.O_RDWR, 0)
	must(t, err)
	defer func() { _ = unread.Close() }()
	must(t, syscall.Mkfifo("s", 0o600))
	for _, path := range []string{"ci8:r", "ci8:s"} { // nobody reads the one, or even opens the other
		sink, err := (&Device{path: path}).Create(cfg)
		must(t, err)
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		if err := errors.Join(sink.Write(ctx, buffers(1, 1<<20)), sink.Close()); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("writing %s: %v", path, err)
		}
		cancel()
	}
}

func record(t *testing.T, path string, x [][]complex64) (log string) {
	var text strings.Builder
	w, err := (&Device{path: path}).Create(rf.Config{Channels: len(x), SampleRateHz: 48000, Log: slog.New(slog.NewTextHandler(&text, nil))})
	must(t, err)
	must(t, errors.Join(w.Write(t.Context(), x), w.Annotate(Annotation{Samples: 1}), w.Close()))
	return text.String()
}

func TestAWriterMakesTheFilesThatItIsAskedFor(t *testing.T) {
	bytesOf := func(x []complex64) string { return pack(le, interleaved[int8](128, 0, x)) }
	for path, want := range map[string]files{
		"ci16_le:both.bin":    {"both.bin": shorts},
		"both.cs16":           {"both.cs16": shorts},
		"ci8:v.bin,h.bin":     {"v.bin": bytesOf(wanted[0]), "h.bin": bytesOf(wanted[1])},
		"cu8:a":               {"a": pack(le, interleaved[uint8](128, 128, wanted...))},
		"cf64_be:a":           {"a": pack(be, interleaved[float64](1, 0, wanted...))},
		"ci16:rec.sigmf-meta": {"rec.sigmf-data": shorts},
	} {
		t.Run(path, func(t *testing.T) {
			inFolder(t, nil)
			if log := record(t, path, wanted); log != "" {
				t.Error(log)
			}
			for name, data := range want {
				if got, err := os.ReadFile(name); string(got) != data {
					t.Errorf("%s holds %q, %v", name, got, err)
				}
			}
			made, _ := os.ReadDir(".")
			_, bare := cutDatatype(path)
			for _, name := range []string{path, bare} { // the metadata beside them gives the datatype and the rate
				if got, _ := readAll(t, name, 9); !reflect.DeepEqual(got, wanted) || len(made) != 2*len(want) || len((&Device{path: path}).OutputFiles(2)) != len(made) {
					t.Errorf("%s reads as %v, from %v", name, got, made)
				}
			}
			if d := describe(t, path); d.SampleRateHz != 48000 || d.Warnings != nil {
				t.Errorf("described as %+v", d)
			}
		})
	}
	inFolder(t, nil)
	log := record(t, "ci8:a", [][]complex64{{1 - 1i, 3 - 3i, complex(float32(math.NaN()), 0.004)}})
	if got, _ := os.ReadFile("a"); string(got) != "\x7f\x80\x7f\x80\x00\x01" || !strings.Contains(log, "values=3") {
		t.Errorf("beyond full scale: %q, with %q", got, log)
	}
	if log := record(t, "ci8:a", [][]complex64{{0.002}}); !strings.Contains(log, "too weak") {
		t.Errorf("a quarter of a step: %q", log)
	}
	record(t, "k", wanted)
	for _, path := range []string{"ci16:k", "v.cs16,h.cs8"} {
		if _, err := (&Device{path: path}).Create(rf.Config{Channels: 2, SampleRateHz: 1}); !errors.Is(err, rf.ErrConfig) {
			t.Errorf("%s: %v", path, err)
		}
	}
	if _, err := (&Device{path: "ci8:a,b,c"}).Create(rf.Config{Channels: 2, SampleRateHz: 1}); !errors.Is(err, rf.ErrConfig) {
		t.Errorf("three files for two channels: %v", err)
	}
}

func TestTheOddNamesThatTheFirstReleaseWroteStillOpen(t *testing.T) {
	text := meta(`"core:datatype": "cf32_le", "core:sample_rate": 1, "core:num_channels": 2, "polarsk:format_version": 1`, "")
	for _, path := range []string{"ci16_le:both.bin", "ci8:v.bin,h.bin", "a.cs16", "a.wav"} {
		inFolder(t, files{path + extMeta: text, path + extData: floats})
		if got, _ := readAll(t, path, 9); !reflect.DeepEqual(got, wanted) {
			t.Errorf("%s reads as %v", path, got)
		}
	}
}

// signal is two channels of noise at two samples a symbol, with a mean power of level².
func signal(level float64, shape func(n int, x complex128) complex128) [][]complex64 {
	rng, x := rand.New(rand.NewPCG(1, 2)), buffers(2, 6000)
	for c := range x {
		var last complex128
		for n := range x[c] {
			w := complex(rng.NormFloat64(), rng.NormFloat64()) * complex(level/2, 0)
			x[c][n], last = complex64(shape(n, w+last)), w
		}
	}
	return x
}

func TestOnlyAPlainlyWrongDatatypeIsCorrected(t *testing.T) {
	same := func(_ int, x complex128) complex128 { return x }
	read := func(path string, channels int) *Description {
		d, err := (&Device{path, Options{CorrectDatatype: true}}).Describe(t.Context(), channels)
		must(t, err)
		return d
	}
	inFolder(t, nil)
	for _, actual := range commonDatatypes {
		for _, level := range []float64{0.04, 0.3} {
			record(t, actual.String()+":a", signal(level, same))
			must(t, os.Remove("a"+extMeta))
			for _, named := range commonDatatypes {
				if d := read(named.String()+":a", 2); d.Datatype != actual.String() || (len(d.Warnings) > 1) != (named != actual) {
					t.Errorf("%v at %g, named %v, is read as %s with %q", actual, level, named, d.Datatype, d.Warnings)
				}
			}
		}
		for name, x := range map[string][][]complex64{
			"clipped": signal(2, same), "limited": signal(50, same), "faint": signal(0.003, same), "silent": signal(0, same),
			"without Q": signal(0.2, func(_ int, x complex128) complex128 { return complex(real(x), 0) }),
			"without I": signal(0.2, func(_ int, x complex128) complex128 { return complex(0, imag(x)) }),
			"mostly DC": signal(0.02, func(_ int, x complex128) complex128 { return x + 0.8 - 0.9i }),
			"a tone":    signal(0.01, func(n int, x complex128) complex128 { return x + cmplx.Rect(0.93, 0.1*float64(n)) }),
			"bare QPSK": signal(0.01, func(_ int, x complex128) complex128 {
				return x + complex(math.Copysign(0.9, real(x)), math.Copysign(0.9, imag(x)))
			}),
			"one burst": signal(0.3, func(n int, x complex128) complex128 { return x * complex(0.003+float64(n/5500), 0) }),
		} {
			record(t, actual.String()+":a", x)
			must(t, os.Remove("a"+extMeta))
			if d := read(actual.String()+":a", 2); d.Datatype != actual.String() {
				t.Errorf("%v, %s, is read as %s", actual, name, d.Datatype)
			}
		}
	}
	for stored := 1; stored <= 2; stored++ {
		record(t, "ci16:a", signal(0.2, same)[:stored])
		must(t, os.Remove("a"+extMeta))
		for named := 1; named <= 2; named++ {
			if w := strings.Join(read("ci16:a", named).Warnings, ""); strings.Contains(w, "--channels") != (named != stored) {
				t.Errorf("%d channels named as %d: %q", stored, named, w)
			}
		}
	}
}
