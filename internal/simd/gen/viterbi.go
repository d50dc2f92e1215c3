package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// The twin of viterbiGo. A vector holds 16 butterflies.

const halfBytes = 256 // the metrics of 128 states

func viterbi() {
	kernel("viterbiAsm", "(survivors *uint32, soft [][3]int16, signs *[3][128]int16, metrics *[2][256]int16)", "takes at least one step.")
	survivors, soft, steps, signs := argument("survivors"), base("soft"), length("soft"), argument("signs")
	from, to := argument("metrics"), GP64()
	LEAQ(at(from, 2*halfBytes), to)

	Label("step")
	var llr [3]ymm
	for g := range llr {
		llr[g] = op(VPBROADCASTW, at(soft, 2*g))
	}
	for word := range halfBytes / 32 {
		branch := op(with3(VPSIGNW), at(signs, vector*word), llr[0])
		for g := 1; g < len(llr); g++ {
			VPADDW(op(with3(VPSIGNW), at(signs, g*halfBytes+vector*word), llr[g]), branch, branch)
		}
		low, high := loadVector(at(from, vector*word)), loadVector(at(from, halfBytes+vector*word))
		even, odd := op(VPADDW, branch, low), op(VPSUBW, branch, low)
		evenRival, oddRival := op(VPSUBW, branch, high), op(VPADDW, branch, high)
		evenKept, oddKept := op(VPCMPGTW, even, evenRival), op(VPCMPGTW, odd, oddRival)
		even, odd = op(VPMAXSW, evenRival, even), op(VPMAXSW, oddRival, odd)
		kept := GP32()
		VPMOVMSKB(op(VPACKSSWB, oddKept, evenKept), kept)
		MOVL(kept, at(survivors, 4*word))
		low, high = op(VPUNPCKLWD, odd, even), op(VPUNPCKHWD, odd, even)
		low, high = op(with4(VPERM2I128), Imm(0x20), high, low), op(with4(VPERM2I128), Imm(0x31), high, low)
		VMOVDQU(low, at(to, 2*vector*word))
		VMOVDQU(high, at(to, (2*word+1)*vector))
	}
	XCHGQ(from, to)
	ADDQ(Imm(6), soft)
	ADDQ(Imm(32), survivors)
	DECQ(steps)
	JNZ(LabelRef("step"))
	finish()
}
