package simd

import "slices"

// Resized returns a buffer of length n with undefined contents. When it must
// allocate it leaves room, because a clock offset makes some blocks a few samples
// longer than those before.
func Resized[T any](s []T, n int) []T {
	if n > cap(s) {
		s = slices.Grow(s[:0], n+n/8+8)
	}
	return s[:n]
}
