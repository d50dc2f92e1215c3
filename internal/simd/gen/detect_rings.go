package main

import (
	"fmt"
	"math"
	"math/bits"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// The fields of a ringTable.
const (
	ringInner = iota * vector
	ringOuter
	ringLeakRe
	ringLeakIm
	ringInnerWeight
	ringOuterWeight
)

const ringsParams = "inner, outer, cross *float32, vectors int, table *float32, rings int, "

// tree emits the search for m phases. The phases of a ring are unrolled.
type tree struct {
	m                   int
	inner, outer, cross register
}

func newTree(m int) tree { return tree{m, argument("inner"), argument("outer"), argument("cross")} }

func gray(q int) int { return q ^ q>>1 }

func (t tree) phase(q int) (sin, cos float64) {
	return math.Sincos(2 * math.Pi * float64(q) / float64(t.m))
}

// rotate multiplies (re, im) by the phase q.
func (t tree) rotate(re, im ymm, q int) {
	sin, cos := t.phase(q)
	reSin, imSin := op(VMULPS, number(sin), re), op(VMULPS, number(sin), im)
	VFMSUB132PS(number(cos), imSin, re)
	VFMADD132PS(number(cos), reSin, im)
}

// fold is ringTree.fold.
func (t tree) fold(re, im ymm) ymm {
	re = op(VANDPS, magnitudeMask(), re)
	if t.m == 2 {
		return re
	}
	im = op(VANDPS, magnitudeMask(), im)
	hi := op(VMAXPS, re, im)
	if t.m == 4 {
		return hi
	}
	sum := op(VADDPS, re, im)
	var lo ymm
	if t.m > 8 {
		lo = op(VMINPS, re, im)
	}
	best := op(VMAXPS, hi, op(VMULPS, number(math.Sqrt2/2), sum))
	for q := 1; q < t.m/8; q++ {
		sin, cos := t.phase(q)
		VMAXPS(dot(number(cos), hi, number(sin), lo), best, best)
	}
	return best
}

// visit scores the branches of the ring whose entries start at ring. Four
// branches a quarter turn apart share all their products.
func (t tree) visit(ring register, use func(label int, score ymm)) {
	times := func(field int, x Mem) ymm { return op(VMULPS, x, broadcast(at(ring, field))) }
	energy := times(ringInnerWeight, at(t.inner, feedGain))
	VFMADD231PS(at(t.outer, feedGain), broadcast(at(ring, ringOuterWeight)), energy)
	re, im := times(ringInner, at(t.inner, feedRe)), times(ringInner, at(t.inner, feedIm))
	leakRe, leakIm := times(ringLeakRe, at(t.cross, 0)), times(ringLeakIm, at(t.cross, array))
	match := [2]ymm{times(ringOuter, at(t.outer, feedRe)), times(ringOuter, at(t.outer, feedIm))}
	for q := range max(1, t.m/4) {
		if q > 0 {
			t.rotate(leakRe, leakIm, 1)
			t.rotate(match[0], match[1], -1)
		}
		for turn := 0; turn < 4; turn += max(1, 4/t.m) {
			first, second := leakRe, leakIm
			if turn%2 == 1 {
				first, second = second, first
			}
			// u is (re, im) less j^turn times the leak.
			onRe := [4]func(...Op){VSUBPS, VADDPS, VADDPS, VSUBPS}[turn]
			onIm := [4]func(...Op){VSUBPS, VSUBPS, VADDPS, VADDPS}[turn]
			onMatch := [4]func(...Op){VADDPS, VADDPS, VSUBPS, VSUBPS}[turn]
			folded := t.fold(op(onRe, first, re), op(onIm, second, im))
			use(gray(q+turn*t.m/4), op(VADDPS, folded, op(onMatch, match[turn%2], energy)))
		}
	}
}

// lookup returns table[index] in each lane.
func lookup(table []float64, index ymm) ymm {
	if half := len(table) / 2; half >= 8 {
		low, high := lookup(table[:half], index), lookup(table[half:], index)
		return blend(op(VPSLLD, U8(uint8(32-bits.Len(uint(half)))), index), high, low)
	}
	var lanes [8]uint32
	for i, x := range table {
		lanes[i] = math.Float32bits(float32(x))
	}
	return op(VPERMPS, constant(lanes), index)
}

// slice is ringTree.slice on the branch that each lane chose.
func (t tree) slice(ring, outerLabel ymm) ymm {
	sines, cosines := make([]float64, t.m), make([]float64, t.m)
	for q := range t.m {
		sines[gray(q)], cosines[gray(q)] = t.phase(q)
	}
	table := argument("table")
	amplitude := op(VPERMPS, at(table, ringOuter), ring)
	xr, xi := op(VMULPS, amplitude, lookup(cosines, outerLabel)), op(VMULPS, amplitude, lookup(sines, outerLabel))
	re, im := op(VMOVUPS, at(t.inner, feedRe)), op(VMOVUPS, at(t.inner, feedIm))
	VFNMADD231PS(at(t.cross, 0), xr, re)
	VFMADD231PS(at(t.cross, array), xi, re)
	VFNMADD231PS(at(t.cross, 0), xi, im)
	VFNMADD231PS(at(t.cross, array), xr, im)

	top, label := zero(), zero()
	for q := range t.m / 2 {
		along := re
		if sin, cos := t.phase(q); 4*q == t.m {
			along = im
		} else if q > 0 {
			along = dot(number(cos), re, number(sin), im)
		}
		candidate := blend(along, integer(uint32(gray(q+t.m/2))), op(VMOVUPS, integer(uint32(gray(q)))))
		VBLENDVPS(keepBest(top, op(VANDPS, magnitudeMask(), along)), candidate, label, label)
	}
	return label
}

func ringsHard(m int) {
	detector(fmt.Sprintf("ringsHard%dAsm", m), ringsParams+"labels *uint16",
		fmt.Sprintf("decides as ringTree.hardGo does for M=%d, but enters every branch.", m))
	t, labels := newTree(m), argument("labels")
	repeat("vector", argument("vectors"), func() {
		best, bestRing, bestPhase, ringLabel := op(VMOVUPS, minusInfinity()), zero(), zero(), zero()
		ring := argument("table")
		repeat("ring", argument("rings"), func() {
			before := op(VMOVAPS, best)
			t.visit(ring, func(label int, score ymm) {
				VBLENDVPS(keepBest(best, score), integer(uint32(label)), bestPhase, bestPhase)
			})
			VBLENDVPS(op(VCMPPS, U8(greater), before, best), ringLabel, bestRing, bestRing)
			VPADDD(integer(1), ringLabel, ringLabel)
			advance(4, ring)
		})
		label, width := bestRing, U8(uint8(bits.TrailingZeros(uint(m))))
		for _, phase := range []ymm{t.slice(bestRing, bestPhase), bestPhase} {
			label = op(VORPS, phase, op(VPSLLD, width, label))
		}
		storeLabels(label, labels)
		advance(vector, t.inner, t.outer, t.cross)
	})
	finish()
}

func ringsSoft(m int) {
	detector(fmt.Sprintf("ringsSoft%d%s", m, suffix), ringsParams+"ringPairs int, "+softParams, fmt.Sprintf("is ringTree.softGo for M=%d.", m))
	t, llr, byRing := newTree(m), argument("lastPlane"), argument("scores")
	byPhase := GP64()
	LEAQ(at(byRing, 8*width), byPhase)
	repeat("vector", argument("vectors"), func() {
		// The best score of each phase stays in a register where there is room.
		var phases []ymm
		lowest := op(VMOVUPS, minusInfinity())
		for label := range m {
			if m <= 4 {
				phases = append(phases, op(VMOVAPS, lowest))
			} else {
				VMOVUPS(lowest, at(byPhase, label*width))
			}
		}
		ring, ringScore := argument("table"), clone(byRing)
		repeat("ring", argument("rings"), func() {
			best := op(VMOVUPS, minusInfinity())
			t.visit(ring, func(label int, score ymm) {
				VMAXPS(score, best, best)
				if m <= 4 {
					VMAXPS(score, phases[label], phases[label])
				} else {
					VMOVUPS(op(VMAXPS, at(byPhase, label*width), score), at(byPhase, label*width))
				}
			})
			VMOVUPS(best, at(ringScore, 0))
			advance(4, ring)
			advance(width, ringScore)
		})

		plane := clone(llr)
		switch m {
		case 2:
			storeRatio(at(plane, 0), phases[0], phases[1])
			SUBQ(U32(array), plane)
		case 4:
			storeRatio(at(plane, 0), op(VMAXPS, phases[0], phases[2]), op(VMAXPS, phases[1], phases[3]))
			storeRatio(at(plane, -array), op(VMAXPS, phases[0], phases[1]), op(VMAXPS, phases[2], phases[3]))
			SUBQ(U32(2*array), plane)
		default:
			pairs := GP64()
			MOVQ(U32(m/2), pairs)
			ratios("phasePlane", plane, byPhase, pairs)
		}
		pairs := argument("ringPairs")
		TESTQ(pairs, pairs)
		JZ(LabelRef("next"))
		ratios("ringPlane", plane, byRing, pairs)
		Label("next")
		advance(width, llr, t.inner, t.outer, t.cross)
	})
	finish()
}

// blend returns negative in the lanes where sign is, and positive in the others.
func blend(sign, negative, positive Op) ymm {
	r := YMM()
	VBLENDVPS(sign, negative, positive, r)
	return r
}
