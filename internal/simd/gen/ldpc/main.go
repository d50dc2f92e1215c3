// Command ldpc writes the AVX2 twins of LDPCGraph.iterateGo and satisfiedGo.
// A vector holds 32 of a row's checks.
package main

//go:generate go run . -out ../../ldpc_amd64.s -stubs ../../ldpc_amd64.go -pkg simd

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// These mirror ldpcEdge, ldpcLanes and ldpcConstants.
const (
	edgeRead, edgeWrite, edgeCheck, edgeSize = 0, 2, 4, 8

	lanes = 96

	correction, one, fifteen, limit, largest, nearSmallest = 0, 32, 64, 96, 128, 160
)

// What the first pass over a row leaves on the stack for each vector.
const weakest, toWeakest, toOthers, resultSize = 0, 32, 64, 128

func main() {
	ConstraintExpr("amd64,!purego")
	iterate()
	satisfied()
	Generate()
}

func copyOf(r reg.Register) reg.Register {
	c := GP64()
	MOVQ(r, c)
	return c
}

func loadVector(m Mem) reg.VecVirtual {
	y := YMM()
	VMOVDQU(m, y)
	return y
}

// rowEnd returns the address after the last edge of the row.
func rowEnd(edges, degrees reg.Register) reg.Register {
	end := GP64()
	MOVBQZX(Mem{Base: degrees}, end)
	LEAQ(Mem{Base: edges, Index: end, Scale: edgeSize}, end)
	return end
}

func edgeField(edge reg.Register, field int) reg.Register {
	offset := GP64()
	MOVWQZX(Mem{Base: edge, Disp: field}, offset)
	return offset
}

// rotated is LDPCState.rotated, where wrapped is z bytes before block.
func rotated(block, wrapped, offset reg.Register, lane int) reg.VecVirtual {
	x := loadVector(Mem{Base: block, Index: offset, Scale: 1, Disp: lane})
	VPOR(Mem{Base: wrapped, Index: offset, Scale: 1, Disp: lane}, x, x)
	return x
}

