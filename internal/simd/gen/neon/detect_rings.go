package main

import (
	"fmt"
	"math"
	"math/bits"
)

// The fields of a ringTable.
const (
	ringInner = iota * 8 * 4
	ringOuter
	ringLeakRe
	ringLeakIm
	ringInnerWeight
	ringOuterWeight
)

func rings() {
	const params = "(inner, outer, cross *float32, vectors int, table *float32, rings int, "
	for m := 2; m <= 32; m *= 2 {
		kernel(fmt.Sprintf("ringsHard%dAsm", m), params+"labels *uint16)", func() { newTree(m).hard() })
		kernel(fmt.Sprintf("ringsSoft%dAsm", m), params+"ringPairs int, "+softParams, func() { newTree(m).soft() })
	}
}

// tree emits the search for m phases. The phases of a ring are unrolled.
type tree struct {
	m                   int
	inner, outer, cross gp
	cosines             []vec // of the phases in a quadrant, four to a vector
}

func newTree(m int) tree {
	t := tree{m: m, inner: argument("inner"), outer: argument("outer"), cross: argument("cross")}
	for q := 0; m > 4 && q < m/4; q += 4 {
		t.cosines = append(t.cosines, numbers(t.cosine(q), t.cosine(q+1), t.cosine(q+2), t.cosine(q+3)))
	}
	return t
}

func gray(q int) int { return q ^ q>>1 }

func (t tree) cosine(q int) float64 { return math.Cos(2 * math.Pi * float64(q) / float64(t.m)) }

// phase returns the parts of a phase that lies inside the first quadrant.
func (t tree) phase(q int) (cos, sin element) {
	lookUp := func(q int) element { return t.cosines[q/4].lane(q % 4) }
	return lookUp(q), lookUp(t.m/4 - q)
}

// fold is ringTree.fold for M from 4 up, given the magnitudes of the parts.
func (t tree) fold(re, im vec) vec {
	hi := fmax(re, im)
	if t.m == 4 {
		return hi
	}
	diagonal, _ := t.phase(t.m / 8)
	best := fmax(hi, fmul(fadd(re, im), diagonal))
	if t.m > 8 {
		lo := fmin(re, im)
		for q := 1; q < t.m/8; q++ {
			cos, sin := t.phase(q)
			best = fmax(best, dot(hi, cos, lo, sin))
		}
	}
	return best
}

// visit scores the branches of the ring whose entries start at ring. Four branches a
// quarter turn apart share all their products.
func (t tree) visit(ring gp, use func(label int, score vec)) {
	times := func(p gp, re, im element) split { return split{fmul(load(p, array), re), fmul(load(p, 2*array), im)} }
	energy := dot(load(t.inner, 0), loadFloat(ring, ringInnerWeight), load(t.outer, 0), loadFloat(ring, ringOuterWeight))
	a, b := loadFloat(ring, ringInner), loadFloat(ring, ringOuter)
	z, match := times(t.inner, a, a), times(t.outer, b, b)
	leak := split{fmul(load(t.cross, 0), loadFloat(ring, ringLeakRe)), fmul(load(t.cross, array), loadFloat(ring, ringLeakIm))}
	if t.m == 2 {
		use(0, fadd(fabd(z.re, leak.re), fadd(energy, match.re)))
		use(1, fadd(fabs(fadd(z.re, leak.re)), fsub(energy, match.re)))
		return
	}
	opposite := split{fneg(z.re), fneg(z.im)} // |z + x| is then one instruction too
	for q := range t.m / 4 {
		l, w := leak, match
		if q > 0 {
			cos, sin := t.phase(q)
			l = split{fmls(fmul(l.re, cos), l.im, sin), dot(l.im, cos, l.re, sin)}
			w = split{dot(w.re, cos, w.im, sin), fmls(fmul(w.im, cos), w.re, sin)}
		}
		for half := 0; half < 4; half += 2 {
			var scores [2]vec
			together(2, func(odd int) {
				// u is z less j^turn times the leak.
				turn := half + odd
				re := fabd([4]vec{z.re, opposite.re, opposite.re, z.re}[turn], [2]vec{l.re, l.im}[odd])
				im := fabd([4]vec{z.im, z.im, opposite.im, opposite.im}[turn], [2]vec{l.im, l.re}[odd])
				rest := [2]func(a, b vec) vec{fadd, fsub}[half/2](energy, [2]vec{w.re, w.im}[odd])
				scores[odd] = fadd(t.fold(re, im), rest)
			})
			for odd, score := range scores {
				use(gray(q+(half+odd)*t.m/4), score)
			}
		}
	}
}

