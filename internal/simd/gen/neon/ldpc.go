package main

// The twins of LDPCGraph.iterateGo, satisfiedGo, syndromeGo, loadGo and storeGo. An edge
// has an offset for each span of 32 checks, which fills two vectors.

// These mirror ldpcEdge and the constants beside it.
const (
	edgeWrite, edgeSize = 6, 8

	span, rowLanes, blockPitch, blocks, messageLimit = 32, 96, 128, 24, 48

	rowVectors = rowLanes / vector
)

func ldpc() {
	kernel("ldpcIterateAsm", "(posterior, messages *byte, edges *uint16, degrees []uint8, z int, table *[32]byte)", iterate)
	kernel("ldpcSatisfiedAsm", "(posterior *byte, edges *uint16, degrees []uint8, inUse *[96]byte) bool", satisfied)
	kernel("ldpcSyndromeAsm", "(posterior *byte, edges *uint16, degree int, inUse *[96]byte) (low, high uint64)", syndrome)
	kernel("ldpcLoadAsm", "(block, soft *byte, first *[24]uint8, z int)", loadWord)
	kernel("ldpcStoreAsm", "(soft, posterior *byte, natural *uint16, z int)", storeWord)
}

func loadSpan(p gp, offset int) []vec {
	a, b := loadPair(p, offset)
	return []vec{a, b}
}

func loadRow(p gp) (row []vec) {
	for at := 0; at < rowLanes; at += span {
		row = append(row, loadSpan(p, at)...)
	}
	return row
}

func storeSpans(p gp, offset int, vs ...vec) {
	for i := 0; i < len(vs); i += 2 {
		storePair(p, offset+vector*i, vs[i], vs[i+1])
	}
}

// located returns the address that a field of an edge stands for.
func located(posterior, edge gp, field int) gp {
	return compute("ADD R%v, R%v", compute("MOVHU %d(R%v)", field, edge), posterior)
}

// readRotated returns all of an edge's posteriors, and moves on to the next edge.
func readRotated(posterior, edge gp) (row []vec) {
	for s := range rowLanes / span {
		row = append(row, loadSpan(located(posterior, edge, 2*s), 0)...)
	}
	advance(edgeSize, edge)
	return row
}

// cursor is an edge and its messages.
type cursor struct{ edge, messages gp }

func (c cursor) skip(edges int) {
	advance(edges*edgeSize, c.edge)
	advance(edges*rowLanes, c.messages)
}

// checkRow is a row of the matrix, during its update.
type checkRow struct {
	posterior, degree gp
	start             cursor
}

// weakInputs is the twin's type of that name for one vector, with the inputs' parity.
type weakInputs struct{ first, second, third, loser, parity vec }

// inputs replaces one span of an edge's messages with the checks' inputs.
func (r checkRow) inputs(c cursor, edge, s int) []vec {
	at := edge*rowLanes + s*span
	x, old := loadSpan(located(r.posterior, c.edge, edge*edgeSize+2*s), 0), loadSpan(c.messages, at)
	for i := range x {
		x[i] = b16.sqsub(x[i], old[i])
	}
	storeSpans(c.messages, at, x...)
	return x
}

// pair takes in two edges, and gives body their sorted magnitudes and their parity for
// each vector. A magnitude of 128 gives the same replies as the twin's 127.
func (r checkRow) pair(c cursor, edge, s int, body func(i int, low, high, parity vec)) {
	x, y := r.inputs(c, edge, s), r.inputs(c, edge+1, s)
	together(2, func(i int) {
		parity, a, b := eor(x[i], y[i]), b16.abs(x[i]), b16.abs(y[i])
		body(i, b16.umin(a, b), b16.umax(a, b), parity)
	})
}

