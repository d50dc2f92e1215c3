//go:build !amd64 || purego

package simd

func ldpcIterateAVX2(_, _ *byte, _ *uint16, _ []uint8, _ int, _ *[ldpcLanes]byte, _ *int8) {
	panic("unreachable")
}

func ldpcSatisfiedAVX2(*byte, *uint16, []uint8, int, *[ldpcLanes]byte) bool { panic("unreachable") }
