package main

// The element-wise kernels on complex64 slices.

// lanes moves either four samples or one. The tail runs the same arithmetic as the
// body, so a sample's result does not depend on its place in the slice.
type lanes struct {
	read    func(gp) split
	write   func(gp, split)
	samples int
	strand  int // which of the vectors in a turn of the loop
}

// each runs body over every sample of the named slice, on so many vectors at once.
func each(slice string, strands int, body func(lanes)) {
	left := length(slice)
	if strands > 1 {
		consume(left, 4*strands, func() {
			together(strands, func(i int) { body(lanes{readSplit, writeSplit, 4, i}) })
		})
	}
	consume(left, 4, func() { body(lanes{readSplit, writeSplit, 4, 0}) })
	consume(left, 1, func() { body(lanes{readSample, writeSample, 1, 0}) })
}

func elementwise() {
	products()
	kernel("mixAsm", "(dst, src, phasors []complex64, gain, offset, image complex64)", mix)
	kernel("rampAsm", "(dst []complex64, start, step complex64)", ramp)
	kernel("dotConjAsm", "(a, b []complex64, sum *complex64)", dotConj)
	kernel("runDotsAsm", "(dst, a, b []complex64, run int)", runDots)
	kernel("momentsAsm", "(x []complex64, out *[3]complex64)", moments)
}

func products() {
	const byNumber, bySlice = "(dst, src []complex64, a complex64)", "(dst, a, b []complex64)"
	kernel("scaleAsm", byNumber, func() {
		dst, src, a := base("dst"), base("src"), complexArgument("a")
		each("dst", 4, func(l lanes) { l.write(dst, l.read(src).times(a)) })
	})
	kernel("axpyAsm", byNumber, func() {
		dst, old, src, a := base("dst"), base("dst"), base("src"), complexArgument("a")
		each("dst", 4, func(l lanes) { l.write(dst, l.read(old).addProduct(l.read(src), a)) })
	})
	kernel("productAsm", bySlice, func() {
		dst, a, b := base("dst"), base("a"), base("b")
		each("dst", 4, func(l lanes) { l.write(dst, l.read(a).times(l.read(b))) })
	})
	accumulate := func(add func(sum, a, b split) split) func() {
		return func() {
			dst, old, a, b := base("dst"), base("dst"), base("a"), base("b")
			each("dst", 4, func(l lanes) { l.write(dst, add(l.read(old), l.read(a), l.read(b))) })
		}
	}
	kernel("mulAddAsm", bySlice, accumulate(split.addProduct))
	kernel("mulConjAddAsm", bySlice, accumulate(split.addProductConj))
}

func mix() {
	dst, src, phasors := base("dst"), base("src"), base("phasors")
	gain, offset, image := complexArgument("gain"), complexArgument("offset"), complexArgument("image")
	each("dst", 2, func(l lanes) {
		v := l.read(src).plus(offset)
		l.write(dst, l.read(phasors).times(gain).times(v.copied().addProductConj(image, v)))
	})
}

func ramp() {
	dst, start, step, index := base("dst"), complexArgument("start"), complexArgument("step"), numbers(0, 1, 2, 3)
	increments := map[int]vec{1: number(1), 4: number(4)}
	each("dst", 1, func(l lanes) {
		l.write(dst, start.copied().addScaled(step, index))
		set(index, fadd(index, increments[l.samples]))
	})
}

func dotConj() {
	a, b, sums := base("a"), base("b"), several(4, zeroSplit)
	each("a", len(sums), func(l lanes) { sums[l.strand].addProductConj(l.read(a), l.read(b)) })
	writeHalf(argument("sum"), reduce(split.plus, sums...).total())
}

func runDots() {
	dst, a, b := base("dst"), base("a"), base("b")
	more := compute("SUB $1, R%v", compute("LSR $3, R%v", argument("run")))
	consume(length("dst"), 1, func() {
		var sums [2]split
		together(2, func(i int) { sums[i] = readSplit(a).timesConj(readSplit(b)) })
		ifNotZero(more, func() {
			repeat(clone(more), func() {
				together(2, func(i int) { sums[i].addProductConj(readSplit(a), readSplit(b)) })
			})
		})
		writeHalf(dst, sums[0].plus(sums[1]).total())
	})
}

func moments() {
	const strands = 4
	x, sums, energies, peaks := base("x"), several(strands, zeroSplit), zeros(strands), zeros(strands)
	each("x", strands, func(l lanes) {
		v, sum, energy, peak := l.read(x), sums[l.strand], energies[l.strand], peaks[l.strand]
		power := dot(v.re, v.re, v.im, v.im)
		set(sum.re, fadd(sum.re, v.re))
		set(sum.im, fadd(sum.im, v.im))
		set(energy, fadd(energy, power))
		set(peak, fmaxnm(peak, power))
	})
	out := argument("out")
	writeHalf(out, reduce(split.plus, sums...).total())
	writeHalf(out, split{reduce(fadd, energies...), zero()}.total())
	pairs := fmaxp(reduce(fmax, peaks...), zero())
	writeHalf(out, fmaxp(pairs, pairs))
}
