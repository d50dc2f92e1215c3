package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// swapMiddle exchanges the second and third complex64 of a vector.
const swapMiddle = U8(0xd8)

// interleave writes the kernels that split and join two channels.
func interleave() {
	kernel("deinterleaveFloat32Asm", "(v, h []complex64, src []byte)", "")
	deinterleave(4, func(m Mem) ymm { return op(VMOVUPS, m) })
	deinterleaveIntegers("deinterleaveInt16Asm", 2, VPMOVSXWD)
	deinterleaveIntegers("deinterleaveInt8Asm", 1, VPMOVSXBD)

	kernel("interleaveFloat32Asm", "(dst []byte, v, h []complex64)", "")
	eachFour("dst", 4, func(v, h, dst Mem) {
		even, odd := op(VPERMPD, swapMiddle, v), op(VPERMPD, swapMiddle, h)
		first, second := op(VUNPCKLPD, odd, even), op(VUNPCKHPD, odd, even)
		VMOVUPS(first, dst)
		VMOVUPS(second, dst.Offset(vector))
	})
}

// eachFour ends a kernel with a loop over every four samples of v and h, which must not be
// empty. The slice raw has components of width bytes.
func eachFour(raw string, width int, body func(v, h, raw Mem)) {
	v, h, bytes, n := base("v"), base("h"), base(raw), length("v")
	Label("loop")
	body(at(v, 0), at(h, 0), at(bytes, 0))
	advance(vector, v, h)
	advance(16*width, bytes)
	SUBQ(U8(4), n)
	JG(LabelRef("loop"))
	finish()
}

func deinterleaveIntegers(name string, width int, widen func(...Op)) {
	kernel(name, "(v, h []complex64, src []byte, scale float32)", "")
	scale := broadcastArgument("scale")
	deinterleave(width, func(m Mem) ymm { return op(VMULPS, scale, op(VCVTDQ2PS, op(widen, m))) })
}

func deinterleave(width int, load func(Mem) ymm) {
	eachFour("src", width, func(v, h, src Mem) {
		first, second := load(src), load(src.Offset(8*width))
		even, odd := op(VUNPCKLPD, second, first), op(VUNPCKHPD, second, first)
		even, odd = op(VPERMPD, swapMiddle, even), op(VPERMPD, swapMiddle, odd)
		VMOVUPS(even, v)
		VMOVUPS(odd, h)
	})
}
