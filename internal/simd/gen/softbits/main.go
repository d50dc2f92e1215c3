// Command softbits writes the assembly twins of the functions in softbits.go.
package main

//go:generate go run . -out ../../softbits_amd64.s -stubs ../../softbits_amd64.go -pkg simd

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func main() {
	ConstraintExpr("amd64,!purego")
	quantize()
	dequantize()
	subtract()
	gather()
	Generate()
}

func broadcast(name string) reg.VecVirtual {
	address, err := Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	y := YMM()
	VBROADCASTSS(address.Addr, y)
	return y
}

func quantize() {
	order := GLOBL("quantizeOrder", RODATA|NOPTR)
	for i, word := range []uint32{0, 4, 1, 5, 2, 6, 3, 7} {
		DATA(4*i, U32(word))
	}
	TEXT("quantizeAVX2", NOSPLIT, "func(dst *byte, llr *float32, n int, scale, limit float32)")
	Doc("quantizeAVX2 takes a positive multiple of 32 values.")
	Pragma("noescape")
	dst, llr := Load(Param("dst"), GP64()), Load(Param("llr"), GP64())
	n := Load(Param("n"), GP64())
	scale, high, low, unpack := broadcast("scale"), broadcast("limit"), YMM(), YMM()
	VXORPS(low, low, low)
	VSUBPS(high, low, low)
	VMOVDQU(order, unpack)
	Label("loop")
	var x [4]reg.VecVirtual
	for i := range x {
		const ordered = 7
		number := YMM()
		x[i] = YMM()
		VMULPS(Mem{Base: llr, Disp: 32 * i}, scale, x[i])
		VCMPPS(Imm(ordered), x[i], x[i], number)
		VANDPS(number, x[i], x[i])
		VMINPS(high, x[i], x[i])
		VMAXPS(low, x[i], x[i])
		VCVTPS2DQ(x[i], x[i])
	}
	VPACKSSDW(x[1], x[0], x[0])
	VPACKSSDW(x[3], x[2], x[2])
	VPACKSSWB(x[2], x[0], x[0])
	VPERMD(x[0], unpack, x[0])
	VMOVDQU(x[0], Mem{Base: dst})
	ADDQ(Imm(32), dst)
	ADDQ(U32(128), llr)
	SUBQ(Imm(32), n)
	JG(LabelRef("loop"))
	VZEROUPPER()
	RET()
}

func dequantize() {
	TEXT("dequantizeAVX2", NOSPLIT, "func(llr *float32, soft *byte, n int, scale, limit float32)")
	Doc("dequantizeAVX2 takes a positive multiple of 32 values.")
	Pragma("noescape")
	llr, soft := Load(Param("llr"), GP64()), Load(Param("soft"), GP64())
	n := Load(Param("n"), GP64())
	scale, high, low := broadcast("scale"), broadcast("limit"), YMM()
	VXORPS(low, low, low)
	VSUBPS(high, low, low)
	Label("loop")
	for i := range 4 {
		x := YMM()
		VPMOVSXBD(Mem{Base: soft, Disp: 8 * i}, x)
		VCVTDQ2PS(x, x)
		VMULPS(scale, x, x)
		VMINPS(high, x, x)
		VMAXPS(low, x, x)
		VMOVUPS(x, Mem{Base: llr, Disp: 32 * i})
	}
	ADDQ(Imm(32), soft)
	ADDQ(U32(128), llr)
	SUBQ(Imm(32), n)
	JG(LabelRef("loop"))
	VZEROUPPER()
	RET()
}

func subtract() {
	TEXT("subtractSoftAVX2", NOSPLIT, "func(dst, a, b *byte, n int)")
	Doc("subtractSoftAVX2 takes a positive multiple of 32 values.")
	Pragma("noescape")
	n, i, x := Load(Param("n"), GP64()), GP64(), YMM()
	at := func(name string) Mem { return Mem{Base: Load(Param(name), GP64()), Index: i, Scale: 1} }
	dst, a, b := at("dst"), at("a"), at("b")
	XORQ(i, i)
	Label("loop")
	VMOVDQU(a, x)
	VPSUBSB(b, x, x)
	VMOVDQU(x, dst)
	ADDQ(Imm(32), i)
	CMPQ(i, n)
	JL(LabelRef("loop"))
	VZEROUPPER()
	RET()
}

// gather is scalar: on Zen 3 that beats VPGATHERDD. It gains on the compiler
// by dropping the bounds checks and loading two offsets at once.
func gather() {
	const run = 128 // strideRun
	TEXT("gatherRun", NOSPLIT, "func(dst, src *byte, offsets *[128]uint32)")
	Pragma("noescape")
	dst, src := Load(Param("dst"), GP64()), Load(Param("src"), GP64())
	offsets := Load(Param("offsets"), GP64())
	count := GP64()
	MOVQ(U32(run/16), count)
	Label("loop")
	for i := 0; i < 16; i += 2 {
		first, second := GP64(), GP64()
		MOVQ(Mem{Base: offsets, Disp: 4 * i}, second)
		MOVL(second.As32(), first.As32())
		SHRQ(Imm(32), second)
		for j, x := range []reg.GPVirtual{first, second} {
			MOVBLZX(Mem{Base: src, Index: x, Scale: 1}, x.As32())
			MOVB(x.As8(), Mem{Base: dst, Disp: i + j})
		}
	}
	ADDQ(Imm(16), dst)
	ADDQ(Imm(64), offsets)
	DECQ(count)
	JNZ(LabelRef("loop"))
	RET()
}
