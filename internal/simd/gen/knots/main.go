// Command knots writes the kernels that join knots by straight lines. An interval
// is two vectors of four samples.
package main

//go:generate go run . -out ../../knots_amd64.s -stubs ../../knots_amd64.go -pkg simd

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	spacing = 8  // KnotSpacing
	vector  = 32 // bytes
)

var fractions Mem // of the way through an interval, for each float

func main() {
	ConstraintExpr("amd64,!purego")
	fractions = GLOBL("knotFractions", RODATA|NOPTR)
	for i := range 2 * spacing {
		DATA(4*i, F32(float32(i/2)/spacing))
	}
	kernel("interpolateAVX2", "dst", false, false)
	kernel("mulInterpolatedAVX2", "dst, src", true, false)
	kernel("mulAddInterpolatedAVX2", "dst, src", true, true)
	Generate()
}

// op emits an instruction into a fresh register, and returns that.
func op(instruction func(...Op), sources ...Op) reg.VecVirtual {
	r := YMM()
	instruction(append(sources, r)...)
	return r
}

func base(name string) reg.Register { return Load(Param(name).Base(), GP64()) }

func kernel(name, slices string, multiply, add bool) {
	TEXT(name, NOSPLIT, "func("+slices+", knots []complex64)")
	Pragma("noescape")
	dst, knots, n, i := base("dst"), base("knots"), Load(Param("dst").Len(), GP64()), GP64()
	var src reg.Register
	if multiply {
		src = base("src")
	}
	halves := []reg.VecVirtual{op(VMOVUPS, fractions), op(VMOVUPS, fractions.Offset(vector))}
	XORQ(i, i)
	JMP(LabelRef("test"))
	Label("loop")
	// A knot takes 8 bytes for each 8 samples.
	knot := Mem{Base: knots, Index: i, Scale: 1}
	start := op(VBROADCASTSD, knot)
	rise := op(VSUBPS, start, op(VBROADCASTSD, knot.Offset(8)))
	for half, fraction := range halves {
		at := func(p reg.Register) Mem { return Mem{Base: p, Index: i, Scale: 8, Disp: half * vector} }
		v := op(VMOVAPS, start)
		VFMADD231PS(fraction, rise, v)
		if multiply {
			crossed := op(VMULPS, op(VMOVSHDUP, at(src)), op(VPERMILPS, U8(0xb1), v))
			VFMADDSUB132PS(op(VMOVSLDUP, at(src)), crossed, v)
		}
		if add {
			VADDPS(at(dst), v, v)
		}
		VMOVUPS(v, at(dst))
	}
	ADDQ(U8(spacing), i)
	Label("test")
	CMPQ(i, n)
	JL(LabelRef("loop"))
	VZEROUPPER()
	RET()
}
