package main

import "math"

// These follow detect_priors.go. The points are taken a quartet at a time: four labels
// that differ in their last two bits.

const (
	ratioFloor, momentFloor = -100, -40

	pointBytes = 4 * entries
)

func priors() {
	const params = "(gram *float32, vectors int, weights *float32, quartets int, shared bool, " +
		"lastPrior, scores, prefixes, out *float32, scale, clip float32)"
	kernel("priorsExtrinsicAsm", params, priorsExtrinsic)
	kernel("priorsMomentsAsm", params, priorsMoments)
}

// clipped is clip with NaN as 0.
func (l limits) clipped(x vec) vec { return l.clip(and(x, fcmeq(x, x))) }

func eachQuartet(body func()) { repeat(argument("quartets"), body) }

// eachQuartetOfPoints runs shared if the points of a quartet share xV and |xH|, and general
// otherwise. They must move weights past the quartet.
func eachQuartetOfPoints(shared, general func(weights gp)) {
	weights := argument("weights")
	either(compute("MOVBU %s", slot("shared")),
		func() { eachQuartet(func() { shared(weights) }) },
		func() { eachQuartet(func() { general(weights) }) })
}

// readShared reads what matters of a quartet that shares xV and |xH|.
func readShared(weights gp) (q [4]point) {
	q[0][0], q[0][1] = loadPair(weights, 0)
	for p := 1; p < len(q); p++ {
		q[p] = point{q[0][0], load(weights, p*pointBytes+vector)}
	}
	advance(len(q)*pointBytes, weights)
	return q
}

// scoreQuartets stores the score of every point, and returns the best.
func scoreQuartets(g gp) vec {
	e, best, to := loadGram(g), minusInfinity(), argument("scores")
	keep := func(scores []vec) {
		write(to, scores...)
		raise(best, reduce(fmax, scores...))
	}
	eachQuartetOfPoints(func(weights gp) {
		// The score is rest + Re(conj(xH)·u), where u = z[H] − G[H][V]·xV.
		q := readShared(weights)
		re, im := q[0].weight(vRe), q[0].weight(vIm)
		rest, u := fmul(e[vGain], q[0].weight(vGain)), split{e[hRe], e[hIm]}.copied()
		fmls(u.re, e[crossRe], re)
		fmls(u.im, e[crossRe], im)
		fmla(rest, e[hGain], q[0].weight(hGain))
		fmls(u.re, e[crossIm], im)
		fmla(u.im, e[crossIm], re)
		fmla(fmla(rest, e[vRe], re), e[vIm], im)
		scores := []vec{mov(rest), mov(rest), mov(rest), rest}
		together(len(q), func(p int) { fmla(fmla(scores[p], u.re, q[p].weight(hRe)), u.im, q[p].weight(hIm)) })
		keep(scores)
	}, func(weights gp) { keep(scorePoints(e, weights, 4)) })
	return best
}

// sumPrefixes stores each quartet's prior, and returns the priors of the last two bits,
// by their value from 1 up. All are logarithms to base 2. Each bit doubles the table.
func sumPrefixes(lastPrior gp) (suffixes [4]vec) {
	plane, limit, toLog2 := clone(lastPrior), limitsArgument("clip"), number(-math.Log2E)
	penalty := func() vec {
		x := load(plane, 0)
		advance(-array, plane)
		return fmul(limit.clipped(x), toLog2)
	}
	suffixes[1], suffixes[2] = penalty(), penalty()
	suffixes[3] = fadd(suffixes[1], suffixes[2])

	to, filled, left := argument("prefixes"), compute("MOVD $1"), compute("LSR $1, R%v", argument("quartets"))
	write(to, zero())
	ifNotZero(left, func() {
		loop(func() {
			one, from := penalty(), argument("prefixes")
			repeat(clone(filled), func() { write(to, fadd(read(from, 1)[0], one)) })
			line("LSL $1, R%v", filled)
			line("LSR $1, R%v", left)
		}, "CBNZ R%v,", left)
	})
	return suffixes
}

// addPriors turns the scores into base-2 exponents, and returns the largest.
func addPriors(best vec, suffixes [4]vec) vec {
	scale, top := floatArgument("scale"), minusInfinity()
	from, to, prefixes := argument("scores"), argument("scores"), argument("prefixes")
	eachQuartet(func() {
		prefix, scores := read(prefixes, 1)[0], read(from, 4)
		x := []vec{prefix, fadd(prefix, suffixes[1]), fadd(prefix, suffixes[2]), fadd(prefix, suffixes[3])}
		together(len(x), func(p int) { fmla(x[p], fsub(scores[p], best), scale) })
		write(to, x...)
		raise(top, reduce(fmax, x...))
	})
	return top
}

// weigh is PriorSearch.weighGo up to its last loop. It returns a function that emits the
// weights of the next quartet.
func weigh(g, lastPrior gp, floor float64) func() []vec {
	suffixes := sumPrefixes(lastPrior)
	top, from := addPriors(scoreQuartets(g), suffixes), argument("scores")
	rounder, lowest, one, square := number(3<<22), number(floor), number(1), number(0.24024099)
	series := numbers(0.69312419, 0.05590643, 0.00958285, 0)
	return func() []vec {
		w := read(from, 4)
		together(len(w), func(p int) {
			x := fmax(fsub(w[p], top), lowest)
			whole := fadd(x, rounder)
			f := fsub(x, fsub(whole, rounder))
			// Horner's rule would copy a constant for every term.
			f2 := fmul(f, f)
			high := fmla(fmla(mov(square), f, series.lane(1)), f2, series.lane(2))
			w[p] = s4.add(fmla(fmla(mov(one), f, series.lane(0)), f2, high), shl(whole, 23))
		})
		return w
	}
}

