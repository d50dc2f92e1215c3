package figure

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/recorder"
)

func sample() *Figure {
	measured := Series{Name: "=<b>Δε</b>", Style: Markers}
	measured.AddInterval(0, 0.1, 0.09, 0.11)
	measured.AddInterval(10, 0, 0, 1e-4)
	return &Figure{
		Title: "A & B", X: Axis{Label: "SNR (dB)", Column: "snr_db"}, Y: Axis{Label: "Bit error rate", Column: "ber", Log: true},
		Series: []Series{
			measured,
			{Name: "bound", Style: Line, X: []float64{0, 10}, Y: []float64{0.2, math.NaN()}},
			{Style: Guide, X: []float64{5, 5}, Y: []float64{1e-4, 1}},
		},
	}
}

func TestImagesAndCSV(t *testing.T) {
	const csv = "series,snr_db,ber,ber_lo,ber_hi\n'=<b>Δε</b>,0,0.1,0.09,0.11\n'=<b>Δε</b>,10,0,0,0.0001\nbound,0,0.2,,\nbound,10,,,\n"
	for name, magic := range map[string]string{"f.svg": "<?xml", "f.PDF": "%PDF", "f.png": "\x89PNG"} {
		path := filepath.Join(t.TempDir(), name)
		if err := sample().Save(path, Screen); err != nil {
			t.Fatal(err)
		}
		if image, err := os.ReadFile(path); err != nil || !bytes.HasPrefix(image, []byte(magic)) {
			t.Errorf("%s starts with %.8q, %v", name, image, err)
		}
	}
	if got := sample().Table().CSV(); string(got) != csv {
		t.Errorf("CSV is %q", got)
	}
	if err := sample().Save(filepath.Join(t.TempDir(), "f.gif"), Screen); err == nil {
		t.Error("an unknown format was accepted")
	}
}

func svgText(t *testing.T, f *Figure) string {
	t.Helper()
	data, err := f.Render(SVG, Screen)
	if err != nil {
		t.Fatal(err)
	}
	if bytes.Contains(data, []byte("NaN")) || bytes.Contains(data, []byte("Inf")) {
		t.Errorf("the SVG has a coordinate that is not finite")
	}
	var words strings.Builder
	for d := xml.NewDecoder(bytes.NewReader(data)); ; {
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			return words.String()
		} else if err != nil {
			t.Fatal(err)
		}
		if text, ok := token.(xml.CharData); ok {
			words.Write(text)
		}
	}
}

func TestTextStaysText(t *testing.T) {
	words := svgText(t, sample())
	for _, want := range []string{"A & B", "=<b>Δε</b>", "SNR (dB)", "Bit error rate", "1e-4"} {
		if !strings.Contains(words, want) {
			t.Errorf("the SVG lacks %q", want)
		}
	}
}

func TestDegenerateDataDraws(t *testing.T) {
	for _, y := range [][]float64{nil, {0}, {1}, {math.NaN()}, {-1, math.Inf(1)}, {1e-320, 1e300}} {
		for _, log := range []bool{false, true} {
			f := sample()
			f.Y.Log, f.Series = log, []Series{{X: make([]float64, len(y)), Y: y}}
			if !strings.Contains(svgText(t, f), "SNR (dB)") {
				t.Errorf("%v: no axis", y)
			}
		}
	}
}

func TestALineOfOnePointShows(t *testing.T) {
	f := sample()
	f.Series = []Series{{Style: Line, Dash: DashDot, X: []float64{1}, Y: []float64{0.5}}}
	data, err := f.Render(SVG, Screen)
	if err != nil || !bytes.Contains(data, []byte("stroke-dasharray")) {
		t.Errorf("%v\n%s", err, data)
	}
}

func TestAxesNeedLabels(t *testing.T) {
	if _, err := (&Figure{}).Render(SVG, Screen); err == nil {
		t.Error("a figure without labels was drawn")
	}
}

