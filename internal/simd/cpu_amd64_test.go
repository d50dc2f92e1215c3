//go:build !purego

package simd

import "testing"

// A processor with AVX-512 would otherwise never run these in AVX2.
func TestKernelsWithoutAVX512(t *testing.T) {
	defer func(was bool) { useWide = was }(useWide)
	useWide = false
	TestFilterKernelsMatchTheirTwins(t)
	TestFFTMatchesItsTwins(t)
	TestPairKernels(t)
	TestDetectKernelsEqualTheirTwins(t)
}
