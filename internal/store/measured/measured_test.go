package measured

import (
	"fmt"
	"math"
	"math/cmplx"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/internal/simd"
)

func write(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func load(t *testing.T, path string, opts Options) *Set {
	t.Helper()
	s, err := Load(path, opts)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// sweepText writes S(out, in) at each frequency as a four-port file.
func sweepText(frequenciesHz []float64, s func(hz float64, out, in int) complex128) string {
	var text strings.Builder
	text.WriteString("# Hz RI")
	for _, hz := range frequenciesHz {
		fmt.Fprintf(&text, "\n%v", hz)
		for k := range 16 {
			x := s(hz, k/4+1, k%4+1)
			fmt.Fprintf(&text, " %v %v", real(x), imag(x))
		}
	}
	return text.String()
}

func numbered(_ float64, out, in int) complex128 { return complex(float64(10*out+in), 0) }

func near(got, want Matrix, scale, tolerance float64) bool {
	for r := range want {
		for t := range 2 {
			if !(cmplx.Abs(got[r][t]-want[r][t]*complex(scale, 0)) <= tolerance) {
				return false
			}
		}
	}
	return len(got) == len(want)
}

func TestPortMap(t *testing.T) {
	path := write(t, t.TempDir(), "a.s4p", sweepText([]float64{1e9}, numbered))
	for ports, want := range map[string]Matrix{"": {{32, 42}, {31, 41}}, "[s13 s14; S2_3 s24]": {{13, 14}, {23, 24}}} {
		s := load(t, path, Options{Ports: ports})
		co, cross := simd.Abs2(want[0][0])+simd.Abs2(want[1][1]), simd.Abs2(want[0][1])+simd.Abs2(want[1][0])
		if got := s.Positions[0].Matrices[0]; !near(got, want, math.Sqrt(2/co), 1e-12) || math.Abs(s.XdB-10*math.Log10(cross/co)) > 1e-12 {
			t.Errorf("%q: got %v with X = %v", ports, got, s.XdB)
		}
		if !strings.Contains(s.Describe(), fmt.Sprintf("S%v,", real(want[0][0]))) {
			t.Errorf("%q is not in %q", ports, s.Describe())
		}
	}
	for ports, want := range map[string]string{
		"2,1,3,4": "not an S-parameter", "S31,S32": "four entries", "S31,S31,S41,S42": "twice", "S11,S12,S21,S22": "reflection", "S51,S32,S41,S42": "has 4 ports",
	} {
		if _, err := Load(path, Options{Ports: ports}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", ports, err, want)
		}
	}
}

func TestEachPositionWeighsTheSame(t *testing.T) {
	dir := t.TempDir()
	for name, gains := range map[string][2]complex128{"pos2.s4p": {1, 0.5}, "POS10.S4P": {1e-3, 0}} {
		write(t, dir, name, sweepText([]float64{1e9, 2e9}, func(_ float64, out, in int) complex128 { return gains[(out+in+1)%2] }))
	}
	write(t, dir, "notes.txt", "not a sweep")
	s := load(t, dir, Options{})
	if math.Abs(s.XdB-10*math.Log10(0.125)) > 1e-9 || math.Abs(s.Positions[1].GainDB+60) > 1e-9 {
		t.Errorf("X = %v, positions %+v", s.XdB, s.Positions)
	}
	if len(s.Warnings) != 2 || !strings.Contains(s.Warnings[0], "S42 is zero") {
		t.Errorf("warnings %q", s.Warnings)
	}
	stacked, err := s.Matrices(4)
	if err != nil || len(stacked) != 4 || !near(stacked[0], Matrix{{1, 0.5}, {0.5, 1}, {1, 0}, {0, 1}}, 1, 1e-12) {
		t.Errorf("two antennas: %v, %v", stacked, err)
	}
}

func TestInterpolationKeepsSkewAndDropsCableDelay(t *testing.T) {
	const cable, skew = 120e-9, 2e-9
	path := write(t, t.TempDir(), "a.s4p", sweepText([]float64{2400e6, 2401e6, 2402e6, 2410e6}, func(hz float64, out, in int) complex128 {
		switch 10*out + in {
		case 32:
			return cmplx.Rect(1, -2*math.Pi*hz*cable)
		case 41:
			return cmplx.Rect(1, -2*math.Pi*hz*(cable+skew))
		}
		return 0
	}))
	// The cable alone turns the phase almost a full circle between these tones.
	const hz = 2406e6
	p := load(t, path, Options{BandHz: []float64{hz}}).Positions[0]
	h := p.Matrices[0]
	if cmplx.Abs(h[1][1]/h[0][0]-cmplx.Rect(1, -2*math.Pi*hz*skew)) > 1e-3 || math.Abs(p.GainDB) > 0.01 || math.Abs(p.DelayS-cable-skew/2) > 1e-11 {
		t.Errorf("got %+v", p)
	}
	if n := load(t, path, Options{BandHz: []float64{2401e6, 2402e6}}).Len(); n != 2 {
		t.Errorf("the band holds %d tones", n)
	}
	if _, err := Load(path, Options{BandHz: []float64{2.5e9}}); err == nil || !strings.Contains(err.Error(), "never extrapolated") {
		t.Errorf("outside the sweep: %v", err)
	}
	if w := load(t, path, Options{CarrierHz: 5e9}).Warnings; !strings.Contains(strings.Join(w, ""), "leaves out the carrier") {
		t.Errorf("warnings %q", w)
	}
}

const (
	header = "tone,h00_re,h00_im,h01_re,h01_im,h10_re,h10_im,h11_re,h11_im\n"
	row    = "7,1,0,0.5,-0.25,0,0.125,0,-1\n"
)

func TestCSVVariantsReadTheSame(t *testing.T) {
	edit := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(header + row) }
	for name, text := range map[string]string{
		"plain":        header + row,
		"spreadsheet":  "\ufeffsep=;\r\nRoom 2\xb0, \"north\r\n\r\n" + strings.ToUpper(edit(",", ";", ".", ",", "\n", ";;\r\n;;;\r\n")),
		"tabs":         edit(",", "\t", ".", ","),
		"blanks":       "# " + edit(",", "   "),
		"padded":       edit(",", " , ", "-", "\u2212"),
		"quoted":       edit("0.5", `"0,5"`, "-0.25", `"-0,25"`, "0.125", `"0,125"`, "7", "\"a,\n\"\"b\""),
		"from one":     edit("h00", "h11", "h01", "h12", "h10", "h21", "h11", "h22"),
		"joined":       header + "# comment\n" + row + header,
		"other naming": "Im(H11),Re(H11),Im(H10),Re(H10),Im(H01),Re(H01),Im(H00),Re(H00)\n-1,0,.125,0,-2.5E-1,+.5,0,1",
	} {
		s, err := Load(write(t, t.TempDir(), "a.CSV", text), Options{})
		if err != nil || s.Len() != 1 || !near(s.Positions[0].Matrices[0], Matrix{{1, 0.5 - 0.25i}, {0.125i, -1i}}, 1, 1e-12) {
			t.Errorf("%s: got %+v, %v", name, s, err)
		}
	}
}

func TestCSVPositions(t *testing.T) {
	text := strings.Replace(header, "tone", "Position", 1) + "a,3,0,0,0,0,0,3,0\nb,5,0,0,0,0,0,5,0\na,3,0,0,0,0,0,3,0\n"
	s := load(t, write(t, t.TempDir(), "a.dat", text), Options{})
	if len(s.Positions) != 2 || len(s.Positions[0].Matrices) != 2 || !near(s.Positions[1].Matrices[0], Matrix{{1, 0}, {0, 1}}, 1, 1e-12) {
		t.Errorf("got %+v", s)
	}
}

func TestRefusals(t *testing.T) {
	for want, file := range map[string][2]string{
		"2-port file is not":                {"a.s2p", "#\n1 0 0 1 0 1 0 0 0"},
		"no header row":                     {"a.csv", row},
		"no row after":                      {"a.csv", header},
		"line 1: the column h11_im is miss": {"a.csv", strings.Replace(header, ",h11_im", "", 1)},
		"appears twice":                     {"a.csv", "h00_re," + header},
		"line 2: the row has 12 cells":      {"a.csv", header + strings.ReplaceAll(row, ".", ",")},
		"line 3: the row has 2 cells":       {"a.csv", header + row + "8,1"},
		`line 2: column h01_re: "N/A"`:      {"a.csv", header + strings.Replace(row, "0.5", "N/A", 1)},
		"decimals or thousands":             {"a.csv", header + `0,"1,500",0,0,0,0,0,900,0`},
		"line 3: a quote is not closed":     {"a.csv", header + row + `"` + row + row},
		"line 2: a quote is not closed":     {"a.csv", header + `"` + strings.Repeat("\n", 500_000)},
		"more lines than the limit":         {"a.csv", header + strings.Repeat("\n", maxLines)},
		`line 4: column h00_re: "x"`:        {"a.csv", header + "\"a\nb\"" + row[1:] + "7,x" + row[3:]},
		"cannot be normalized":              {"a.csv", header + "0,0,0,1,0,1,0,0,0"},
		"no frame with a channel":           {"a.jsonl", `{"sample": 0, "h": null}`},
		"does not say what it holds":        {"a.bin", "?"},
	} {
		if _, err := Load(write(t, t.TempDir(), file[0], file[1]), Options{}); err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), file[0]) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestLogLosesReceiveGainAndSweepLevel(t *testing.T) {
	// H has twice the gain of V, and the second step is 20 dB down.
	s := load(t, write(t, t.TempDir(), "a.jsonl", `{"sample": 0, "h": [[[10, 0], [5, 0]], [[0, 0], [0, 20]]], "noise_var": [1, 4]}
{"sample": 5, "h": [[[null, null], [5, 0]], [[0, 0], [0, 20]]]}
{"sample": 9, "step": 1, "h": [[[1, 0], [0.5, 0]], [[0, 0], [0, 2]]], "noise_var": [1, 4]}
{"sample": 1`), Options{})
	all, err := s.Matrices(2)
	want := Matrix{{1, 0.5}, {0, 1i}}
	if err != nil || len(all) != 2 || !near(all[0], want, 1, 1e-12) || !near(all[1], want, 1, 1e-12) {
		t.Errorf("got %v, %v", all, err)
	}
}

func FuzzCSV(f *testing.F) {
	f.Add(header + row)
	f.Add("title\n" + strings.NewReplacer(",", ";", ".", ",", "tone", "position", "7", "\"a\nb\"").Replace(header+row))
	f.Fuzz(func(t *testing.T, text string) {
		s := &Set{Path: "a"}
		if s.parseCSV(text) != nil || s.normalize() != nil {
			return
		}
		all, err := s.Matrices(s.Rows())
		var co float64
		for _, h := range all {
			for r := range h {
				co += simd.Abs2(h[r][r%2]) / float64(len(all)*len(h))
			}
		}
		if err != nil || !(math.Abs(co-1) < 1e-9) {
			t.Fatalf("co-polar gain %v, %v", co, err)
		}
	})
}

func FuzzPorts(f *testing.F) {
	f.Add("S10_2 s31;S41,S42")
	f.Fuzz(func(t *testing.T, text string) {
		if ports, err := ParsePorts(text); err == nil {
			if again, err := ParsePorts(ports.String()); err != nil || again.String() != ports.String() {
				t.Fatalf("%v reads back as %v, %v", ports, again, err)
			}
		}
	})
}

func TestRowsThatStartWithAHashAreNeverLostSilently(t *testing.T) {
	const header, rest = "packet,h00_re,h00_im,h01_re,h01_im,h10_re,h10_im,h11_re,h11_im\n0,1,0,0,0,0,0,1,0\n", ",1,0,0,0,0,0,1,0\n"
	for line, want := range map[string]struct{ matrices, warnings int }{
		"#N/A" + rest: {2, 0}, "#DIV/0!" + rest: {2, 0}, "#####" + rest: {2, 0}, "#7" + rest: {1, 1}, "# door open, 2 people\n": {1, 0}, "#,,\n": {1, 0},
	} {
		if s := load(t, write(t, t.TempDir(), "a.csv", header+line), Options{}); s.Len() != want.matrices || len(s.Warnings) != want.warnings {
			t.Errorf("%q gives %d matrices and %q", line, s.Len(), s.Warnings)
		}
	}
}

func TestFilesAreThoseThatLoadReads(t *testing.T) {
	dir := t.TempDir()
	const network = "# GHz RI\n1 0 0 0 0 0 0 0 0\n0 0 0 0 0 0 0 0\n0.1 0 1 0 0 0 0 0\n1 0 0.1 0 0 0 0 0\n"
	write(t, dir, "notes.txt", "door open")
	want := []string{write(t, dir, "2.s4p", network), write(t, dir, "10.s4p", network)}
	if got, read := Files(dir), load(t, dir, Options{}).Files; !slices.Equal(got, want) || !slices.Equal(read, want) {
		t.Errorf("listed %v and read %v, want %v", got, read, want)
	}
}

func TestComplexCells(t *testing.T) {
	want := Matrix{{1, 0.5 - 0.25i}, {0.125i, -1i}}
	for _, text := range []string{
		"h00,h01,h10,h11\n1,0.5-0.25j,0.125j,-1j", "H11,H12,H21,H22\n1+0i,0.5 - 0.25i,0+0.125I,-i", "h00;h01;h10;h11\n1;0,5-0,25j;0,125j;-j",
		"# h00 h01 h10 h11\n (1e+00+0e+00j)  (5E-01+-2.5E-01j)  (0e+00+1.25e-01j)  (-0e+00-1e+00j)", "h00,h01,h10,h11\n1.0 + 0.0im,0.5-j0.25,0.125*I,\u22121j",
	} {
		for _, name := range []string{"a.csv", "a.txt"} {
			if s, err := Load(write(t, t.TempDir(), name, text), Options{}); (name == "a.csv" || text[0] == 'h') && (err != nil || !near(s.Positions[0].Matrices[0], want, 1, 1e-12)) {
				t.Errorf("%q in %s: %+v, %v", text, name, s, err)
			}
		}
	}
	for _, cell := range []string{"", "1+2", "1j+2j", "1+2k", "nanj", "1+2jj", "+"} {
		if _, err := Load(write(t, t.TempDir(), "a.csv", "h00,h01,h10,h11\n1,"+cell+",0,1"), Options{}); err == nil || !strings.Contains(err.Error(), "line 2: column h01") {
			t.Errorf("%q: %v", cell, err)
		}
	}
}

func TestPositionsInEitherCaseAndTotals(t *testing.T) {
	const rows = "position,h00,h01,h10,h11\ndoor,1,0,0,1\nHall,2,1,0,2\nＤOOR.,3,0,0,3\n"
	for _, totals := range []string{"Total,6,1,0,6", "SUM:,6,1,0,6", ",6,1,0,6", "Grand Total,,,,", "door Total,4,0,0,4", "Average,2,0.33,0,2", "Total"} {
		s := load(t, write(t, t.TempDir(), "a.csv", rows+totals), Options{})
		if s.Len() != 3 || len(s.Positions) != 2 || len(s.Positions[0].Matrices) != 2 || !strings.Contains(strings.Join(s.Warnings, ""), "totals, first on line 5") {
			t.Errorf("%q: %+v", totals, s)
		}
	}
}

func TestRowsAndTitlesThatOnlyLookLikeTheOtherKind(t *testing.T) {
	rows := strings.Replace(row, "7", "raw", 1) + strings.Replace(row, "7,1", "avg,2", 1) + strings.Replace(row, "7,1", "avg,5", 1)
	for _, text := range []string{header + rows, "# order: h00 h01 h10 h11\n" + header + rows, ",h00,,h01,,h10,,h11,\n" + header + rows, header + strings.Repeat("sum"+row[1:], 3)} {
		if s := load(t, write(t, t.TempDir(), "a.csv", text), Options{}); s.Len() != 3 {
			t.Errorf("%q: %+v", text, s)
		}
	}
}

func TestALogOfOneChannelIsRead(t *testing.T) {
	s := load(t, write(t, t.TempDir(), "a.jsonl", `{"sample": 0, "h": [[[10, 0], [5, 0]]], "noise_var": [3]}`+"\n"), Options{})
	if all, err := s.Matrices(1); err != nil || !near(all[0], Matrix{{1, 0.5}}, 1, 1e-12) {
		t.Errorf("got %v, %v", all, err)
	}
}
