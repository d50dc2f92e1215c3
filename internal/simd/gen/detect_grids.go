package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// These follow gridTable, gridAxis and gridBranch.
const (
	gridsParams = "inner, outer, cross *float32, vectors int, table, branches *float32, count int, "

	axisMiddle, axisLast, axisPlace, axisSize = 0, vector, 2 * vector, 3 * vector
	gridStep, gridLeak, gridCoded             = 2 * axisSize, 2*axisSize + vector, 2*axisSize + 2*vector

	branchRe, branchIm, branchWeight, branchLabel, branchSize = 0, 4, 8, 12, 16
)

// gridSearch holds the pointers that move from vector to vector, and the table.
type gridSearch struct{ inner, outer, cross, table register }

func newGridSearch() gridSearch {
	return gridSearch{argument("inner"), argument("outer"), argument("cross"), argument("table")}
}

// branches emits the loop of gridTree.scoreGo over one vector. use gets each score, and the
// point's number if numbered.
func (s gridSearch) branches(numbered bool, use func(score, number ymm)) {
	step := op(VMOVUPS, at(s.table, gridStep))
	re, im := op(VMULPS, at(s.inner, feedRe), step), op(VMULPS, at(s.inner, feedIm), step)
	gain := op(VMULPS, step, op(VMULPS, at(s.inner, feedGain), step))
	inverse, halfGain := op(VDIVPS, gain, op(VMOVUPS, number(1))), op(VMULPS, number(0.5), gain)
	leakRe, leakIm := op(VMULPS, at(s.cross, 0), step), op(VMULPS, at(s.cross, array), op(VMOVUPS, at(s.table, gridLeak)))
	branch, none := argument("branches"), zero()
	repeat("branch", argument("count"), func() {
		xRe, xIm := broadcast(at(branch, branchRe)), broadcast(at(branch, branchIm))
		score := dot(at(s.outer, feedRe), xRe, at(s.outer, feedIm), xIm)
		VFMADD231PS(at(s.outer, feedGain), broadcast(at(branch, branchWeight)), score)
		uRe, uIm := op(VMOVAPS, re), op(VMOVAPS, im)
		VFNMADD231PS(xRe, leakRe, uRe)
		VFMADD231PS(xIm, leakIm, uRe)
		VFNMADD231PS(xIm, leakRe, uIm)
		VFNMADD231PS(xRe, leakIm, uIm)
		var point ymm
		if numbered {
			point = broadcast(at(branch, branchLabel))
		}
		for i, u := range []ymm{uRe, uIm} {
			axis := at(s.table, i*axisSize)
			index := op(VMOVUPS, axis.Offset(axisMiddle))
			VFMADD231PS(u, inverse, index)
			VMAXPS(none, index, index) // which also replaces NaN
			VMINPS(axis.Offset(axisLast), index, index)
			VROUNDPS(U8(0), index, index)
			if numbered {
				VFMADD231PS(axis.Offset(axisPlace), index, point)
			}
			level := op(VSUBPS, axis.Offset(axisMiddle), index)
			VFNMADD231PS(level, halfGain, u)
			VFMADD231PS(level, u, score)
		}
		use(score, point)
		advance(branchSize, branch)
	})
	advance(vector, s.inner, s.outer, s.cross)
}

func gridsHard() {
	detector("gridsHardAsm", gridsParams+"labels *uint16", "is gridTree.hardGo.")
	s, labels := newGridSearch(), argument("labels")
	repeat("vector", argument("vectors"), func() {
		best, bestPoint := op(VMOVUPS, minusInfinity()), zero()
		s.branches(true, func(score, point ymm) { VBLENDVPS(keepBest(best, score), point, bestPoint, bestPoint) })
		point := op(VCVTPS2DQ, bestPoint)
		storeLabels(xor(point, and(at(s.table, gridCoded), op(VPSRLD, U8(1), point))), labels)
	})
	finish()
}

func gridsSoft() {
	detector("gridsSoftAsm", gridsParams+softParams, "is gridTree.softGo.")
	s, llr := newGridSearch(), argument("lastPlane")
	repeat("vector", argument("vectors"), func() {
		scores := argument("scores")
		s.branches(false, func(score, _ ymm) {
			VMOVUPS(score, at(scores, 0))
			advance(vector, scores)
		})
		pairs := argument("count")
		SHRQ(U8(1), pairs)
		ratios("plane", clone(llr), argument("scores"), pairs)
		advance(vector, llr)
	})
	finish()
}