func iterate() {
	TEXT("ldpcIterateAVX2", NOSPLIT, "func(posterior, messages *byte, edges *uint16, degrees []uint8, z int, inUse *[96]byte, constants *int8)")
	Pragma("noescape")
	posterior := Load(Param("posterior"), GP64())
	messages := Load(Param("messages"), GP64())
	edges := Load(Param("edges"), GP64())
	degrees := Load(Param("degrees").Base(), GP64())
	rows := Load(Param("degrees").Len(), GP64())
	z := Load(Param("z"), GP64())
	constants := Mem{Base: Load(Param("constants"), GP64())}
	results := AllocLocal(lanes / 32 * resultSize)
	table, lastEntry := loadVector(constants.Offset(correction)), loadVector(constants.Offset(fifteen))
	ones, nearSmallests := loadVector(constants.Offset(one)), loadVector(constants.Offset(nearSmallest))

	boxPlus := func(a, b reg.VecVirtual) reg.VecVirtual {
		low, difference, sum := YMM(), YMM(), YMM()
		VPMINUB(a, b, low)
		VPMAXUB(a, b, difference)
		VPSUBB(low, difference, difference)
		VPADDB(a, b, sum)
		for _, x := range []reg.VecVirtual{sum, difference} {
			VPMINUB(lastEntry, x, x)
			VPSHUFB(x, table, x)
		}
		VPADDB(sum, low, low)
		VPSUBUSB(difference, low, low)
		return low
	}

	Label("row")
	end, lane := rowEnd(edges, degrees), GP64()
	XORQ(lane, lane)
	result := results.Idx(lane, resultSize/32)
	edge, message, block := GP64(), GP64(), GP64()
	startPass := func() {
		MOVQ(edges, edge)
		LEAQ(Mem{Base: messages, Index: lane, Scale: 1}, message)
		LEAQ(Mem{Base: posterior, Index: lane, Scale: 1}, block)
	}
	nextEdge := func(label string) {
		ADDQ(Imm(lanes), message)
		ADDQ(Imm(edgeSize), edge)
		CMPQ(edge, end)
		JB(LabelRef(label))
	}

	Comment("Replace each message with the check's input, and find the four weakest.")
	Label("gatherVector")
	startPass()
	var least [4]reg.VecVirtual
	for i := range least {
		least[i] = loadVector(constants.Offset(largest))
	}
	parity := YMM()
	VPXOR(parity, parity, parity)
	wrapped := copyOf(block)
	SUBQ(z, wrapped)
	Label("gatherEdge")
	x := rotated(block, wrapped, edgeField(edge, edgeRead), 0)
	VPSUBSB(Mem{Base: message}, x, x)
	VMOVDQU(x, Mem{Base: message})
	VPXOR(x, parity, parity)
	VPABSB(x, x)
	for _, m := range least[:3] {
		larger := YMM()
		VPMAXUB(x, m, larger)
		VPMINUB(x, m, m)
		x = larger
	}
	VPMINUB(x, least[3], least[3])
	nextEdge("gatherEdge")
	rest := boxPlus(least[1], boxPlus(least[2], least[3]))
	all := boxPlus(least[0], rest)
	VPMINUB(constants.Offset(limit), rest, rest)
	VPMINUB(constants.Offset(limit), all, all)
	VPOR(ones, parity, parity)
	VPSIGNB(parity, rest, rest)
	VPSIGNB(parity, all, all)
	VMOVDQU(least[0], result.Offset(weakest))
	VMOVDQU(rest, result.Offset(toWeakest))
	VMOVDQU(all, result.Offset(toOthers))
	ADDQ(Imm(32), lane)
	CMPQ(lane, z)
	JB(LabelRef("gatherVector"))

	Comment("Add the new messages to the inputs.")
	XORQ(lane, lane)
	Label("scatterVector")
	startPass()
	used, rowWeakest := loadVector(Mem{Base: Load(Param("inUse"), GP64()), Index: lane, Scale: 1}), loadVector(result.Offset(weakest))
	forWeakest, forOthers := loadVector(result.Offset(toWeakest)), loadVector(result.Offset(toOthers))
	Label("scatterEdge")
	q, r, t := loadVector(Mem{Base: message}), YMM(), YMM()
	VPABSB(q, r)
	VPCMPEQB(rowWeakest, r, r)
	VPBLENDVB(r, forWeakest, forOthers, r)
	VPOR(ones, q, t)
	VPSIGNB(t, r, r)
	VPADDSB(r, q, q)
	VPAND(used, q, t)
	VMOVDQU(t, Mem{Base: block, Index: edgeField(edge, edgeWrite), Scale: 1})
	Comment("Adding one wraps both saturated values to the bottom of the range.")
	VPADDB(ones, q, q)
	VPCMPGTB(nearSmallests, q, q)
	VPAND(q, r, r)
	VMOVDQU(r, Mem{Base: message})
	nextEdge("scatterEdge")
	ADDQ(Imm(32), lane)
	CMPQ(lane, z)
	JB(LabelRef("scatterVector"))

	SUBQ(lane, message)
	LEAQ(Mem{Base: message, Disp: 32}, messages)
	MOVQ(end, edges)
	INCQ(degrees)
	DECQ(rows)
	JNZ(LabelRef("row"))
	VZEROUPPER()
	RET()
}

func satisfied() {
	TEXT("ldpcSatisfiedAVX2", NOSPLIT, "func(posterior *byte, edges *uint16, degrees []uint8, z int, inUse *[96]byte) bool")
	Pragma("noescape")
	posterior := Load(Param("posterior"), GP64())
	edges := Load(Param("edges"), GP64())
	degrees := Load(Param("degrees").Base(), GP64())
	rows := Load(Param("degrees").Len(), GP64())
	inUse := Mem{Base: Load(Param("inUse"), GP64())}
	wrapped, ok := copyOf(posterior), GP8()
	SUBQ(Load(Param("z"), GP64()), wrapped)

	Comment("A product of signs that starts at -1 ends there only if its check holds.")
	Label("row")
	end, edge := rowEnd(edges, degrees), copyOf(edges)
	var products [lanes / 32]reg.VecVirtual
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
	VZEROUPPER()
	RET()
}
