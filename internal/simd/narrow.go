//go:build !amd64 || purego

package simd

const useWide = false

// Without AVX-512 these are never called.
var (
	ringsSoftWide [33]ringSoftKernel

	radix2ForwardWideAsm, radix2InverseWideAsm func([]complex64, *complex64)
	radix4ForwardWideAsm, radix4InverseWideAsm func([]complex64, *complex64, int)

	halve32WideAsm func(dst, src, bank []complex64, length, phases int, pos, step uint64)

	axpy2x2WideAsm func(_ *[2][2]complex64, y0, y1, x0, x1 *complex64, n int)
)
