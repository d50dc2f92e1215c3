package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// The FIR and polyphase kernels.

// tile is a run of outputs that stay in registers while the taps go by.
type tile struct{ vectors, samples int }

func zeros(n int) []ymm {
	vs := make([]ymm, n)
	for i := range vs {
		vs[i] = zero()
	}
	return vs
}

func realFIR() {
	kernel("realFIRAsm", "(dst, src []complex64, taps []float32, stride int)", "")
	strideBytes := argument("stride")
	SHLQ(U8(3), strideBytes)
	dst, left, src, taps, count := base("dst"), length("dst"), base("src"), base("taps"), length("taps")
	for _, t := range []tile{{8, 32}, {1, 4}, {1, 1}} {
		name := fmt.Sprintf("by%d", t.samples)
		Label(name)
		CMPQ(left, U8(t.samples))
		JL(LabelRef(name + "_done"))
		acc := zeros(t.vectors)
		in, tap := clone(src), clone(taps)
		repeat(name+"_tap", clone(count), func() {
			weight := broadcast(at(tap, 0))
			for i, sum := range acc {
				VFMADD231PS(loadSamples(at(in, vector*i), t.samples == 1), weight, sum)
			}
			ADDQ(strideBytes, in)
			advance(4, tap)
		})
		for i, sum := range acc {
			storeSamples(sum, at(dst, vector*i), t.samples == 1)
		}
		advance(8*t.samples, dst, src)
		SUBQ(U8(t.samples), left)
		JMP(LabelRef(name))
		Label(name + "_done")
	}
	finish()
}

// eachPosition emits a polyphase kernel. For each position, body gets the row of
// taps and the first sample, and stores so many outputs.
func eachPosition(name string, outputs uint8, body func(dst, in, row, rowBytes register)) {
	kernel(name, "(dst, src, bank []complex64, length, phases int, pos, step uint64)", "")
	dst, left, src, bank := base("dst"), length("dst"), base("src"), base("bank")
	rowBytes, phases, step, pos := argument("length"), argument("phases"), argument("step"), Load(Param("pos"), GP64()).(gp)
	SHLQ(U8(3), rowBytes)

	Label("output")
	row, in := GP64(), GP64()
	MOVL(pos.As32(), row.As32())
	IMULQ(phases, row)
	SHRQ(U8(32), row)
	IMULQ(rowBytes, row)
	ADDQ(bank, row)
	MOVQ(pos, in)
	SHRQ(U8(32), in)
	LEAQ(Mem{Base: src, Index: in, Scale: 8}, in)
	body(dst, in, row, rowBytes)
	ADDQ(U8(8*outputs), dst)
	ADDQ(step, pos)
	SUBQ(U8(outputs), left)
	JNZ(LabelRef("output"))
	finish()
}

// single makes one output from a row of a fixed length, unrolled, or of any
// multiple of eight when length is zero.
func single(length int, dst, in, row, rowBytes register) {
	acc := zeros(2)
	eight := func(in, row Mem) {
		for i, a := range acc {
			VFMADD231PS(row.Offset(32*i), op(VMOVUPS, in.Offset(32*i)), a)
		}
	}
	for offset := 0; offset < 8*length; offset += 64 {
		eight(at(in, offset), at(row, offset))
	}
	if length == 0 {
		i := counter()
		Label("taps")
		eight(Mem{Base: in, Index: i, Scale: 1}, Mem{Base: row, Index: i, Scale: 1})
		loopWhileLess("taps", i, 64, rowBytes)
	}
	VMOVQ(fold(add(acc[0], acc[1]), VADDPS), at(dst, 0))
}

// decimated makes eight outputs, two samples apart, from one row of 32 taps.
// Outputs four samples apart read the same vectors, so each is loaded once.
func decimated(dst, in, row, _ register) {
	const vectors = 8
	acc := zeros(8)
	taps := make([]ymm, vectors)
	for j := range vectors + 3 {
		if j < vectors {
			taps[j] = op(VMOVUPS, at(row, 32*j))
		}
		for odd := range 2 {
			v := op(VMOVUPS, at(in, 32*j+16*odd))
			for pair := max(0, j-vectors+1); pair <= min(3, j); pair++ {
				VFMADD231PS(v, taps[j-pair], acc[2*pair+odd])
			}
		}
	}
	// halves adds neighbouring samples, of a into the even places and of b into the odd.
	halves := func(a, b ymm) {
		low := op(VUNPCKLPD, b, a)
		VUNPCKHPD(b, a, a)
		VADDPS(low, a, a)
	}
	for i := 0; i < 8; i += 4 {
		a, b, crossed := acc[i], acc[i+2], YMM()
		halves(a, acc[i+1])
		halves(b, acc[i+3])
		VPERM2F128(U8(0x21), b, a, crossed)
		VBLENDPS(U8(0xF0), b, a, a)
		VADDPS(crossed, a, a)
		VMOVUPS(a, at(dst, 8*i))
	}
}

// decimatedWide is decimated with two of its accumulators in each register.
func decimatedWide(dst, in, row, _ register) {
	const vectors = 8
	acc, taps := zeros(4), make([]ymm, vectors)
	for j := range vectors + 2 {
		if j < vectors {
			taps[j] = ZMM()
			VBROADCASTF64X4(at(row, vector*j), taps[j])
		}
		for odd := range 2 {
			v := op(VMOVUPS, at(in, vector*j+16*odd))
			for half := range 2 {
				if tap := j - 2*half; tap >= 0 && tap < vectors {
					VFMADD231PS(v, taps[tap], acc[2*half+odd])
				}
			}
		}
	}
	halves := func(a, b ymm) ymm { return add(op(VUNPCKLPD, b, a), op(VUNPCKHPD, b, a)) }
	first, second := halves(acc[0], acc[1]), halves(acc[2], acc[3])
	VMOVUPS(add(op(VSHUFF64X2, U8(0x88), second, first), op(VSHUFF64X2, U8(0xdd), second, first)), at(dst, 0))
}

func filter() {
	realFIR()
	for i, name := range []string{"polyphaseAsm", "polyphase16Asm", "polyphase32Asm"} {
		eachPosition(name, 1, func(dst, in, row, rowBytes register) { single(16*i, dst, in, row, rowBytes) })
	}
	eachPosition("halve32Asm", 8, decimated)
	wide(func() { eachPosition("halve32WideAsm", 8, decimatedWide) })
}
