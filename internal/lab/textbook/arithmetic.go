package textbook

import (
	"math"
	"math/cmplx"
)

// meter does arithmetic and counts its flops. The paper sets 2 for a complex
// addition and 6 for a complex multiplication. In the same spirit every other
// real operation, a comparison, a root or an angle counts 1.
type meter struct{ flops int }

func (m *meter) add(a, b complex128) complex128 { m.flops += 2; return a + b }
func (m *meter) sub(a, b complex128) complex128 { m.flops += 2; return a - b }
func (m *meter) mul(a, b complex128) complex128 { m.flops += 6; return a * b }
func (m *meter) sum(a, b float64) float64       { m.flops++; return a + b }
func (m *meter) product(a, b float64) float64   { m.flops++; return a * b }
func (m *meter) less(a, b float64) bool         { m.flops++; return a < b }

func (m *meter) scale(z complex128, a float64) complex128 {
	m.flops += 2
	return complex(real(z)*a, imag(z)*a)
}

func (m *meter) abs2(z complex128) float64 {
	m.flops += 3
	return real(z)*real(z) + imag(z)*imag(z)
}

// phaseIndex returns the nearest of n phases to z, and the direction in which
// the second nearest lies.
func (m *meter) phaseIndex(z complex128, n int) (index, direction int) {
	m.flops += 3 // angle, scaling, rounding
	alpha := cmplx.Phase(z) * float64(n) / (2 * math.Pi)
	nearest := math.Round(alpha)
	return int(nearest) & (n - 1), int(math.Copysign(1, alpha-nearest))
}

// normalize scales v to unit length and returns the length that it had.
func (m *meter) normalize(v []complex128) float64 {
	energy := m.abs2(v[0])
	for _, z := range v[1:] {
		energy = m.sum(energy, m.abs2(z))
	}
	m.flops += 2 // root, reciprocal
	length := math.Sqrt(energy)
	for i, z := range v {
		v[i] = m.scale(z, 1/length)
	}
	return length
}

// dot returns aᴴb.
func (m *meter) dot(a, b []complex128) complex128 {
	sum := m.mul(cmplx.Conj(a[0]), b[0])
	for i := 1; i < len(a); i++ {
		sum = m.add(sum, m.mul(cmplx.Conj(a[i]), b[i]))
	}
	return sum
}
