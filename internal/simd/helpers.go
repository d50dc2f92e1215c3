package simd

import (
	"math"
	"math/cmplx"
)

// Resized returns s with the length n, and anything beyond what it held. When it must
// allocate it leaves room, because a clock offset makes some blocks a few samples
// longer than those before.
func Resized[T any](s []T, n int) []T {
	if n > cap(s) {
		s = grown(s, n)
	}
	return s[:n]
}

// grown keeps what s holds, since that may be buffers. Append would leave up to a quarter unused.
func grown[T any](s []T, n int) []T {
	return append(make([]T, 0, n+min(n/8, 256+n/128)+8), s[:cap(s)]...)
}

// Mul returns a·b in float32. The language's own product widens to float64.
func Mul(a, b complex64) complex64 {
	return complex(real(a)*real(b)-imag(a)*imag(b), real(a)*imag(b)+imag(a)*real(b))
}

// Conj returns the conjugate of a.
func Conj(a complex64) complex64 { return complex(real(a), -imag(a)) }

// Power returns |a|².
func Power(a complex64) float32 { return real(a)*real(a) + imag(a)*imag(a) }

// Abs2 is Power in float64.
func Abs2(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }

// Decibels converts a ratio of powers.
func Decibels(ratio float64) float64 { return 10 * math.Log10(ratio) }

// Finite reports whether x is neither NaN nor infinite.
func Finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

// Rows returns count sequences of length n, with undefined contents. It allocates
// only to grow x.
func Rows[T any](x [][]T, count, n int) [][]T {
	x = Resized(x, count)
	for r := range x {
		x[r] = Resized(x[r], n)
	}
	return x
}

// Slice sets dst to the part [from, to) of each row of x.
func Slice(dst, x [][]complex64, from, to int) [][]complex64 {
	dst = dst[:0]
	for _, row := range x {
		dst = append(dst, row[from:to])
	}
	return dst
}

// Inner returns the sum of a·conj(b) over two channel matrices.
func Inner(a, b [][2]complex128) (sum complex128) {
	for r := range a {
		sum += a[r][0]*cmplx.Conj(b[r][0]) + a[r][1]*cmplx.Conj(b[r][1])
	}
	return sum
}

// Scaled returns a·z.
func Scaled(z complex128, a float64) complex128 { return complex(real(z)*a, imag(z)*a) }

// Kaiser returns that window at u from -1 to 1: I₀(β·√(1 − u²)) / I₀(β).
func Kaiser(u, beta float64) float64 { return besselI0(beta*math.Sqrt(max(0, 1-u*u))) / besselI0(beta) }

func besselI0(x float64) float64 {
	sum, term := 1.0, 1.0
	for k := 1.0; term > 1e-10*sum; k++ {
		term *= x * x / (4 * k * k)
		sum += term
	}
	return sum
}

// Clamp limits x to ±limit, and turns NaN into silence. Some converters wrap
// round at full scale, which splatters across the band.
func Clamp[T float32 | float64](x, limit T) T {
	switch {
	case x >= -limit && x <= limit:
		return x
	case x > limit:
		return limit
	case x < -limit:
		return -limit
	}
	return 0
}

// Weigh is Scaled in float32.
func Weigh(z complex64, a float32) complex64 { return complex(real(z)*a, imag(z)*a) }
