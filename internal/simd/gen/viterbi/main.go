// Command viterbi writes the AVX2 twin of viterbiGo. A vector holds 16
// butterflies.
package main

//go:generate go run . -out ../../viterbi_amd64.s -stubs ../../viterbi_amd64.go -pkg simd

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const halfBytes = 256 // the metrics of 128 states

func main() {
	ConstraintExpr("amd64,!purego")
	TEXT("viterbiAVX2", NOSPLIT, "func(survivors *uint32, soft [][3]int16, signs *[3][128]int16, metrics *[2][256]int16)")
	Doc("viterbiAVX2 takes at least one step.")
	Pragma("noescape")
	survivors := Load(Param("survivors"), GP64())
	soft, steps := Load(Param("soft").Base(), GP64()), Load(Param("soft").Len(), GP64())
	signs := Load(Param("signs"), GP64())
	from, to := Load(Param("metrics"), GP64()), GP64()
	LEAQ(Mem{Base: from, Disp: 2 * halfBytes}, to)

	Label("step")
	var llr [3]reg.VecVirtual
	for g := range llr {
		llr[g] = YMM()
		VPBROADCASTW(Mem{Base: soft, Disp: 2 * g}, llr[g])
	}
	for word := range halfBytes / 32 {
		branch, term := YMM(), YMM()
		VPSIGNW(Mem{Base: signs, Disp: 32 * word}, llr[0], branch)
		for g := 1; g < len(llr); g++ {
			VPSIGNW(Mem{Base: signs, Disp: g*halfBytes + 32*word}, llr[g], term)
			VPADDW(term, branch, branch)
		}
		low, high := YMM(), YMM()
		VMOVDQU(Mem{Base: from, Disp: 32 * word}, low)
		VMOVDQU(Mem{Base: from, Disp: halfBytes + 32*word}, high)
		even, odd, evenKept, oddKept := YMM(), YMM(), YMM(), YMM()
		VPADDW(branch, low, even)
		VPSUBW(branch, low, odd)
		VPSUBW(branch, high, low)
		VPADDW(branch, high, high)
		VPCMPGTW(even, low, evenKept)
		VPCMPGTW(odd, high, oddKept)
		VPMAXSW(low, even, even)
		VPMAXSW(high, odd, odd)
		kept := GP32()
		VPACKSSWB(oddKept, evenKept, evenKept)
		VPMOVMSKB(evenKept, kept)
		MOVL(kept, Mem{Base: survivors, Disp: 4 * word})
		VPUNPCKLWD(odd, even, low)
		VPUNPCKHWD(odd, even, high)
		VPERM2I128(Imm(0x20), high, low, even)
		VPERM2I128(Imm(0x31), high, low, odd)
		VMOVDQU(even, Mem{Base: to, Disp: 64 * word})
		VMOVDQU(odd, Mem{Base: to, Disp: 64*word + 32})
	}
	XCHGQ(from, to)
	ADDQ(Imm(6), soft)
	ADDQ(Imm(32), survivors)
	DECQ(steps)
	JNZ(LabelRef("step"))
	VZEROUPPER()
	RET()
	Generate()
}
