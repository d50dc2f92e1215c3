package main

import (
	"fmt"
	"slices"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// The twins of LDPCGraph.iterateGo, satisfiedGo, syndromeGo, loadGo and storeGo. A vector
// holds 32 of a row's checks.

// These mirror ldpcEdge and the constants beside it.
const (
	edgeWrite, edgeSize = 6, 8

	rowLanes, blockPitch, blocks, messageLimit = 96, 128, 24, 48

	// Adding this sets the top bit of an index beyond the table, which so looks up 0.
	tableBias = 128 - 16
)

func ldpc() {
	iterate()
	satisfied()
	syndrome()
	loadWord()
	storeWord()
}

// rowEnd returns the address after the last edge of the row.
func rowEnd(edges, degrees register) register {
	end := GP64()
	MOVBQZX(Mem{Base: degrees}, end)
	LEAQ(Mem{Base: edges, Index: end, Scale: edgeSize}, end)
	return end
}

func edgeField(edge register, field int) register {
	offset := GP64()
	MOVWQZX(at(edge, field), offset)
	return offset
}

// rotated is the address of one vector of an edge's posteriors.
func rotated(posterior, edges register, edge, v int) Mem {
	return Mem{Base: posterior, Index: edgeField(edges, edge*edgeSize+2*v), Scale: 1}
}

// rowCode emits the update of a row whose checks fill a fixed number of vectors.
type rowCode struct {
	vectors                                       int
	posterior, extension, messages, edges, rowEnd register
	table, parities                               Mem
}

// each returns one register for each vector of the row.
func (c *rowCode) each(f func(v int) ymm) []ymm {
	all := make([]ymm, c.vectors)
	for v := range all {
		all[v] = f(v)
	}
	return all
}

func (c *rowCode) label(name string) string { return fmt.Sprint(name, c.vectors) }

// weakInputs is the twin's type of that name, for one vector.
type weakInputs struct{ first, second, third, loser ymm }

// input replaces one vector of an edge's messages with the checks' inputs.
func (c *rowCode) input(edge, v int) ymm {
	x, message := loadVector(rotated(c.posterior, c.edges, edge, v)), at(c.messages, edge*rowLanes+32*v)
	VPSUBSB(message, x, x)
	VMOVDQU(x, message)
	return x
}

// pair takes in two edges, and gives body their sorted magnitudes for each
// vector. The parities are on the stack, for want of registers.
func (c *rowCode) pair(edge int, opens bool, body func(v int, low, high ymm)) {
	for v := range c.vectors {
		x, y := c.input(edge, v), c.input(edge+1, v)
		parity := xor(x, y)
		if !opens {
			VPXOR(c.parities.Offset(32*v), parity, parity)
		}
		VMOVDQU(parity, c.parities.Offset(32*v))
		VPABSB(x, x)
		VPABSB(y, y)
		body(v, op(VPMINUB, x, y), op(VPMAXUB, x, y))
	}
}

func (c *rowCode) skip(edges int) {
	ADDQ(U32(edges*rowLanes), c.messages)
	ADDQ(Imm(uint64(edges*edgeSize)), c.edges)
}

// gather reads the row's edges, and moves past them.
func (c *rowCode) gather(degrees register) []weakInputs {
	weak := make([]weakInputs, c.vectors)
	for v := range weak {
		weak[v] = weakInputs{YMM(), YMM(), YMM(), YMM()}
	}
	// The first three or four edges have fewer values to be sorted among.
	c.pair(0, true, func(v int, low, high ymm) {
		VMOVDQA(low, weak[v].first)
		VMOVDQA(high, weak[v].loser)
	})
	second := func(v int, x ymm) {
		VPMAXUB(x, weak[v].first, weak[v].second)
		VPMINUB(x, weak[v].first, weak[v].first)
	}
	TESTB(Imm(1), at(degrees, 0))
	JNZ(LabelRef(c.label("odd")))
	c.pair(2, false, func(v int, low, high ymm) {
		second(v, low)
		VPMINUB(high, weak[v].loser, weak[v].loser)
	})
	c.skip(4)
	JMP(LabelRef(c.label("rest")))

	Label(c.label("odd"))
	for v := range weak {
		x := c.input(2, v)
		VMOVDQU(xor(c.parities.Offset(32*v), x), c.parities.Offset(32*v))
		second(v, op(VPABSB, x))
	}
	c.skip(3)

	Label(c.label("rest"))
	for _, w := range weak {
		VMOVDQU(everyByte(127), w.third)
	}
	Label(c.label("gather"))
	c.pair(0, false, func(v int, low, high ymm) {
		w := weak[v]
		VPMINUB(high, w.loser, w.loser)
		VPMINUB(low, w.third, w.third)
		VPMAXUB(w.second, w.third, w.third)
		VPMINUB(low, w.second, w.second)
		VPMAXUB(w.first, w.second, w.second)
		VPMINUB(low, w.first, w.first)
	})
	c.skip(2)
	CMPQ(c.edges, c.rowEnd)
	JB(LabelRef(c.label("gather")))
	return weak
}

// boxPlus is ldpcCorrection.boxPlus for sorted values.
func boxPlus(table, low, high ymm) ymm {
	high = op(VPADDB, everyByte(tableBias), high)
	difference, sum := op(VPSUBB, low, high), op(VPADDUSB, low, high)
	VPSHUFB(difference, table, difference)
	VPSHUFB(sum, table, sum)
	return op(VPSUBUSB, difference, op(VPADDB, sum, low))
}

// boxPlusStrong is ldpcCorrection.boxPlusStrong.
func boxPlusStrong(table, low, high ymm) ymm {
	difference := op(VPADDUSB, everyByte(tableBias), op(VPSUBB, low, high))
	return op(VPSUBUSB, op(VPSHUFB, difference, table), low)
}

// replies returns the two messages of each check, signed by its parity.
func (c *rowCode) replies(weak []weakInputs) (toWeakest, toOthers []ymm) {
	table := loadVector(c.table)
	unsorted := func(a, b ymm) ymm { return boxPlus(table, op(VPMINUB, a, b), op(VPMAXUB, a, b)) }
	rest := c.each(func(v int) ymm { return boxPlusStrong(table, weak[v].second, weak[v].third) })
	toWeakest = c.each(func(v int) ymm { return op(VPMINUB, everyByte(messageLimit), unsorted(rest[v], weak[v].loser)) })
	toOthers = c.each(func(v int) ymm { return unsorted(weak[v].first, toWeakest[v]) })
	for v := range weak {
		parity := or(everyByte(1), loadVector(c.parities.Offset(32*v)))
		VPSIGNB(parity, toWeakest[v], toWeakest[v])
		VPSIGNB(parity, toOthers[v], toOthers[v])
	}
	return toWeakest, toOthers
}

// scatter adds the new messages to the inputs, from the row's last edge back to
// rowStart.
func (c *rowCode) scatter(rowStart register, weak []weakInputs, toWeakest, toOthers []ymm) {
	ones, zeros := loadVector(everyByte(1)), zero()
	edge, messages := clone(c.edges), clone(c.messages)
	Label(c.label("scatter"))
	SUBQ(Imm(edgeSize), edge)
	SUBQ(Imm(rowLanes), messages)
	block := edgeField(edge, edgeWrite)
	for v, w := range slices.Backward(weak) {
		q := loadVector(at(messages, 32*v))
		magnitude := op(VPABSB, q)
		r := op(with4(VPBLENDVB), op(VPCMPEQB, w.first, magnitude), toWeakest[v], toOthers[v])
		VPSIGNB(or(ones, q), r, r)
		// No input is weaker than toOthers, so this sum has its top bit only if it saturates.
		VMOVDQU(op(with4(VPBLENDVB), op(VPADDB, toOthers[v], magnitude), zeros, r), at(messages, 32*v))
		VPADDSB(r, q, q)
		VMOVDQU(q, Mem{Base: c.posterior, Index: block, Scale: 1, Disp: 32 * v})
		if v == 0 {
			VMOVDQU(q, Mem{Base: c.extension, Index: block, Scale: 1})
		}
	}
	CMPQ(edge, rowStart)
	JA(LabelRef(c.label("scatter")))
}

func iterate() {
	kernel("ldpcIterateAsm", "(posterior, messages *byte, edges *uint16, degrees []uint8, z int, table *[32]byte)", "")
	c := rowCode{
		posterior: argument("posterior"),
		messages:  argument("messages"),
		edges:     argument("edges"),
		table:     Mem{Base: argument("table")},
		parities:  AllocLocal(rowLanes),
	}
	degrees, rows, z := base("degrees"), length("degrees"), argument("z")
	c.extension = clone(c.posterior)
	ADDQ(z, c.extension)
	for vectors := 1; vectors < rowLanes/32; vectors++ {
		CMPQ(z, Imm(uint64(32*vectors)))
		JBE(LabelRef(fmt.Sprint("row", vectors)))
	}
	for c.vectors = rowLanes / 32; c.vectors > 0; c.vectors-- {
		label := fmt.Sprint("row", c.vectors)
		Label(label)
		c.rowEnd = rowEnd(c.edges, degrees)
		rowStart := clone(c.edges)
		weak := c.gather(degrees)
		toWeakest, toOthers := c.replies(weak)
		c.scatter(rowStart, weak, toWeakest, toOthers)
		INCQ(degrees)
		DECQ(rows)
		JNZ(LabelRef(label))
		finish()
	}
}

func satisfied() {
	kernel("ldpcSatisfiedAsm", "(posterior *byte, edges *uint16, degrees []uint8, inUse *[96]byte) bool", "")
	posterior, edges, degrees, rows := argument("posterior"), argument("edges"), base("degrees"), length("degrees")
	inUse := Mem{Base: argument("inUse")}
	ok := GP8()

	Comment("A product of signs that starts at -1 ends there only if its check holds.")
	Label("row")
	end, edge := rowEnd(edges, degrees), clone(edges)
	var products [rowLanes / 32]ymm
	for v := range products {
		products[v] = loadVector(inUse.Offset(32 * v))
	}
	Label("edge")
	for v, p := range products {
		VPSIGNB(rotated(posterior, edge, 0, v), p, p)
	}
	ADDQ(Imm(edgeSize), edge)
	CMPQ(edge, end)
	JB(LabelRef("edge"))
	for v, p := range products {
		VPXOR(inUse.Offset(32*v), p, p)
		if v > 0 {
			VPOR(p, products[0], products[0])
		}
	}
	VPTEST(products[0], products[0])
	JNZ(LabelRef("done"))
	MOVQ(end, edges)
	INCQ(degrees)
	DECQ(rows)
	JNZ(LabelRef("row"))
	Label("done")
	SETEQ(ok)
	Store(ok, ReturnIndex(0))
	finish()
}

func syndrome() {
	kernel("ldpcSyndromeAsm", "(posterior *byte, edges *uint16, degree int, inUse *[96]byte) (low, high uint64)", "")
	posterior, edge, inUse := argument("posterior"), argument("edges"), argument("inUse")
	parities := [rowLanes / 32]ymm{zero(), zero(), zero()}
	repeat("edge", argument("degree"), func() {
		for v, p := range parities {
			VPXOR(rotated(posterior, edge, 0, v), p, p)
		}
		advance(edgeSize, edge)
	})
	var signs [len(parities)]gp
	for v, p := range parities {
		signs[v] = GP64()
		VPMOVMSKB(and(at(inUse, 32*v), p), signs[v].As32())
	}
	SHLQ(Imm(32), signs[1])
	ORQ(signs[1], signs[0])
	Store(signs[0], Return("low"))
	Store(signs[2], Return("high"))
	finish()
}

func loadWord() {
	kernel("ldpcLoadAsm", "(block, soft *byte, first *[24]uint8, z int)", "")
	block, soft, first, z := argument("block"), argument("soft"), argument("first"), argument("z")
	var lanes [rowLanes / 32]ymm
	for v := range lanes {
		lanes[v] = loadVector(byteVector(func(i int) int { return 32*v + i }))
	}
	forBlocks(func() {
		from, lane, split := clone(soft), GP64(), op(VPBROADCASTB, at(first, 0))
		MOVBQZX(at(first, 0), lane)
		SUBQ(lane, from)
		var x [len(lanes)]ymm
		for v := range lanes {
			wrapped := Mem{Base: from, Index: z, Scale: 1, Disp: 32 * v}
			x[v] = op(with4(VPBLENDVB), op(VPCMPGTB, lanes[v], split), wrapped, loadVector(at(from, 32*v)))
			VMOVDQU(x[v], at(block, 32*v))
		}
		VMOVDQU(x[0], Mem{Base: block, Index: z, Scale: 1})
		INCQ(first)
		advance(blockPitch, block)
		ADDQ(z, soft)
	})
}

func storeWord() {
	kernel("ldpcStoreAsm", "(soft, posterior *byte, natural *uint16, z int)", "lets each block overwrite what the last wrote past its end.")
	posterior, soft, edge, z := argument("posterior"), argument("soft"), argument("natural"), argument("z")
	forBlocks(func() {
		for v := range rowLanes / 32 {
			VMOVDQU(loadVector(rotated(posterior, edge, 0, v)), at(soft, 32*v))
		}
		advance(edgeSize, edge)
		ADDQ(z, soft)
	})
}

// forBlocks ends a kernel with a loop over the blocks of a codeword.
func forBlocks(body func()) {
	count := GP64()
	MOVQ(U32(blocks), count)
	repeat("block", count, body)
	finish()
}
