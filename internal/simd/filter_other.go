//go:build !amd64 || purego

package simd

// Without AVX2 these are never called; they let the dispatch compile.
var (
	realFIRAVX2                                                  func(dst, src []complex64, taps []float32, stride int)
	polyphaseAVX2, polyphase16AVX2, polyphase32AVX2, halve32AVX2 func(dst, src, bank []complex64, length, phases int, pos, step uint64)
)
