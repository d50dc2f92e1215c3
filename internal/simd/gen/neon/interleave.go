package main

// The conversions between two channels and bytes. They take four samples at a time.

func interleave() {
	const scaled = "(v, h []complex64, src []byte, scale float32)"
	kernel("deinterleaveFloat32Asm", "(v, h []complex64, src []byte)", func() {
		v, h, src := base("v"), base("h"), base("src")
		consume(length("v"), 4, func() {
			v0, h0 := d2.readUnzipped(src)
			v1, h1 := d2.readUnzipped(src)
			write(v, v0, v1)
			write(h, h0, h1)
		})
	})
	kernel("deinterleaveInt16Asm", scaled, func() { deinterleaveIntegers(s4.readUnzipped) })
	kernel("deinterleaveInt8Asm", scaled, func() {
		deinterleaveIntegers(func(src gp) (v, h vec) {
			v, h = h8.readUnzippedHalves(src)
			return b16.sxtl(v), b16.sxtl(h)
		})
	})
	kernel("interleaveFloat32Asm", "(dst []byte, v, h []complex64)", func() {
		dst, v, h := base("dst"), base("v"), base("h")
		consume(length("v"), 4, func() {
			a, b := read(v, 2), read(h, 2)
			for i := range a {
				write(dst, d2.zip1(a[i], b[i]), d2.zip2(a[i], b[i]))
			}
		})
	})
}

// deinterleaveIntegers takes a function that reads each channel as 16-bit lanes.
func deinterleaveIntegers(next func(src gp) (v, h vec)) {
	dst, src, scale := [2]gp{base("v"), base("h")}, base("src"), floatArgument("scale")
	consume(length("v"), 4, func() {
		v, h := next(src)
		together(2, func(i int) {
			x := [2]vec{v, h}[i]
			write(dst[i], fmul(scvtf(h8.sxtl(x)), scale), fmul(scvtf(h8.sxtl2(x)), scale))
		})
	})
}
