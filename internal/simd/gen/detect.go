package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// The kernels of symbol detection. Each lane of a vector is one symbol. The offsets follow
// the structs of detect.go and the files beside it.

const (
	array = 64 * 4 // bytes in one field of a Gram, and in one plane of ratios

	feedGain, feedRe, feedIm = 0, array, 2 * array

	lessOrEqual, greater = 0x12, 0x1e // comparisons that are false for NaN
)

func magnitudeMask() Mem { return integer(0x7fffffff) }
func minusInfinity() Mem { return number(math.Inf(-1)) }
func gramLimit() Mem     { return number(1e33) }

func detect() {
	gram()
	pointsHard()
	pointsSoft()
	for m := 2; m <= 32; m *= 2 {
		ringsHard(m)
		inBothWidths(func() { ringsSoft(m) })
	}
	gridsHard()
	gridsSoft()
	mirrorsFold()
	mirrorsSoft()
	priorsExtrinsic()
	priorsMoments()
}

func detector(name, params, doc string) { kernel(name, "("+params+")", doc) }

// dot returns a·b + c·d.
func dot(a, b, c, d Op) ymm {
	r := op(VMULPS, a, b)
	VFMADD231PS(c, d, r)
	return r
}

func gram() {
	detector("gramAsm", "gram *float32, rows **[64]complex64, count, vectors int", "is gramGo.")
	g, rows, count, vectors, offset := argument("gram"), argument("rows"), argument("count"), argument("vectors"), GP64()
	XORQ(offset, offset)
	repeat("vector", vectors, func() {
		vv, vr, vi, hh, hr, hi, cr, ci := zero(), zero(), zero(), zero(), zero(), zero(), zero(), zero()
		row := clone(rows)
		repeat("row", clone(count), func() {
			// The shuffles leave the lanes in the order 0 1 4 5 2 3 6 7.
			split := func(field int) (re, im ymm) {
				p := GP64()
				MOVQ(at(row, 8*field), p)
				low, high := op(VMOVUPS, at(p, 0).Idx(offset, 1)), at(p, vector).Idx(offset, 1)
				return op(VSHUFPS, U8(0x88), high, low), op(VSHUFPS, U8(0xdd), high, low)
			}
			yr, yi := split(0)
			ar, ai := split(1)
			br, bi := split(2)
			addConj := func(sumRe, sumIm, pr, pi, qr, qi ymm) {
				VFMADD231PS(pr, qr, sumRe)
				VFMADD231PS(pi, qi, sumRe)
				if sumIm != nil {
					VFMADD231PS(pr, qi, sumIm)
					VFNMADD231PS(pi, qr, sumIm)
				}
			}
			addConj(vv, nil, ar, ai, ar, ai)
			addConj(hh, nil, br, bi, br, bi)
			addConj(vr, vi, ar, ai, yr, yi)
			addConj(hr, hi, br, bi, yr, yi)
			addConj(cr, ci, ar, ai, br, bi)
			advance(24, row)
		})
		mask, size := op(VMOVUPS, magnitudeMask()), op(VADDPS, vv, hh)
		for _, z := range []ymm{vr, vi, hr, hi} {
			VADDPS(op(VANDPS, mask, z), size, size)
		}
		keep := op(VCMPPS, U8(lessOrEqual), gramLimit(), size)
		for i, sum := range []ymm{vv, vr, vi, hh, hr, hi, cr, ci} {
			VMOVUPS(op(VPERMPD, U8(0xd8), op(VANDPS, keep, sum)), at(g, i*array))
		}
		advance(vector, g)
		advance(2*vector, offset)
	})
	finish()
}

// keepBest raises best to score, and returns the lanes in which score is higher.
func keepBest(best, score ymm) ymm {
	better := op(VCMPPS, U8(greater), best, score)
	VMAXPS(best, score, best)
	return better
}

func storeLabels(label ymm, dst register) {
	high := XMM()
	VEXTRACTI128(U8(1), label, high)
	VPACKUSDW(high, label.AsX(), high)
	VMOVDQU(high, at(dst, 0))
	advance(vector/2, dst)
}

const softParams = "lastPlane, scores *float32, scale, clip float32"

// storeRatio writes the clipped ratio of the best scores with a bit 0 and 1.
func storeRatio(dst Mem, zeros, ones Op) {
	clip := broadcastArgument("clip")
	ratio := op(VMULPS, broadcastArgument("scale"), op(VSUBPS, ones, zeros))
	VMOVUPS(op(VMAXPS, op(VSUBPS, clip, zero()), op(VMINPS, clip, ratio)), dst)
}

// ratios is ratiosGo for 2·pairs scores, with plane at the last of their bits.
// It uses plane and pairs up, and leaves plane just before the first.
func ratios(label string, plane, scores, pairs register) {
	Label(label)
	from, to := clone(scores), clone(scores)
	zeros, ones := op(VMOVUPS, minusInfinity()), op(VMOVUPS, minusInfinity())
	repeat(label+"Merge", clone(pairs), func() {
		even, odd := op(VMOVUPS, at(from, 0)), op(VMOVUPS, at(from, width))
		VMAXPS(even, zeros, zeros)
		VMAXPS(odd, ones, ones)
		VMOVUPS(op(VMAXPS, even, odd), at(to, 0))
		advance(2*width, from)
		advance(width, to)
	})
	storeRatio(at(plane, 0), zeros, ones)
	SUBQ(U32(array), plane)
	SHRQ(U8(1), pairs)
	JNZ(LabelRef(label))
}

// scorePoints emits the loop of PointSet.scoreGo over one vector of g.
func scorePoints(g register, use func(score ymm)) {
	var entries [8]ymm
	for i := range entries {
		entries[i] = op(VMOVUPS, at(g, i*array))
	}
	weights := argument("weights")
	repeat("point", argument("points"), func() {
		var sums [2]ymm
		for i, entry := range entries {
			if weight := broadcast(at(weights, 4*i)); i%4 == 0 {
				sums[i/4] = op(VMULPS, weight, entry)
			} else {
				VFMADD231PS(weight, entry, sums[i/4])
			}
		}
		use(op(VADDPS, sums[0], sums[1]))
		advance(4*len(entries), weights)
	})
	advance(vector, g)
}

const pointsParams = "gram *float32, vectors int, weights *float32, points int, "

func pointsHard() {
	detector("pointsHardAsm", pointsParams+"labels *uint16", "is PointSet.hardGo.")
	g, labels := argument("gram"), argument("labels")
	repeat("vector", argument("vectors"), func() {
		best, bestLabel, label, minusOne := op(VMOVUPS, minusInfinity()), zero(), zero(), zero()
		VPCMPEQD(minusOne, minusOne, minusOne)
		scorePoints(g, func(score ymm) {
			VBLENDVPS(keepBest(best, score), label, bestLabel, bestLabel)
			VPSUBD(minusOne, label, label)
		})
		storeLabels(bestLabel, labels)
	})
	finish()
}

func pointsSoft() {
	detector("pointsSoftAsm", pointsParams+softParams, "is PointSet.softGo.")
	g, llr, pairs := argument("gram"), argument("lastPlane"), argument("points")
	SHRQ(U8(1), pairs)
	repeat("vector", argument("vectors"), func() {
		scores := argument("scores")
		scorePoints(g, func(score ymm) {
			VMOVUPS(score, at(scores, 0))
			advance(vector, scores)
		})
		ratios("plane", clone(llr), argument("scores"), clone(pairs))
		advance(vector, llr)
	})
	finish()
}
