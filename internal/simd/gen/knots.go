package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

const spacing = 8 // KnotSpacing

// knots writes the kernels that join knots by straight lines. An interval is two vectors of
// four samples.
func knots() {
	interpolator("interpolateAsm", "dst", false, false)
	interpolator("mulInterpolatedAsm", "dst, src", true, false)
	interpolator("mulAddInterpolatedAsm", "dst, src", true, true)
}

func interpolator(name, slices string, multiply, add bool) {
	kernel(name, "("+slices+", knots []complex64)", "")
	dst, knots, n, i := base("dst"), base("knots"), length("dst"), GP64()
	var src register
	if multiply {
		src = base("src")
	}
	var halves [2]ymm // how far through an interval each float lies
	for half := range halves {
		halves[half] = op(VMOVUPS, floats(func(i int) float32 { return float32(4*half+i/2) / spacing }))
	}
	XORQ(i, i)
	JMP(LabelRef("test"))
	Label("loop")
	// A knot takes 8 bytes for each 8 samples.
	knot := Mem{Base: knots, Index: i, Scale: 1}
	start := op(VBROADCASTSD, knot)
	rise := op(VSUBPS, start, op(VBROADCASTSD, knot.Offset(8)))
	for half, fraction := range halves {
		at := func(p register) Mem { return Mem{Base: p, Index: i, Scale: 8, Disp: half * vector} }
		v := op(VMOVAPS, start)
		VFMADD231PS(fraction, rise, v)
		if multiply {
			crossed := op(VMULPS, op(VMOVSHDUP, at(src)), swap(v))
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
	finish()
}
