//go:build !purego

package simd

import "golang.org/x/sys/cpu"

const assembly = AVX2

var useAsm = cpu.X86.HasAVX2 && cpu.X86.HasFMA

// useWide adds AVX-512 for the one kernel that AVX2's arithmetic limits.
var useWide = cpu.X86.HasAVX512F

func halve32(dst, src, bank []complex64, length, phases int, pos, step uint64) {
	if useWide {
		halve32WideAsm(dst, src, bank, length, phases, pos, step)
	} else {
		halve32Asm(dst, src, bank, length, phases, pos, step)
	}
}
