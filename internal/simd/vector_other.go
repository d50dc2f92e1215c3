//go:build !amd64 || purego

package simd

// Without AVX2 these are never called; they let the dispatch compile.
var (
	scaleAVX2, axpyAVX2        func(dst, src []complex64, a complex64)
	mulAddAVX2, mulConjAddAVX2 func(dst, a, b []complex64)
	productAVX2                func(dst, a, b []complex64)
	runDotsAVX2                func(dst, a, b []complex64, run int)
	mixAVX2                    func(dst, src, phasors []complex64, gain, offset, image complex64)
	rampAVX2                   func(dst []complex64, start, step complex64)
	dotConjAVX2                func(a, b []complex64, sum *complex64)
	momentsAVX2                func(x []complex64, out *[3]complex64)
)
