package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

func softbits() {
	converter("quantizeAsm", "soft *byte, llr *float32", quantize)
	converter("dequantizeAsm", "llr *float32, soft *byte", dequantize)
	subtract()
	packSigns()
	unpackBits()
	gatherTiles()
}

// converter writes a kernel between floats and soft bytes. body handles 32 of them, and clip
// limits eight floats and keeps NaN.
func converter(name, pointers string, body func(llr, soft Mem, scale ymm, clip func(Op) ymm)) {
	kernel(name, "("+pointers+", n int, scale, limit float32)", "takes a positive multiple of 32 values.")
	llr, soft, n := argument("llr"), argument("soft"), argument("n")
	scale, high := broadcastArgument("scale"), broadcastArgument("limit")
	low := op(VSUBPS, high, zero())
	Label("loop")
	body(at(llr, 0), at(soft, 0), scale, func(x Op) ymm { return op(VMAXPS, op(VMINPS, x, high), low) })
	advance(32, soft)
	advance(128, llr)
	SUBQ(Imm(32), n)
	JG(LabelRef("loop"))
	finish()
}

func quantize(llr, soft Mem, scale ymm, clip func(Op) ymm) {
	var x [4]ymm
	for i := range x {
		x[i] = op(VCVTPS2DQ, clip(op(VMULPS, llr.Offset(vector*i), scale)))
	}
	low, high := op(VPACKSSDW, x[1], x[0]), op(VPACKSSDW, x[3], x[2])
	packed := op(VPERMD, op(VPACKSSWB, high, low), loadVector(constant([8]uint32{0, 4, 1, 5, 2, 6, 3, 7})))
	Comment("NaN has come through as -128, which nothing else can be.")
	VMOVDQU(op(with3(VPANDN), packed, op(VPCMPEQB, everyByte(-128), packed)), soft)
}

func dequantize(llr, soft Mem, scale ymm, clip func(Op) ymm) {
	for i := range 4 {
		VMOVUPS(clip(op(VMULPS, scale, op(VCVTDQ2PS, op(VPMOVSXBD, soft.Offset(8*i))))), llr.Offset(vector*i))
	}
}

func subtract() {
	kernel("subtractSoftAsm", "(dst, a, b *byte, n int)", "takes a positive multiple of 32 values.")
	n, i := argument("n"), counter()
	at := func(name string) Mem { return Mem{Base: argument(name), Index: i, Scale: 1} }
	dst, a, b := at("dst"), at("a"), at("b")
	Label("loop")
	VMOVDQU(op(VPSUBSB, b, loadVector(a)), dst)
	loopWhileLess("loop", i, 32, n)
	finish()
}

func packSigns() {
	kernel("packSignsAsm", "(data, soft *byte, words int)", "writes a positive number of 32-bit words.")
	data, soft := argument("data"), argument("soft")
	reversed := loadVector(byteVector(func(i int) int { return i%16 ^ 7 }))
	repeat("loop", argument("words"), func() {
		signs := GP32()
		VPMOVMSKB(op(VPSHUFB, reversed, loadVector(at(soft, 0))), signs)
		MOVL(signs, at(data, 0))
		advance(4, data)
		advance(vector, soft)
	})
	finish()
}

func unpackBits() {
	kernel("unpackBitsAsm", "(bits, data *byte, words int)", "reads a positive number of 32-bit words.")
	bits, data := argument("bits"), argument("data")
	spread, ones := loadVector(byteVector(func(i int) int { return i / 8 })), loadVector(everyByte(1))
	masks := loadVector(byteVector(func(i int) int { return 0x80 >> (i % 8) }))
	repeat("loop", argument("words"), func() {
		VMOVDQU(op(VPMINUB, ones, and(masks, op(VPSHUFB, spread, op(VPBROADCASTD, at(data, 0))))), at(bits, 0))
		advance(4, data)
		advance(vector, bits)
	})
	finish()
}

// gatherTiles transposes tiles of 32 rows and 16 columns, as Stride describes.
func gatherTiles() {
	kernel("gatherTilesAsm", "(dst, src *byte, rows *[32]uint32, columns *[16]uint32, tiles, step, n int)", "")
	dst, src, first, columns := argument("dst"), argument("src"), argument("rows"), argument("columns")
	rows, spilled := AllocLocal(4*vector), AllocLocal(8*vector)
	spread := func(name string) ymm {
		x := XMM()
		VMOVQ(argument(name), x)
		return op(VPBROADCASTD, x)
	}
	step, n := spread("step"), spread("n")
	for i := range 4 {
		VMOVDQU(loadVector(at(first, vector*i)), rows.Offset(vector*i))
	}
	indexed := func(base register, offset Mem) Mem {
		index := GP64()
		MOVL(offset, index.As32())
		return Mem{Base: base, Index: index, Scale: 1}
	}
	// eightRows leaves columns 2i and 2i+1 in x[i]: of eight rows in its lower half, and of
	// those 16 further on in its upper.
	eightRows := func(from int) (x [8]ymm) {
		for i := range x {
			x[i] = YMM()
			VBROADCASTI128(indexed(src, rows.Offset(4*(from+i))), x[i])
			VINSERTI128(Imm(1), indexed(src, rows.Offset(4*(from+i+16))), x[i], x[i])
		}
		for range 3 {
			y := x
			for i := range 4 {
				x[2*i], x[2*i+1] = op(VPUNPCKLBW, y[i+4], y[i]), op(VPUNPCKHBW, y[i+4], y[i])
			}
		}
		return x
	}
	repeat("tile", argument("tiles"), func() {
		for i, x := range eightRows(8) {
			VMOVDQU(x, spilled.Offset(vector*i))
		}
		lower := eightRows(0)
		for i := range 4 {
			next := op(VPADDD, rows.Offset(vector*i), step)
			VMOVDQU(op(VPMINUD, op(VPSUBD, n, next), next), rows.Offset(vector*i))
		}
		for i, x := range lower {
			upper := loadVector(spilled.Offset(vector * i))
			VMOVDQU(op(VPUNPCKLQDQ, upper, x), indexed(dst, at(columns, 8*i)))
			VMOVDQU(op(VPUNPCKHQDQ, upper, x), indexed(dst, at(columns, 8*i+4)))
		}
		advance(vector, dst)
	})
	finish()
}
