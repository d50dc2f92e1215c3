// Package figure draws the lab's plots as SVG, PDF or PNG, each with a CSV of
// the numbers behind it. Curves differ in marker and dash as well as in colour,
// so they stay apart in greyscale, and the legend never covers data.
package figure

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"strings"
)

// Figure is one plot.
type Figure struct {
	Title  string // may hold line breaks
	X, Y   Axis
	Series []Series
	Notes  []Note
	// Diagram hides the axes and gives both the same scale. Set their ranges.
	Diagram bool
	// Map, if set, lies beneath the series and fills the axes, whose ranges must be set.
	Map *Map
	// Data replaces the table that would be made from Series.
	Data *Table
}

// Axis describes one direction of a plot.
type Axis struct {
	Label  string // with its unit, such as "SNR (dB)"
	Column string // its name in the CSV, such as "snr_db"
	Log    bool
	// Min and Max fix the range. A range of 0 to 0 fits the data.
	Min, Max float64
	// Floor keeps a fitted logarithmic range from following a curve below it.
	Floor float64
	// Ticks replaces the automatic ticks.
	Ticks []Tick
}

// Tick is a labelled position on an axis.
type Tick struct {
	At    float64
	Label string
}

// Style is the way a series is drawn.
type Style uint8

// The styles.
const (
	LineMarkers Style = iota // markers joined by a line
	Markers                  // markers alone, for measurements beside a theory
	Line                     // a line alone
	Dots                     // small filled dots, for many points
	Guide                    // a grey line that is not data and is not in the CSV
)

// Dash is a line's pattern.
type Dash uint8

// The patterns. By default each Group has its own.
const (
	ByGroup Dash = iota
	Solid
	Dashed
	Dotted
	DashDot
)

// Series is one curve. A NaN leaves a gap.
type Series struct {
	Name string // an empty name stays out of the legend
	X, Y []float64
	// Lo and Hi, if set, are drawn as error bars. On a logarithmic axis a Y of
	// zero is drawn at the bottom, with a faint bar up to Hi.
	Lo, Hi []float64
	Style  Style
	Dash   Dash
	// Group, from 1, gives related series one colour and marker. Zero takes the
	// series' own position.
	Group int
}

// Add appends a point.
func (s *Series) Add(x, y float64) {
	s.X, s.Y = append(s.X, x), append(s.Y, y)
}

// AddInterval appends a point with its error bar.
func (s *Series) AddInterval(x, y, lo, hi float64) {
	s.Add(x, y)
	s.Lo, s.Hi = append(s.Lo, lo), append(s.Hi, hi)
}

// Note is a text centred on a point of the plot.
type Note struct {
	X, Y float64
	Text string
}

// Format is a kind of image file.
type Format string

// The formats.
const (
	SVG Format = "svg"
	PDF Format = "pdf"
	PNG Format = "png"
)

// ParseFormat takes a format's name, or a file name that ends in one.
func ParseFormat(name string) (Format, error) {
	f := Format(strings.ToLower(name[strings.LastIndexByte(name, '.')+1:]))
	if f != SVG && f != PDF && f != PNG {
		return "", fmt.Errorf("cannot draw %q: a plot is svg, pdf or png", name)
	}
	return f, nil
}

// Render returns the contents of an image file.
func (f *Figure) Render(format Format, size Size) ([]byte, error) {
	if !f.Diagram && (f.X.Label == "" || f.Y.Label == "") {
		return nil, fmt.Errorf("figure %q has an axis without a label", f.Title)
	}
	canvas, err := f.draw(format, size)
	if err != nil {
		return nil, err
	}
	var buf bytes.Buffer
	_, err = canvas.WriteTo(&buf)
	if format == SVG {
		return pinTextWidths(buf.Bytes()), err
	}
	return buf.Bytes(), err
}

// Table returns the figure's numbers, one point a row.
func (f *Figure) Table() *Table {
	if f.Data != nil {
		return f.Data
	}
	column := func(a Axis) string {
		if a.Column != "" {
			return a.Column
		}
		return a.Label
	}
	y := column(f.Y)
	t := &Table{Columns: []string{"series", column(f.X), y}}
	if slices.ContainsFunc(f.Series, func(s Series) bool { return s.Hi != nil }) {
		t.Columns = append(t.Columns, y+"_lo", y+"_hi")
	}
	for _, s := range f.Series {
		if s.Style == Guide {
			continue
		}
		for i := range s.X {
			lo, hi := s.interval(i)
			t.Add([]Cell{Text(s.Name), Float(s.X[i]), Float(s.Y[i]), Float(lo), Float(hi)}[:len(t.Columns)]...)
		}
	}
	return t
}

func (s *Series) interval(i int) (lo, hi float64) {
	if i >= len(s.Lo) || i >= len(s.Hi) {
		return math.NaN(), math.NaN()
	}
	return s.Lo[i], s.Hi[i]
}
