package sigmf

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/ulikunitz/xz"

	"github.com/polarsk/transceiver/rf"
)

// The files here are built from each format's description, with none of the readers' code.

var le, be = binary.LittleEndian, binary.BigEndian

// wanted is V and H in sixteenths, which every encoding holds exactly.
var wanted = [][]complex64{{(1 + 2i) / 16, (3 - 4i) / 16, (-5 + 6i) / 16}, {(7 + 8i) / 16, (-9 - 10i) / 16, (11 - 16i) / 16}}

// interleaved is I and Q of the channels in turn, times scale, plus offset.
func interleaved[T int8 | uint8 | int16 | int32 | float32 | float64](scale, offset float64, channels ...[]complex64) (values []T) {
	for n := range channels[0] {
		for _, x := range channels {
			values = append(values, T(float64(real(x[n]))*scale+offset), T(float64(imag(x[n]))*scale+offset))
		}
	}
	return values
}

func pack(order binary.ByteOrder, values ...any) string {
	var b []byte
	for _, v := range values {
		if text, ok := v.(string); ok {
			v = []byte(text)
		}
		b, _ = binary.Append(b, order, v)
	}
	return string(b)
}

func chunk(order binary.ByteOrder, id, body string) string {
	return pack(order, id, uint32(len(body)), body, strings.Repeat("\x00", len(body)%2))
}

func wavFormat(order binary.ByteOrder, code, tracks, bits int) string {
	return pack(order, uint16(code), uint16(tracks), uint32(48000), uint32(48000*tracks*bits/8), uint16(tracks*bits/8), uint16(bits))
}

func riff(chunks ...string) string { return chunk(le, "RIFF", "WAVE"+strings.Join(chunks, "")) }

func wavOf(code, tracks, bits int, data string) string {
	return riff(chunk(le, "fmt ", wavFormat(le, code, tracks, bits)), chunk(le, "data", data))
}

func npy(descr, fortran, shape, data string) string {
	header := fmt.Sprintf("{'descr': '%s', 'fortran_order': %s, 'shape': (%s), }\n", descr, fortran, shape)
	return pack(le, "\x93NUMPY\x01\x00", uint16(len(header)), header, data)
}

func matElement(order binary.ByteOrder, kind int, body string) string {
	return pack(order, uint32(kind), uint32(len(body)), body, strings.Repeat("\x00", -len(body)&7))
}

func matVariable(order binary.ByteOrder, name string, flags, rows, columns int, values ...string) string {
	return matElement(order, 14, matElement(order, 6, pack(order, uint32(flags), uint32(0)))+
		matElement(order, 5, pack(order, int32(rows), int32(columns)))+matElement(order, 1, name)+strings.Join(values, ""))
}

func matFile(order binary.ByteOrder, variables ...string) string {
	return pack(order, fmt.Sprintf("%-124s", "MATLAB 5.0 MAT-file"), uint16(0x100), uint16('M'<<8|'I'), strings.Join(variables, ""))
}

func compressed(open func(io.Writer) io.WriteCloser, data string) string {
	var b bytes.Buffer
	w := open(&b)
	_, _ = io.WriteString(w, data)
	_ = w.Close()
	return b.String()
}

func deflated(variable string) string {
	body := compressed(func(w io.Writer) io.WriteCloser { return zlib.NewWriter(w) }, variable)
	return pack(le, uint32(15), uint32(len(body)), body)
}

func gzipped(data string) string {
	return compressed(func(w io.Writer) io.WriteCloser { return gzip.NewWriter(w) }, data)
}

func xzipped(data string) string {
	return compressed(func(w io.Writer) io.WriteCloser { x, _ := xz.WriterConfig{DictCap: 4096}.NewWriter(w); return x }, data)
}

func zipped(namesAndData ...string) string {
	var b bytes.Buffer
	z := zip.NewWriter(&b)
	for i := 0; i < len(namesAndData); i += 2 {
		w, _ := z.Create(namesAndData[i])
		_, _ = io.WriteString(w, namesAndData[i+1])
	}
	_ = z.Close()
	return b.String()
}

