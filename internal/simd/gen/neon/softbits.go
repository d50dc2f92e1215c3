package main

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
	kernel("gatherRun", "(dst, src *byte, offsets *[128]uint32)", gather)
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

// gather is scalar, since NEON has no such load. It only spares the checks of bounds.
func gather() {
	const unrolled = 32
	dst, src, offsets := argument("dst"), argument("src"), argument("offsets")
	repeat(compute("MOVD $%d", 128/unrolled), func() {
		for first := 0; first < unrolled; first += 4 {
			together(2, func(j int) {
				i, at := first+2*j, [2]gp{newGP(), newGP()}
				line("LDPW %d(R%v), (R%v, R%v)", 4*i, offsets, at[0], at[1])
				for k, value := range []gp{compute("MOVBU (R%v)(R%v)", src, at[0]), compute("MOVBU (R%v)(R%v)", src, at[1])} {
					line("MOVB R%v, %d(R%v)", value, i+k, dst)
				}
			})
		}
		advance(unrolled, dst)
		advance(4*unrolled, offsets)
	})
}
