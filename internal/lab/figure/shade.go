package figure

import (
	"fmt"
	"image"
	"image/color"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Map shows a power over both axes in shades of grey.
type Map struct {
	// LevelsDB is indexed by x and then y. 0 is black, and -RangeDB or less white.
	LevelsDB [][]float64
	RangeDB  float64
}

const keyHeight vg.Length = 16

func (m *Map) shade(levelDB float64) color.Gray {
	if !(levelDB > -m.RangeDB) {
		return color.Gray{Y: 255}
	}
	return color.Gray{Y: uint8(255 * max(0, -levelDB) / m.RangeDB)}
}

// Plot implements plot.Plotter.
func (m *Map) Plot(c draw.Canvas, _ *plot.Plot) {
	const pixels = 4 // to a value, so that a viewer's smoothing leaves its edges
	columns, rows := pixels*len(m.LevelsDB), pixels*len(m.LevelsDB[0])
	picture := image.NewGray(image.Rect(0, 0, columns, rows))
	for x := range columns {
		for y := range rows {
			picture.SetGray(x, rows-1-y, m.shade(m.LevelsDB[x/pixels][y/pixels]))
		}
	}
	c.DrawImage(c.Rectangle, picture)
	c.SetLineStyle(draw.LineStyle{Color: color.Black, Width: 0.5})
	c.Stroke(c.Path())
}

// drawKey puts a row of shades, each with its level, at the foot of the page.
func (m *Map) drawKey(page draw.Canvas) {
	const shades, pitch, side = 5, 52, 9
	at := vg.Point{X: (page.Size().X - shades*pitch) / 2, Y: 6}
	for i := range shades {
		levelDB := 0 - m.RangeDB*float64(i)/(shades-1)
		box := vg.Rectangle{Min: at, Max: at.Add(vg.Point{X: side, Y: side})}.Path()
		page.SetColor(m.shade(levelDB))
		page.Fill(box)
		page.SetLineStyle(draw.LineStyle{Color: color.Black, Width: 0.4})
		page.Stroke(box)
		page.FillText(textStyle(9.5), at.Add(vg.Point{X: side + 3, Y: -1}), fmt.Sprintf("%g dB", levelDB))
		at.X += pitch
	}
}
