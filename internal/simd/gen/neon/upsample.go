package main

// upsample runs two adjacent phases at once, which share each load and each store. Every
// tile adds the taps in the same order, so an output does not depend on its place.
func upsample() {
	kernel("upsamplePairAsm", "(dst, src *complex64, n, each int, even, odd *float32, taps int)", func() {
		dst, src, left, pitch := argument("dst"), argument("src"), argument("n"), compute("LSL $3, R%v", argument("each"))
		for _, samples := range []int{16, 4, 1} {
			consume(left, samples, func() {
				vectors, in, count := max(1, samples/2), clone(src), argument("taps")
				even, odd := tile{zeros(vectors), argument("even")}, tile{zeros(vectors), argument("odd")}
				if samples == 16 {
					consume(count, 4, func() { fourTaps(in, 1, even, odd) })
				}
				consume(count, 1, func() {
					a, b := readFloat(even.taps), readFloat(odd.taps)
					for i, x := range readSamples(in, samples) {
						fmla(even.sums[i], x, a)
						fmla(odd.sums[i], x, b)
					}
					if samples > 1 {
						advance(8-8*samples, in)
					}
				})
				for i := range vectors {
					writeApart(dst, pitch, d2.zip1(even.sums[i], odd.sums[i]))
					if samples > 1 {
						writeApart(dst, pitch, d2.zip2(even.sums[i], odd.sums[i]))
					}
				}
				advance(8*samples, src)
			})
		}
	})
}
