// Command noise writes the assembly of the Gaussian noise kernel.
package main

//go:generate go run . -out ../../noise_amd64.s -stubs ../../noise_amd64.go -pkg simd

import (
	"fmt"
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

var constants = map[uint32]Mem{}

// word returns a vector in memory with v in every lane.
func word(v uint32) Mem {
	if m, ok := constants[v]; ok {
		return m
	}
	m := GLOBL(fmt.Sprintf("noise%08x", v), RODATA|NOPTR)
	for lane := range 8 {
		DATA(4*lane, U32(v))
	}
	constants[v] = m
	return m
}

func float(v float32) Mem { return word(math.Float32bits(v)) }

func rotateLeft(v VecVirtual, by uint8) {
	high := YMM()
	VPSRLD(U8(32-by), v, high)
	VPSLLD(U8(by), v, v)
	VPOR(high, v, v)
}

// next steps xoshiro128++.
func next(s [4]VecVirtual) VecVirtual {
	out, shifted := YMM(), YMM()
	VPADDD(s[3], s[0], out)
	rotateLeft(out, 7)
	VPADDD(s[0], out, out)
	VPSLLD(U8(9), s[1], shifted)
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
func horner(x VecVirtual, coefficients ...float32) VecVirtual {
	sum := YMM()
	VMULPS(float(coefficients[0]), x, sum)
	VADDPS(float(coefficients[1]), sum, sum)
	for _, c := range coefficients[2:] {
		VMULPS(x, sum, sum)
		VADDPS(float(c), sum, sum)
	}
	return sum
}

// radius returns sqrt(-ln u) for u made from the top 31 bits.
func radius(u VecVirtual) VecVirtual {
	e, z, q := YMM(), YMM(), YMM()
	VPSRLD(U8(1), u, u)
	VCVTDQ2PS(u, u)
	VADDPS(float(0.5), u, u)
	VPSUBD(word(0x3f3504f3), u, e)
	VPSRAD(U8(23), e, e)
	VPSLLD(U8(23), e, q)
	VPSUBD(q, u, u)
	VSUBPS(float(1), u, z)
	VADDPS(float(1), u, u)
	VDIVPS(u, z, z)
	VMULPS(z, z, q)
	ln := horner(q, 2.0/7, 2.0/5, 2.0/3, 2)
	VMULPS(z, ln, ln)
	VMOVDQU(word(31), q)
	VPSUBD(e, q, e)
	VCVTDQ2PS(e, e)
	VMULPS(float(math.Ln2), e, e)
	VSUBPS(ln, e, e)
	VSQRTPS(e, e)
	return e
}

func direction(turn VecVirtual) (cos, sin VecVirtual) {
	x, q := YMM(), YMM()
	VPSLLD(U8(1), turn, x)
	VCVTDQ2PS(x, x)
	VMULPS(float(math.Pi/(1<<32)), x, x)
	VMULPS(x, x, q)
	sin = horner(q, -1.0/39916800, 1.0/362880, -1.0/5040, 1.0/120, -1.0/6, 1)
	VMULPS(x, sin, sin)
	cos = horner(q, -1.0/3628800, 1.0/40320, -1.0/720, 1.0/24, -0.5, 1)
	VPAND(word(1<<31), turn, turn)
	VXORPS(turn, cos, cos)
	return cos, sin
}

func main() {
	ConstraintExpr("amd64,!purego")
	TEXT("addNoiseAVX2", NOSPLIT, "func(dst []complex64, state *[4][8]uint32, sigma float32)")
	Doc("addNoiseAVX2 equals addNoiseGo.")
	Pragma("noescape")
	dst := Mem{Base: Load(Param("dst").Base(), GP64())}
	left := Load(Param("dst").Len(), GP64())
	state := Mem{Base: Load(Param("state"), GP64())}
	sigma := YMM()
	arg, err := Param("sigma").Resolve()
	if err != nil {
		panic(err)
	}
	VBROADCASTSS(arg.Addr, sigma)
	var s [4]VecVirtual
	for i := range s {
		s[i] = YMM()
		VMOVDQU(state.Offset(32*i), s[i])
	}

	Label("loop")
	SUBQ(U8(8), left)
	JL(LabelRef("done"))
	r := radius(next(s))
	cos, sin := direction(next(s))
	for _, v := range []VecVirtual{cos, sin} {
		VMULPS(r, v, v)
		VMULPS(sigma, v, v)
	}
	low, high := YMM(), YMM()
	VUNPCKLPS(sin, cos, low)
	VUNPCKHPS(sin, cos, high)
	for i, v := range []VecVirtual{low, high} {
		VADDPS(dst.Offset(32*i), v, v)
		VMOVUPS(v, dst.Offset(32*i))
	}
	ADDQ(U8(64), dst.Base)
	JMP(LabelRef("loop"))

	Label("done")
	for i := range s {
		VMOVDQU(s[i], state.Offset(32*i))
	}
	VZEROUPPER()
	RET()
	Generate()
}
