package constellation

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/polarsk/transceiver/polarsk"
)

var goldenPoints = []polarsk.Jones{{V: 1}, {V: -0.6, H: 0.8i}, {V: -0.28i, H: 0.96}, {V: -0.5 + 0.5i, H: -0.5 - 0.5i}}

func golden(t testing.TB) string {
	t.Helper()
	data, err := os.ReadFile("testdata/v1.json")
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func readText(t *testing.T, text string) (*polarsk.Constellation, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "points.json")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Read(path)
}

func TestGoldenFileAndItsVariantsReadTheSame(t *testing.T) {
	text := golden(t)
	wide, _ := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune("\ufeff"+text)))
	lines := strings.Split(text, "\n")
	lines[5], lines[6] = lines[6], lines[5]
	for name, variant := range map[string]string{
		"as written":     text,
		"BOM and CRLF":   "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"),
		"UTF-16":         string(wide),
		"Latin-1 title":  "Constellation {r\xe9vis\xe9e}\n\n" + text,
		"tabs":           strings.NewReplacer(" ", "\t", "\n", "\n\n").Replace(text),
		"upper case":     strings.ReplaceAll(strings.ToUpper(text), "NULL", "null"),
		"decimal commas": strings.NewReplacer("[-0.5, 0.5]", "[-0,5; 0,5]", "[0, 0.8]", "[0;8,0e-1]").Replace(text),
		"no version":     "{" + text[strings.Index(text, `"points"`):],
		"real labels":    strings.Replace(text, `"label": 3`, `"name": {"a": [1]}, "label": 3.0`, 1),
		"another order":  strings.Join(lines, "\n"),
	} {
		c, err := readText(t, variant)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if !slices.Equal(c.Points(), goldenPoints) {
			t.Errorf("%s: read %v", name, c.Points())
		}
	}
}

func TestWriteKeepsTheFormatAndEveryBit(t *testing.T) {
	c, _ := polarsk.NewConstellation(goldenPoints)
	var out strings.Builder
	notes := struct {
		DeltaEps *float64 `json:"delta_eps"`
	}{}
	if err := Write(&out, c, notes); err != nil || out.String() != golden(t) {
		t.Errorf("wrote %s (%v)", &out, err)
	}
	c, _ = polarsk.NewCK(8, 32, 0.01)
	out.Reset()
	if err := Write(&out, c, struct{}{}); err != nil {
		t.Fatal(err)
	}
	if back, err := parse(out.String()); err != nil || !slices.Equal(back.Points(), c.Points()) {
		t.Errorf("the largest constellation did not come back (%v)", err)
	}
}

func TestBadFilesAreRefusedWithTheCause(t *testing.T) {
	text := golden(t)
	change := func(from, to string) string { return strings.Replace(text, from, to, 1) }
	var endless strings.Builder
	for label := range maxPoints + 1 {
		fmt.Fprintf(&endless, `{"label": %d, "v": [1, 0], "h": [0, 0]},`, label)
	}
	for _, test := range [][2]string{
		{"", "not a JSON object"},
		{"[\n{\"label\": 0}]", "not a JSON object"},
		{"{}", `no "points"`},
		{text[:200], "ends too early"},
		{text + text, "more text"},
		{change(`"version": 1`, `"version": 2`), "line 3: the file has version 2"},
		{change("constellation", "calibration"), `line 2: the format is "polarsk-calibration"`},
		{"title\n" + change("0.96", "0,96"), `line 9: "h" must be two numbers`},
		{change("0.96, 0", "0.96"), `line 8: "h" must be two numbers`},
		{change("0.96", "NaN"), "line 8: invalid character"},
		{change("0.96", "null"), "line 8: an amplitude"},
		{change("0.96", "1e60"), "line 8: an amplitude"},
		{change(`"label": 2`, `"label": 1`), "line 8: the label 1 is used twice"},
		{change(`"label": 2`, `"label": 2.5`), "line 8: the label 2.5"},
		{change(`"label": 2`, `"label": 2, "V": [0, 0]`), `line 8: a point has "v" twice`},
		{change(`"label": 0`, `"label": 4`), "no point has the label 0"},
		{change(`"label": 2,`, ""), "line 8: a point needs"},
		{change(`[-0.6, 0], "h": [0, 0.8]`, `[1, 0], "h": [0, 0]`), "labels 0 and 1 have the same point"},
		{change("]}\n", `]}, {"label": 4, "v": [0, 1], "h": [0, 0]}`), "power of two"},
		{`{"points": [` + endless.String(), "8191, the limit"},
	} {
		if _, err := readText(t, test[0]); err == nil || !strings.Contains(err.Error(), test[1]) || !strings.Contains(err.Error(), "points.json") {
			t.Errorf("got %v, want the file's name and %q", err, test[1])
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(golden(f))
	f.Add("title\n{\"points\": [{\"label\": 0, \"v\": [0,5; 1], \"h\": [0, 1e-40]}]}")
	f.Fuzz(func(t *testing.T, text string) {
		c, err := parse(text)
		if err != nil {
			return
		}
		var out strings.Builder
		if err := Write(&out, c, struct{}{}); err != nil {
			t.Fatal(err)
		}
		if back, err := parse(out.String()); err != nil || back.Hash() != c.Hash() {
			t.Fatalf("what was read does not survive writing (%v)", err)
		}
	})
}
