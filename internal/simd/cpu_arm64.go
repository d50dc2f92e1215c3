//go:build !purego

package simd

// Every arm64 processor that Go runs on has NEON.
const useAsm, assembly = true, NEON

func halve32(dst, src, bank []complex64, length, phases int, pos, step uint64) {
	halve32Asm(dst, src, bank, length, phases, pos, step)
}
