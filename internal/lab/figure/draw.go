package figure

import (
	"fmt"
	"image/color"
	"math"
	"slices"
	"sort"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
	"gonum.org/v1/plot/vg/vgpdf"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/polarsk/transceiver/internal/simd"
)

// Sizes are in points.
const (
	margin    vg.Length = 8
	legendRow vg.Length = 14
	legendKey vg.Length = 36 // the sample of a line and the space after it
)

// sheet is what a Size is drawn on. Text, lines and marks shrink by its scale.
type sheet struct {
	width, plotHeight, scale vg.Length
	dpi                      int
}

// The widths are the IEEE's columns. The smallest text, the legend's, comes to 8 points.
var sheets = []sheet{
	Screen:     {400, 290, 1, 160},
	OneColumn:  {3.5 * vg.Inch, 185, 0.85, 600},
	TwoColumns: {7.16 * vg.Inch, 240, 0.85, 600},
}

func textStyle(size vg.Length) text.Style {
	return text.Style{
		Color: color.Black, Handler: plot.DefaultTextHandler,
		Font: font.Font{Typeface: "Liberation", Variant: "Sans", Size: size},
	}
}

func (f *Figure) draw(format Format, size Size) (vg.CanvasWriterTo, error) {
	sheet := sheets[size]
	width := sheet.width / sheet.scale
	legend := f.newLegend(width)
	foot := legend.height()
	if f.Map != nil {
		foot = keyHeight
	}
	height := sheet.plotHeight/sheet.scale + foot
	var canvas vg.CanvasWriterTo
	switch w, h := sheet.width, height*sheet.scale; format {
	case SVG:
		canvas = vgsvg.NewWith(vgsvg.UseWH(w, h), vgsvg.EmbedFonts(size != Screen))
	case PDF:
		canvas = pdfCanvas{vgpdf.New(w, h)}
	case PNG:
		canvas = vgimg.PngCanvas{Canvas: vgimg.NewWith(vgimg.UseWH(w, h), vgimg.UseDPI(sheet.dpi))}
	default:
		return nil, fmt.Errorf("unknown image format %q", format)
	}
	if sheet.scale != 1 {
		canvas.Scale(float64(sheet.scale), float64(sheet.scale))
	}
	page := draw.NewCanvas(canvas, width, height)
	page.SetColor(color.White)
	page.Fill(page.Path())

	p := plot.New()
	if size == Screen { // a journal sets a caption instead
		p.Title.Text, p.Title.Padding = wrap(f.Title, textStyle(11), width-4*margin), 6
	}
	p.Title.TextStyle.Font = textStyle(11).Font
	f.X.apply(&p.X, f.extent(func(s *Series) [][]float64 { return [][]float64{s.X} }))
	f.Y.apply(&p.Y, f.extent(func(s *Series) [][]float64 { return [][]float64{s.Y, s.Hi, s.lowEnds(f.Y.Log)} }))
	p.X.Label.Text = wrap(f.X.Label, textStyle(11), width-8*margin)
	p.Y.Label.Text = wrap(f.Y.Label, textStyle(11), sheet.plotHeight/sheet.scale-6*margin)
	area := draw.Crop(page, margin, -2*margin, foot+margin, -margin)
	if f.Diagram {
		p.HideAxes()
		p.X.Label.Text, p.Y.Label.Text = "", ""
		size := p.DataCanvas(area).Size()
		spare := (size.X - size.Y*vg.Length((p.X.Max-p.X.Min)/(p.Y.Max-p.Y.Min))) / 2
		area = draw.Crop(area, spare, -spare, 0, 0)
	} else if f.Map != nil {
		p.Add(f.Map)
		f.Map.drawKey(page)
	} else {
		grid := plotter.NewGrid()
		grid.Vertical.Color, grid.Horizontal.Color = color.Gray{Y: 210}, color.Gray{Y: 210}
		p.Add(grid)
	}
	p.Add(curves{f})
	p.Draw(area)
	legend.draw(page)
	return canvas, nil
}

