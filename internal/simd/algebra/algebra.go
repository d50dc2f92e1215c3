// Package algebra holds the small vector and 2×2 operations that the receiver's
// stages and the lab share.
package algebra

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/internal/simd"
)

const (
	// Tiny keeps a dead channel from dividing by zero. Channels are scaled to unit
	// power first, so it is far below anything real.
	Tiny = 1e-20
	// NoiseFloor is added to every noise variance, on channels of unit power. It
	// gives a noiseless or a dead channel a defined weight.
	NoiseFloor = 1e-6
)

// Paths is Rows for a channel matrix, indexed by row, feed and symbol.
func Paths(h [][2][]complex64, rows, n int) [][2][]complex64 {
	h = simd.Resized(h, rows)
	for r := range h {
		h[r] = [2][]complex64{simd.Resized(h[r][0], n), simd.Resized(h[r][1], n)}
	}
	return h
}

// Fill sets every element of x to v.
func Fill[T any](x []T, v T) {
	if len(x) == 0 {
		return
	}
	x[0] = v
	for n := 1; n < len(x); n *= 2 {
		copy(x[n:], x[:n])
	}
}

// Real returns a as a factor for the vector kernels.
func Real(a float64) complex64 { return complex(float32(a), 0) }

// Dot returns the sum of a·conj(b) over the length of a.
func Dot(a, b []complex64) complex128 { return complex128(simd.DotConj(a, b)) }

// Energy returns the sum of |x|².
func Energy(x []complex64) float64 { return float64(real(simd.DotConj(x, x))) }

// Phasors sets dst[i] to exp(j·sign·phase[i]). It is quickest on a phase that
// moves slowly.
func Phasors(dst []complex64, phase []float64, sign float64) {
	const small = 0.03 // radians; the series below is then exact to 2e-10
	var u complex128
	last := math.Inf(1)
	for i, p := range phase[:len(dst)] {
		if d := sign * (p - last); math.Abs(d) < small {
			d2 := d * d
			u *= complex(1-d2*(0.5-d2*(1.0/24)), d*(1-d2*(1.0/6)))
		} else {
			u = cmplx.Rect(1, sign*p)
		}
		dst[i], last = complex64(u), p
	}
}

// Angle is the phase of z to within 2e-7 radians, and several times quicker than cmplx.Phase.
// The polynomial is 4.4.49 of Abramowitz and Stegun.
func Angle(z complex128) float64 {
	x, y := math.Abs(real(z)), math.Abs(imag(z))
	steep := y > x
	if steep {
		x, y = y, x
	}
	t := y / (x + math.SmallestNonzeroFloat64)
	s := t * t
	q := s * s
	angle := t * ((1 - 0.3333314528*s) + q*(0.1999355085-0.1420889944*s) +
		q*q*((0.1065626393-0.0752896400*s)+q*(0.0429096138-0.0161657367*s+0.0028662257*q)))
	if steep {
		angle = math.Pi/2 - angle
	}
	if real(z) < 0 {
		angle = math.Pi - angle
	}
	return math.Copysign(angle, imag(z))
}