// lookUp returns, for each table of floats, its entry at the index in each lane.
func lookUp(index vec, tables ...gp) []vec {
	found := zeros(len(tables))
	for lane := range 4 {
		i := umov(index.lane(lane))
		for j, table := range tables {
			loadLane(found[j].lane(lane), compute("ADD R%v<<2, R%v", i, table))
		}
	}
	return found
}

// slice is ringTree.slice on the branch that each lane chose.
func (t tree) slice(ring, outerLabel vec) vec {
	cosines, sines := make([]float64, max(4, t.m)), make([]float64, max(4, t.m))
	for q := range t.m {
		sines[gray(q)], cosines[gray(q)] = math.Sincos(2 * math.Pi * float64(q) / float64(t.m))
	}
	phase := lookUp(outerLabel, offset(pooled(floatBits(cosines...)...)), offset(pooled(floatBits(sines...)...)))
	amplitude := fneg(lookUp(ring, offset(argument("table"), ringOuter))[0])
	u := split{load(t.inner, array), load(t.inner, 2*array)}
	u.addProduct(split{load(t.cross, 0), load(t.cross, array)}, split{fmul(phase[0], amplitude), fmul(phase[1], amplitude)})

	top, label, origin := zero(), zero(), zero()
	for q := range t.m / 2 {
		var along vec
		switch {
		case q == 0:
			along = u.re
		case q == t.m/4:
			along = u.im
		case q < t.m/4:
			cos, sin := t.phase(q)
			along = dot(u.re, cos, u.im, sin)
		default:
			cos, sin := t.phase(q - t.m/4)
			along = fmls(fmul(u.im, cos), u.re, sin)
		}
		keepBest(top, label, fabs(along), bit(integer(uint32(gray(q))), integer(uint32(gray(q+t.m/2))), fcmgt(origin, along)))
	}
	return label
}

// hard decides as ringTree.hardGo does, but enters every branch.
func (t tree) hard() {
	labels := argument("labels")
	eachVector(func() {
		best, bestRing, bestPhase, ringLabel, ring := minusInfinity(), zero(), zero(), zero(), argument("table")
		repeat(argument("rings"), func() {
			before := mov(best)
			t.visit(ring, func(label int, score vec) { keepBest(best, bestPhase, score, integer(uint32(label))) })
			bit(bestRing, ringLabel, fcmgt(best, before))
			set(ringLabel, s4.add(ringLabel, integer(1)))
			advance(4, ring)
		})
		width := bits.TrailingZeros(uint(t.m))
		writeLabels(labels, sli(bestPhase, sli(t.slice(bestRing, bestPhase), bestRing, width), width))
	}, t.inner, t.outer, t.cross)
}

// soft is ringTree.softGo.
func (t tree) soft() {
	llr, byRing, ratios := argument("lastPlane"), argument("scores"), newMaxLog()
	eachVector(func() {
		settle := ratios.planes(llr)
		// The best score of each phase stays in a register where there is room.
		if t.m <= 8 {
			byPhase := several(t.m, minusInfinity)
			t.eachRing(byRing, func(label int, score vec) { raise(byPhase[label], score) })
			mergeHeld(byPhase, fmax, settle)
		} else {
			byPhase, lowest := offset(byRing, 8*vector), minusInfinity()
			for label := range t.m {
				store(byPhase, label*vector, lowest)
			}
			t.eachRing(byRing, func(label int, score vec) {
				store(byPhase, label*vector, fmax(load(byPhase, label*vector), score))
			})
			mergePairs(byPhase, compute("MOVD $%d", t.m/2), fmax, minusInfinity, settle)
		}
		pairs := argument("ringPairs")
		ifNotZero(pairs, func() { mergePairs(byRing, pairs, fmax, minusInfinity, settle) })
	}, llr, t.inner, t.outer, t.cross)
}

// eachRing visits every branch, and stores the best score of each ring.
func (t tree) eachRing(byRing gp, use func(label int, score vec)) {
	ring, to := argument("table"), clone(byRing)
	repeat(argument("rings"), func() {
		var best vec
		t.visit(ring, func(label int, score vec) {
			use(label, score)
			if label > 0 {
				score = fmax(best, score)
			}
			best = score
		})
		write(to, best)
		advance(4, ring)
	})
}
