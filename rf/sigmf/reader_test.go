package sigmf

import (
	"archive/tar"
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/polarsk/transceiver/rf"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// files is a folder's content. inFolder makes it the working directory.
type files map[string]string

func inFolder(t testing.TB, content files) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, text := range content {
		must(t, os.WriteFile(name, []byte(text), 0o600))
	}
}

func meta(global, captures string) string {
	return `{"global": {"core:version": "1.2.6", ` + global + `}, "captures": [` + captures + `], "annotations": []}`
}

const (
	oneByte  = `"core:datatype": "ci8", "core:sample_rate": 1e6`
	twoBytes = oneByte + `, "core:num_channels": 2`
)

// steps is ci8 data whose samples are the given multiples of 1/128.
func steps(values ...byte) string {
	var data []byte
	for _, v := range values {
		data = append(data, v, 0)
	}
	return string(data)
}

func scaled(values ...float32) (samples []complex64) {
	for _, v := range values {
		samples = append(samples, complex(v/128, 0))
	}
	return samples
}

func openSource(t testing.TB, path string, cfg rf.Config) (rf.Source, error) {
	device, err := Open(path, Options{})
	must(t, err)
	src, err := device.OpenSource(context.Background(), cfg)
	if err == nil {
		t.Cleanup(func() { must(t, src.Close()) })
	}
	return src, err
}

func buffers(channels, n int) [][]complex64 {
	buf := make([][]complex64, channels)
	for c := range buf {
		buf[c] = make([]complex64, n)
	}
	return buf
}

func drain(t testing.TB, src rf.Source, chunk int) (samples [][]complex64, gaps []gapAt) {
	t.Helper()
	samples, buf := make([][]complex64, src.Info().Channels), buffers(src.Info().Channels, chunk)
	for {
		n, gap, err := src.Read(context.Background(), buf)
		if err == io.EOF {
			return samples, gaps
		}
		must(t, err)
		if gap.Lost {
			gaps = append(gaps, gapAt{int64(len(samples[0])), gap.Samples})
		}
		for c := range buf {
			samples[c] = append(samples[c], buf[c][:n]...)
		}
	}
}

func readAll(t testing.TB, path string, chunk int) ([][]complex64, []gapAt) {
	t.Helper()
	src, err := openSource(t, path, rf.Config{Channels: 2, SampleRateHz: 1e6})
	must(t, err)
	return drain(t, src, chunk)
}

func describe(t testing.TB, path string) *Description {
	t.Helper()
	d, err := (&Device{path: path}).Describe(context.Background(), 2)
	must(t, err)
	return d
}

func TestEveryDatatype(t *testing.T) {
	// Each holds -1, 1/2, 0 and -1/128.
	types := map[string]any{
		"cf32": []float32{-1, 0.5, 0, -1.0 / 128}, "cf64": []float64{-1, 0.5, 0, -1.0 / 128},
		"ci8": []int8{-128, 64, 0, -1}, "cu8": []uint8{0, 192, 128, 127},
		"ci16": []int16{-32768, 16384, 0, -256}, "cu16": []uint16{0, 49152, 32768, 32512},
		"ci32": []int32{math.MinInt32, 1 << 30, 0, -1 << 24}, "cu32": []uint32{0, 3 << 30, 1 << 31, 127 << 24},
	}
	for kind, values := range types {
		for suffix, order := range map[string]binary.ByteOrder{"_le": binary.LittleEndian, "_be": binary.BigEndian} {
			name := kind + suffix
			if strings.HasSuffix(kind, "8") {
				name = kind
			}
			pair, err := binary.Append(nil, order, values)
			must(t, err)
			for channels := 1; channels <= 3; channels++ {
				inFolder(t, files{
					"a.sigmf-meta": meta(fmt.Sprintf(`"core:datatype": %q, "core:num_channels": %d`, name, channels), ""),
					"a.sigmf-data": strings.Repeat(string(pair), 15),
				})
				got, _ := readAll(t, "a", 7)
				for i := range 30 {
					if x, want := got[i%channels][i/channels], [2]complex64{-1 + 0.5i, -1i / 128}[i%2]; x != want {
						t.Fatalf("%s, %d channels: value %d is %v, want %v", name, channels, i, x, want)
					}
				}
			}
		}
	}
}

