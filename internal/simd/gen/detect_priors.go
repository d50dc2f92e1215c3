package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// These follow detect_priors.go. The points are taken a quartet at a time: four
// labels that differ in their last two bits.
const (
	priorsParams = "gram *float32, vectors int, weights *float32, quartets int, shared bool, " +
		"lastPrior, scores, prefixes, out *float32, scale, clip float32"

	ratioFloor, momentFloor = -100, -40

	point   = 8 * 4 // bytes of weights
	quartet = 4 * vector

	ordered = 7 // the comparison that is false only for NaN
)

// The entries of a Gram, and the weights of a point.
const (
	vGain = iota
	vRe
	vIm
	hGain
	hRe
	hIm
	crossRe
	crossIm
)

type eight = [8]ymm

func plus(a, b Op) ymm { return op(VADDPS, a, b) }

func weight(weights register, p, entry int) ymm {
	return broadcast(at(weights, p*point+4*entry))
}

func clip(x ymm) ymm {
	limit := broadcastArgument("clip")
	return op(VMAXPS, op(VSUBPS, limit, zero()), op(VMINPS, limit, x))
}

func prior(m Mem) ymm {
	x := op(VMOVUPS, m)
	return clip(op(VANDPS, op(VCMPPS, U8(ordered), x, x), x))
}

// eachQuartet runs body with a pointer to each quartet's scores.
func eachQuartet(label string, body func(scores register)) {
	scores := argument("scores")
	repeat(label, argument("quartets"), func() {
		body(scores)
		advance(quartet, scores)
	})
}

// eachQuartetOfPoints is eachQuartet with a pointer to its weights too. It runs
// shared if the points of a quartet share xV and |xH|, and general otherwise.
func eachQuartetOfPoints(label string, shared, general func(scores, weights register)) {
	loop := func(name string, body func(scores, weights register)) {
		weights := argument("weights")
		eachQuartet(name, func(scores register) {
			body(scores, weights)
			advance(4*point, weights)
		})
	}
	flag := Load(Param("shared"), GP8())
	TESTB(flag, flag)
	JZ(LabelRef(label + "NotShared"))
	loop(label+"Shared", shared)
	JMP(LabelRef(label + "Done"))
	Label(label + "NotShared")
	loop(label, general)
	Label(label + "Done")
}

func largest(x [4]ymm) ymm {
	return op(VMAXPS, op(VMAXPS, x[0], x[1]), op(VMAXPS, x[2], x[3]))
}

// scoreQuartets stores the score of every point, and returns the best.
func scoreQuartets(g register) ymm {
	var e eight
	for i := range e {
		e[i] = op(VMOVUPS, at(g, i*array))
	}
	best := op(VMOVUPS, minusInfinity())
	each := func(scores register, score func(p int) ymm) {
		var top ymm
		for p := range 4 {
			s := score(p)
			VMOVUPS(s, at(scores, p*vector))
			if p > 0 {
				VMAXPS(top, s, s)
			}
			top = s
		}
		VMAXPS(top, best, best)
	}
	eachQuartetOfPoints("score", func(scores, weights register) {
		// The score is rest + Re(conj(xH)·u), where u = z[H] − G[H][V]·xV.
		rest := dot(weight(weights, 0, vGain), e[vGain], weight(weights, 0, hGain), e[hGain])
		re, im := weight(weights, 0, vRe), weight(weights, 0, vIm)
		VFMADD231PS(re, e[vRe], rest)
		VFMADD231PS(im, e[vIm], rest)
		uRe, uIm := op(VMOVAPS, e[hRe]), op(VMOVAPS, e[hIm])
		VFNMADD231PS(re, e[crossRe], uRe)
		VFNMADD231PS(im, e[crossIm], uRe)
		VFNMADD231PS(im, e[crossRe], uIm)
		VFMADD231PS(re, e[crossIm], uIm)
		each(scores, func(p int) ymm {
			s := weight(weights, p, hRe)
			VFMADD213PS(rest, uRe, s)
			VFMADD231PS(weight(weights, p, hIm), uIm, s)
			return s
		})
	}, func(scores, weights register) {
		each(scores, func(p int) ymm {
			s := op(VMULPS, weight(weights, p, 0), e[0])
			for i := 1; i < len(e); i++ {
				VFMADD231PS(weight(weights, p, i), e[i], s)
			}
			return s
		})
	})
	return best
}

// penalty is the base-2 logarithm of the prior odds of a 1.
func penalty(m Mem) ymm { return op(VMULPS, number(-math.Log2E), prior(m)) }