// gnuRadioHeader has the tag 9 before each entry as 3.10 writes it, or 7 as 3.8 does.
func gnuRadioHeader(tag uint8, kind, itemBytes, dataBytes int, seconds float64, user string) string {
	entry := func(key string, value ...any) string {
		return pack(be, tag, uint8(7), uint8(2), uint16(len(key)), key, pack(be, value...))
	}
	if user != "" {
		user = entry(user, uint8(4), 915e6)
	}
	return entry("strt", uint8(11), uint64(150+len(user))) + entry("bytes", uint8(11), uint64(dataBytes)) + entry("cplx", uint8(0)) +
		entry("type", uint8(3), int32(kind)) + entry("size", uint8(3), int32(itemBytes)) +
		entry("rx_time", uint8(12), uint32(2), uint8(11), uint64(seconds), uint8(4), math.Mod(seconds, 1)) +
		entry("rx_rate", uint8(4), 48000.0) + entry("version", uint8(3), int32(0)) + "\x06" + user + "\x06"
}

var (
	floats = pack(le, interleaved[float32](1, 0, wanted...))
	shorts = pack(le, interleaved[int16](32768, 0, wanted...))
	planar = pack(le, interleaved[float32](1, 0, wanted[0]), interleaved[float32](1, 0, wanted[1]))
	// MATLAB's columns: all the real values, then all the imaginary ones.
	matColumns = matVariable(le, "iq", 0x806, 3, 2, matElement(le, 9, pack(le, []float64{1. / 16, 3. / 16, -5. / 16, 7. / 16, -9. / 16, 11. / 16})),
		matElement(le, 7, pack(le, []float32{2. / 16, -4. / 16, 6. / 16, 8. / 16, -10. / 16, -1})))
	inline  = gnuRadioHeader(9, 5, 16, 32, 0, "rx_freq") + floats[:32] + gnuRadioHeader(9, 5, 16, 16, 2./48000, "") + floats[32:]
	sigmf16 = meta(`"core:datatype": "ci16_le", "core:sample_rate": 48000, "core:num_channels": 2`, "")
)

