// Command detect writes the kernels of symbol detection. Each lane of a vector
// is one symbol. The offsets below follow the structs of detect.go and
// detect_rings.go, whose twins define the results.
package main

//go:generate go run . -out ../../detect_amd64.s -stubs ../../detect_amd64.go -pkg simd

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	vector = 32     // bytes
	array  = 64 * 4 // bytes in one field of a Gram, and in one plane of ratios

	feedGain, feedRe, feedIm = 0, array, 2 * array

	pairAmplitude, pairInnerWeight, pairOuterWeight = 0, 4, 8
	pairRe, pairIm, pairLeakRe, pairLeakIm          = 12, 16, 20, 24
	pairIndex, pairLabel, pairSize                  = 28, 36, 44

	phaseRe, phaseIm, phaseLabel, phaseSize = 0, 4, 8, 16

	lessOrEqual, greater = 0x12, 0x1e // comparisons that are false for NaN
)

var magnitudeMask, minusInfinity, gramLimit Mem

func main() {
	ConstraintExpr("amd64,!purego")
	magnitudeMask = GLOBL("detectMagnitude", RODATA|NOPTR)
	for lane := range 8 {
		DATA(4*lane, U32(0x7fffffff))
	}
	minusInfinity = ConstData("detectMinusInf", U32(0xff800000))
	gramLimit = ConstData("detectGramLimit", F32(1e33))
	gram()
	pointsHard()
	pointsSoft()
	for m := 2; m <= 32; m *= 2 {
		ringsHard(m)
		ringsSoft(m)
	}
	Generate()
}

func kernel(name, params, doc string) {
	TEXT(name, NOSPLIT, "func("+params+")")
	Pragma("noescape")
	Doc(name + " " + doc)
}

func finish() {
	VZEROUPPER()
	RET()
}

func at(base reg.Register, offset int) Mem { return Mem{Base: base, Disp: offset} }

func argument(name string) reg.Register { return Load(Param(name), GP64()) }

func clone(r reg.Register) reg.Register {
	c := GP64()
	MOVQ(r, c)
	return c
}

// op emits an instruction into a fresh register, and returns that.
func op(instruction func(...Op), sources ...Op) reg.VecVirtual {
	r := YMM()
	instruction(append(sources, r)...)
	return r
}

func broadcast(m Mem) reg.VecVirtual { return op(VBROADCASTSS, m) }

func broadcastArgument(name string) reg.VecVirtual {
	p, err := Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return broadcast(p.Addr)
}

func zero() reg.VecVirtual {
	r := YMM()
	VXORPS(r, r, r)
	return r
}

// repeat runs body count times, at least once, and uses count up.
func repeat(label string, count reg.Register, body func()) {
	Label(label)
	body()
	DECQ(count)
	JNZ(LabelRef(label))
}

func advance(bytes int, pointers ...reg.Register) {
	for _, p := range pointers {
		ADDQ(U32(bytes), p)
	}
}

// dot returns a·b + c·d.
func dot(a, b, c, d Op) reg.VecVirtual {
	r := op(VMULPS, a, b)
	VFMADD231PS(c, d, r)
	return r
}

