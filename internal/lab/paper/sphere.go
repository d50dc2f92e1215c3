package paper

import (
	"fmt"
	"math"
	"slices"

	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/polarsk"
)

func (s *study) constellations() {
	for _, k := range []int{1, 2} {
		s.save(fmt.Sprintf("constellation-c%d", k), poincare(optimal(k, 8, polarsk.PaperXdB)))
	}
}

// project looks at the sphere from a little above, with V at the top. A
// positive depth is on the near side.
func project(s1, s2, s3 float64) (x, y, depth float64) {
	sinTurn, cosTurn := math.Sincos(0.55)
	sinTilt, cosTilt := math.Sincos(0.3)
	towards := s2*cosTurn + s3*sinTurn
	return s3*cosTurn - s2*sinTurn, s1*cosTilt - towards*sinTilt, towards*cosTilt + s1*sinTilt
}

// latitude returns the near and the far part of the circle at a height of s1.
func latitude(s1 float64) []figure.Series {
	near, far := figure.Series{Style: figure.Guide}, figure.Series{Style: figure.Guide, Dash: figure.Dotted}
	radius := math.Sqrt(1 - s1*s1)
	for _, turn := range steps(0, 1.0/360, 1) {
		sin, cos := math.Sincos(2 * math.Pi * turn)
		x, y, depth := project(s1, radius*cos, radius*sin)
		shown, hidden := &near, &far
		if depth < 0 {
			shown, hidden = hidden, shown
		}
		shown.Add(x, y)
		hidden.Add(x, math.NaN())
	}
	return []figure.Series{near, far}
}

func poincare(c *polarsk.Constellation) *figure.Figure {
	f := &figure.Figure{
		Title: fmt.Sprintf("%s on the Poincaré sphere: %d bits a symbol\nEach state is sent with %d absolute phases",
			nameOf(c), c.Bits(), c.M()),
		Diagram: true, X: figure.Axis{Min: -1.8, Max: 1.8}, Y: figure.Axis{Min: -1.3, Max: 1.3},
		Data: &figure.Table{Columns: []string{"label", "v_re", "v_im", "h_re", "h_im", "s1", "s2", "s3"}},
	}
	outline := figure.Series{Style: figure.Guide}
	for _, turn := range steps(0, 1.0/180, 1) {
		outline.Add(math.Sincos(2 * math.Pi * turn))
	}
	f.Series = append(f.Series, outline)
	for _, axis := range []struct {
		name       string
		s1, s2, s3 float64
		dx, dy     float64 // of the label, from the axis's end
	}{{"S1 (V)", 1.2, 0, 0, 0, 0.09}, {"H", -1.2, 0, 0, 0, -0.08}, {"S2 (45°)", 0, 2.1, 0, -0.22, -0.06}, {"S3 (circular)", 0, 0, 1.4, 0.33, -0.04}} {
		x, y, _ := project(axis.s1, axis.s2, axis.s3)
		f.Series = append(f.Series, figure.Series{Style: figure.Guide, Dash: figure.Dashed, X: []float64{0, x}, Y: []float64{0, y}})
		f.Notes = append(f.Notes, figure.Note{X: x + axis.dx, Y: y + axis.dy, Text: axis.name})
	}

	near := figure.Series{Name: "near side", Style: figure.Markers, Group: 2}
	far := figure.Series{Name: "far side", Style: figure.Markers, Group: 5}
	var rings []float64
	for label, p := range c.Points() {
		_, s1, s2, s3 := p.Stokes()
		row := []figure.Cell{figure.Int(int64(label))}
		for _, v := range []float64{float64(real(p.V)), float64(imag(p.V)), float64(real(p.H)), float64(imag(p.H)), s1, s2, s3} {
			row = append(row, figure.Float(math.Round(v*1e6)/1e6+0))
		}
		f.Data.Add(row...)
		if !slices.ContainsFunc(rings, func(r float64) bool { return math.Abs(r-s1) < 1e-4 }) {
			rings = append(rings, s1)
			f.Series = append(f.Series, latitude(s1)...)
		}
		if x, y, depth := project(s1, s2, s3); depth >= 0 {
			near.Add(x, y)
		} else {
			far.Add(x, y)
		}
	}
	f.Series = append(f.Series, near, far)
	return f
}
