package main

// The searches of GridSet and MirrorSet. The offsets follow the structs of detect_grids.go
// and detect_mirrors.go.

const (
	gridsParams = "(inner, outer, cross *float32, vectors int, table, branches *float32, count int, "

	tableEntry                      = 32 // bytes
	axisMiddle, axisLast, axisPlace = 0, tableEntry, 2 * tableEntry
	axisSize                        = 3 * tableEntry
	gridStep, gridLeak, gridCoded   = 2 * axisSize, 2*axisSize + tableEntry, 2*axisSize + 2*tableEntry

	foldedLabel, foldedMargins = array, 2 * array
)

func baselines() {
	kernel("gridsHardAsm", gridsParams+"labels *uint16)", gridsHard)
	kernel("gridsSoftAsm", gridsParams+softParams, gridsSoft)
	kernel("mirrorsFoldAsm", "(feed *float32, vectors int, mirrors *float32, count int, first, best, margins *float32)", mirrorsFold)
	kernel("mirrorsSoftAsm", "(v, h *float32, vectors, bits int, llr *float32, scale, clip float32)", mirrorsSoft)
}

// feedEntries are one feed's entries of a Gram.
type feedEntries struct{ gain, re, im vec }

func loadFeed(feed gp) feedEntries {
	return feedEntries{load(feed, vGain*array), load(feed, vRe*array), load(feed, vIm*array)}
}

// score takes a point x as Re x, Im x and −|x|²/2.
func (f feedEntries) score(re, im, weight element) vec {
	return fmla(fmla(fmul(f.re, re), f.im, im), f.gain, weight)
}

type gridSearch struct{ inner, outer, cross, table gp }

func newGridSearch() gridSearch {
	return gridSearch{argument("inner"), argument("outer"), argument("cross"), argument("table")}
}

// branches is gridTree.scoreGo for four symbols. use gets each score, and the point's
// number if numbered.
func (s gridSearch) branches(numbered bool, use func(score, point vec)) {
	in, out, step := loadFeed(s.inner), loadFeed(s.outer), load(s.table, gridStep)
	re, im, gain := fmul(in.re, step), fmul(in.im, step), fmul(fmul(in.gain, step), step)
	inverse, halfGain, none := fdiv(number(1), gain), fmul(gain, number(0.5)), zero()
	leakRe, leakIm := fmul(load(s.cross, 0), step), fmul(load(s.cross, array), load(s.table, gridLeak))
	var middle, last [2]vec
	for i := range 2 {
		middle[i], last[i] = load(s.table, i*axisSize+axisMiddle), load(s.table, i*axisSize+axisLast)
	}
	next := argument("branches")
	repeat(argument("count"), func() {
		branch := read(next, 1)[0]
		xRe, xIm := branch.lane(0), branch.lane(1)
		score := out.score(xRe, xIm, branch.lane(2))
		u := [2]vec{fmla(fmls(mov(re), leakRe, xRe), leakIm, xIm), fmls(fmls(mov(im), leakRe, xIm), leakIm, xRe)}
		var point vec
		if numbered {
			point = dup(branch.lane(3))
		}
		together(2, func(i int) {
			index := frintn(fmin(fmaxnm(fmla(mov(middle[i]), u[i], inverse), none), last[i]))
			if numbered {
				fmla(point, index, load(s.table, i*axisSize+axisPlace))
			}
			level := fsub(index, middle[i])
			fmla(score, level, fmls(u[i], level, halfGain))
		})
		use(score, point)
	})
}

func gridsHard() {
	s, labels := newGridSearch(), argument("labels")
	eachVector(func() {
		best, choice := minusInfinity(), zero()
		s.branches(true, func(score, point vec) { keepBest(best, choice, score, point) })
		point := fcvtns(choice)
		writeLabels(labels, eor(point, and(ushr(point, 1), load(s.table, gridCoded))))
	}, s.inner, s.outer, s.cross)
}

func gridsSoft() {
	s, llr, ratios := newGridSearch(), argument("lastPlane"), newMaxLog()
	eachVector(func() {
		to := argument("scores")
		s.branches(false, func(score, _ vec) { write(to, score) })
		mergePairs(argument("scores"), compute("LSR $1, R%v", argument("count")), fmax, minusInfinity, ratios.planes(llr))
	}, s.inner, s.outer, s.cross, llr)
}

func mirrorsFold() {
	feed, best, margins, none := argument("feed"), argument("best"), argument("margins"), zero()
	eachVector(func() {
		f, gained, label := loadFeed(feed), zero(), load(best, foldedLabel)
		score := func(point gp) vec { return f.score(readFloat(point), readFloat(point), readFloat(point)) }
		mirror, margin := argument("mirrors"), clone(margins)
		repeat(argument("count"), func() {
			nRe, nIm, offset := readFloat(mirror), readFloat(mirror), readFloat(mirror)
			t := fmls(fmla(fmul(f.re, nRe), f.im, nIm), f.gain, offset)
			set(label, s4.sub(s4.add(label, label), fcmgt(t, none)))
			twice := fadd(t, fabs(t)) // or 0
			fmls(f.re, twice, nRe)
			fmls(f.im, twice, nIm)
			fmla(gained, twice, offset)
			store(margin, 0, fadd(gained, fmax(score(mirror), score(mirror))))
			advance(array, margin)
		})
		top := fadd(gained, score(argument("first")))
		store(best, 0, fadd(load(best, 0), top))
		store(best, foldedLabel, label)
		repeat(argument("count"), func() {
			advance(-array, margin)
			store(margin, 0, eor(fsub(top, load(margin, 0)), shl(label, 31)))
			set(label, ushr(label, 1))
		})
	}, feed, best, margins)
}

func mirrorsSoft() {
	v, h, llr, ratios, none := argument("v"), argument("h"), argument("llr"), newMaxLog(), zero()
	eachVector(func() {
		best := [2]vec{load(v, 0), load(h, 0)}
		store(llr, 0, ratios.of(best[0], best[1]))
		feeds, plane := [2]gp{clone(v), clone(h)}, clone(llr)
		repeat(argument("bits"), func() {
			var zeros, ones [2]vec
			for i, feed := range feeds {
				margin := load(feed, foldedMargins)
				zeros[i], ones[i] = fadd(best[i], fmin(margin, none)), fsub(best[i], fmax(margin, none))
			}
			advance(array, feeds[0], feeds[1], plane)
			store(plane, 0, ratios.of(fmax(zeros[0], zeros[1]), fmax(ones[0], ones[1])))
		})
	}, v, h, llr)
}