// sumPrefixes stores each quartet's prior. Each bit doubles the table.
func sumPrefixes(lastPrior register) {
	table, plane, filled := argument("prefixes"), clone(lastPrior), GP64()
	to := clone(table)
	VMOVUPS(zero(), at(table, 0))
	MOVQ(U32(1), filled)
	JMP(LabelRef("prefixTest"))
	Label("prefixPlane")
	one, from := penalty(at(plane, -2*array)), clone(table)
	repeat("prefix", clone(filled), func() {
		advance(vector, to)
		VMOVUPS(plus(at(from, 0), one), at(to, 0))
		advance(vector, from)
	})
	SUBQ(U32(array), plane)
	ADDQ(filled, filled)
	Label("prefixTest")
	CMPQ(filled, argument("quartets"))
	JL(LabelRef("prefixPlane"))
}

// addPriors turns the scores into base-2 exponents, and returns the largest.
func addPriors(best ymm, lastPrior register) ymm {
	suffixes := [4]ymm{1: penalty(at(lastPrior, 0)), 2: penalty(at(lastPrior, -array))}
	suffixes[3] = plus(suffixes[1], suffixes[2])
	scale, top, prefixes := broadcastArgument("scale"), op(VMOVUPS, minusInfinity()), argument("prefixes")
	eachQuartet("exponent", func(scores register) {
		prefix := op(VMOVUPS, at(prefixes, 0))
		var x [4]ymm
		for p := range x {
			sum := prefix
			if p > 0 {
				sum = plus(prefix, suffixes[p])
			}
			x[p] = op(VSUBPS, at(scores, p*vector), best)
			VFNMADD213PS(sum, scale, x[p])
			VMOVUPS(x[p], at(scores, p*vector))
		}
		VMAXPS(largest(x), top, top)
		advance(vector, prefixes)
	})
	return top
}

// weigh is PriorSearch.weighGo up to its last loop. It returns a function that
// emits the weight of one stored exponent.
func weigh(g, lastPrior register, floor float64) func(exponent Mem) ymm {
	sumPrefixes(lastPrior)
	top := addPriors(scoreQuartets(g), lastPrior)
	load := func(x float64) ymm { return op(VMOVUPS, number(x)) }
	rounder, lowest := load(3<<22), load(floor)
	series := []Op{load(0.00958285), load(0.05590643), load(0.24024099), load(0.69312419), number(1)}
	return func(exponent Mem) ymm {
		f := op(VMAXPS, lowest, op(VSUBPS, top, op(VMOVUPS, exponent)))
		whole := plus(rounder, f)
		VSUBPS(op(VSUBPS, rounder, whole), f, f)
		p := op(VMOVAPS, series[0])
		for _, c := range series[1:] {
			VFMADD213PS(c, f, p)
		}
		return op(VPADDD, op(VPSLLD, U8(23), whole), p)
	}
}

// logRatio returns ln(a/b) within 1e-5, for normal a and b. It scales a by the
// power of two that brings it nearest to b, and sums three terms of
// ln(a/b) = 2·artanh((a − b)/(a + b)).
func logRatio(a, b ymm) ymm {
	octaves := op(VPSRAD, U8(23), op(VPADDD, integer(1<<22), op(VPSUBD, b, a)))
	a = op(VPSUBD, op(VPSLLD, U8(23), octaves), a)
	s := op(VDIVPS, plus(a, b), op(VSUBPS, b, a))
	square, series := op(VMULPS, s, s), op(VMOVUPS, number(2.0/5))
	VFMADD213PS(number(2.0/3), square, series)
	VFMADD213PS(number(2), square, series)
	return dot(series, s, number(math.Ln2), op(VCVTDQ2PS, octaves))
}

func priorsExtrinsic() {
	detector("priorsExtrinsicAsm", priorsParams, "is PriorSearch.extrinsicGo, with out at the last plane.")
	g, lastPrior, out := argument("gram"), argument("lastPrior"), argument("out")
	repeat("vector", argument("vectors"), func() {
		exp2 := weigh(g, lastPrior, ratioFloor)
		bySuffix, totals := [4]ymm{zero(), zero(), zero(), zero()}, argument("prefixes")
		eachQuartet("weight", func(scores register) {
			var total ymm
			for p, sum := range bySuffix {
				w := exp2(at(scores, p*vector))
				VADDPS(w, sum, sum)
				if p > 0 {
					VADDPS(total, w, w)
				}
				total = w
			}
			VMOVUPS(total, at(totals, 0))
			advance(vector, totals)
		})

		gain := plus(at(g, vGain*array), op(VMOVUPS, at(g, hGain*array)))
		heard := op(VCMPPS, U8(greater), zero(), op(VMULPS, broadcastArgument("scale"), gain))
		plane := GP64()
		XORQ(plane, plane)
		settle := func(zeros, ones ymm) {
			ratio := op(VSUBPS, prior(at(lastPrior, 0).Idx(plane, 1)), logRatio(zeros, ones))
			VMOVUPS(op(VANDPS, heard, clip(ratio)), at(out, 0).Idx(plane, 1))
			SUBQ(U32(array), plane)
		}
		settle(plus(bySuffix[0], bySuffix[2]), plus(bySuffix[1], bySuffix[3]))
		settle(plus(bySuffix[0], bySuffix[1]), plus(bySuffix[2], bySuffix[3]))
		pairs := argument("quartets")
		Label("plane")
		SHRQ(U8(1), pairs)
		JZ(LabelRef("next"))
		from, to, zeros, ones := argument("prefixes"), argument("prefixes"), zero(), zero()
		repeat("merge", clone(pairs), func() {
			even, odd := op(VMOVUPS, at(from, 0)), op(VMOVUPS, at(from, vector))
			VADDPS(even, zeros, zeros)
			VADDPS(odd, ones, ones)
			VMOVUPS(plus(even, odd), at(to, 0))
			advance(2*vector, from)
			advance(vector, to)
		})
		settle(zeros, ones)
		JMP(LabelRef("plane"))
		Label("next")
		advance(vector, g, lastPrior, out)
	})
	finish()
}

