package sigmf

import (
	"context"
	"encoding/json"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/rftest"
)

var testConfig = rf.Config{Channels: 2, SampleRateHz: 2e6, FrequencyHz: 2.45e9, SymbolRateHz: 1e6, SignalWidthHz: 1.35e6}

func TestConformance(t *testing.T) {
	for name, split := range map[string]bool{"interleaved": false, "split": true} {
		t.Run(name, func(t *testing.T) {
			rftest.Run(t, rftest.Backend{Stored: true, Exact: true, Open: func(t *testing.T) (tx, rx rf.Device) {
				device, err := Open(filepath.Join(t.TempDir(), "a"), Options{Split: split})
				must(t, err)
				return device, device
			}})
		})
	}
}

func create(t testing.TB, path string, opts Options, cfg rf.Config) *Writer {
	t.Helper()
	device, err := Open(path, opts)
	must(t, err)
	w, err := device.Create(cfg)
	must(t, err)
	t.Cleanup(func() { must(t, w.Close()) })
	return w
}

// checkMetadata reads a file with the standard decoder, and checks what the
// official schema and the specification's prose ask of a writer.
func checkMetadata(t *testing.T, path string, annotations int) {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	var m struct {
		Global                map[string]any
		Captures, Annotations []map[string]any
	}
	must(t, json.Unmarshal(text, &m))
	if m.Global["core:datatype"] != "cf32_le" || m.Global["core:version"] != sigmfVersion || m.Annotations == nil || len(m.Annotations) != annotations {
		t.Fatalf("%s: global %v with %d annotations, want %d", path, m.Global, len(m.Annotations), annotations)
	}
	for _, list := range [][]map[string]any{m.Captures, m.Annotations} {
		last := 0.0
		for _, item := range list {
			start, ok := item["core:sample_start"].(float64)
			if !ok || start < last || (item["core:freq_lower_edge"] == nil) != (item["core:freq_upper_edge"] == nil) {
				t.Fatalf("%s: %v after sample %v", path, item, last)
			}
			last = start
		}
	}
}

// A writer buffers nothing, so reading before Close sees what kill -9 would leave.
func TestRecordingIsCompleteAtEveryMoment(t *testing.T) {
	for _, c := range []struct {
		channels int
		split    bool
		meta     string
	}{{2, false, "a.sigmf-meta"}, {3, false, "a.sigmf-meta"}, {4, true, "a-h2.sigmf-meta"}} {
		inFolder(t, nil)
		cfg, rng := testConfig, rand.New(rand.NewPCG(1, 2))
		cfg.Channels = c.channels
		w := create(t, "a", Options{Split: c.split}, cfg)
		want, wantGaps := make([][]complex64, c.channels), []gapAt(nil)
		verify := func(annotations int) {
			if got, gaps := readAll(t, "a", 5000); !reflect.DeepEqual(got, want) || !reflect.DeepEqual(gaps, wantGaps) {
				t.Fatalf("%+v after %d writes: %d samples with gaps %v, want %d with %v", c, annotations, len(got[0]), gaps, len(want[0]), wantGaps)
			}
			checkMetadata(t, c.meta, annotations)
		}
		const writes = 200 // enough gaps to outgrow the blanks twice
		for i := range writes {
			at, block := int64(len(want[0])), buffers(c.channels, 1+rng.IntN(20))
			if i == 7 {
				block = buffers(c.channels, 20_000)
			}
			for ch := range block {
				for n := range block[ch] {
					block[ch][n] = complex(rng.Float32(), rng.Float32())
				}
				want[ch] = append(want[ch], block[ch]...)
			}
			if lost := int64(i % 4); lost < 3 {
				w.Gap(lost)
				w.Gap(lost)
				wantGaps = append(wantGaps, gapAt{at, 2 * lost})
			}
			must(t, w.Write(t.Context(), block))
			must(t, w.Annotate(Annotation{Sample: at, Samples: 1, Label: "frame", Comment: "\"é\\\n"}))
			if i%40 == 0 {
				verify(i + 1)
			}
		}
		must(t, w.Close())
		verify(writes)
		if d := describe(t, "a"); len(d.Warnings) > 0 {
			t.Errorf("warnings about our own recording: %q", d.Warnings)
		}
		if left, _ := os.ReadDir("."); len(left) != len(w.device.OutputFiles(c.channels)) {
			t.Errorf("the folder holds %v", left)
		}
	}
}

