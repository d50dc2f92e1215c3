package touchstone

import (
	"fmt"
	"math/cmplx"
	"slices"
	"strings"
	"testing"
)

// fourPort has Sij = (10i + j + 0.5) at 2.45 GHz, so that a transpose shows.
const fourPort = `! title
# GHz S RI R 50
2.45 11.5 0 12.5 0 13.5 0 14.5 0
     21.5 0 22.5 0 23.5 0 24.5 0
     31.5 0 32.5 0 33.5 0 34.5 0
     41.5 0 42.5 0 43.5 0 44.5 0
`

func edit(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(fourPort) }

const version2 = "[Version] 2.0\n# GHz S RI\n[Number of Ports] 4\n"

func TestVariantsReadTheSame(t *testing.T) {
	data := fourPort[strings.Index(fourPort, "2.45"):]
	oneLine := strings.Join(strings.Fields(data), " ")
	for name, text := range map[string]string{
		"plain":            fourPort,
		"Windows":          "\xef\xbb\xbf" + edit("\n", "\r\n\r\n", " ", "\t"),
		"Latin-1":          edit("title", "90\xb0"),
		"other order":      edit("GHz S RI R 50", "r 50 ri s mHZ", "2.45", "+.245E+004"),
		"bare options":     edit(" GHz S RI R 50", ""),
		"second options":   edit("2.45", "# Hz Z DB\n2.45"),
		"numeric comments": edit("\n ", " ! 1 2\n! 3 4 5\n"),
		"one line":         "# RI\n" + oneLine,
		"title rows":       "Corridor 2, 5 March\n" + edit("2.45", "freq ReS11 ImS11\n2.45"),
		"decimal commas":   edit(".", ",", "50", "50.0"),
		"semicolons":       edit(".", ",", " ", ";", "\n", ";;\n"),
		"commas":           "#,GHz,S,RI,R,50,,\n" + strings.ReplaceAll(oneLine, " ", ","),
		"commas and blank": "# RI\n" + strings.ReplaceAll(oneLine, " ", ", "),
		"version 2":        version2 + "[Reference] 50 50\n50\n50\n[Begin Information]\n1 2\n[x]\n[End Information]\n[NETWORK DATA]\n" + data + "[End]\nnotes",
		"one R a port":     strings.Replace(version2, "RI", "RI R 50 50 50 50", 1) + "[Network Data]\n" + data,
	} {
		file := "a.S4P"
		if strings.HasPrefix(text, "[Version]") {
			file = "a.s2p" // the keyword wins
		}
		n, err := Parse(file, []byte(text))
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		if n.Ports != 4 || !slices.Equal(n.FrequenciesHz, []float64{2.45e9}) || !slices.Equal(n.ReferenceOhms, []float64{50, 50, 50, 50}) {
			t.Errorf("%s: got %+v", name, n)
			continue
		}
		for k := range 16 {
			if i, j := k/4+1, k%4+1; n.S(0, i, j) != complex(float64(10*i+j)+0.5, 0) {
				t.Errorf("%s: S%d%d = %v", name, i, j, n.S(0, i, j))
			}
		}
		if (len(n.Warnings) > 0) != (name == "title rows") {
			t.Errorf("%s: warnings %q", name, n.Warnings)
		}
	}
}

func TestOrdersAndFormats(t *testing.T) {
	const two = "[Version] 2.1\n# RI\n[Number of Ports] 2\n"
	for name, c := range map[string]struct {
		text     string
		s21, s12 complex128
	}{
		"version 1":        {"# RI\n1 11 0 21 1 12 2 22 0", 21 + 1i, 12 + 2i},
		"noise block":      {"# RI\n1 11 0 21 1 12 2 22 0\n0.5 1 2 3 4\n9 1 2 3 4", 21 + 1i, 12 + 2i},
		"21_12":            {two + "[Two-Port Data Order] 21_12\n1 11 0 21 1 12 2 22 0\n[Noise Data]\n1 2 3 4 5", 21 + 1i, 12 + 2i},
		"12_21":            {two + "[Two-Port Data Order] 12_21\n1 11 0 12 2 21 1 22 0", 21 + 1i, 12 + 2i},
		"lower":            {two + "[Matrix Format] Lower\n1 11 0\n21 1 22 0", 21 + 1i, 21 + 1i},
		"upper":            {two + "[Matrix Format] upper\n1 11 0 12 2\n22 0", 12 + 2i, 12 + 2i},
		"magnitude, angle": {"# MA\n0 0 0 2 90 3 -180 0 0", 2i, -3},
		"decibels":         {"# dB\n1 0 0 20 90 -40 0 0 0", 10i, 0.01},
	} {
		n, err := Parse("a.s2p", []byte(c.text))
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if len(n.FrequenciesHz) != 1 || cmplx.Abs(n.S(0, 2, 1)-c.s21)+cmplx.Abs(n.S(0, 1, 2)-c.s12) > 1e-12 {
			t.Errorf("%s: S21 = %v and S12 = %v at %v", name, n.S(0, 2, 1), n.S(0, 1, 2), n.FrequenciesHz)
		}
	}
}

