package estimate

import (
	"math/cmplx"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
)

// tiny keeps a dead channel from dividing by zero. Channels are scaled to unit
// power first, so it is far below anything real.
const tiny = 1e-20

// rows holds one sequence for each channel.
type rows [][]complex64

// resize allocates only to grow. The contents are undefined.
func (x *rows) resize(count, n int) {
	*x = simd.Resized(*x, count)
	for r := range *x {
		(*x)[r] = simd.Resized((*x)[r], n)
	}
}

func abs2(z complex128) float64                { return real(z)*real(z) + imag(z)*imag(z) }
func scale(z complex128, a float64) complex128 { return complex(real(z)*a, imag(z)*a) }
func dot(a, b []complex64) complex128          { return complex128(simd.DotConj(a, b)) }
func energy(x []complex64) float64             { return float64(real(simd.DotConj(x, x))) }

// inner returns the sum of a·conj(b) over two channel matrices.
func inner(a, b [][2]complex128) (sum complex128) {
	for r := range a {
		sum += a[r][0]*cmplx.Conj(b[r][0]) + a[r][1]*cmplx.Conj(b[r][1])
	}
	return sum
}

func innerPower(a [][2]complex128) float64 { return real(inner(a, a)) }

// hermitian is the 2×2 matrix [[v, cross], [conj(cross), h]].
type hermitian struct {
	v, h  float64
	cross complex128
}

// addOuter adds weight·aᴴa for the row vector a.
func (m *hermitian) addOuter(a [2]complex128, weight float64) {
	m.v += weight * abs2(a[0])
	m.h += weight * abs2(a[1])
	m.cross += scale(cmplx.Conj(a[0])*a[1], weight)
}

func (m hermitian) inverse() hermitian {
	d := 1 / (m.v*m.h - abs2(m.cross))
	return hermitian{m.h * d, m.v * d, scale(m.cross, -d)}
}

// after returns a·m for the row vector a.
func (m hermitian) after(a [2]complex128) [2]complex128 {
	return [2]complex128{scale(a[0], m.v) + a[1]*cmplx.Conj(m.cross), a[0]*m.cross + scale(a[1], m.h)}
}

// fitChannel sets h to the least-squares channel from x to y over the symbols
// [from, to), and returns the Energy of a Sounding.
func fitChannel(h [][2]complex128, y rows, x frame.Symbols, from, to int) float64 {
	// Decided symbols may all share one polarization.
	const ridge = 1e-6
	v, w := x[0][from:to], x[1][from:to]
	solve := hermitian{energy(v) + ridge, energy(w) + ridge, dot(v, w)}
	solve.cross = scale(solve.cross, 1-ridge)
	solve = solve.inverse()
	for r := range h {
		row := y[r][from:to]
		h[r] = solve.after([2]complex128{dot(row, v), dot(row, w)})
	}
	return 2 / (solve.v + solve.h)
}

// predict sets dst to what one row h makes of the symbols from position from.
func predict(dst []complex64, h [2]complex128, x frame.Symbols, from int) {
	simd.Scale(dst, x[0][from:], complex64(h[0]))
	simd.Axpy(dst, x[1][from:], complex64(h[1]))
}

// unexplained sets dst to y less what predict gives.
func unexplained(dst, y []complex64, h [2]complex128, x frame.Symbols, from int) {
	predict(dst, [2]complex128{-h[0], -h[1]}, x, from)
	simd.Axpy(dst, y[from:], 1)
}
