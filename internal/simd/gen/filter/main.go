// Command filter writes the FIR and polyphase kernels.
package main

//go:generate go run . -out ../../filter_amd64.s -stubs ../../filter_amd64.go -pkg simd

import (
	"fmt"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// tile is a run of outputs that stay in registers while the taps go by.
type tile struct{ vectors, samples int }

func (t tile) load(m operand.Mem, i int) reg.VecVirtual {
	v := build.YMM()
	if t.samples == 1 {
		build.VMOVQ(m, v.AsX())
	} else {
		build.VMOVUPS(m.Offset(32*i), v)
	}
	return v
}

func (t tile) store(v reg.VecVirtual, m operand.Mem, i int) {
	if t.samples == 1 {
		build.VMOVQ(v.AsX(), m)
	} else {
		build.VMOVUPS(v, m.Offset(32*i))
	}
}

func zeros(n int) []reg.VecVirtual {
	vs := make([]reg.VecVirtual, n)
	for i := range vs {
		vs[i] = build.YMM()
		build.VXORPS(vs[i], vs[i], vs[i])
	}
	return vs
}

func param(name string) (base, length reg.Register) {
	return build.Load(build.Param(name).Base(), build.GP64()), build.Load(build.Param(name).Len(), build.GP64())
}

func realFIR() {
	build.TEXT("realFIRAVX2", build.NOSPLIT, "func(dst, src []complex64, taps []float32, stride int)")
	build.Pragma("noescape")
	strideBytes := build.Load(build.Param("stride"), build.GP64())
	build.SHLQ(operand.U8(3), strideBytes)
	dst, left := param("dst")
	src, _ := param("src")
	taps, count := param("taps")
	for _, t := range []tile{{8, 32}, {1, 4}, {1, 1}} {
		name := fmt.Sprintf("by%d", t.samples)
		build.Label(name)
		build.CMPQ(left, operand.U8(t.samples))
		build.JL(operand.LabelRef(name + "_done"))
		acc := zeros(t.vectors)
		in, tap, k := build.GP64(), build.GP64(), build.GP64()
		build.MOVQ(src, in)
		build.MOVQ(taps, tap)
		build.MOVQ(count, k)
		build.Label(name + "_tap")
		weight := build.YMM()
		build.VBROADCASTSS(operand.Mem{Base: tap}, weight)
		for i := range t.vectors {
			build.VFMADD231PS(t.load(operand.Mem{Base: in}, i), weight, acc[i])
		}
		build.ADDQ(strideBytes, in)
		build.ADDQ(operand.U8(4), tap)
		build.DECQ(k)
		build.JNZ(operand.LabelRef(name + "_tap"))
		for i := range t.vectors {
			t.store(acc[i], operand.Mem{Base: dst}, i)
		}
		build.ADDQ(operand.U32(8*t.samples), dst)
		build.ADDQ(operand.U32(8*t.samples), src)
		build.SUBQ(operand.U8(t.samples), left)
		build.JMP(operand.LabelRef(name))
		build.Label(name + "_done")
	}
	build.VZEROUPPER()
	build.RET()
}

// eachPosition emits a polyphase kernel. For each position, body gets the row of
// taps and the first sample, and stores so many outputs.
func eachPosition(name string, outputs uint8, body func(dst, in, row, rowBytes reg.Register)) {
	build.TEXT(name, build.NOSPLIT, "func(dst, src, bank []complex64, length, phases int, pos, step uint64)")
	build.Pragma("noescape")
	dst, left := param("dst")
	src := build.Load(build.Param("src").Base(), build.GP64())
	bank := build.Load(build.Param("bank").Base(), build.GP64())
	rowBytes := build.Load(build.Param("length"), build.GP64())
	phases := build.Load(build.Param("phases"), build.GP64())
	pos, step := build.GP64(), build.Load(build.Param("step"), build.GP64())
	build.Load(build.Param("pos"), pos)
	build.SHLQ(operand.U8(3), rowBytes)

	build.Label("output")
	row, in := build.GP64(), build.GP64()
	build.MOVL(pos.As32(), row.As32())
	build.IMULQ(phases, row)
	build.SHRQ(operand.U8(32), row)
	build.IMULQ(rowBytes, row)
	build.ADDQ(bank, row)
	build.MOVQ(pos, in)
	build.SHRQ(operand.U8(32), in)
	build.LEAQ(operand.Mem{Base: src, Index: in, Scale: 8}, in)
	body(dst, in, row, rowBytes)
	build.ADDQ(operand.U8(8*outputs), dst)
	build.ADDQ(step, pos)
	build.SUBQ(operand.U8(outputs), left)
	build.JNZ(operand.LabelRef("output"))
	build.VZEROUPPER()
	build.RET()
}

// single makes one output from a row of a fixed length, unrolled, or of any
// multiple of eight when length is zero.
func single(length int, dst, in, row, rowBytes reg.Register) {
	acc := zeros(2)
	eight := func(in, row operand.Mem) {
		for i, a := range acc {
			v := build.YMM()
			build.VMOVUPS(in.Offset(32*i), v)
			build.VFMADD231PS(row.Offset(32*i), v, a)
		}
	}
	for at := 0; at < 8*length; at += 64 {
		eight(operand.Mem{Base: in, Disp: at}, operand.Mem{Base: row, Disp: at})
	}
	if length == 0 {
		at := build.GP64()
		build.XORQ(at, at)
		build.Label("taps")
		eight(operand.Mem{Base: in, Index: at, Scale: 1}, operand.Mem{Base: row, Index: at, Scale: 1})
		build.ADDQ(operand.U8(64), at)
		build.CMPQ(at, rowBytes)
		build.JL(operand.LabelRef("taps"))
	}
	sum, high := build.XMM(), build.XMM()
	build.VADDPS(acc[1], acc[0], acc[0])
	build.VEXTRACTF128(operand.U8(1), acc[0], sum)
	build.VADDPS(acc[0].AsX(), sum, sum)
	build.VMOVHLPS(sum, sum, high)
	build.VADDPS(high, sum, sum)
	build.VMOVQ(sum, operand.Mem{Base: dst})
}

// decimated makes eight outputs, two samples apart, from one row of 32 taps.
// Outputs four samples apart read the same vectors, so each is loaded once.
func decimated(dst, in, row, _ reg.Register) {
	const vectors = 8
	acc := zeros(8)
	taps := make([]reg.VecVirtual, vectors)
	for j := range vectors + 3 {
		if j < vectors {
			taps[j] = build.YMM()
			build.VMOVUPS(operand.Mem{Base: row, Disp: 32 * j}, taps[j])
		}
		for odd := range 2 {
			v := build.YMM()
			build.VMOVUPS(operand.Mem{Base: in, Disp: 32*j + 16*odd}, v)
			for pair := max(0, j-vectors+1); pair <= min(3, j); pair++ {
				build.VFMADD231PS(v, taps[j-pair], acc[2*pair+odd])
			}
		}
	}
	// halves adds neighbouring samples, of a into the even places and of b into the odd.
	halves := func(a, b reg.VecVirtual) {
		low := build.YMM()
		build.VUNPCKLPD(b, a, low)
		build.VUNPCKHPD(b, a, a)
		build.VADDPS(low, a, a)
	}
	for i := 0; i < 8; i += 4 {
		a, b, crossed := acc[i], acc[i+2], build.YMM()
		halves(a, acc[i+1])
		halves(b, acc[i+3])
		build.VPERM2F128(operand.U8(0x21), b, a, crossed)
		build.VBLENDPS(operand.U8(0xF0), b, a, a)
		build.VADDPS(crossed, a, a)
		build.VMOVUPS(a, operand.Mem{Base: dst, Disp: 8 * i})
	}
}

func main() {
	build.ConstraintExpr("amd64,!purego")
	realFIR()
	for i, name := range []string{"polyphaseAVX2", "polyphase16AVX2", "polyphase32AVX2"} {
		eachPosition(name, 1, func(dst, in, row, rowBytes reg.Register) { single(16*i, dst, in, row, rowBytes) })
	}
	eachPosition("halve32AVX2", 8, decimated)
	build.Generate()
}
