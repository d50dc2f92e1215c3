//go:build !purego

package simd

// ringKernels is indexed by the number of phases.
var ringKernels = [33]ringKernel{
	2:  {ringsHard2AVX2, ringsSoft2AVX2},
	4:  {ringsHard4AVX2, ringsSoft4AVX2},
	8:  {ringsHard8AVX2, ringsSoft8AVX2},
	16: {ringsHard16AVX2, ringsSoft16AVX2},
	32: {ringsHard32AVX2, ringsSoft32AVX2},
}
