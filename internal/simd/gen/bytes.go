package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// The idioms of the families that work on bytes.

// byteVector returns a constant with f of each of its 32 bytes.
func byteVector(f func(i int) int) Mem {
	var lanes [8]uint32
	for i := range vector {
		lanes[i/4] |= uint32(byte(f(i))) << (i % 4 * 8)
	}
	return constant(lanes)
}

func everyByte(x int) Mem { return byteVector(func(int) int { return x }) }

func and(a, b Op) ymm { return op(with3(VPAND), a, b) }
func or(a, b Op) ymm  { return op(with3(VPOR), a, b) }
func xor(a, b Op) ymm { return op(with3(VPXOR), a, b) }