func TestEveryFormatGivesTheSameSamples(t *testing.T) {
	var bits24 string
	for _, v := range interleaved[int32](1<<31, 0, wanted...) {
		bits24 += pack(le, v)[1:]
	}
	format16, guid := chunk(le, "fmt ", wavFormat(le, 1, 4, 16)), "\xf3\xac\xd3\x11\x8c\xd1\x00\xc0\x4f\x8e\xdb\x8a"
	lengthOf := func(n uint32) string { return riff(format16, pack(le, "data", n, shorts)) }
	archive := tarOf(t, "a/a.sigmf-data", shorts, "a/a.sigmf-meta", sigmf16)
	for name, c := range map[string]struct {
		path             string
		content          files
		rateHz, centreHz float64
	}{
		"WAV of 8 bits":       {"a", files{"a": wavOf(1, 4, 8, pack(le, interleaved[uint8](128, 128, wanted...)))}, 48000, 0},
		"WAV of 24 bits":      {"a", files{"a": wavOf(1, 4, 24, bits24)}, 48000, 0},
		"WAV of 32 bits":      {"a", files{"a": wavOf(1, 4, 32, pack(le, interleaved[int32](1<<31, 0, wanted...)))}, 48000, 0},
		"WAV of doubles":      {"a", files{"a": wavOf(3, 4, 64, pack(le, interleaved[float64](1, 0, wanted...)))}, 48000, 0},
		"WAV named raw":       {"ci8:a", files{"a": wavOf(1, 4, 16, shorts)}, 48000, 0},
		"WAV with a raw name": {"a.cs16", files{"a.cs16": wavOf(1, 4, 16, shorts)}, 48000, 0},
		"WAV pair":            {"v,h", files{"v": wavOf(3, 2, 32, planar[:24]), "h": wavOf(3, 2, 32, planar[24:])}, 48000, 0},
		"WAV, extensible, among other chunks": {"a", files{"a": riff(chunk(le, "JUNK", "odd"),
			chunk(le, "fmt ", wavFormat(le, 0xfffe, 4, 32)+pack(le, uint16(22), uint16(32), uint32(0), uint16(3), make([]byte, 14))),
			chunk(le, "auxi", pack(le, uint16(2024), make([]byte, 30), uint32(915e6))), chunk(le, "data", floats), chunk(le, "LIST", "INFOabcdefghijklmnopqrstuvwxyz"))}, 48000, 915e6},
		"WAV with no length":     {"a", files{"a": lengthOf(0)}, 48000, 0},
		"WAV with an old length": {"a", files{"a": lengthOf(8)}, 48000, 0},
		"WAV with sox's length":  {"a", files{"a": lengthOf(0x7ffff000)}, 48000, 0},
		"RIFX":                   {"a", files{"a": chunk(be, "RIFX", "WAVE"+chunk(be, "fmt ", wavFormat(be, 1, 4, 16))+chunk(be, "data", pack(be, interleaved[int16](32768, 0, wanted...))))}, 48000, 0},
		"RF64":                   {"a", files{"a": pack(le, "RF64", int32(-1), "WAVE", chunk(le, "ds64", pack(le, uint64(0), uint64(24), make([]byte, 12))), format16, "data", int32(-1), shorts, chunk(le, "LIST", "INFOabcd"))}, 48000, 0},
		"Wave64":                 {"a", files{"a": pack(le, "riff\x2e\x91\xcf\x11\xa5\xd6\x28\xdb\x04\xc1\x00\x00", uint64(128), "wave", guid, "fmt ", guid, uint64(40), wavFormat(le, 1, 4, 16), "data", guid, uint64(48), shorts)}, 48000, 0},

		"GNU Radio inline":   {"a", files{"a": inline}, 48000, 915e6},
		"GNU Radio as raw":   {"cf32_le:a", files{"a": inline}, 48000, 915e6},
		"GNU Radio, killed":  {"a", files{"a": gnuRadioHeader(7, 1, 8, 0, 0, "") + gnuRadioHeader(7, 1, 8, 8, 0, "") + shorts[:8] + gnuRadioHeader(7, 1, 8, 0, 1./48000, "") + shorts[8:]}, 48000, 0},
		"GNU Radio detached": {"a", files{"a": floats, "a.hdr": gnuRadioHeader(9, 5, 16, 16, 5, "") + gnuRadioHeader(9, 5, 16, 0, 5+1./48000, "")}, 48000, 0},
		"by its headers":     {"a.hdr", files{"a": shorts, "a.hdr": gnuRadioHeader(9, 1, 8, 24, 0, "rx_freq")}, 48000, 915e6},

		"npy columns":         {"a", files{"a": npy("<c8", "False", "3, 2", floats)}, 0, 0},
		"npy rows":            {"a", files{"a": npy("<c8", "False", "2, 3", planar)}, 0, 0},
		"npy, Fortran":        {"a", files{"a": npy("<c8", "True", "3, 2", planar)}, 0, 0},
		"npy, big and double": {"a", files{"a": npy(">c16", "True", "2, 1, 3", pack(be, interleaved[float64](1, 0, wanted...)))}, 0, 0},
		"npy pair":            {"v,h", files{"v": npy("<c8", "False", "3,", planar[:24]), "h": npy("<c8", "False", "3,", planar[24:])}, 0, 0},
		"npz":                 {"a", files{"a": zipped("iq.npy", npy("<c8", "False", "2, 3", planar))}, 0, 0},

		"mat": {"a", files{"a": matFile(le, matVariable(le, "note", 4, 1, 2, matElement(le, 16, "hi")), matColumns)}, 0, 0},
		"mat, compressed, with scalars": {"a", files{"a": matFile(le, deflated(matVariable(le, "Fs", 6, 1, 1, pack(le, uint16(4), uint16(2), uint32(48000)))),
			deflated(matColumns), matVariable(le, "center_frequency", 6, 1, 1, matElement(le, 9, pack(le, 915e6))))}, 48000, 915e6},
		"mat, big int8 rows": {"a", files{"a": matFile(be, matVariable(be, "x", 0x808, 2, 3,
			matElement(be, 1, pack(be, []int8{8, 56, 24, -72, -40, 88})), matElement(be, 1, pack(be, []int8{16, 64, -32, -80, 48, -128}))))}, 0, 0},

		"gzip": {"a.sigmf.gz", files{"a.sigmf.gz": gzipped(archive)}, 48000, 0},
		"xz":   {"a.sigmf.xz", files{"a.sigmf.xz": xzipped(archive)}, 48000, 0},
		"zip":  {"a.sigmf.zip", files{"a.sigmf.zip": zipped("a/a.sigmf-meta", sigmf16, "a/a.sigmf-data", shorts)}, 48000, 0},
	} {
		t.Run(name, func(t *testing.T) {
			inFolder(t, c.content)
			for _, chunk := range []int{1, 100} {
				if got, gaps := readAll(t, c.path, chunk); !reflect.DeepEqual(got, wanted) || gaps != nil {
					t.Errorf("got %v with gaps %v", got, gaps)
				}
			}
			if d := describe(t, c.path); d.SampleRateHz != c.rateHz || d.FrequencyHz != c.centreHz || len(d.Files) != len(c.content) || !Recognize(c.path) {
				t.Errorf("described as %+v", d)
			}
		})
	}
}

