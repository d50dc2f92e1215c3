//go:build !amd64 || purego

package simd

const useAVX2 = false

// These kernels have no NEON, so useAVX2 guards their calls. The stand-ins only
// let the dispatch compile.
var (
	ldpcIterateAsm   func(_, _ *byte, _ *uint16, _ []uint8, _ int, _ *[ldpcLanes]byte, _ *int8)
	ldpcSatisfiedAsm func(*byte, *uint16, []uint8, int, *[ldpcLanes]byte) bool
)