// sumFeatures returns the sums over the points of their eight weights, each times
// the posterior weight that stands in place of its score.
func sumFeatures() (sums eight) {
	for i := range sums {
		sums[i] = zero()
	}
	eachQuartetOfPoints("sum", func(scores, weights register) {
		total := op(VMOVUPS, at(scores, 0))
		re, im := op(VMULPS, weight(weights, 0, hRe), total), op(VMULPS, weight(weights, 0, hIm), total)
		for p := 1; p < 4; p++ {
			w := op(VMOVUPS, at(scores, p*vector))
			VADDPS(w, total, total)
			VFMADD231PS(weight(weights, p, hRe), w, re)
			VFMADD231PS(weight(weights, p, hIm), w, im)
		}
		vr, vi := weight(weights, 0, vRe), weight(weights, 0, vIm)
		VFMADD231PS(weight(weights, 0, vGain), total, sums[vGain])
		VFMADD231PS(vr, total, sums[vRe])
		VFMADD231PS(vi, total, sums[vIm])
		VFMADD231PS(weight(weights, 0, hGain), total, sums[hGain])
		VADDPS(re, sums[hRe], sums[hRe])
		VADDPS(im, sums[hIm], sums[hIm])
		VFNMADD231PS(vr, re, sums[crossRe])
		VFNMADD231PS(vi, im, sums[crossRe])
		VFMADD231PS(vr, im, sums[crossIm])
		VFNMADD231PS(vi, re, sums[crossIm])
	}, func(scores, weights register) {
		for p := range 4 {
			w := op(VMOVUPS, at(scores, p*vector))
			for i, sum := range sums {
				VFMADD231PS(weight(weights, p, i), w, sum)
			}
		}
	})
	return sums
}

func storeComplex(dst Mem, re, im ymm) {
	low, high := op(VUNPCKLPS, im, re), op(VUNPCKHPS, im, re)
	for i, halves := range []U8{0x20, 0x31} {
		samples := YMM()
		VPERM2F128(halves, high, low, samples)
		VMOVUPS(samples, dst.Offset(i*vector))
	}
}

func priorsMoments() {
	detector("priorsMomentsAsm", priorsParams, "is PriorSearch.momentsGo, with out at the start of a SymbolMoments.")
	g, lastPrior, complexes, variances := argument("gram"), argument("lastPrior"), argument("out"), argument("out")
	advance(6*array, variances)
	repeat("vector", argument("vectors"), func() {
		exp2, total := weigh(g, lastPrior, momentFloor), zero()
		eachQuartet("weight", func(scores register) {
			for p := range 4 {
				w := exp2(at(scores, p*vector))
				VMOVUPS(w, at(scores, p*vector))
				VADDPS(w, total, total)
			}
		})
		inverse := op(VDIVPS, total, op(VMOVUPS, number(1)))
		m, flush := sumFeatures(), op(VMOVUPS, number(1.0/256))
		for _, mean := range m {
			VFMADD213PS(flush, inverse, mean)
			VSUBPS(flush, mean, mean)
		}
		for feed, first := range []int{vGain, hGain} {
			re, im := m[first+1], m[first+2]
			storeComplex(at(complexes, feed*2*array), re, im)
			variance := dot(re, re, im, im)
			VFMSUB231PS(number(-2), m[first], variance)
			VMOVUPS(op(VMAXPS, zero(), variance), at(variances, feed*array))
		}
		VFNMSUB231PS(m[vRe], m[hRe], m[crossRe])
		VFNMADD231PS(m[vIm], m[hIm], m[crossRe])
		VFNMSUB231PS(m[vIm], m[hRe], m[crossIm])
		VFMADD231PS(m[vRe], m[hIm], m[crossIm])
		storeComplex(at(complexes, 4*array), m[crossRe], m[crossIm])
		advance(vector, g, lastPrior, variances)
		advance(2*vector, complexes)
	})
	finish()
}
