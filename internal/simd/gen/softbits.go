package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

func softbits() {
	converter("quantizeAsm", "soft *byte, llr *float32", quantize)
	converter("dequantizeAsm", "llr *float32, soft *byte", dequantize)
	subtract()
	gather()
}

// converter writes a kernel between floats and soft bytes. body handles 32 of them, and clip
// limits eight floats.
func converter(name, pointers string, body func(llr, soft Mem, scale ymm, clip func(Op) ymm)) {
	kernel(name, "("+pointers+", n int, scale, limit float32)", "takes a positive multiple of 32 values.")
	llr, soft, n := argument("llr"), argument("soft"), argument("n")
	scale, high := broadcastArgument("scale"), broadcastArgument("limit")
	low := op(VSUBPS, high, zero())
	Label("loop")
	body(at(llr, 0), at(soft, 0), scale, func(x Op) ymm { return op(VMAXPS, low, op(VMINPS, high, x)) })
	advance(32, soft)
	advance(128, llr)
	SUBQ(Imm(32), n)
	JG(LabelRef("loop"))
	finish()
}

func quantize(llr, soft Mem, scale ymm, clip func(Op) ymm) {
	var x [4]ymm
	for i := range x {
		const ordered = 7
		scaled := op(VMULPS, llr.Offset(vector*i), scale)
		x[i] = op(VCVTPS2DQ, clip(op(VANDPS, op(VCMPPS, Imm(ordered), scaled, scaled), scaled)))
	}
	low, high := op(VPACKSSDW, x[1], x[0]), op(VPACKSSDW, x[3], x[2])
	VMOVDQU(op(VPERMD, op(VPACKSSWB, high, low), loadVector(constant([8]uint32{0, 4, 1, 5, 2, 6, 3, 7}))), soft)
}

func dequantize(llr, soft Mem, scale ymm, clip func(Op) ymm) {
	for i := range 4 {
		VMOVUPS(clip(op(VMULPS, scale, op(VCVTDQ2PS, op(VPMOVSXBD, soft.Offset(8*i))))), llr.Offset(vector*i))
	}
}

func subtract() {
	kernel("subtractSoftAsm", "(dst, a, b *byte, n int)", "takes a positive multiple of 32 values.")
	n, i := argument("n"), counter()
	at := func(name string) Mem { return Mem{Base: argument(name), Index: i, Scale: 1} }
	dst, a, b := at("dst"), at("a"), at("b")
	Label("loop")
	VMOVDQU(op(VPSUBSB, b, loadVector(a)), dst)
	loopWhileLess("loop", i, 32, n)
	finish()
}

// gather is scalar: on Zen 3 that beats VPGATHERDD. It gains on the compiler
// by dropping the bounds checks and loading two offsets at once.
func gather() {
	const run = 128 // strideRun
	kernel("gatherRun", "(dst, src *byte, offsets *[128]uint32)", "")
	dst, src := argument("dst"), argument("src")
	offsets, count := argument("offsets"), GP64()
	MOVQ(U32(run/16), count)
	Label("loop")
	for i := 0; i < 16; i += 2 {
		first, second := GP64(), GP64()
		MOVQ(at(offsets, 4*i), second)
		MOVL(second.As32(), first.As32())
		SHRQ(Imm(32), second)
		for j, x := range []gp{first, second} {
			MOVBLZX(Mem{Base: src, Index: x, Scale: 1}, x.As32())
			MOVB(x.As8(), at(dst, i+j))
		}
	}
	ADDQ(Imm(16), dst)
	ADDQ(Imm(64), offsets)
	DECQ(count)
	JNZ(LabelRef("loop"))
	RET()
}
