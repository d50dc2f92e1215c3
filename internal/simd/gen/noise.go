package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// The Gaussian noise kernel.

func rotateLeft(v ymm, by uint8) {
	high := op(VPSRLD, U8(32-by), v)
	VPSLLD(U8(by), v, v)
	VPOR(high, v, v)
}

// next steps xoshiro128++.
func next(s [4]ymm) ymm {
	out := op(VPADDD, s[3], s[0])
	rotateLeft(out, 7)
	VPADDD(s[0], out, out)
	shifted := op(VPSLLD, U8(9), s[1])
	VPXOR(s[0], s[2], s[2])
	VPXOR(s[1], s[3], s[3])
	VPXOR(s[2], s[1], s[1])
	VPXOR(s[3], s[0], s[0])
	VPXOR(shifted, s[2], s[2])
	rotateLeft(s[3], 11)
	return out
}

// horner evaluates a polynomial, highest power first. It fuses nothing, so that
// portable Go can round in the same way.
func horner(x ymm, coefficients ...float64) ymm {
	sum := op(VMULPS, number(coefficients[0]), x)
	VADDPS(number(coefficients[1]), sum, sum)
	for _, c := range coefficients[2:] {
		VMULPS(x, sum, sum)
		VADDPS(number(c), sum, sum)
	}
	return sum
}

// radius returns sqrt(-ln u) for u made from the top 31 bits.
func radius(u ymm) ymm {
	u = plus(number(0.5), op(VCVTDQ2PS, op(VPSRLD, U8(1), u)))
	exponent := op(VPSRAD, U8(23), op(VPSUBD, integer(0x3f3504f3), u))
	mantissa := op(VPSUBD, op(VPSLLD, U8(23), exponent), u)
	below := op(VSUBPS, number(1), mantissa)
	z := op(VDIVPS, plus(number(1), mantissa), below)
	ln := op(VMULPS, z, horner(op(VMULPS, z, z), 2.0/7, 2.0/5, 2.0/3, 2))
	octaves := op(VCVTDQ2PS, op(VPSUBD, exponent, loadVector(integer(31))))
	return op(VSQRTPS, op(VSUBPS, ln, op(VMULPS, number(math.Ln2), octaves)))
}

func phasor(turn ymm) (cos, sin ymm) {
	x := op(VMULPS, number(math.Pi/(1<<32)), op(VCVTDQ2PS, op(VPSLLD, U8(1), turn)))
	q := op(VMULPS, x, x)
	sin = op(VMULPS, x, horner(q, -1.0/39916800, 1.0/362880, -1.0/5040, 1.0/120, -1.0/6, 1))
	cos = horner(q, -1.0/3628800, 1.0/40320, -1.0/720, 1.0/24, -0.5, 1)
	return op(VXORPS, op(with3(VPAND), integer(1<<31), turn), cos), sin
}

func noise() {
	kernel("addNoiseAsm", "(dst []complex64, state *[4][8]uint32, sigma float32)", "equals addNoiseGo.")
	dst := Mem{Base: base("dst")}
	left := length("dst")
	state := Mem{Base: argument("state")}
	sigma := broadcastArgument("sigma")
	var s [4]ymm
	for i := range s {
		s[i] = loadVector(state.Offset(32 * i))
	}

	Label("loop")
	SUBQ(U8(8), left)
	JL(LabelRef("done"))
	r := radius(next(s))
	cos, sin := phasor(next(s))
	for _, v := range []ymm{cos, sin} {
		VMULPS(r, v, v)
		VMULPS(sigma, v, v)
	}
	low, high := op(VUNPCKLPS, sin, cos), op(VUNPCKHPS, sin, cos)
	for i, v := range []ymm{low, high} {
		VADDPS(dst.Offset(32*i), v, v)
		VMOVUPS(v, dst.Offset(32*i))
	}
	ADDQ(U8(64), dst.Base)
	JMP(LabelRef("loop"))

	Label("done")
	for i := range s {
		VMOVDQU(s[i], state.Offset(32*i))
	}
	finish()
}
