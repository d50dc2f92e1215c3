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
)
