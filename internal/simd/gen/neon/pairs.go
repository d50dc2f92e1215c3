package main

// The kernels of a 2×2 matrix between pairs of sequences. n is a multiple of 4.

func matrices() {
	const sequences = ", y0, y1, x0, x1 *complex64, n int)"
	kernel("correlate2x2Asm", "(sums *[2][2]complex64"+sequences, correlate2x2)
	kernel("axpy2x2Asm", "(m *[2][2]complex64"+sequences, func() {
		var m [4]split
		for i := range m {
			m[i] = loadRepeated(offset(argument("m"), 8*i))
		}
		apply2x2(func(entry int) split { return m[entry] })
	})
	kernel("mulAdd2x2Asm", "(w *[4]*complex64"+sequences, func() {
		var w [4]gp
		for i := range w {
			w[i] = compute("MOVD %d(R%v)", 8*i, argument("w"))
		}
		apply2x2(func(entry int) split { return readSplit(w[entry]) })
	})
}

func pairArgument(name string) [2]gp { return [2]gp{argument(name + "0"), argument(name + "1")} }

func readBoth(p [2]gp) [2]split { return [2]split{readSplit(p[0]), readSplit(p[1])} }

func correlate2x2() {
	y, x, sums := pairArgument("y"), pairArgument("x"), several(4, zeroSplit)
	consume(argument("n"), 4, func() {
		received, sent := readBoth(y), readBoth(x)
		together(len(sums), func(i int) { sums[i].addProductConj(received[i/2], sent[i%2]) })
	})
	out := argument("sums")
	for _, sum := range sums {
		writeHalf(out, sum.total())
	}
}

func apply2x2(weight func(entry int) split) {
	y, old, x := pairArgument("y"), pairArgument("y"), pairArgument("x")
	consume(argument("n"), 4, func() {
		sent := readBoth(x)
		together(2, func(r int) {
			writeSplit(y[r], readSplit(old[r]).addProduct(sent[0], weight(2*r)).addProduct(sent[1], weight(2*r+1)))
		})
	})
}