func TestSVGTextKeepsItsWidthInAnyFont(t *testing.T) {
	data, err := sample().Render(SVG, Screen)
	if texts := bytes.Count(data, []byte("<text")); err != nil || texts == 0 || bytes.Count(data, []byte("textLength")) != texts {
		t.Errorf("%v\n%s", err, data)
	}
}

type recording struct {
	vg.Canvas
	io.WriterTo
}

func (recording) Size() (x, y vg.Length) { return sheets[Screen].width, sheets[Screen].plotHeight }

func TestPDFDrawsGreekAsOutlines(t *testing.T) {
	var rec recorder.Canvas
	canvas := pdfCanvas{recording{Canvas: &rec}}
	canvas.FillString(font.DefaultCache.Lookup(textStyle(10).Font, 10), vg.Point{}, "Δ ε")
	for _, action := range rec.Actions {
		if _, ok := action.(*recorder.Fill); !ok {
			t.Errorf("drew %s", action.Call())
		}
	}
	if len(rec.Actions) != 2 {
		t.Errorf("%d outlines for two letters", len(rec.Actions))
	}
}

func TestLongNamesAreWrappedAndNotCut(t *testing.T) {
	name := strings.Repeat("corridor/", 20) + " rate 3/4"
	wrapped := wrap(name, textStyle(9.5), 300)
	if textStyle(9.5).Width(wrapped) > 300 || strings.Join(strings.Fields(wrapped), "") != strings.ReplaceAll(name, " ", "") {
		t.Errorf("got %q", wrapped)
	}
	if l := (&Figure{Series: []Series{{Name: name}}}).newLegend(sheets[Screen].width); l.left+l.columnWidth > sheets[Screen].width || l.height() < 2*legendRow {
		t.Errorf("the legend is %v by %v", l.columnWidth, l.height())
	}
}

func TestJournalFiguresHaveTheirWidthAndTheirFont(t *testing.T) {
	for size, want := range map[Size]string{OneColumn: "252", TwoColumns: "515.52"} {
		svg, errSVG := sample().Render(SVG, size)
		pdf, errPDF := sample().Render(PDF, size)
		if err := errors.Join(errSVG, errPDF); err != nil {
			t.Fatal(err)
		}
		if !bytes.Contains(svg, []byte(`width="`+want+`pt"`)) || !bytes.Contains(svg, []byte("@font-face")) || bytes.Contains(svg, []byte("A &amp; B")) {
			t.Errorf("the SVG of %v columns begins %.300s", size, svg)
		}
		if !bytes.Contains(pdf, []byte("/MediaBox [0 0 "+want)) || !bytes.Contains(pdf, []byte("/FontFile2")) {
			t.Errorf("the PDF of %v columns has another width, or no font", size)
		}
		if smallest := 9.5 * sheets[size].scale; smallest < 8 {
			t.Errorf("the legend is set in %v points", smallest)
		}
	}
}

func TestAFiguresNumbersReplaceOnlyTheirOwn(t *testing.T) {
	t.Chdir(t.TempDir())
	holds := func(name string, f *Figure) bool {
		data, _ := os.ReadFile(name)
		return bytes.Equal(data, f.Table().CSV())
	}
	first, second := sample(), sample()
	second.Series[0].Y[0] = 0.2
	err := errors.Join(Plots{Paths: []string{"a.svg", "a.pdf"}}.Write(first, ""), Plots{Paths: []string{"a.svg"}}.Write(second, ""),
		os.WriteFile("b.csv", first.Table().CSV(), 0o600), Plots{Paths: []string{"b.svg"}}.Write(second, ""))
	if files, _ := filepath.Glob("*.csv"); err != nil || len(files) != 3 || !holds("a.csv", second) || !holds("b.csv", first) || !holds("b.svg.csv", second) {
		t.Errorf("%v, with the tables %q", err, files)
	}
}
