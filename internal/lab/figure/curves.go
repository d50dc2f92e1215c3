package figure

import (
	"image/color"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/polarsk/transceiver/internal/simd"
)

// The colours are dark enough to print, and their number shares no factor with
// that of the markers or the dashes.
var colours = []color.RGBA{
	{0, 0, 0, 255}, {0, 98, 170, 255}, {200, 75, 0, 255}, {0, 128, 90, 255},
	{150, 60, 150, 255}, {140, 105, 0, 255}, {100, 100, 100, 255},
}

var dashes = [][]vg.Length{Solid: nil, Dashed: {6, 3}, Dotted: {1.2, 2.2}, DashDot: {7, 2.2, 1.2, 2.2}}

// marker is a regular polygon.
type marker struct {
	corners int
	turnRad float64
	radius  vg.Length
	filled  bool
}

var markers = []marker{
	{16, 0, 3.1, false}, {4, math.Pi / 4, 3.1, true}, {3, math.Pi / 2, 4, false}, {4, 0, 3.4, true},
	{4, math.Pi / 4, 3.9, false}, {16, 0, 2.5, true}, {4, 0, 4, false}, {3, math.Pi / 2, 3.5, true},
	{5, math.Pi / 2, 3.7, false},
}

type pen struct {
	line   draw.LineStyle // no width means no line
	marker marker         // no corners means no marker
}

func (f *Figure) pen(i int) pen {
	s := &f.Series[i]
	if s.Group > 0 {
		i = s.Group - 1
	}
	dash := s.Dash
	if dash == ByGroup {
		dash = Solid + Dash(i%4)
	}
	p := pen{draw.LineStyle{Color: colours[i%len(colours)], Width: 1.1, Dashes: dashes[dash]}, markers[i%len(markers)]}
	switch s.Style {
	case Markers:
		p.line.Width = 0
	case Line:
		p.marker = marker{}
	case Dots:
		p.line.Width = 0
		p.marker.radius /= 2
	case Guide:
		p = pen{line: draw.LineStyle{Color: color.Gray{Y: 125}, Width: 0.7, Dashes: dashes[s.Dash]}}
	}
	return p
}

func (p pen) thin() draw.LineStyle { return draw.LineStyle{Color: p.line.Color, Width: 0.8} }

func (p pen) mark(c draw.Canvas, at vg.Point) {
	m := p.marker
	if m.corners == 0 {
		return
	}
	var path vg.Path
	for k := range m.corners {
		sin, cos := math.Sincos(m.turnRad + 2*math.Pi*float64(k)/float64(m.corners))
		corner := at.Add(vg.Point{X: vg.Length(cos), Y: vg.Length(sin)}.Scale(m.radius))
		if k == 0 {
			path.Move(corner)
		} else {
			path.Line(corner)
		}
	}
	path.Close()
	c.SetLineStyle(p.thin())
	if m.filled {
		c.Fill(path)
	} else {
		c.Stroke(path)
	}
}

// limit draws a point without errors: an arrow off the bottom of the axis, with a faint bar
// up to its upper limit. A mark at the limit would pass for a measurement, and a poor one.
func (p pen) limit(c draw.Canvas, floor vg.Point, top vg.Length) {
	offset := func(x, y vg.Length) vg.Point { return floor.Add(vg.Point{X: x, Y: y}) }
	c.StrokeLines(p.thin(), []vg.Point{offset(0, 10), offset(0, 1)}, []vg.Point{offset(-3, 5.5), offset(0, 1), offset(3, 5.5)})
	if top > floor.Y+10 {
		c.StrokeLine2(draw.LineStyle{Color: p.line.Color, Width: 0.3, Dashes: []vg.Length{1, 2.5}}, floor.X, floor.Y+10, floor.X, top)
	}
}

// curves is the plot.Plotter of a figure's series and notes.
type curves struct{ *Figure }

func (f curves) Plot(c draw.Canvas, p *plot.Plot) {
	toX, toY := p.Transforms(&c)
	place := func(x, y float64) (vg.Point, bool) {
		if !simd.Finite(x) || !simd.Finite(y) || f.X.Log && x <= 0 || f.Y.Log && y <= 0 {
			return vg.Point{}, false
		}
		return vg.Point{X: toX(x), Y: toY(y)}, true
	}
	frame := draw.Crop(c, -0.1, 0.1, -0.1, 0.1) // points on the edge count as inside
	for i := range f.Series {
		s, pen := &f.Series[i], f.pen(i)
		lines := [][]vg.Point{nil}
		for n, x := range s.X {
			lo, hi := s.interval(n)
			top, hasBar := place(x, hi)
			at, ok := place(x, s.Y[n])
			if !ok {
				lines = append(lines, nil)
				if floor, ok := place(x, p.Y.Min); ok && hasBar && s.Y[n] == 0 && frame.Contains(floor) {
					pen.limit(c, floor, min(top.Y, c.Max.Y))
				}
				continue
			}
			lines[len(lines)-1] = append(lines[len(lines)-1], at)
			if !frame.Contains(at) {
				continue
			}
			if bottom, ok := place(x, max(lo, p.Y.Min)); ok && hasBar {
				c.StrokeLine2(pen.thin(), at.X, bottom.Y, at.X, min(top.Y, c.Max.Y))
			}
			pen.mark(c, at)
		}
		if first := lines[0]; len(s.X) == 1 && len(first) == 1 && s.Style == Line {
			// A line of one point would not show.
			lines[0] = []vg.Point{first[0].Sub(vg.Point{X: 15}), first[0].Add(vg.Point{X: 15})}
		}
		if pen.line.Width > 0 {
			c.StrokeLines(pen.line, frame.ClipLinesXY(lines...)...)
		}
	}
	style := textStyle(10)
	style.XAlign, style.YAlign = text.XCenter, text.YCenter
	for _, note := range f.Notes {
		if at, ok := place(note.X, note.Y); ok {
			c.FillText(style, at, note.Text)
		}
	}
}
