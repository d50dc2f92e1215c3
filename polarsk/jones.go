package polarsk

import (
	"math/cmplx"

	"github.com/polarsk/transceiver/internal/simd"
)

// Jones is a polarization state with its amplitude and absolute phase: the
// complex amplitudes on the vertical and the horizontal feed.
type Jones struct{ V, H complex64 }

// Stokes returns the Stokes parameters of j:
//
//	s0 = |V|² + |H|²    s2 = 2·Re(cmplx.Conj(V)·H)
//	s1 = |V|² − |H|²    s3 = 2·Im(cmplx.Conj(V)·H)
//
// (s1, s2, s3)/s0 is its place on the Poincaré sphere. s1 is positive towards
// vertical, and s3 when H leads V.
func (j Jones) Stokes() (s0, s1, s2, s3 float64) {
	v, h := complex128(j.V), complex128(j.H)
	cross := cmplx.Conj(v) * h
	return simd.Abs2(v) + simd.Abs2(h), simd.Abs2(v) - simd.Abs2(h), 2 * real(cross), 2 * imag(cross)
}

func (j Jones) energy() float64 { return simd.Abs2(complex128(j.V)) + simd.Abs2(complex128(j.H)) }
