package main

// The twin of viterbiGo. A vector holds 8 butterflies, and fills 16 bits of a Survivors.

const halfBytes = 256 // the metrics of 128 states

func viterbi() {
	kernel("viterbiAsm", "(survivors *uint32, soft [][3]int16, signs *[3][128]int16, metrics *[2][256]int16)", func() {
		survivors, soft, from := argument("survivors"), base("soft"), argument("metrics")
		to := offset(from, 2*halfBytes)
		// Butterfly j has bit j of both bytes.
		places := load(pooled(0x02020101, 0x08080404, 0x20201010, 0x80804040))
		repeat(length("soft"), func() {
			llr := several(3, func() vec { return h8.readRepeated(soft) })
			signs, in, out := argument("signs"), clone(from), clone(to)
			repeat(compute("MOVD $2"), func() {
				kept := make([]vec, 8)
				for first := 0; first < len(kept); first += 2 {
					together(2, func(i int) { kept[first+i] = and(butterflies(llr, signs, in, out, vector*(first+i)), places) })
				}
				write(survivors, reduce(h8.addp, kept...))
				advance(len(kept)*vector, signs, in)
			})
			last := clone(from)
			line("MOVD R%v, R%v", to, from)
			line("MOVD R%v, R%v", last, to)
		})
	})
}

// butterflies writes 16 new metrics, and returns a byte for each: all ones if it came
// from the upper half of the states.
func butterflies(llr []vec, signs, in, out gp, at int) vec {
	branch := h8.mul(load(signs, at), llr[0])
	for g := 1; g < len(llr); g++ {
		h8.mla(branch, load(signs, g*halfBytes+at), llr[g])
	}
	low, high := load(in, at), load(in, halfBytes+at)
	even, odd := h8.add(low, branch), h8.sub(low, branch)
	evenRival, oddRival := h8.sub(high, branch), h8.add(high, branch)
	h8.writeZipped(out, h8.smax(even, evenRival), h8.smax(odd, oddRival))
	return b16.trn1(h8.cmgt(evenRival, even), h8.cmgt(oddRival, odd))
}