// wrap breaks lines, between words if it can, so that they fit.
func wrap(s string, style text.Style, limit vg.Length) string {
	var lines []string
	for paragraph := range strings.SplitSeq(s, "\n") {
		line := ""
		for word := range strings.FieldsSeq(paragraph) {
			if line != "" && style.Width(line+" "+word) > limit {
				lines, line = append(lines, line), ""
			}
			line = strings.TrimSpace(line + " " + word)
			for style.Width(line) > limit { // one long word, such as a path
				runes := []rune(line)
				n := max(1, sort.Search(len(runes), func(n int) bool { return style.Width(string(runes[:n+1])) > limit }))
				lines, line = append(lines, string(runes[:n])), string(runes[n:])
			}
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "\n")
}

// lowEnds are the lower ends that the axis should reach. On a logarithmic axis
// one uncertain point would otherwise add empty decades.
func (s *Series) lowEnds(log bool) []float64 {
	if log {
		return nil
	}
	return s.Lo
}

// extent gathers the finite values that an axis has to show.
func (f *Figure) extent(pick func(*Series) [][]float64) []float64 {
	var values []float64
	for i := range f.Series {
		values = append(values, slices.Concat(pick(&f.Series[i])...)...)
	}
	return slices.DeleteFunc(values, func(x float64) bool { return !simd.Finite(x) })
}

func (a Axis) apply(axis *plot.Axis, values []float64) {
	axis.Label.Text = a.Label
	axis.Label.TextStyle.Font, axis.Tick.Label.Font = textStyle(11).Font, textStyle(10).Font
	axis.Padding, axis.Label.Padding = 0, 3
	axis.Min, axis.Max = a.Min, a.Max
	if a.Min >= a.Max {
		axis.Min, axis.Max = a.fit(values)
	}
	axis.Tick.Marker = plot.TickerFunc(linearTicks)
	if a.Log {
		axis.Scale, axis.Tick.Marker = plot.LogScale{}, plot.TickerFunc(logTicks)
	}
	if a.Ticks != nil {
		var ticks plot.ConstantTicks
		for _, t := range a.Ticks {
			ticks = append(ticks, plot.Tick{Value: t.At, Label: t.Label})
		}
		axis.Tick.Marker = ticks
	}
}

func (a Axis) fit(values []float64) (lo, hi float64) {
	if a.Log {
		values = slices.DeleteFunc(values, func(x float64) bool { return x <= 0 })
	}
	if len(values) == 0 {
		return 0.1, 1
	}
	lo, hi = slices.Min(values), slices.Max(values)
	if a.Log {
		top := math.Ceil(math.Log10(hi))
		bottom := min(top-1, math.Floor(math.Log10(max(lo, a.Floor))))
		return math.Pow(10, max(bottom, -300)), math.Pow(10, max(-299, min(top, 300)))
	}
	pad := 0.03 * (hi - lo)
	if pad <= 1e-9*math.Abs(hi) {
		pad = max(1, 0.1*math.Abs(hi))
	}
	return lo - pad, hi + pad
}

// linearTicks labels multiples of 1, 2 or 5 times a power of ten.
func linearTicks(lo, hi float64) (ticks []plot.Tick) {
	unit := math.Pow(10, math.Floor(math.Log10((hi-lo)/9)))
	step := 10 * unit
	for _, m := range []float64{5, 2, 1} {
		if (hi-lo)/(m*unit) <= 9 {
			step = m * unit
		}
	}
	for i := math.Ceil(lo / step); i*step <= hi+step*1e-9 && len(ticks) < 12; i++ {
		at := min(hi, max(lo, i*step+0)) // adding zero turns -0 into 0
		label := strconv.FormatFloat(at, 'g', 6, 64)
		ticks = append(ticks, plot.Tick{Value: at, Label: label})
	}
	return ticks
}

func logTicks(lo, hi float64) (ticks []plot.Tick) {
	first, last := int(math.Floor(math.Log10(lo))), int(math.Ceil(math.Log10(hi)))
	every := 1 + (last-first)/12
	for e := first; e <= last; e++ {
		for m := 1.0; m < 10; m++ {
			tick := plot.Tick{Value: m * math.Pow10(e)}
			if tick.Value < lo*0.999 || tick.Value > hi*1.001 || m > 1 && every > 1 {
				continue
			}
			tick.Value = min(hi, max(lo, tick.Value))
			if m == 1 && e%every == 0 || last-first <= 1 && (m == 2 || m == 5) {
				tick.Label = fmt.Sprintf("%ge%d", m, e)
				if e == 0 || first >= -2 && last <= 5 {
					tick.Label = strconv.FormatFloat(tick.Value, 'g', 6, 64)
				}
			}
			ticks = append(ticks, tick)
		}
	}
	return ticks
}

// legend lists the named series in columns under the plot.
type legend struct {
	figure      *Figure
	series      []int
	names       []string // broken into lines
	rowHeight   vg.Length
	rows        int
	columnWidth vg.Length
	left        vg.Length
}

func (f *Figure) newLegend(width vg.Length) legend {
	l := legend{figure: f, rowHeight: legendRow}
	for i, s := range f.Series {
		if s.Name != "" {
			name := wrap(s.Name, textStyle(9.5), width-legendKey-2*margin)
			l.series, l.names = append(l.series, i), append(l.names, name)
			l.columnWidth = max(l.columnWidth, legendKey+textStyle(9.5).Width(name)+margin)
			l.rowHeight = max(l.rowHeight, legendRow+11*vg.Length(strings.Count(name, "\n")))
		}
	}
	if n := len(l.series); n > 0 {
		columns := max(1, int((width-margin)/l.columnWidth))
		l.rows = (n + columns - 1) / columns
		l.left = max(margin, (width-vg.Length((n+l.rows-1)/l.rows)*l.columnWidth)/2)
	}
	return l
}

func (l legend) height() vg.Length { return vg.Length(l.rows) * l.rowHeight }

func (l legend) draw(c draw.Canvas) {
	style := textStyle(9.5)
	style.YAlign = text.YCenter
	for n, i := range l.series {
		x := l.left + vg.Length(n/l.rows)*l.columnWidth
		y := l.height() - vg.Length(n%l.rows)*l.rowHeight - 3 - (l.rowHeight-legendRow)/2
		pen := l.figure.pen(i)
		if pen.line.Width > 0 {
			c.StrokeLine2(pen.line, x, y, x+legendKey-6, y)
		}
		pen.mark(c, vg.Point{X: x + legendKey/2 - 3, Y: y})
		c.FillText(style, vg.Point{X: x + legendKey, Y: y + 1}, l.names[n])
	}
}
