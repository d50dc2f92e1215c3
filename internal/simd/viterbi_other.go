//go:build !amd64 || purego

package simd

func viterbiAVX2(*uint32, [][3]int16, *[3][trellisStates / 2]int16, *[2][trellisStates]int16) {
	panic("unreachable")
}
