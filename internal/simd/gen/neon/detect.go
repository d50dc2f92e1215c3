package main

import "math"

// The kernels of symbol detection. Each lane of a vector is one symbol. The offsets follow
// the structs of detect.go, detect_rings.go and detect_priors.go.

const array = 64 * 4 // bytes in one field of a Gram, and in one plane of ratios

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
	entries
)

const (
	pointsParams = "(gram *float32, vectors int, weights *float32, points int, "
	softParams   = "lastPlane, scores *float32, scale, clip float32)"
)

func detect() {
	kernel("gramAsm", "(gram *float32, rows **[64]complex64, count, vectors int)", gram)
	kernel("pointsHardAsm", pointsParams+"labels *uint16)", pointsHard)
	kernel("pointsSoftAsm", pointsParams+softParams, pointsSoft)
	rings()
	baselines()
	priors()
}

// eachVector runs body for each four symbols, and then moves the pointers on. The argument
// vectors counts eights.
func eachVector(body func(), pointers ...gp) {
	repeat(compute("LSL $1, R%v", argument("vectors")), func() {
		body()
		advance(vector, pointers...)
	})
}

func minusInfinity() vec { return number(math.Inf(-1)) }

func gram() {
	g, at, limit := argument("gram"), compute("MOVD $0"), number(1e33)
	eachVector(func() {
		vv, hh, v, h, cross, row := zero(), zero(), zeroSplit(), zeroSplit(), zeroSplit(), argument("rows")
		repeat(argument("count"), func() {
			fields := several(3, func() split { return loadSplit(compute("ADD R%v, R%v", at, compute("MOVD.P 8(R%v)", row))) })
			y, a, b := fields[0], fields[1], fields[2]
			together(2, func(i int) {
				gain, z, x := [2]vec{vv, hh}[i], [2]split{v, h}[i], fields[1+i]
				fmla(gain, x.re, x.re)
				z.addProductConj(y, x)
				fmla(gain, x.im, x.im)
			})
			cross.addProductConj(b, a)
		})
		keep := fcmge(limit, reduce(fadd, vv, hh, fabs(v.re), fabs(v.im), fabs(h.re), fabs(h.im)))
		for i, sum := range [entries]vec{vv, v.re, v.im, hh, h.re, h.im, cross.re, cross.im} {
			store(g, i*array, and(sum, keep))
		}
		advance(2*vector, at)
	}, g)
}

func loadGram(g gp) (e [entries]vec) {
	for i := range e {
		e[i] = load(g, i*array)
	}
	return e
}

// point is the weights of one point.
type point [2]vec

func readPoint(weights gp) point { return point(read(weights, 2)) }

func (p point) weight(entry int) element { return p[entry/4].lane(entry % 4) }

// scorePoints returns the scores of the next n points.
func scorePoints(e [entries]vec, weights gp, n int) []vec {
	scores := make([]vec, n)
	together(n, func(i int) {
		p := readPoint(weights)
		scores[i] = fmul(e[0], p.weight(0))
		for entry := 1; entry < entries; entry++ {
			fmla(scores[i], e[entry], p.weight(entry))
		}
	})
	return scores
}

// eachPair runs use on the scores of each two points.
func eachPair(g gp, use func(scores []vec)) {
	e, weights := loadGram(g), argument("weights")
	repeat(compute("LSR $1, R%v", argument("points")), func() { use(scorePoints(e, weights, 2)) })
}

func raise(best, score vec) { set(best, fmax(best, score)) }

// keepBest raises best to score, and sets choice to candidate where score is higher.
func keepBest(best, choice, score, candidate vec) {
	bit(choice, candidate, fcmgt(score, best))
	raise(best, score)
}

func writeLabels(dst gp, labels vec) { writeHalf(dst, h8.uzp1(labels, labels)) }

func pointsHard() {
	g, labels, one := argument("gram"), argument("labels"), integer(1)
	eachVector(func() {
		best, choice, label := minusInfinity(), zero(), zero()
		eachPair(g, func(scores []vec) {
			for _, score := range scores {
				keepBest(best, choice, score, label)
				set(label, s4.add(label, one))
			}
		})
		writeLabels(labels, choice)
	}, g)
}

// mergePairs halves a table of 2·pairs vectors until one is left, and uses pairs up. Each
// time, settle gets the even ones combined and the odd ones combined.
func mergePairs(table, pairs gp, combine func(a, b vec) vec, identity func() vec, settle func(even, odd vec)) {
	loop(func() {
		from, to, sides := clone(table), clone(table), several(2, identity)
		repeat(clone(pairs), func() {
			pair := read(from, 2)
			for i, side := range sides {
				set(side, combine(side, pair[i]))
			}
			write(to, combine(pair[0], pair[1]))
		})
		settle(sides[0], sides[1])
		line("LSR $1, R%v", pairs)
	}, "CBNZ R%v,", pairs)
}

// mergeHeld is mergePairs for a table in registers.
func mergeHeld(table []vec, combine func(a, b vec) vec, settle func(even, odd vec)) {
	for {
		var even, odd []vec
		for i := 0; i < len(table); i += 2 {
			even, odd = append(even, table[i]), append(odd, table[i+1])
		}
		settle(reduce(combine, even...), reduce(combine, odd...))
		if len(table) == 2 {
			return
		}
		table = make([]vec, len(even))
		for i := range table {
			table[i] = combine(even[i], odd[i])
		}
	}
}

// maxLog turns the best scores with a bit 0 and 1 into ratios.
type maxLog struct {
	scale vec
	limit limits
}

func newMaxLog() maxLog { return maxLog{floatArgument("scale"), limitsArgument("clip")} }

func (m maxLog) of(zeros, ones vec) vec { return m.limit.clip(fmul(fsub(zeros, ones), m.scale)) }

// planes returns a function that stores one plane after another, backwards from last.
func (m maxLog) planes(last gp) func(zeros, ones vec) {
	plane := clone(last)
	return func(zeros, ones vec) {
		store(plane, 0, m.of(zeros, ones))
		advance(-array, plane)
	}
}

func pointsSoft() {
	g, llr, ratios := argument("gram"), argument("lastPlane"), newMaxLog()
	eachVector(func() {
		to := argument("scores")
		eachPair(g, func(scores []vec) { write(to, scores...) })
		mergePairs(argument("scores"), compute("LSR $1, R%v", argument("points")), fmax, minusInfinity, ratios.planes(llr))
	}, g, llr)
}