// gather reads one span of the row's edges. The registers would not hold the weak inputs
// of three.
func (r checkRow) gather(s int) (weak [2]weakInputs) {
	c := cursor{clone(r.start.edge), clone(r.start.messages)}
	// The first three or four edges have fewer values to be sorted among.
	r.pair(c, 0, s, func(i int, low, high, parity vec) {
		weak[i] = weakInputs{first: low, second: newVec(), loser: high, parity: parity}
	})
	second := func(w weakInputs, x vec) {
		set(w.second, b16.umax(w.first, x))
		set(w.first, b16.umin(w.first, x))
	}
	either(compute("AND $1, R%v", r.degree), func() {
		x := r.inputs(c, 2, s)
		together(2, func(i int) {
			set(weak[i].parity, eor(weak[i].parity, x[i]))
			second(weak[i], b16.abs(x[i]))
		})
		c.skip(3)
	}, func() {
		r.pair(c, 2, s, func(i int, low, high, parity vec) {
			weak[i].note(high, parity)
			second(weak[i], low)
		})
		c.skip(4)
	})
	for i := range weak {
		weak[i].third = everyByte(127)
	}
	repeat(compute("LSR $1, R%v", compute("SUB $3, R%v", r.degree)), func() {
		r.pair(c, 0, s, func(i int, low, high, parity vec) {
			w := weak[i]
			w.note(high, parity)
			set(w.third, b16.umax(b16.umin(w.third, low), w.second))
			set(w.second, b16.umax(b16.umin(w.second, low), w.first))
			set(w.first, b16.umin(w.first, low))
		})
		c.skip(2)
	})
	return weak
}

// note takes in all of a pair but its smaller magnitude.
func (w weakInputs) note(high, parity vec) {
	set(w.loser, b16.umin(w.loser, high))
	set(w.parity, eor(w.parity, parity))
}

// boxPlus is ldpcCorrection.boxPlus. An index beyond the table looks up 0.
func boxPlus(table, x, y vec) vec {
	raised := b16.add(b16.umin(x, y), tbl(table, b16.uqadd(x, y)))
	return b16.uqsub(raised, tbl(table, b16.uabd(x, y)))
}

// negatedWhere negates the bytes of x where mask is set.
func negatedWhere(mask, x vec) vec { return b16.sub(eor(x, mask), mask) }

// replies are the two messages of each check, signed by its parity.
type replies struct{ weakest, toWeakest, toOthers vec }

func (w weakInputs) replies(table, limit vec) replies {
	strong := b16.uqsub(w.second, tbl(table, b16.sub(w.third, w.second)))
	toWeakest := b16.umin(boxPlus(table, strong, w.loser), limit)
	toOthers, odd := boxPlus(table, w.first, toWeakest), b16.cmltz(w.parity)
	return replies{w.first, negatedWhere(odd, toWeakest), negatedWhere(odd, toOthers)}
}

// scatter adds the new messages to the inputs, from the edge before end back to the row's
// first. A block's first span is written last, since its copy covers the lanes beyond z.
func (r checkRow) scatter(end cursor, z gp, all []replies) {
	// The largest magnitude that does not saturate.
	room, largest := make([]vec, len(all)), everyByte(127)
	for i := range all {
		room[i] = b16.sub(largest, all[i].toOthers)
	}
	c := cursor{clone(end.edge), clone(end.messages)}
	repeat(clone(r.degree), func() {
		c.skip(-1)
		block := located(r.posterior, c.edge, edgeWrite)
		for v := len(all) - 2; v >= 0; v -= 2 {
			x, kept := loadSpan(c.messages, vector*v), make([]vec, 2)
			together(2, func(i int) {
				to, magnitude := all[v+i], b16.abs(x[i])
				isWeakest, fits := b16.cmeq(magnitude, to.weakest), b16.cmhs(room[v+i], magnitude)
				message := negatedWhere(b16.cmltz(x[i]), bsl(isWeakest, to.toWeakest, to.toOthers))
				kept[i], x[i] = and(message, fits), b16.sqadd(x[i], message)
			})
			storeSpans(c.messages, vector*v, kept...)
			storeSpans(block, vector*v, x...)
			if v == 0 {
				storeSpans(compute("ADD R%v, R%v", z, block), 0, x...)
			}
		}
	})
}

