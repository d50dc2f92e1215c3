// Command interleave writes the kernels that split and join two channels.
package main

//go:generate go run . -out ../../interleave_amd64.s -stubs ../../interleave_amd64.go -pkg simd

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// swapMiddle exchanges the second and third complex64 of a vector.
const swapMiddle = operand.U8(0xd8)

func main() {
	build.ConstraintExpr("amd64,!purego")
	split("deinterleaveFloat32AVX2", 4, nil)
	split("deinterleaveInt16AVX2", 2, build.VPMOVSXWD)
	split("deinterleaveInt8AVX2", 1, build.VPMOVSXBD)
	join()
	build.Generate()
}

// loop runs body once for every four samples of v and h, which must not be empty.
func loop(raw string, width int, body func(v, h, raw operand.Mem)) {
	v := build.Load(build.Param("v").Base(), build.GP64())
	h := build.Load(build.Param("h").Base(), build.GP64())
	bytes := build.Load(build.Param(raw).Base(), build.GP64())
	n := build.Load(build.Param("v").Len(), build.GP64())
	build.Label("loop")
	body(operand.Mem{Base: v}, operand.Mem{Base: h}, operand.Mem{Base: bytes})
	build.ADDQ(operand.U8(32), v)
	build.ADDQ(operand.U8(32), h)
	build.ADDQ(operand.U8(16*width), bytes)
	build.SUBQ(operand.U8(4), n)
	build.JG(operand.LabelRef("loop"))
	build.VZEROUPPER()
	build.RET()
}

// split takes components of width bytes. widen is nil for float32.
func split(name string, width int, widen func(...operand.Op)) {
	scale := build.YMM()
	if widen == nil {
		build.TEXT(name, build.NOSPLIT, "func(v, h []complex64, src []byte)")
	} else {
		build.TEXT(name, build.NOSPLIT, "func(v, h []complex64, src []byte, scale float32)")
		arg, err := build.Param("scale").Resolve()
		if err != nil {
			panic(err)
		}
		build.VBROADCASTSS(arg.Addr, scale)
	}
	build.Pragma("noescape")
	loop("src", width, func(v, h, src operand.Mem) {
		in := [2]reg.VecVirtual{build.YMM(), build.YMM()}
		for i, x := range in {
			if widen == nil {
				build.VMOVUPS(src.Offset(32*i), x)
				continue
			}
			widen(src.Offset(8*width*i), x)
			build.VCVTDQ2PS(x, x)
			build.VMULPS(scale, x, x)
		}
		even, odd := build.YMM(), build.YMM()
		build.VUNPCKLPD(in[1], in[0], even)
		build.VUNPCKHPD(in[1], in[0], odd)
		build.VPERMPD(swapMiddle, even, even)
		build.VPERMPD(swapMiddle, odd, odd)
		build.VMOVUPS(even, v)
		build.VMOVUPS(odd, h)
	})
}

func join() {
	build.TEXT("interleaveFloat32AVX2", build.NOSPLIT, "func(dst []byte, v, h []complex64)")
	build.Pragma("noescape")
	loop("dst", 4, func(v, h, dst operand.Mem) {
		even, odd, first, second := build.YMM(), build.YMM(), build.YMM(), build.YMM()
		build.VPERMPD(swapMiddle, v, even)
		build.VPERMPD(swapMiddle, h, odd)
		build.VUNPCKLPD(odd, even, first)
		build.VUNPCKHPD(odd, even, second)
		build.VMOVUPS(first, dst)
		build.VMOVUPS(second, dst.Offset(32))
	})
}