func tarOf(t testing.TB, members ...string) string {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	for i := 0; i < len(members); i += 2 {
		must(t, w.WriteHeader(&tar.Header{Name: members[i], Size: int64(len(members[i+1]))}))
		_, err := io.WriteString(w, members[i+1])
		must(t, err)
	}
	must(t, w.Close())
	return out.String()
}

func TestEveryContainerGivesTheSameSamples(t *testing.T) {
	both, v, h := steps(1, 11, 2, 12, 3, 13), steps(1, 2, 3), steps(11, 12, 13)
	one, two := meta(oneByte, ""), meta(twoBytes, "")
	pair := `{"collection": {"core:streams": [{"name": "v", "hash": ""}, ["h", ""]]}}`
	inFolder(t, files{
		"a.sigmf-meta": two, "a.sigmf-data": both,
		"UP.SIGMF-META": strings.ToUpper(two), "UP.SIGMF-DATA": both,
		"windows.sigmf-meta": "\xff\xfe" + strings.Join(strings.Split(strings.ReplaceAll(two, " ", "\r\n\t"), ""), "\x00") + "\x00", "windows.sigmf-data": both,
		"latin.sigmf-meta": meta(twoBytes+`, "core:author": "Ren`+"\xe9"+`", "x:y": [{}], "core:extensions": {"old": "optional"}`, ""), "latin.sigmf-data": both,
		"float.sigmf-meta": meta(oneByte+`, "core:num_channels": 0.2E+1`, ""), "float.sigmf-data": both,
		"swapped.sigmf-meta": meta(twoBytes+`, "polarsk:polarizations": ["H", "V"]`, ""), "swapped.sigmf-data": steps(11, 1, 12, 2, 13, 3),
		"partial.sigmf-meta": two, "partial.sigmf-data": both + "\x01\x02\x03",
		"other.sigmf-meta": meta(twoBytes+`, "core:dataset": "x.bin", "core:trailing_bytes": 5`,
			`{"core:sample_start": 0, "core:header_bytes": 3}, {"core:sample_start": 2, "core:header_bytes": 4}, {"core:sample_start": 99, "core:header_bytes": 1}`),
		"x.bin":        "abc" + both[:8] + "defg" + both[8:] + "tail!",
		"v.sigmf-meta": one, "v.sigmf-data": v, "h.sigmf-meta": one, "h.sigmf-data": h + steps(14),
		"pair.sigmf-collection": pair,
		"p.sigmf-meta":          meta(oneByte+`, "antenna:polarization": "horizontal"`, ""), "p.sigmf-data": h,
		"q_V.sigmf-meta": meta(oneByte+`, "core:collection": "named"`, ""), "q_V.sigmf-data": v,
		"named.sigmf-collection": `{"collection": {"core:streams": [["p", ""], ["q_V", ""]]}}`,
		"tar.sigmf":              tarOf(t, "./d/e/._r.sigmf-meta", "junk", "./d/e/r.sigmf-data", both, "./d/e/r.sigmf-meta", two),
		"tars.sigmf": tarOf(t, "c.sigmf-collection", pair, "v/v.sigmf-meta", one, "v/v.sigmf-data", v,
			"h/h.sigmf-meta", one, "h/h.sigmf-data", h),
		"both.cs8": both, "both.bin": both, "a,b.cs8": both,
	})
	want := [][]complex64{scaled(1, 2, 3), scaled(11, 12, 13)}
	for _, path := range []string{
		"a", "a.sigmf-meta", "a.sigmf-data", "UP.SIGMF-DATA", "windows", "latin", "float", "swapped", "partial", "other",
		"pair", "pair.sigmf-collection", "named", "v,h", "tar", "tar.sigmf", "tars.sigmf",
		"both.cs8", "a,b.cs8", "ci8:both.bin", "CI8:v.sigmf-data,h.sigmf-data",
	} {
		for _, chunk := range []int{1, 100} {
			if got, gaps := readAll(t, path, chunk); !reflect.DeepEqual(got, want) || gaps != nil {
				t.Errorf("%s: got %v with gaps %v", path, got, gaps)
			}
		}
	}
}