func TestRefusals(t *testing.T) {
	for want, text := range map[string]string{
		"line 2: the file holds H parameters":   edit(" S ", " H "),
		"mixed-mode":                            version2 + "[Mixed-Mode Order] D1,2 C1,2 D3,4 C3,4",
		"line 3: the last point has 32 of":      edit("44.5 0", "44.5"),
		"line 7: the point that starts on line": edit(" 22.5", "") + edit("! title\n# GHz S RI R 50\n", ""),
		"4 ports need 33":                       "#\n" + strings.Repeat("1 0 0 0 0 0 0 0 0\n", 11),
		"steps back":                            fourPort + edit("2.45", "2.44"),
		`line 4: "NaN" is not a finite`:         edit("21.5", "NaN"),
		`line 3: "x" is not`:                    edit("2.45", "x"),
		"one decimal mark":                      edit("2.45", "2,450"),
		"thousands separators":                  edit("2.45", "2,450,000"),
		"could mark decimals or thousands":      edit("2.45", "2,450", ".5", ""),
		"too large":                             edit("RI", "DB", "11.5", "1e5"),
		`"furlong" does not belong`:             edit("GHz", "furlong"),
		"no network data":                       "! nothing",
		"binary":                                "PK\x03\x04\x00",
		"limit of 64":                           "[Version] 2.0\n[Number of Ports] 2000000000",
		"is 7, but there are 1":                 version2 + "[Number of Frequencies] 7\n" + fourPort,
		"[Reference] has 2 values":              version2 + "[Reference] 1 2\n[Network Data]",
		"[Two-Port Data Order] is missing":      "[Version] 2.0\n[Number of Ports] 2\n[Network Data]",
	} {
		if _, err := Parse("a.s4p", []byte(text)); err == nil || !strings.Contains(err.Error(), want) || !strings.HasPrefix(err.Error(), "a.s4p") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	for name, want := range map[string]string{"a.ts": "rename", "a.s99999999999999999999p": "limit"} {
		if _, err := Parse(name, []byte(fourPort)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", name, err, want)
		}
	}
}

func TestMixedModeInCommentsIsAWarning(t *testing.T) {
	n, err := Parse("a.s4p", []byte(edit("title", "freq re:Sdd11 im:Sdd11")))
	if err != nil || len(n.Warnings) != 1 || !strings.Contains(n.Warnings[0], "mixed-mode") {
		t.Errorf("got %+v, %v", n, err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(uint8(4), fourPort)
	f.Add(uint8(2), "# kHz dB R 1 2\n1 1 0 2 1 1 2 2 0\n0,5 1 2 3 4")
	f.Add(uint8(0), "[Version] 2.0\n[Number of Ports] 2\n[Reference] 1\n2\n[Matrix Format] Lower\n[Network Data]\n1 1 0 2 1 2 0\n[End]")
	f.Fuzz(func(t *testing.T, ports uint8, text string) {
		n, err := Parse(fmt.Sprintf("a.s%dp", ports), []byte(text))
		if err != nil {
			return
		}
		if len(n.s) == 0 || len(n.s) != len(n.FrequenciesHz)*n.Ports*n.Ports || len(n.ReferenceOhms) != n.Ports ||
			!slices.IsSorted(n.FrequenciesHz) || slices.ContainsFunc(n.s, func(x complex128) bool { return cmplx.IsNaN(x) || cmplx.IsInf(x) }) {
			t.Fatalf("accepted %+v", n)
		}
	})
}
