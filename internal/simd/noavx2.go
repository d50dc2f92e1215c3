//go:build !amd64 || purego

package simd

const useAVX2 = false

// These kernels have no NEON, so useAVX2 guards their calls. The stand-ins only
// let the dispatch compile.
var (
	ldpcIterateAsm   func(_, _ *byte, _ *uint16, _ []uint8, _ int, _ *[ldpcVector]byte)
	ldpcSatisfiedAsm func(*byte, *uint16, []uint8, *[ldpcLanes]byte) bool
	ldpcSyndromeAsm  func(_ *byte, _ *uint16, _ int, _ *[ldpcLanes]byte) (_, _ uint64)
	ldpcLoadAsm      func(_, _ *byte, _ *[LDPCColumns]uint8, _ int)
	ldpcStoreAsm     func(_, _ *byte, _ *uint16, _ int)

	packSignsAsm, unpackBitsAsm func(_, _ *byte, _ int)

	correlate2x2Asm, axpy2x2Asm func(_ *[2][2]complex64, y0, y1, x0, x1 *complex64, n int)
	mulAdd2x2Asm                func(_ *[4]*complex64, y0, y1, x0, x1 *complex64, n int)

	sparseFIRAsm            func(dst []complex64, src *complex64, offsets *uint32, taps int)
	pickAsm, pickWeighedAsm func(dst []complex64, src, gain *complex64, run, skip int)

	upsamplePairAsm func(_, _ *complex64, _, _ int, _, _ *float32, _ int)
)