func TestGaps(t *testing.T) {
	at := func(start, index int64) string {
		return fmt.Sprintf(`{"core:sample_start": %d, "core:global_index": %d}`, start, index)
	}
	for name, c := range map[string]struct {
		global, captures string
		want             []gapAt
	}{
		"continuous":      {"", at(0, 70) + "," + at(2, 72), nil},
		"jump":            {"", at(0, 0) + "," + at(2, 1002) + "," + at(3, 1003), []gapAt{{2, 1000}}},
		"unsorted":        {"", at(2, 1002) + "," + at(0, 0), []gapAt{{2, 1000}}},
		"backwards":       {"", at(0, 50) + "," + at(2, 0), []gapAt{{2, 0}}},
		"past the end":    {"", at(0, 0) + "," + at(4, 90) + "," + at(math.MaxInt64, 0), nil},
		"above 2^53":      {"", at(0, 1<<60) + `, {"core:sample_start": 2, "core:global_index": 1.152921504606846979E+18}`, []gapAt{{2, 1}}},
		"retuned":         {"", `{"core:sample_start": 0, "core:frequency": 1e9}, {"core:sample_start": 1, "core:frequency": 2e9}`, []gapAt{{1, 0}}},
		"absolute offset": {`, "core:offset": 100`, at(100, 100) + "," + at(103, 110), []gapAt{{3, 7}}},
		"relative offset": {`, "core:offset": 100`, at(0, 0) + "," + at(3, 10), []gapAt{{3, 7}}},
	} {
		inFolder(t, files{"a.sigmf-meta": meta(oneByte+c.global, c.captures), "a.sigmf-data": steps(1, 2, 3, 4)})
		if got, gaps := readAll(t, "a", 100); !reflect.DeepEqual(gaps, c.want) || !reflect.DeepEqual(got[0], scaled(1, 2, 3, 4)) {
			t.Errorf("%s: got %v with gaps %v, want gaps %v", name, got, gaps, c.want)
		}
	}
}

func TestRefusals(t *testing.T) {
	for want, text := range map[string]string{
		"not a SigMF datatype":          meta(`"core:datatype": "cf32_junk"`, ""),
		"byte order":                    meta(`"core:datatype": "ci16"`, ""),
		"real samples":                  meta(`"core:datatype": "rf32_le"`, ""),
		"core:datatype is missing":      meta(`"a": 1`, ""),
		"1 to 64":                       meta(oneByte+`, "core:num_channels": 1e9`, ""),
		"1.5 is not a whole number":     meta(oneByte, `{"core:sample_start": 1.5}`),
		"1e999999999 is not a whole":    meta(oneByte, `{"core:sample_start": 1e999999999}`),
		"core:sample_rate is -1":        meta(`"core:datatype": "ci8", "core:sample_rate": -1`, ""),
		"bare file name":                meta(oneByte+`, "core:dataset": "../x"`, ""),
		"put x beside it":               meta(oneByte+`, "core:dataset": "x"`, ""),
		"limit of 256":                  meta(oneByte+`, "core:extensions": [{}`+strings.Repeat(",{}", maxExtensions)+"]", ""),
		"upgrade":                       meta(oneByte+`, "polarsk:format_version": 2`, ""),
		"line 3: not valid JSON":        meta(oneByte+",\n\n\"core:offset\": 1,5", ""),
		"line 2: core:datatype cannot":  meta("\n\"core:datatype\": 5", ""),
		"ends early":                    `{"global": {`,
		`no "global"`:                   `{}`,
		"larger than the limit of 1 Mi": meta(oneByte+`, "a": "`+strings.Repeat("x", maxValueBytes+1<<20)+`"`, ""),
	} {
		inFolder(t, files{"a.sigmf-meta": text, "a.sigmf-data": ""})
		if _, err := openSource(t, "a", rf.Config{}); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "a.sigmf-meta") {
			t.Errorf("got %v, want %q", err, want)
		}
	}

	one := meta(oneByte, "")
	inFolder(t, files{
		"x.bin": "", "lone.sigmf-data": "", "x.sigmf.gz": "", "junk.sigmf": strings.Repeat("x", 1024),
		"two.sigmf":            tarOf(t, "a.sigmf-meta", one, "b.sigmf-meta", one),
		"out.sigmf-collection": `{"collection": {"core:streams": [["../a", ""]]}}`,
		"a.sigmf-meta":         one, "a.sigmf-data": "", "a.sigmf-collection": "",
		"b.sigmf-meta": meta(`"core:datatype": "ci8"`, ""), "b.sigmf-data": "",
	})
	for path, want := range map[string]string{
		"absent": "no recording", "x.bin": "ci8:x.bin", "lone.sigmf-data": "cf32_le:lone", "x.sigmf.gz": "does not begin as a .gz file", "junk": "does not begin as a .sigmf file",
		"two": "name one", "out": "outside", "a": "both", "a.sigmf-meta,b": "one rate", "b": "radio.sample_rate", "ci8:.": "not a regular file",
	} {
		if _, err := openSource(t, path, rf.Config{Channels: 2}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", path, err, want)
		}
	}
	if _, err := openSource(t, "b", rf.Config{}); !errors.Is(err, rf.ErrConfig) {
		t.Errorf("a missing rate gave %v, want a settings error", err)
	}
}

