package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// The twins of LDPCGraph.iterateGo and satisfiedGo. A vector holds 32 of a row's checks.

// These mirror ldpcEdge, ldpcLanes and ldpcConstants.
const (
	edgeRead, edgeWrite, edgeCheck, edgeSize = 0, 2, 4, 8

	rowLanes = 96

	// So many edges of a row are unrolled. Every row has more.
	peeled = 3

	correction, one, fifteen, limit, ceiling, nearSmallest = 0, 32, 64, 96, 128, 160
)

func ldpc() {
	iterate()
	satisfied()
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

// rotated is LDPCState.rotated, where wrapped is z bytes before block.
func rotated(block, wrapped, offset register, lane int) ymm {
	x := loadVector(Mem{Base: block, Index: offset, Scale: 1, Disp: lane})
	VPOR(Mem{Base: wrapped, Index: offset, Scale: 1, Disp: lane}, x, x)
	return x
}

// rowCode emits the update of a row whose checks fill a fixed number of vectors.
type rowCode struct {
	vectors                                     int
	posterior, wrapped, messages, edges, rowEnd register
	constants, inUse, parities                  Mem
}

// each returns one register for each vector of the row.
func (c *rowCode) each(f func(v int) ymm) []ymm {
	all := make([]ymm, c.vectors)
	for v := range all {
		all[v] = f(v)
	}
	return all
}

// forEdges emits a loop over the row's edges from first on, of which there is at
// least one, and returns the address after their messages.
func (c *rowCode) forEdges(name string, first int, body func(edge register, message Mem)) register {
	label := fmt.Sprint(name, c.vectors)
	edge, message := GP64(), GP64()
	LEAQ(Mem{Base: c.edges, Disp: first * edgeSize}, edge)
	LEAQ(Mem{Base: c.messages, Disp: first * rowLanes}, message)
	Label(label)
	body(edge, Mem{Base: message})
	ADDQ(Imm(rowLanes), message)
	ADDQ(Imm(edgeSize), edge)
	CMPQ(edge, c.rowEnd)
	JB(LabelRef(label))
	return message
}

// gather replaces each message with the check's input. It returns the four
// weakest magnitudes, and leaves the parities on the stack.
func (c *rowCode) gather() (least [4][]ymm) {
	parity := c.each(func(int) ymm { return loadVector(c.constants.Offset(one)) })
	// magnitude takes in one vector of an edge.
	magnitude := func(offset register, message Mem, v int) ymm {
		x := rotated(c.posterior, c.wrapped, offset, 32*v)
		VPSUBSB(message.Offset(32*v), x, x)
		VMOVDQU(x, message.Offset(32*v))
		VPXOR(x, parity[v], parity[v])
		VPABSB(x, x)
		return x
	}
	// Inserting from the top needs no spare register, and there is none.
	insert := func(x ymm, v, known int) {
		for i := known - 1; i >= 0; i-- {
			VPMINUB(x, least[i][v], least[i][v])
			if i > 0 {
				VPMAXUB(least[i-1][v], least[i][v], least[i][v])
			}
		}
	}
	// The first edges have fewer values to be sorted among.
	for known := range peeled {
		offset := edgeField(c.edges, known*edgeSize+edgeRead)
		least[known] = c.each(func(v int) ymm {
			x, top := magnitude(offset, Mem{Base: c.messages, Disp: known * rowLanes}, v), YMM()
			VPMINUB(c.constants.Offset(ceiling), x, x)
			if known == 0 {
				return x
			}
			VPMAXUB(least[known-1][v], x, top)
			insert(x, v, known)
			return top
		})
	}
	for i := peeled; i < len(least); i++ {
		least[i] = c.each(func(int) ymm { return loadVector(c.constants.Offset(ceiling)) })
	}
	c.forEdges("gather", peeled, func(edge register, message Mem) {
		offset := edgeField(edge, edgeRead)
		for v := range c.vectors {
			insert(magnitude(offset, message, v), v, len(least))
		}
	})
	for v, p := range parity {
		VPOR(c.constants.Offset(one), p, p)
		VMOVDQU(p, c.parities.Offset(32*v))
	}
	return least
}

// boxPlus is octet.boxPlus for each vector.
func (c *rowCode) boxPlus(table ymm, a, b []ymm) []ymm {
	return c.each(func(v int) ymm {
		low, difference, sum := op(VPMINUB, a[v], b[v]), op(VPMAXUB, a[v], b[v]), op(VPADDB, a[v], b[v])
		VPSUBB(low, difference, difference)
		for _, x := range []ymm{sum, difference} {
			VPMINUB(c.constants.Offset(fifteen), x, x)
			VPSHUFB(x, table, x)
		}
		VPADDB(sum, low, low)
		VPSUBUSB(difference, low, low)
		return low
	})
}

// scatter adds the new messages to the inputs, and moves on to the next row's.
func (c *rowCode) scatter(weakest, toWeakest, toOthers []ymm) {
	for v := range c.vectors {
		for _, r := range []ymm{toWeakest[v], toOthers[v]} {
			VPMINUB(c.constants.Offset(limit), r, r)
			VPSIGNB(c.parities.Offset(32*v), r, r)
		}
	}
	last := c.vectors - 1
	used := loadVector(c.inUse.Offset(32 * last))
	ones, nearSmallests := loadVector(c.constants.Offset(one)), loadVector(c.constants.Offset(nearSmallest))
	next := c.forEdges("scatter", 0, func(edge register, message Mem) {
		block := Mem{Base: c.posterior, Index: edgeField(edge, edgeWrite), Scale: 1}
		for v := range c.vectors {
			q, r, t := loadVector(message.Offset(32*v)), YMM(), YMM()
			VPABSB(q, r)
			VPCMPEQB(weakest[v], r, r)
			VPBLENDVB(r, toWeakest[v], toOthers[v], r)
			VPOR(ones, q, t)
			VPSIGNB(t, r, r)
			VPADDSB(r, q, q)
			if v == last {
				VPAND(used, q, q)
			}
			VMOVDQU(q, block.Offset(32*v))
			// Adding one wraps both saturated values to the bottom of the range.
			VPADDB(ones, q, q)
			VPCMPGTB(nearSmallests, q, q)
			VPAND(q, r, r)
			VMOVDQU(r, message.Offset(32*v))
		}
	})
	MOVQ(next, c.messages)
}

func iterate() {
	kernel("ldpcIterateAsm", "(posterior, messages *byte, edges *uint16, degrees []uint8, z int, inUse *[96]byte, constants *int8)", "")
	c := rowCode{
		posterior: argument("posterior"),
		messages:  argument("messages"),
		edges:     argument("edges"),
		constants: Mem{Base: argument("constants")},
		inUse:     Mem{Base: argument("inUse")},
		parities:  AllocLocal(rowLanes),
	}
	degrees, rows, z := base("degrees"), length("degrees"), argument("z")
	c.wrapped = clone(c.posterior)
	SUBQ(z, c.wrapped)
	for vectors := 1; vectors < rowLanes/32; vectors++ {
		CMPQ(z, Imm(uint64(32*vectors)))
		JBE(LabelRef(fmt.Sprint("row", vectors)))
	}
	for c.vectors = rowLanes / 32; c.vectors > 0; c.vectors-- {
		label := fmt.Sprint("row", c.vectors)
		Label(label)
		c.rowEnd = rowEnd(c.edges, degrees)
		least := c.gather()
		table := loadVector(c.constants.Offset(correction))
		rest := c.boxPlus(table, least[1], c.boxPlus(table, least[2], least[3]))
		c.scatter(least[0], rest, c.boxPlus(table, least[0], rest))
		MOVQ(c.rowEnd, c.edges)
		INCQ(degrees)
		DECQ(rows)
		JNZ(LabelRef(label))
		finish()
	}
}

func satisfied() {
	kernel("ldpcSatisfiedAsm", "(posterior *byte, edges *uint16, degrees []uint8, z int, inUse *[96]byte) bool", "")
	posterior, edges, degrees, rows := argument("posterior"), argument("edges"), base("degrees"), length("degrees")
	inUse := Mem{Base: argument("inUse")}
	wrapped, ok := clone(posterior), GP8()
	SUBQ(argument("z"), wrapped)

	Comment("A product of signs that starts at -1 ends there only if its check holds.")
	Label("row")
	end, edge := rowEnd(edges, degrees), clone(edges)
	var products [rowLanes / 32]ymm
	for v := range products {
		products[v] = loadVector(inUse.Offset(32 * v))
	}
	Label("edge")
	offset := edgeField(edge, edgeCheck)
	for v, p := range products {
		VPSIGNB(rotated(posterior, wrapped, offset, 32*v), p, p)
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