func TestGoldenRecording(t *testing.T) {
	want := [][]complex64{{0.5, 0.25i, -1}, {-0.5i, 0.125, 1}}
	src, err := openSource(t, "testdata/v1", rf.Config{})
	must(t, err)
	got, gaps := drain(t, src, 8)
	info := rf.Info{Channels: 2, SampleRateHz: 2e6, FrequencyHz: 2.45e9, SymbolRateHz: 1e6, Rolloff: 0.35, FullScale: 0.5, Description: "sigmf:testdata/v1"}
	if !reflect.DeepEqual(got, want) || !reflect.DeepEqual(gaps, []gapAt{{2, 1000}}) || src.Info() != info {
		t.Errorf("got %v, gaps %v, %+v", got, gaps, src.Info())
	}

	// The golden metadata passes the official schema, so equal output does.
	path := filepath.Join(t.TempDir(), "v1")
	w := create(t, path, Options{FullScale: 0.5, Recorder: "test"}, testConfig)
	must(t, w.Write(t.Context(), [][]complex64{want[0][:2], want[1][:2]}))
	must(t, w.Annotate(Annotation{Samples: 2, Label: "frame 0", Comment: "ok"}))
	w.Gap(1000)
	must(t, w.Write(t.Context(), [][]complex64{want[0][2:], want[1][2:]}))
	must(t, w.Close())
	datetime := regexp.MustCompile(`\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d+Z`)
	for _, ext := range []string{extMeta, extData} {
		written, err := os.ReadFile(path + ext)
		must(t, err)
		golden, err := os.ReadFile("testdata/v1" + ext)
		must(t, err)
		if datetime.ReplaceAllString(string(written), "") != datetime.ReplaceAllString(string(golden), "") {
			t.Errorf("%s differs from the golden file:\n%s", ext, written)
		}
	}
}

func TestOldRecordingSurvivesAFailedStart(t *testing.T) {
	inFolder(t, files{"a.sigmf-meta": meta(oneByte, ""), "a.sigmf-data": steps(5)})
	must(t, create(t, "a", Options{}, testConfig).Close())
	if got, _ := readAll(t, "a", 8); !reflect.DeepEqual(got, [][]complex64{scaled(5)}) {
		t.Errorf("got %v", got)
	}
	if _, err := (&Device{path: "absent/a"}).Create(testConfig); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("a missing folder gave %v", err)
	}
}

func TestFullDisk(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("no /dev/full")
	}
	inFolder(t, nil)
	must(t, os.Symlink("/dev/full", "a.sigmf-data"))
	w := create(t, "a", Options{}, testConfig)
	for range 2 {
		if err := w.Write(t.Context(), buffers(2, 8)); !errors.Is(err, syscall.ENOSPC) {
			t.Errorf("got %v", err)
		}
	}
	checkMetadata(t, "a.sigmf-meta", 0)
}

func TestAnnotationsMustBeInOrder(t *testing.T) {
	w := create(t, filepath.Join(t.TempDir(), "a"), Options{}, testConfig)
	must(t, w.Annotate(Annotation{Sample: 5}))
	if err := w.Annotate(Annotation{Sample: 4}); err == nil || !strings.Contains(err.Error(), "in order") {
		t.Errorf("got %v", err)
	}
}

func TestSamplePathAllocatesNothing(t *testing.T) {
	inFolder(t, nil)
	ctx, w, buf := context.Background(), create(t, "a", Options{}, testConfig), buffers(2, 1000)
	if n := testing.AllocsPerRun(20, func() {
		must(t, w.Write(ctx, buf))
		must(t, w.Annotate(Annotation{Samples: 1000, Label: "frame 1"}))
	}); n > 0 {
		t.Errorf("writing allocates %v times", n)
	}
	src, err := openSource(t, "a", rf.Config{})
	must(t, err)
	if n := testing.AllocsPerRun(20, func() {
		_, _, err := src.Read(ctx, buf)
		must(t, err)
	}); n > 0 {
		t.Errorf("reading allocates %v times", n)
	}
}

func BenchmarkWrite(b *testing.B) {
	const samples = 1 << 20
	inFolder(b, nil)
	buf := buffers(2, 1<<14)
	for b.Loop() {
		w := create(b, "a", Options{}, testConfig)
		for range samples >> 14 {
			must(b, w.Write(context.Background(), buf))
		}
		must(b, w.Close())
		must(b, os.Remove("a.sigmf-data"))
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N*samples), "ns/pair")
}
