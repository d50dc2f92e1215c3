package touchstone

import (
	"math"
	"math/cmplx"
)

// format is how a file writes a complex number.
type format uint8

const (
	magnitudeAngle format = iota
	decibelAngle
	realImaginary
)

func (f format) value(a, b float64) complex128 {
	switch f {
	case realImaginary:
		return complex(a, b)
	case decibelAngle:
		a = math.Pow(10, a/20)
	}
	return cmplx.Rect(a, b*math.Pi/180)
}

// tooLarge reports whether a pair's power could overflow later sums.
func (f format) tooLarge(a, b float64) bool {
	const limit, limitDB = 1e100, 2000
	if f == decibelAngle {
		return a >= limitDB || math.Abs(b) >= limit
	}
	return math.Abs(a)+math.Abs(b) >= limit
}

// matrices returns the points in the layout of Network.s.
func (p *parser) matrices() []complex128 {
	n := p.Ports
	s := make([]complex128, len(p.pairs)*n*n)
	for point, pairs := range p.pairs {
		matrix := s[point*n*n:]
		for row := range n {
			for col := range n {
				if p.shape == lower && col > row || p.shape == upper && col < row {
					continue
				}
				x := p.format.value(pairs[0], pairs[1])
				pairs = pairs[2:]
				matrix[row*n+col] = x
				if p.shape != full {
					matrix[col*n+row] = x
				}
			}
		}
		if n == 2 && p.order != rowFirst {
			matrix[1], matrix[2] = matrix[2], matrix[1]
		}
	}
	return s
}
