package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// These follow mirror, mirrorPoint and mirrorFeed.
const (
	mirrorPointSize          = 12
	mirrorBehind, mirrorSize = 12, 12 + 2*mirrorPointSize

	foldedLabel, foldedMargins = array, 2 * array
)

func mirrorsFold() {
	detector("mirrorsFoldAsm", "feed *float32, vectors int, mirrors *float32, count int, first, best, margins *float32", "is mirrorPart.foldGo.")
	feed, first, best, margins, none := argument("feed"), argument("first"), argument("best"), argument("margins"), zero()
	repeat("vector", argument("vectors"), func() {
		re, im, gain := op(VMOVUPS, at(feed, feedRe)), op(VMOVUPS, at(feed, feedIm)), op(VMOVUPS, at(feed, feedGain))
		gained, label := zero(), op(VMOVUPS, at(best, foldedLabel))
		score := func(point Mem) ymm {
			s := dot(broadcast(point), re, broadcast(point.Offset(4)), im)
			VFMADD231PS(broadcast(point.Offset(8)), gain, s)
			return s
		}
		mirror, margin := argument("mirrors"), clone(margins)
		repeat("mirror", argument("count"), func() {
			nRe, nIm, offset := broadcast(at(mirror, 0)), broadcast(at(mirror, 4)), broadcast(at(mirror, 8))
			t := op(VMULPS, offset, gain)
			VFMSUB231PS(nRe, re, t)
			VFMADD231PS(nIm, im, t)
			VPSUBD(op(VCMPPS, U8(greater), none, t), op(VPADDD, label, label), label)
			twice := plus(t, op(VANDPS, magnitudeMask(), t)) // or 0
			VFNMADD231PS(nRe, twice, re)
			VFNMADD231PS(nIm, twice, im)
			VFMADD231PS(offset, twice, gained)
			rival := op(VMAXPS, score(at(mirror, mirrorBehind)), score(at(mirror, mirrorBehind+mirrorPointSize)))
			VMOVUPS(plus(gained, rival), at(margin, 0))
			advance(mirrorSize, mirror)
			advance(array, margin)
		})
		top := plus(gained, score(at(first, 0)))
		VMOVUPS(plus(at(best, 0), top), at(best, 0))
		VMOVUPS(label, at(best, foldedLabel))
		repeat("margin", argument("count"), func() {
			SUBQ(U32(array), margin)
			VMOVUPS(xor(op(VPSLLD, U8(31), label), op(VSUBPS, at(margin, 0), top)), at(margin, 0))
			VPSRLD(U8(1), label, label)
		})
		advance(vector, feed, best, margins)
	})
	finish()
}

func mirrorsSoft() {
	detector("mirrorsSoftAsm", "v, h *float32, vectors, bits int, llr *float32, scale, clip float32", "is MirrorSet.softGo.")
	feeds, llr, none := [2]register{argument("v"), argument("h")}, argument("llr"), zero()
	repeat("vector", argument("vectors"), func() {
		best := [2]ymm{op(VMOVUPS, at(feeds[0], 0)), op(VMOVUPS, at(feeds[1], 0))}
		storeRatio(at(llr, 0), best[0], best[1])
		plane := counter()
		repeat("plane", argument("bits"), func() {
			var zeros, ones [2]ymm
			for i, feed := range feeds {
				margin := at(feed, foldedMargins).Idx(plane, 1)
				zeros[i], ones[i] = plus(op(VMINPS, margin, none), best[i]), op(VSUBPS, op(VMAXPS, margin, none), best[i])
			}
			storeRatio(at(llr, array).Idx(plane, 1), op(VMAXPS, zeros[0], zeros[1]), op(VMAXPS, ones[0], ones[1]))
			advance(array, plane)
		})
		advance(vector, feeds[0], feeds[1], llr)
	})
	finish()
}