// logRatio returns ln(a/b) within 1e-5, for normal a and b. It scales a by the power of
// two that brings it nearest to b, and sums three terms of
// ln(a/b) = 2·artanh((a − b)/(a + b)).
func logRatio(a, b vec) vec {
	octaves := sshr(s4.add(s4.sub(a, b), integer(1<<22)), 23)
	a = s4.sub(a, shl(octaves, 23))
	s := fdiv(fsub(a, b), fadd(a, b))
	square := fmul(s, s)
	series := fmla(number(2), square, fmla(number(2.0/3), square, number(2.0/5)))
	return dot(scvtf(octaves), number(math.Ln2), series, s)
}

// priorsExtrinsic is PriorSearch.extrinsicGo, with out at the last plane.
func priorsExtrinsic() {
	g, lastPrior, out := argument("gram"), argument("lastPrior"), argument("out")
	eachVector(func() {
		nextWeights, bySuffix, totals := weigh(g, lastPrior, ratioFloor), zeros(4), argument("prefixes")
		eachQuartet(func() {
			w := nextWeights()
			for p, sum := range bySuffix {
				set(sum, fadd(sum, w[p]))
			}
			write(totals, reduce(fadd, w...))
		})

		heard := fcmgt(fmul(fadd(load(g, vGain*array), load(g, hGain*array)), floatArgument("scale")), zero())
		prior, plane, limit := clone(lastPrior), clone(out), limitsArgument("clip")
		settle := func(zeros, ones vec) {
			store(plane, 0, and(limit.clip(fsub(logRatio(zeros, ones), limit.clipped(load(prior, 0)))), heard))
			advance(-array, prior, plane)
		}
		mergeHeld(bySuffix, fadd, settle)
		pairs := compute("LSR $1, R%v", argument("quartets"))
		ifNotZero(pairs, func() { mergePairs(argument("prefixes"), pairs, fadd, zero, settle) })
	}, g, lastPrior, out)
}

// sumFeatures returns the sums over the points of their eight weights, each times the
// posterior weight that stands in place of its score, and the sum of those.
func sumFeatures() (sums []vec, total vec) {
	sums, total = zeros(entries), zero()
	from := argument("scores")
	readWeights := func() (w []vec, sum vec) {
		w = read(from, 4)
		sum = reduce(fadd, w...)
		set(total, fadd(total, sum))
		return w, sum
	}
	eachQuartetOfPoints(func(weights gp) {
		q := readShared(weights)
		w, sum := readWeights()
		h := split{fmul(w[0], q[0].weight(hRe)), fmul(w[0], q[0].weight(hIm))}
		for p := 1; p < len(q); p++ {
			fmla(h.re, w[p], q[p].weight(hRe))
			fmla(h.im, w[p], q[p].weight(hIm))
		}
		for entry := vGain; entry <= hGain; entry++ {
			fmla(sums[entry], sum, q[0].weight(entry))
		}
		set(sums[hRe], fadd(sums[hRe], h.re))
		set(sums[hIm], fadd(sums[hIm], h.im))
		re, im := q[0].weight(vRe), q[0].weight(vIm)
		fmls(fmls(sums[crossRe], h.re, re), h.im, im)
		fmls(fmla(sums[crossIm], h.im, re), h.re, im)
	}, func(weights gp) {
		all, _ := readWeights()
		for _, w := range all {
			p := readPoint(weights)
			for entry, sum := range sums {
				fmla(sum, w, p.weight(entry))
			}
		}
	})
	return sums, total
}

// priorsMoments is PriorSearch.momentsGo, with out at the start of a SymbolMoments.
func priorsMoments() {
	g, lastPrior, out := argument("gram"), argument("lastPrior"), argument("out")
	means, cross, variances := [2]gp{clone(out), offset(out, 2*array)}, offset(out, 4*array), offset(out, 6*array)
	eachVector(func() {
		nextWeights, to := weigh(g, lastPrior, momentFloor), argument("scores")
		eachQuartet(func() { write(to, nextWeights()...) })
		m, total := sumFeatures()
		inverse, flush := fdiv(number(1), total), number(1.0/256)
		together(len(m), func(i int) { m[i] = fsub(fmla(mov(flush), m[i], inverse), flush) })

		x := [2]split{{m[vRe], m[vIm]}, {m[hRe], m[hIm]}}
		sum := split{m[crossRe], m[crossIm]}.addProductConj(x[0], x[1])
		writeSplit(cross, split{fneg(sum.re), fneg(sum.im)})
		for feed, z := range x {
			variance := fmls(fmls(fmul(m[feed*hGain], number(-2)), z.re, z.re), z.im, z.im)
			store(variances, feed*array, fmax(variance, zero()))
			writeSplit(means[feed], z)
		}
	}, g, lastPrior, variances)
}
