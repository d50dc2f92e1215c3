package simd

import (
	"math"
	"slices"
)

// Resized returns a buffer of length n with undefined contents. When it must
// allocate it leaves room, because a clock offset makes some blocks a few samples
// longer than those before.
func Resized[T any](s []T, n int) []T {
	if n > cap(s) {
		s = slices.Grow(s[:0], n+n/8+8)
	}
	return s[:n]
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
