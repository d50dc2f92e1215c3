package main

import "slices"

// The kernels on soft bits. n is a multiple of 32.

func softbits() {
	kernel("quantizeAsm", "(soft *byte, llr *float32, n int, scale, limit float32)", quantize)
	kernel("dequantizeAsm", "(llr *float32, soft *byte, n int, scale, limit float32)", dequantize)
	kernel("subtractSoftAsm", "(dst, a, b *byte, n int)", func() {
		dst, a, b := argument("dst"), argument("a"), argument("b")
		consume(argument("n"), 32, func() {
			x, y := read(a, 2), read(b, 2)
			write(dst, b16.sqsub(x[0], y[0]), b16.sqsub(x[1], y[1]))
		})
	})
	kernel("packSignsAsm", "(data, soft *byte, words int)", packSigns)
	kernel("unpackBitsAsm", "(bits, data *byte, words int)", unpackBits)
	kernel("gatherTilesAsm", "(dst, src *byte, rows *[32]uint32, columns *[16]uint32, tiles, step, n int)", gatherTiles)
}

// limits clips floats at plus and minus an argument.
type limits struct{ low, high vec }

func limitsArgument(name string) limits {
	high := floatArgument(name)
	return limits{fneg(high), high}
}

func (l limits) clip(x vec) vec { return fmax(fmin(x, l.high), l.low) }

func quantize() {
	soft, llr, scale, limit := argument("soft"), argument("llr"), floatArgument("scale"), fcvtns(floatArgument("limit"))
	narrow := func(a, b, c, d vec) vec { return b16.sqxtn(h8.sqxtn(a, b), h8.sqxtn(c, d)) }
	high := narrow(limit, limit, limit, limit)
	low := b16.neg(high)
	consume(argument("n"), 32, func() {
		together(2, func(int) {
			x := read(llr, 4)
			for i := range x {
				x[i] = fcvtns(fmul(x[i], scale))
			}
			write(soft, b16.smax(b16.smin(narrow(x[0], x[1], x[2], x[3]), high), low))
		})
	})
}

func dequantize() {
	llr, soft, scale, limit := argument("llr"), argument("soft"), floatArgument("scale"), limitsArgument("limit")
	consume(argument("n"), 16, func() {
		bytes := read(soft, 1)[0]
		low, high := b16.sxtl(bytes), b16.sxtl2(bytes)
		x := []vec{h8.sxtl(low), h8.sxtl2(low), h8.sxtl(high), h8.sxtl2(high)}
		together(len(x), func(i int) { x[i] = limit.clip(fmul(scvtf(x[i]), scale)) })
		write(llr, x...)
	})
}

// signBits packs the signs of up to eight vectors into the first bytes of one. places has
// each lane's bit within its byte.
func signBits(places vec, soft []vec) vec {
	x := make([]vec, len(soft))
	together(len(x), func(i int) { x[i] = and(b16.cmltz(soft[i]), places) })
	for range 3 {
		var sums []vec
		for pair := range slices.Chunk(x, 2) {
			sums = append(sums, b16.addp(pair[0], pair[len(pair)-1]))
		}
		x = sums
	}
	return x[0]
}

func highestFirst() vec { return byteVector(func(i int) int { return 0x80 >> (i % 8) }) }

func packSigns() {
	data, soft, words, places := argument("data"), argument("soft"), argument("words"), highestFirst()
	consume(words, 4, func() { write(data, signBits(places, read(soft, 8))) })
	consume(words, 1, func() { writeWord(data, signBits(places, read(soft, 2))) })
}

func unpackBits() {
	bits, data, places, one := argument("bits"), argument("data"), highestFirst(), everyByte(1)
	var spread [2]vec
	for v := range spread {
		spread[v] = byteVector(func(i int) int { return 2*v + i/8 })
	}
	repeat(argument("words"), func() {
		word, x := readFloat(data).of, make([]vec, len(spread))
		together(len(x), func(v int) { x[v] = b16.umin(and(tbl(word, spread[v]), places), one) })
		write(bits, x...)
	})
}

// gatherTiles transposes each tile of Stride as two squares of 16 rows.
func gatherTiles() {
	const side = 16
	dst, src, rows, columns := argument("dst"), argument("src"), argument("rows"), argument("columns")
	step, n, start := argument("step"), argument("n"), compute("MOVD $0")
	reduced := func(x gp) gp { return compute("CSEL LO, R%v, R%v", x, compute("SUBS R%v, R%v", n, x)) }
	entry := func(table gp, i int) gp { return compute("MOVWU %d(R%v)", 4*i, table) }
	repeat(argument("tiles"), func() {
		for square := range 2 {
			var x [side]vec
			for i := range x {
				row := reduced(compute("ADD R%v, R%v", start, entry(rows, side*square+i)))
				x[i] = load(compute("ADD R%v, R%v", row, src), 0)
			}
			for range 4 {
				y := x
				for i := range side / 2 {
					x[2*i], x[2*i+1] = b16.zip1(y[i], y[i+side/2]), b16.zip2(y[i], y[i+side/2])
				}
			}
			for j, column := range x {
				store(compute("ADD R%v, R%v", entry(columns, j), dst), 0, column)
			}
			advance(side, dst)
		}
		line("MOVD R%v, R%v", reduced(compute("ADD R%v, R%v", step, start)), start)
	})
}
