//go:build (amd64 || arm64) && !purego

package simd

// ringKernels is indexed by the number of phases.
var ringKernels = [33]ringKernel{
	2:  {ringsHard2Asm, ringsSoft2Asm},
	4:  {ringsHard4Asm, ringsSoft4Asm},
	8:  {ringsHard8Asm, ringsSoft8Asm},
	16: {ringsHard16Asm, ringsSoft16Asm},
	32: {ringsHard32Asm, ringsSoft32Asm},
}
