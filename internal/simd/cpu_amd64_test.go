//go:build !purego

package simd

import "testing"

// A processor with AVX-512 would otherwise never run the AVX2 kernel.
func TestFilterKernelsWithoutAVX512(t *testing.T) {
	defer func(was bool) { useWide = was }(useWide)
	useWide = false
	TestFilterKernelsMatchTheirTwins(t)
}