func TestGNURadioTimesShowLostSamples(t *testing.T) {
	inFolder(t, files{"a": gnuRadioHeader(9, 5, 16, 16, 7.5, "") + floats[:16] + gnuRadioHeader(9, 5, 16, 32, 7.5+501./48000, "") + floats[16:] + "\x09\x07"})
	if got, gaps := readAll(t, "a", 9); !reflect.DeepEqual(got, wanted) || !reflect.DeepEqual(gaps, []gapAt{{1, 500}}) {
		t.Errorf("got %v with gaps %v", got, gaps)
	}
}

func TestWhatCannotBeReadIsRefusedWithItsCure(t *testing.T) {
	// Each of these would unpack to a gigabyte.
	var header bytes.Buffer
	must(t, tar.NewWriter(&header).WriteHeader(&tar.Header{Name: "a.sigmf-data", Size: 1 << 30}))
	zipBomb := []byte(zipped("a.sigmf-data", "x"))
	le.PutUint32(zipBomb[bytes.Index(zipBomb, []byte("PK\x01\x02"))+24:], 1<<30)
	wideXZ := []byte(xzipped(tarOf(t, "a", "")))
	wideXZ[16] = 40
	for want, data := range map[string]string{
		"3 track(s)":                wavOf(1, 3, 16, ""),
		"neither PCM":               wavOf(7, 2, 8, ""),
		"no data chunk":             riff(chunk(le, "fmt ", wavFormat(le, 1, 2, 16))),
		"limit of 1024":             riff(strings.Repeat(chunk(le, "JUNK", ""), 1025)),
		"record complex samples":    gnuRadioHeader(9, 5, 4, 0, 0, ""),
		"limit of 200000":           strings.Repeat(gnuRadioHeader(9, 5, 8, 8, 0, "")+"12345678", maxCaptures+1),
		"of the type i2":            npy("<i2", "False", "3, 4", shorts),
		"3 dimensions":              npy("<c8", "False", "2, 2, 2", ""),
		"1 to 8 channels":           npy("<c8", "False", "9, 9", ""),
		"cut short":                 npy("<c8", "False", "2, 99999999999999999999", planar),
		"limit of 65536":            pack(le, "\x93NUMPY\x02\x00", uint32(1<<30)),
		"no complex matrix":         matFile(le, matVariable(le, "x", 6, 2, 1, matElement(le, 9, floats[:16]))),
		"2 complex matrices":        matFile(le, matColumns, matColumns),
		"limit of 1000":             matFile(le, strings.Repeat(matElement(le, 14, ""), 1001)),
		"save -v7":                  fmt.Sprintf("%-512s", "MATLAB 7.3 MAT-file"),
		"no tar archive":            gzipped(floats),
		"times its size":            gzipped(header.String()),
		"unpacks to more":           string(zipBomb),
		"unpack it first":           matFile(le, deflated(matVariable(le, "x", 0x806, 1<<26, 2, pack(le, uint32(9), uint32(1<<30))))),
		"limit of 64 MiB":           string(wideXZ),
		"convert it to WAV":         "fLaC\x00\x00\x00\x22" + floats,
		"pipe it to sigmf:DATATYPE": "\x28\xb5\x2f\xfd" + floats,
		"without a datatype":        sigmf16,
	} {
		inFolder(t, files{"a": data})
		if _, err := openSource(t, "ci16_le:a", rf.Config{Channels: 2, SampleRateHz: 1}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestADamagedArchiveIsNoticed(t *testing.T) {
	data := strings.Repeat("0123456789", 100)
	flip := func(file string, at int) string { return file[:at] + string([]byte{^file[at]}) + file[at+1:] }
	gz, z := gzipped(tarOf(t, "a.sigmf-meta", sigmf16, "a.sigmf-data", data)), zipped("a.sigmf-data", data, "a.sigmf-meta", sigmf16)
	// In each, the checksum is what changes.
	for _, file := range []string{flip(gz, len(gz)-6), flip(z, strings.Index(z, "PK\x01\x02")+17)} {
		inFolder(t, files{"a": file})
		if _, err := (&Device{path: "a"}).Describe(t.Context(), 2); err == nil || !strings.Contains(err.Error(), "damaged") {
			t.Errorf("got %v", err)
		}
	}
}

// fuzzFormat starts from files of one format. Reading may fail, but never hang or panic.
func fuzzFormat(f *testing.F, seeds ...string) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	path := f.TempDir() + "/a"
	f.Fuzz(func(t *testing.T, data string) {
		must(t, os.WriteFile(path, []byte(data), 0o600))
		d, err := (&Device{"ci16_le:" + path, Options{CorrectDatatype: true}}).Describe(t.Context(), 2)
		if err == nil && (d.Channels < 1 || d.Samples < 0 || d.Samples > freeUnpackedBytes+maxPackingRatio*int64(len(data))) {
			t.Errorf("%d bytes are described as %+v", len(data), d)
		}
	})
}

func FuzzWAV(f *testing.F) {
	fuzzFormat(f, wavOf(1, 4, 16, shorts), riff(chunk(le, "ds64", floats[:28]), chunk(le, "auxi", floats), chunk(le, "fmt ", wavFormat(le, 0xfffe, 2, 24)+floats[:24]), "data\xff\xff\xff\xff", shorts))
}
func FuzzGNURadio(f *testing.F) { fuzzFormat(f, inline) }
func FuzzNumPy(f *testing.F) {
	fuzzFormat(f, npy("<c8", "False", "2, 3", planar), npy(">c16", "True", "1,", floats))
}
func FuzzMATLAB(f *testing.F) {
	fuzzFormat(f, matFile(le, matColumns, matVariable(le, "fs", 6, 1, 1, matElement(le, 2, "x"))), matFile(le, deflated(matColumns)))
}
func FuzzCompressed(f *testing.F) {
	archive := tarOf(f, "a.sigmf-data", shorts, "a.sigmf-meta", sigmf16)
	fuzzFormat(f, gzipped(archive), xzipped(archive), zipped("a.sigmf-meta", sigmf16, "a.sigmf-data", shorts), zipped("a.npy", npy("<c8", "False", "2, 3", planar)))
}
