package main

// The passes of the FFT, in the order of bins that fft.go defines.

// direction is Forward or Inverse.
type direction struct {
	name    string
	inverse bool
}

func fft() {
	const signature = "(x []complex64, twiddles *complex64)"
	for _, d := range []direction{{"Forward", false}, {"Inverse", true}} {
		kernel("radix2"+d.name+"Asm", signature, d.radix2)
		kernel("radix4"+d.name+"Asm", "(x []complex64, twiddles *complex64, vectors int)", d.radix4)
		kernel("leaves"+d.name+"Asm", signature, d.leaves)
	}
}

func (d direction) radix2() {
	low, n, twiddles := base("x"), length("x"), argument("twiddles")
	high := compute("ADD R%v<<2, R%v", n, low)
	lowIn, highIn := clone(low), clone(high)
	repeat(compute("LSR $4, R%v", n), func() {
		together(2, func(int) {
			a, b, w := readSplit(lowIn), readSplit(highIn), readSplit(twiddles)
			if d.inverse {
				b = b.timesConj(w)
			}
			sum, difference := a.plus(b), a.minus(b)
			if !d.inverse {
				difference = difference.times(w)
			}
			writeSplit(low, sum)
			writeSplit(high, difference)
		})
	})
}

func (d direction) butterfly(x [4]split) [4]split {
	if d.inverse {
		x[1], x[3] = x[3], x[1]
	}
	even, odd, p, q := x[0].plus(x[2]), x[1].plus(x[3]), x[0].minus(x[2]), x[1].minus(x[3])
	return [4]split{
		even.plus(odd), {fadd(p.re, q.im), fsub(p.im, q.re)},
		even.minus(odd), {fsub(p.re, q.im), fadd(p.im, q.re)},
	}
}

// twiddled is the butterfly of a radix-4 pass, with its three products.
func (d direction) twiddled(x [4]split, w []split) [4]split {
	if d.inverse {
		return d.butterfly([4]split{x[0], x[1].timesConj(w[0]), x[2].timesConj(w[1]), x[3].timesConj(w[2])})
	}
	x = d.butterfly(x)
	return [4]split{x[0], x[1].times(w[0]), x[2].times(w[1]), x[3].times(w[2])}
}

func readSplits(p gp, n int) []split { return several(n, func() split { return readSplit(p) }) }

func (d direction) radix4() {
	block, vectors := base("x"), argument("vectors")
	end, quarter := compute("ADD R%v<<3, R%v", length("x"), block), compute("LSL $5, R%v", vectors)
	loop(func() {
		at, twiddles := [4]gp{clone(block)}, argument("twiddles")
		for k := 1; k < len(at); k++ {
			at[k] = compute("ADD R%v, R%v", quarter, at[k-1])
		}
		repeat(clone(vectors), func() {
			x := [4]split{loadSplit(at[0]), loadSplit(at[1]), loadSplit(at[2]), loadSplit(at[3])}
			for k, z := range d.twiddled(x, readSplits(twiddles, 3)) {
				writeSplit(at[k], z)
			}
		})
		line("MOVD R%v, R%v", at[3], block)
		line("CMP R%v, R%v", end, block)
	}, "BLO")
}

func transposed(x [4]split) [4]split {
	square := func(a, b, c, d vec) [4]vec {
		evenAB, oddAB, evenCD, oddCD := s4.trn1(a, b), s4.trn2(a, b), s4.trn1(c, d), s4.trn2(c, d)
		return [4]vec{d2.trn1(evenAB, evenCD), d2.trn1(oddAB, oddCD), d2.trn2(evenAB, evenCD), d2.trn2(oddAB, oddCD)}
	}
	re, im := square(x[0].re, x[1].re, x[2].re, x[3].re), square(x[0].im, x[1].im, x[2].im, x[3].im)
	return [4]split{{re[0], im[0]}, {re[1], im[1]}, {re[2], im[2]}, {re[3], im[3]}}
}

// leaves runs the two passes over blocks of 16 samples, in registers.
func (d direction) leaves() {
	in, out, w := base("x"), base("x"), readSplits(argument("twiddles"), 3)
	repeat(compute("LSR $4, R%v", length("x")), func() {
		x := [4]split(readSplits(in, 4))
		if d.inverse {
			x = d.twiddled(transposed(d.butterfly(x)), w)
		} else {
			x = d.butterfly(transposed(d.twiddled(x, w)))
		}
		for _, z := range x {
			writeSplit(out, z)
		}
	})
}
