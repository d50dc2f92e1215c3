package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// upsample runs two adjacent phases at once. They share each load, half of which cross a
// cache line, and their outputs are stored together.
func upsample() {
	kernel("upsamplePairAsm", "(dst, src *complex64, n, each int, even, odd *float32, taps int)", "")
	dst, src, left, pitch := argument("dst"), argument("src"), argument("n"), argument("each")
	phases, taps := [2]register{argument("even"), argument("odd")}, argument("taps")
	SHLQ(U8(3), pitch)
	for _, samples := range []int{24, 4, 1} {
		name, vectors := fmt.Sprint("by", samples), (samples+3)/4
		Label(name)
		CMPQ(left, U8(samples))
		JL(LabelRef(name + "_done"))
		sums, k := make([][2]ymm, vectors), counter()
		for i := range sums {
			sums[i] = [2]ymm{zero(), zero()}
		}
		Label(name + "_tap")
		even, odd := broadcast(Mem{Base: phases[0], Index: k, Scale: 4}), broadcast(Mem{Base: phases[1], Index: k, Scale: 4})
		for i, sum := range sums {
			in := Mem{Base: src, Index: k, Scale: 8, Disp: vector * i}
			var x ymm
			if samples == 1 {
				x = op(VBROADCASTSD, in)
			} else {
				x = op(VMOVUPS, in)
			}
			VFMADD231PS(x, even, sum[0])
			VFMADD231PS(x, odd, sum[1])
		}
		loopWhileLess(name+"_tap", k, 1, taps)
		for _, sum := range sums {
			pairs := [2]ymm{op(VUNPCKLPD, sum[1], sum[0]), op(VUNPCKHPD, sum[1], sum[0])}
			for i := range min(samples, 4) {
				if i < 2 {
					VMOVUPS(pairs[i].AsX(), at(dst, 0))
				} else {
					VEXTRACTF128(U8(1), pairs[i-2], at(dst, 0))
				}
				ADDQ(pitch, dst)
			}
		}
		advance(8*samples, src)
		SUBQ(U8(samples), left)
		JMP(LabelRef(name))
		Label(name + "_done")
	}
	finish()
}
