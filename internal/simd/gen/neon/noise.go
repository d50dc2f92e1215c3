package main

import "math"

// The Gaussian noise kernel. It fuses nothing, so that it rounds as its twin does. Its
// constants outnumber the registers, so it loads each where it is used.

func rotateLeft(v vec, by int) vec { return sri(shl(v, by), v, 32-by) }

// next steps xoshiro128++.
func next(s [4]vec) vec {
	out := s4.add(rotateLeft(s4.add(s[0], s[3]), 7), s[0])
	c, d, shifted := eor(s[2], s[0]), eor(s[3], s[1]), shl(s[1], 9)
	set(s[0], eor(s[0], d))
	set(s[1], eor(s[1], c))
	set(s[2], eor(c, shifted))
	set(s[3], rotateLeft(d, 11))
	return out
}

// horner evaluates a polynomial, highest power first.
func horner(x vec, coefficients ...float64) vec {
	sum := number(coefficients[0])
	for _, c := range coefficients[1:] {
		sum = fadd(fmul(sum, x), number(c))
	}
	return sum
}

// radius returns sqrt(-ln u) for u made from the top 31 bits.
func radius(u vec) vec {
	u = fadd(scvtf(ushr(u, 1)), number(0.5))
	exponent := sshr(s4.sub(u, integer(0x3f3504f3)), 23)
	mantissa, one := s4.sub(u, shl(exponent, 23)), number(1)
	z := fdiv(fsub(mantissa, one), fadd(mantissa, one))
	ln := fmul(horner(fmul(z, z), 2.0/7, 2.0/5, 2.0/3, 2), z)
	return fsqrt(fsub(fmul(scvtf(s4.sub(integer(31), exponent)), number(math.Ln2)), ln))
}

func phasor(turn vec) (cos, sin vec) {
	x := fmul(scvtf(shl(turn, 1)), number(math.Pi/(1<<32)))
	q := fmul(x, x)
	sin = fmul(horner(q, -1.0/39916800, 1.0/362880, -1.0/5040, 1.0/120, -1.0/6, 1), x)
	cos = horner(q, -1.0/3628800, 1.0/40320, -1.0/720, 1.0/24, -0.5, 1)
	return eor(cos, and(turn, integer(1<<31))), sin
}

func noise() {
	kernel("addNoiseAsm", "(dst []complex64, state *[4][8]uint32, sigma float32)", func() {
		dst, old, state, sigma := base("dst"), base("dst"), argument("state"), floatArgument("sigma")
		var halves [2][4]vec
		for i := range 4 {
			halves[0][i], halves[1][i] = loadPair(state, 2*vector*i)
		}
		consume(length("dst"), 8, func() {
			var samples [4]vec
			together(2, func(half int) {
				r := radius(next(halves[half]))
				cos, sin := phasor(next(halves[half]))
				re, im := fmul(fmul(cos, r), sigma), fmul(fmul(sin, r), sigma)
				samples[half], samples[2+half] = s4.zip1(re, im), s4.zip2(re, im)
			})
			for i, v := range read(old, len(samples)) {
				samples[i] = fadd(v, samples[i])
			}
			write(dst, samples[:]...)
		})
		for i := range 4 {
			write(state, halves[0][i], halves[1][i])
		}
	})
}
