package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// The passes of the FFT. A vector holds four samples.

type four = [4]ymm

// direction is one of the two transforms.
type direction struct {
	name    string
	inverse bool
}

func fft() {
	for _, d := range []direction{{"Forward", false}, {"Inverse", true}} {
		inBothWidths(d.radix2)
		inBothWidths(d.radix4)
		d.leaves()
	}
}

// kernel begins a pass, and returns the start and end of x.
func (d direction) kernel(name, params, doc string) (x, end register) {
	kernel(name+d.name+suffix, "(x []complex64, twiddles *complex64"+params+")", doc)
	x, end = base("x"), length("x")
	LEAQ(Mem{Base: x, Index: end, Scale: 8}, end)
	return x, end
}

func loopWhileBelow(label string, pointer, end register) {
	CMPQ(pointer, end)
	JB(LabelRef(label))
}

func twiddle(base register, k int) factor { return split(at(base, k*width)) }

// signs is 1 − j in every sample.
func signs() Mem { return floats(func(i int) float32 { return float32(1 - i%2*2) }) }

// rotate multiplies v by w, or in the inverse by its conjugate.
func (d direction) rotate(v ymm, w factor) ymm {
	p := op(VMULPS, w.im, swap(v))
	if d.inverse {
		VFMSUBADD231PS(w.re, v, p)
	} else {
		VFMADDSUB231PS(w.re, v, p)
	}
	return p
}

func (d direction) butterfly(x four, sign ymm) four {
	if d.inverse {
		x[1], x[3] = x[3], x[1]
	}
	even, difference := op(VADDPS, x[2], x[0]), op(VSUBPS, x[2], x[0])
	odd, swapped := op(VADDPS, x[3], x[1]), swap(op(VSUBPS, x[3], x[1]))
	first := op(VMOVAPS, difference)
	VFMADD231PS(sign, swapped, first)
	VFNMADD231PS(sign, swapped, difference)
	return four{op(VADDPS, odd, even), first, op(VSUBPS, odd, even), difference}
}

// twiddled is a butterfly with its twiddles, which the inverse applies first.
func (d direction) twiddled(x four, sign ymm, w func(k int) factor) four {
	if !d.inverse {
		x = d.butterfly(x, sign)
	}
	for k := range 3 {
		x[k+1] = d.rotate(x[k+1], w(k))
	}
	if d.inverse {
		x = d.butterfly(x, sign)
	}
	return x
}

func transpose(x four) four {
	even01, odd01 := op(VUNPCKLPD, x[1], x[0]), op(VUNPCKHPD, x[1], x[0])
	even23, odd23 := op(VUNPCKLPD, x[3], x[2]), op(VUNPCKHPD, x[3], x[2])
	t := four{YMM(), YMM(), YMM(), YMM()}
	VINSERTF128(U8(1), even23.AsX(), even01, t[0])
	VINSERTF128(U8(1), odd23.AsX(), odd01, t[1])
	VPERM2F128(U8(0x31), even23, even01, t[2])
	VPERM2F128(U8(0x31), odd23, odd01, t[3])
	return t
}

// update replaces four vectors in memory with what f makes of them.
func update(at [4]Mem, f func(four) four) {
	var x four
	for i := range x {
		x[i] = op(VMOVUPS, at[i])
	}
	for i, v := range f(x) {
		VMOVUPS(v, at[i])
	}
}

func (d direction) radix2() {
	x, end := d.kernel("radix2", "", "is the pass over the two halves of x.")
	w, half := Load(Param("twiddles"), GP64()), Load(Param("x").Len(), GP64())
	SHLQ(U8(2), half)
	SUBQ(half, end)
	Label("loop")
	low, high := Mem{Base: x}, Mem{Base: x, Index: half, Scale: 1}
	a, b := op(VMOVUPS, low), op(VMOVUPS, high)
	if d.inverse {
		b = d.rotate(b, twiddle(w, 0))
	}
	sum, difference := op(VADDPS, b, a), op(VSUBPS, b, a)
	if !d.inverse {
		difference = d.rotate(difference, twiddle(w, 0))
	}
	VMOVUPS(sum, low)
	VMOVUPS(difference, high)
	ADDQ(U8(width), x)
	ADDQ(U8(width), w)
	loopWhileBelow("loop", x, end)
	finish()
}

func (d direction) radix4() {
	x, end := d.kernel("radix4", ", vectors int", "is the pass over blocks that have four times this many samples in each quarter.")
	sign, quarter, three := op(VBROADCASTSD, signs()), Load(Param("vectors"), GP64()), GP64()
	SHLQ(U8(5), quarter)
	LEAQ(Mem{Base: quarter, Index: quarter, Scale: 2}, three)
	Label("block")
	w, quarterEnd := Load(Param("twiddles"), GP64()), GP64()
	LEAQ(Mem{Base: x, Index: quarter, Scale: 1}, quarterEnd)
	Label("loop")
	at := Mem{Base: x}
	update([4]Mem{at, at.Idx(quarter, 1), at.Idx(quarter, 2), at.Idx(three, 1)}, func(v four) four {
		return d.twiddled(v, sign, func(k int) factor { return twiddle(w, k) })
	})
	ADDQ(U8(width), x)
	ADDQ(U32(3*width), w)
	loopWhileBelow("loop", x, quarterEnd)
	ADDQ(three, x)
	loopWhileBelow("block", x, end)
	finish()
}

func (d direction) leaves() {
	x, end := d.kernel("leaves", "", "is the two passes within each block of 16 samples.")
	sign, table := op(VBROADCASTSD, signs()), Load(Param("twiddles"), GP64())
	factors := [3]factor{twiddle(table, 0), twiddle(table, 1), twiddle(table, 2)}
	w := func(k int) factor { return factors[k] }
	Label("loop")
	at := Mem{Base: x}
	update([4]Mem{at, at.Offset(vector), at.Offset(2 * vector), at.Offset(3 * vector)}, func(v four) four {
		if d.inverse {
			return d.twiddled(transpose(d.butterfly(v, sign)), sign, w)
		}
		return d.butterfly(transpose(d.twiddled(v, sign, w)), sign)
	})
	ADDQ(U32(4*vector), x)
	loopWhileBelow("loop", x, end)
	finish()
}