func TestDescribeWarns(t *testing.T) {
	nan, err := binary.Append(nil, binary.LittleEndian, []float32{3, 4, float32(math.NaN()), 0, 0, 1})
	must(t, err)
	text := meta(`"core:datatype": "cf32_le", "core:sha512": "00", "core:extensions": [{"name": "odd", "optional": false}]`, "")
	inFolder(t, files{
		"a.sigmf-meta": strings.TrimSuffix(text, "]}") + `{"core:sample_start": 0}, {"core:sam`, "a.sigmf-data": string(nan) + "x",
		"c.sigmf-collection": `{"collection": {"core:streams": [["a", "11"]]}}`,
	})
	d := describe(t, "c")
	if d.Samples != 3 || d.Peak != 5 || d.Power[0] != 13 {
		t.Errorf("got %+v", d)
	}
	for _, want := range []string{"core:sha512", "hash in the collection", `"odd"`, "annotations are damaged", "partial sample", "sample rate", "1 samples are NaN"} {
		if !strings.Contains(strings.Join(d.Warnings, "\n"), want) {
			t.Errorf("no warning about %q in %q", want, d.Warnings)
		}
	}
}

// memory is a store for fuzzing.
type memory fstest.MapFS

func (m memory) open(name string) (*io.SectionReader, error) {
	data, err := fstest.MapFS(m).ReadFile(filepath.ToSlash(name))
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), err
}

// readToEnd checks that whatever opens can be read in full.
func readToEnd(t *testing.T, r *recording, err error) {
	if err != nil || r.join() != nil {
		return
	}
	if got, _ := drain(t, newSource(r, r.info(), rf.Config{}.Logger()), 33); int64(len(got[0])) != r.samples {
		t.Fatalf("read %d of %d samples", len(got[0]), r.samples)
	}
}

func FuzzMetadata(f *testing.F) {
	f.Add(meta(twoBytes+`, "core:offset": 1, "core:trailing_bytes": 3, "polarsk:polarizations": ["H", "V"], "core:extensions": [{"name": "a"}]`,
		`{"core:sample_start": 1, "core:header_bytes": 4}, {"core:sample_start": 2e1, "core:global_index": 90, "core:header_bytes": 9, "polarsk:lost_samples": 0}`),
		`{"collection": {"core:streams": [["a", "00"], {"name": "a"}]}}`)
	f.Fuzz(func(t *testing.T, text, coll string) {
		folder := memory{"a.sigmf-meta": {Data: []byte(text)}, "a.sigmf-data": {Data: make([]byte, 301)}, "c.sigmf-collection": {Data: []byte(coll)}}
		for _, entry := range []string{"a.sigmf-meta", "c.sigmf-collection"} {
			r := &recording{depth: thorough}
			readToEnd(t, r, r.addEntry(folder, entry))
		}
	})
}

func FuzzArchive(f *testing.F) {
	f.Add(tarOf(f, "a.sigmf-meta", meta(twoBytes, ""), "a.sigmf-data", steps(1, 2, 3, 4))[:1540])
	f.Fuzz(func(t *testing.T, data string) {
		r := &recording{depth: reading}
		readToEnd(t, r, r.addTar("a", io.NewSectionReader(strings.NewReader(data), 0, int64(len(data)))))
	})
}

func BenchmarkRead(b *testing.B) {
	const samples = 1 << 20
	for _, t := range []datatype{cf32, ci16, ci8, cu8} {
		b.Run(t.String(), func(b *testing.B) {
			inFolder(b, files{"a": strings.Repeat("\x01", 2*samples*t.bytes())})
			src, err := openSource(b, t.String()+":a", rf.Config{Channels: 2, SampleRateHz: 1})
			must(b, err)
			buf := buffers(2, 1<<14)
			for b.Loop() {
				src.(*source).next = 0
				for range samples >> 14 {
					_, _, err := src.Read(context.Background(), buf)
					must(b, err)
				}
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*samples), "ns/pair")
		})
	}
}
