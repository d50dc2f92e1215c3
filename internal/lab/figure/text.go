package figure

import (
	"fmt"
	"html"
	"image"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/vg"
)

// pdfCanvas draws text beyond ASCII as outlines, because gonum's PDF backend
// garbles it.
type pdfCanvas struct{ vg.CanvasWriterTo }

func (c pdfCanvas) FillString(face font.Face, at vg.Point, s string) {
	if !strings.ContainsFunc(s, func(r rune) bool { return r > unicode.MaxASCII }) {
		c.CanvasWriterTo.FillString(face, at, s)
		return
	}
	const em = 1 << 12 // in the units of the outline
	place := func(p fixed.Point26_6) vg.Point {
		return at.Add(vg.Point{X: vg.Length(p.X), Y: -vg.Length(p.Y)}.Scale(face.Font.Size / em))
	}
	var buf sfnt.Buffer
	for _, r := range s {
		glyph, _ := face.Face.GlyphIndex(&buf, r) // glyph 0 stands in for one that is missing
		segments, _ := face.Face.LoadGlyph(&buf, glyph, em, nil)
		var path vg.Path
		var last vg.Point
		for _, seg := range segments {
			switch a, b := place(seg.Args[0]), place(seg.Args[1]); seg.Op {
			case sfnt.SegmentOpMoveTo:
				path.Move(a)
				last = a
			case sfnt.SegmentOpLineTo:
				path.Line(a)
				last = a
			default: // TrueType curves are quadratic, and PDF has only cubic ones
				path.CubeTo(last.Add(a.Scale(2)).Scale(1.0/3), b.Add(a.Scale(2)).Scale(1.0/3), b)
				last = b
			}
		}
		if len(path) > 0 {
			c.Fill(path)
		}
		at.X += face.Width(string(r))
	}
}

// DrawImage undoes the flip that gonum's PDF backend gives an image.
func (c pdfCanvas) DrawImage(r vg.Rectangle, picture image.Image) {
	c.Push()
	defer c.Pop()
	c.Translate(vg.Point{Y: r.Min.Y + r.Max.Y})
	c.Scale(1, -1)
	c.CanvasWriterTo.DrawImage(r, picture)
}

var svgTextElement = regexp.MustCompile(`style="font-family:Liberation Sans;([^"]*font-size:([0-9.]+)px[^"]*)">([^<]*)</text>`)

// pinTextWidths keeps an SVG's layout on a machine that lacks the font.
func pinTextWidths(svg []byte) []byte {
	return svgTextElement.ReplaceAllFunc(svg, func(element []byte) []byte {
		parts := svgTextElement.FindSubmatch(element)
		size, _ := strconv.ParseFloat(string(parts[2]), 64)
		width := textStyle(vg.Length(size)).Width(html.UnescapeString(string(parts[3])))
		return fmt.Appendf(nil, `textLength="%.1f" lengthAdjust="spacingAndGlyphs" style="font-family:Liberation Sans,Arial,sans-serif;%s">%s</text>`,
			width, parts[1], parts[3])
	})
}