func iterate() {
	posterior, start := argument("posterior"), cursor{argument("edges"), argument("messages")}
	degrees, z, corrections := base("degrees"), argument("z"), argument("table")
	everyRow := func(spans int) {
		repeat(length("degrees"), func() {
			r := checkRow{posterior, compute("MOVBU.P 1(R%v)", degrees), start}
			all := make([]replies, 2*spans)
			for s := range spans {
				weak, table, limit := r.gather(s), load(corrections, 0), everyByte(messageLimit)
				together(2, func(i int) { all[2*s+i] = weak[i].replies(table, limit) })
			}
			line("ADD R%v<<3, R%v", r.degree, start.edge)
			line("ADD R%v, R%v", compute("MUL R%v, R%v", r.degree, compute("MOVD $%d", rowLanes)), start.messages)
			r.scatter(start, z, all)
		})
	}
	for spans := 1; spans < rowLanes/span; spans++ {
		line("CMP $%d, R%v", span*spans, z)
		unless(func() {
			everyRow(spans)
			line("RET")
		}, "BGT")
	}
	everyRow(rowLanes / span)
}

func satisfied() {
	posterior, edge, degrees, inUse := argument("posterior"), argument("edges"), base("degrees"), loadRow(argument("inUse"))
	line("MOVB ZR, %s", slot("ret"))
	failed := newLabel("failed")
	repeat(length("degrees"), func() {
		// The least unsigned value is 0 if a bit is erased.
		parity, least := readRotated(posterior, edge), make([]vec, rowVectors)
		for v, x := range readRotated(posterior, edge) {
			least[v] = b16.umin(parity[v], x)
			set(parity[v], eor(parity[v], x))
		}
		repeat(compute("SUB $2, R%v", compute("MOVBU.P 1(R%v)", degrees)), func() {
			for v, x := range readRotated(posterior, edge) {
				set(least[v], b16.umin(least[v], x))
				set(parity[v], eor(parity[v], x))
			}
		})
		wrong := make([]vec, rowVectors)
		together(rowVectors, func(v int) { wrong[v] = and(orr(parity[v], b16.cmeqz(least[v])), inUse[v]) })
		signs := b16.cmltz(reduce(orr, wrong...))
		branch(failed, "CBNZ R%v,", lowHalf(b16.umaxp(signs, signs)))
	})
	line("MOVB R%v, %s", compute("MOVD $1"), slot("ret"))
	mark(failed)
}

func syndrome() {
	posterior, edge, parity := argument("posterior"), argument("edges"), zeros(rowVectors)
	repeat(argument("degree"), func() {
		for v, x := range readRotated(posterior, edge) {
			set(parity[v], eor(parity[v], x))
		}
	})
	for v, inUse := range loadRow(argument("inUse")) {
		parity[v] = and(parity[v], inUse)
	}
	bits := signBits(byteVector(func(i int) int { return 1 << (i % 8) }), parity)
	line("MOVD R%v, %s", lowHalf(bits), slot("low"))
	line("MOVD R%v, %s", umov(bits.lane(2)), slot("high"))
}

func loadWord() {
	block, soft, first, z := argument("block"), argument("soft"), argument("first"), argument("z")
	var lanes [rowVectors]vec
	for v := range lanes {
		lanes[v] = byteVector(func(i int) int { return vector*v + i })
	}
	repeat(compute("MOVD $%d", blocks), func() {
		from := compute("SUB R%v, R%v", compute("MOVBU (R%v)", first), soft)
		turn, x, wrapped := b16.readRepeated(first), loadRow(from), loadRow(compute("ADD R%v, R%v", z, from))
		together(rowVectors, func(v int) { bit(x[v], wrapped[v], b16.cmgt(turn, lanes[v])) })
		storeSpans(block, 0, x...)
		storeSpans(compute("ADD R%v, R%v", z, block), 0, x[:2]...)
		advance(blockPitch, block)
		line("ADD R%v, R%v", z, soft)
	})
}

// storeWord lets each block overwrite what the last wrote past its end.
func storeWord() {
	posterior, soft, edge, z := argument("posterior"), argument("soft"), argument("natural"), argument("z")
	repeat(compute("MOVD $%d", blocks), func() {
		storeSpans(soft, 0, readRotated(posterior, edge)...)
		line("ADD R%v, R%v", z, soft)
	})
}
