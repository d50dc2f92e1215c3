package algebra

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/internal/simd"
)

// Hermitian is the 2×2 matrix [[V, Cross], [conj(Cross), H]].
type Hermitian struct {
	V, H  float64
	Cross complex128
}

// AddOuter adds weight·aᴴa for the row vector a.
func (m *Hermitian) AddOuter(a [2]complex128, weight float64) {
	m.V += weight * simd.Abs2(a[0])
	m.H += weight * simd.Abs2(a[1])
	m.Cross += simd.Scaled(cmplx.Conj(a[0])*a[1], weight)
}

// Plus returns m + weight·a.
func (m Hermitian) Plus(a Hermitian, weight float64) Hermitian {
	return Hermitian{m.V + weight*a.V, m.H + weight*a.H, m.Cross + simd.Scaled(a.Cross, weight)}
}

// Scaled returns a·m.
func (m Hermitian) Scaled(a float64) Hermitian { return Hermitian{}.Plus(m, a) }

// Det returns the determinant.
func (m Hermitian) Det() float64 { return m.V*m.H - simd.Abs2(m.Cross) }

// Inverse returns m⁻¹.
func (m Hermitian) Inverse() Hermitian {
	d := 1 / m.Det()
	return Hermitian{m.H * d, m.V * d, simd.Scaled(m.Cross, -d)}
}

// After returns a·m for the row vector a.
func (m Hermitian) After(a [2]complex128) [2]complex128 {
	return [2]complex128{simd.Scaled(a[0], m.V) + a[1]*cmplx.Conj(m.Cross), a[0]*m.Cross + simd.Scaled(a[1], m.H)}
}

// Eigenvalues are mean ± half.
func (m Hermitian) Eigenvalues() (mean, half float64) {
	return (m.V + m.H) / 2, math.Sqrt((m.V-m.H)*(m.V-m.H)/4 + simd.Abs2(m.Cross))
}

// AtLeast returns m with each eigenvalue raised to floor, and to a millionth of
// the larger one.
func (m Hermitian) AtLeast(floor float64) Hermitian {
	mean, half := m.Eigenvalues()
	floor = max(floor, 1e-6*(mean+half))
	switch {
	case mean-half >= floor:
		return m
	case !(mean+half > floor):
		return Hermitian{V: floor, H: floor}
	}
	low := mean - half
	strong := Hermitian{m.V - low, m.H - low, m.Cross}
	return Hermitian{V: floor, H: floor}.Plus(strong, (mean+half-floor)/(2*half))
}

// Root returns the upper triangular R with RᴴR = m, which must be positive definite.
func (m Hermitian) Root() Matrix {
	v := math.Sqrt(m.V)
	return Matrix{{complex(v, 0), simd.Scaled(m.Cross, 1/v)}, {0, complex(math.Sqrt(m.Det()/m.V), 0)}}
}

// Matrix returns m in full.
func (m Hermitian) Matrix() Matrix {
	return Matrix{{complex(m.V, 0), m.Cross}, {cmplx.Conj(m.Cross), complex(m.H, 0)}}
}

// Matrix is 2×2, by row and column.
type Matrix [2][2]complex128

// Times returns m·a.
func (m Matrix) Times(a Matrix) Matrix {
	return Matrix{
		{m[0][0]*a[0][0] + m[0][1]*a[1][0], m[0][0]*a[0][1] + m[0][1]*a[1][1]},
		{m[1][0]*a[0][0] + m[1][1]*a[1][0], m[1][0]*a[0][1] + m[1][1]*a[1][1]},
	}
}

// Inverse returns m⁻¹.
func (m Matrix) Inverse() Matrix {
	det := m[0][0]*m[1][1] - m[0][1]*m[1][0]
	d := simd.Scaled(cmplx.Conj(det), 1/simd.Abs2(det))
	return Matrix{{m[1][1] * d, -m[0][1] * d}, {-m[1][0] * d, m[0][0] * d}}
}

// Adjoint returns mᴴ.
func (m Matrix) Adjoint() Matrix {
	return Matrix{{cmplx.Conj(m[0][0]), cmplx.Conj(m[1][0])}, {cmplx.Conj(m[0][1]), cmplx.Conj(m[1][1])}}
}

// Hermitian returns (m + mᴴ)/2.
func (m Matrix) Hermitian() Hermitian {
	return Hermitian{real(m[0][0]), real(m[1][1]), simd.Scaled(m[0][1]+cmplx.Conj(m[1][0]), 0.5)}
}

// AddTo adds m·src to dst, at each place of two pairs of sequences.
func (m Matrix) AddTo(dst, src [2][]complex64) {
	whole := len(dst[0]) &^ 3
	factors, body := [2][2]complex64{{complex64(m[0][0]), complex64(m[0][1])}, {complex64(m[1][0]), complex64(m[1][1])}}, Part(src, 0, whole)
	simd.Axpy2x2(&dst, &body, &factors)
	for n := whole; n < len(dst[0]); n++ {
		for i, row := range factors {
			dst[i][n] += simd.Mul(row[0], src[0][n]) + simd.Mul(row[1], src[1][n])
		}
	}
}

// Part returns the places [from, to) of a pair of sequences.
func Part(x [2][]complex64, from, to int) [2][]complex64 {
	return [2][]complex64{x[0][from:to], x[1][from:to]}
}