func gram() {
	kernel("gramAVX2", "gram *float32, rows **[64]complex64, count, vectors int", "is gramGo.")
	g, rows, count, vectors, offset := argument("gram"), argument("rows"), argument("count"), argument("vectors"), GP64()
	XORQ(offset, offset)
	repeat("vector", vectors, func() {
		vv, vr, vi, hh, hr, hi, cr, ci := zero(), zero(), zero(), zero(), zero(), zero(), zero(), zero()
		row := clone(rows)
		repeat("row", clone(count), func() {
			// The shuffles leave the lanes in the order 0 1 4 5 2 3 6 7.
			split := func(field int) (re, im reg.VecVirtual) {
				p := GP64()
				MOVQ(at(row, 8*field), p)
				low, high := op(VMOVUPS, at(p, 0).Idx(offset, 1)), at(p, vector).Idx(offset, 1)
				return op(VSHUFPS, U8(0x88), high, low), op(VSHUFPS, U8(0xdd), high, low)
			}
			yr, yi := split(0)
			ar, ai := split(1)
			br, bi := split(2)
			addConj := func(sumRe, sumIm, pr, pi, qr, qi reg.VecVirtual) {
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
		mask, size := broadcast(magnitudeMask), op(VADDPS, vv, hh)
		for _, z := range []reg.VecVirtual{vr, vi, hr, hi} {
			VADDPS(op(VANDPS, mask, z), size, size)
		}
		keep := op(VCMPPS, U8(lessOrEqual), broadcast(gramLimit), size)
		for i, sum := range []reg.VecVirtual{vv, vr, vi, hh, hr, hi, cr, ci} {
			VMOVUPS(op(VPERMPD, U8(0xd8), op(VANDPS, keep, sum)), at(g, i*array))
		}
		advance(vector, g)
		advance(2*vector, offset)
	})
	finish()
}

// keepBest raises best to score, and returns the lanes in which score is higher.
func keepBest(best, score reg.VecVirtual) reg.VecVirtual {
	better := op(VCMPPS, U8(greater), best, score)
	VMAXPS(best, score, best)
	return better
}

func storeLabels(label reg.VecVirtual, dst reg.Register) {
	high := XMM()
	VEXTRACTI128(U8(1), label, high)
	VPACKUSDW(high, label.AsX(), high)
	VMOVDQU(high, at(dst, 0))
	advance(vector/2, dst)
}

const softParams = "llr *float32, planes int, scores *float32, scale, clip float32"

// ratios is ratiosGo for 2·pairs scores, with llr at the last plane.
func ratios(llr, pairs reg.Register) {
	scale, clip := broadcastArgument("scale"), broadcastArgument("clip")
	floor := op(VSUBPS, clip, zero())
	plane, half := clone(llr), clone(pairs)
	repeat("plane", argument("planes"), func() {
		from, to := argument("scores"), argument("scores")
		zeros, ones := broadcast(minusInfinity), broadcast(minusInfinity)
		repeat("merge", clone(half), func() {
			even, odd := op(VMOVUPS, at(from, 0)), op(VMOVUPS, at(from, vector))
			VMAXPS(even, zeros, zeros)
			VMAXPS(odd, ones, ones)
			VMOVUPS(op(VMAXPS, even, odd), at(to, 0))
			advance(2*vector, from)
			advance(vector, to)
		})
		ratio := op(VMULPS, scale, op(VSUBPS, ones, zeros))
		VMOVUPS(op(VMAXPS, floor, op(VMINPS, clip, ratio)), at(plane, 0))
		SUBQ(U32(array), plane)
		SHRQ(U8(1), half)
	})
	advance(vector, llr)
}

// scorePoints emits the loop of PointSet.scoreGo over one vector of g.
func scorePoints(g reg.Register, use func(score reg.VecVirtual)) {
	var entries [8]reg.VecVirtual
	for i := range entries {
		entries[i] = op(VMOVUPS, at(g, i*array))
	}
	weights := argument("weights")
	repeat("point", argument("points"), func() {
		var sums [2]reg.VecVirtual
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
	kernel("pointsHardAVX2", pointsParams+"labels *uint16", "is PointSet.hardGo.")
	g, labels := argument("gram"), argument("labels")
	repeat("vector", argument("vectors"), func() {
		best, bestLabel, label, minusOne := broadcast(minusInfinity), zero(), zero(), zero()
		VPCMPEQD(minusOne, minusOne, minusOne)
		scorePoints(g, func(score reg.VecVirtual) {
			VBLENDVPS(keepBest(best, score), label, bestLabel, bestLabel)
			VPSUBD(minusOne, label, label)
		})
		storeLabels(bestLabel, labels)
	})
	finish()
}

func pointsSoft() {
	kernel("pointsSoftAVX2", pointsParams+softParams, "is PointSet.softGo.")
	g, llr, pairs := argument("gram"), argument("llr"), argument("points")
	SHRQ(U8(1), pairs)
	repeat("vector", argument("vectors"), func() {
		scores := argument("scores")
		scorePoints(g, func(score reg.VecVirtual) {
			VMOVUPS(score, at(scores, 0))
			advance(vector, scores)
		})
		ratios(llr, pairs)
	})
	finish()
}

const ringsParams = "inner, outer, cross *float32, sign float32, vectors int, branches *float32, pairs int, phases *float32, "

// tree holds the registers that last through a kernel for m phases.
type tree struct {
	m                           int
	inner, outer, cross, phases reg.Register
}

func newTree(m int) tree {
	return tree{m, argument("inner"), argument("outer"), argument("cross"), argument("phases")}
}

// fold is RingTree.fold.
func (t tree) fold(re, im reg.VecVirtual) reg.VecVirtual {
	re = op(VANDPS, magnitudeMask, re)
	if t.m == 2 {
		return re
	}
	im = op(VANDPS, magnitudeMask, im)
	hi := op(VMAXPS, re, im)
	if t.m == 4 {
		return hi
	}
	sum := op(VADDPS, re, im)
	var lo reg.VecVirtual
	if t.m > 8 {
		lo = op(VMINPS, re, im)
	}
	best := op(VMAXPS, hi, op(VMULPS, sum, broadcast(at(t.phases, t.m/8*phaseSize+phaseRe))))
	for q := 1; q < t.m/8; q++ {
		along := op(VMULPS, hi, broadcast(at(t.phases, q*phaseSize+phaseRe)))
		VFMADD231PS(lo, broadcast(at(t.phases, q*phaseSize+phaseIm)), along)
		VMAXPS(along, best, best)
	}
	return best
}

// visit emits the loop over every branch for one vector. side is 0 for the
// outer value x of the pair, and 1 for −x.
func (t tree) visit(use func(pair reg.Register, side int, score, re, im reg.VecVirtual)) {
	crossIm, pair := op(VMULPS, at(t.cross, array), broadcastArgument("sign")), argument("branches")
	repeat("pair", argument("pairs"), func() {
		field := func(offset int) reg.VecVirtual { return broadcast(at(pair, offset)) }
		xr, xi := field(pairLeakRe), field(pairLeakIm)
		leakRe := op(VMULPS, at(t.cross, 0), xr)
		VFNMADD231PS(crossIm, xi, leakRe)
		leakIm := dot(at(t.cross, 0), xi, crossIm, xr)
		energy := dot(at(t.inner, feedGain), field(pairInnerWeight), at(t.outer, feedGain), field(pairOuterWeight))
		match := dot(at(t.outer, feedRe), field(pairRe), at(t.outer, feedIm), field(pairIm))
		rest := [2]reg.VecVirtual{op(VADDPS, match, energy), op(VSUBPS, match, energy)}
		for side, combine := range []func(...Op){VFMSUB132PS, VFMADD132PS} {
			re, im := field(pairAmplitude), field(pairAmplitude)
			combine(at(t.inner, feedRe), leakRe, re)
			combine(at(t.inner, feedIm), leakIm, im)
			use(pair, side, op(VADDPS, t.fold(re, im), rest[side]), re, im)
		}
		advance(pairSize, pair)
	})
	advance(vector, t.inner, t.outer, t.cross)
}

func ringsHard(m int) {
	kernel(fmt.Sprintf("ringsHard%dAVX2", m), ringsParams+"labels *uint16",
		fmt.Sprintf("decides as RingTree.hardGo does for M=%d, but enters every branch.", m))
	t, labels := newTree(m), argument("labels")
	repeat("vector", argument("vectors"), func() {
		best, label, bestRe, bestIm := broadcast(minusInfinity), zero(), zero(), zero()
		t.visit(func(pair reg.Register, side int, score, re, im reg.VecVirtual) {
			better := keepBest(best, score)
			VBLENDVPS(better, re, bestRe, bestRe)
			VBLENDVPS(better, im, bestIm, bestIm)
			VBLENDVPS(better, broadcast(at(pair, pairLabel+4*side)), label, label)
		})
		top, inner, phase, count := zero(), zero(), clone(t.phases), GP64()
		MOVQ(U32(m/2), count)
		repeat("phase", count, func() {
			along := dot(bestRe, broadcast(at(phase, phaseRe)), bestIm, broadcast(at(phase, phaseIm)))
			candidate := YMM()
			VBLENDVPS(along, broadcast(at(phase, phaseLabel+4)), broadcast(at(phase, phaseLabel)), candidate)
			VBLENDVPS(keepBest(top, op(VANDPS, magnitudeMask, along)), candidate, inner, inner)
			advance(phaseSize, phase)
		})
		storeLabels(op(VORPS, inner, label), labels)
	})
	finish()
}

func ringsSoft(m int) {
	kernel(fmt.Sprintf("ringsSoft%dAVX2", m), ringsParams+softParams, fmt.Sprintf("is RingTree.softGo for M=%d.", m))
	t, llr, scores := newTree(m), argument("llr"), argument("scores")
	repeat("vector", argument("vectors"), func() {
		t.visit(func(pair reg.Register, side int, score, _, _ reg.VecVirtual) {
			index := GP64()
			MOVL(at(pair, pairIndex+4*side), index.As32())
			SHLQ(U8(5), index)
			VMOVUPS(score, at(scores, 0).Idx(index, 1))
		})
		ratios(llr, argument("pairs"))
	})
	finish()
}
