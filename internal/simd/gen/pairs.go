package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// The kernels between pairs of sequences.

func pairKernels() {
	correlate2x2()
	inBothWidths(axpy2x2)
	mulAdd2x2()
}

// pairKernel begins a kernel, and returns a function that runs body over its vectors.
func pairKernel(name, first string) (y, x [2]register, loop func(body func(lanes))) {
	kernel(name+suffix, "("+first+", y0, y1, x0, x1 *complex64, n int)", "")
	y, x = [2]register{argument("y0"), argument("y1")}, [2]register{argument("x0"), argument("x1")}
	return y, x, func(body func(lanes)) {
		i, n := counter(), argument("n")
		Label("loop")
		body(lanes{index: i})
		loopWhileLess("loop", i, width/8, n)
	}
}

func correlate2x2() {
	y, x, loop := pairKernel("correlate2x2", "sums *[2][2]complex64")
	straight, crossed := zeros(4), zeros(4)
	loop(func(l lanes) {
		rows := [2]ymm{l.load(y[0]), l.load(y[1])}
		for f := range x {
			sent := l.load(x[f])
			swapped := swap(sent)
			for r, row := range rows {
				VFMADD231PS(row, sent, straight[2*r+f])
				VFMADD231PS(row, swapped, crossed[2*r+f])
			}
		}
	})
	// The real part is the sum of a pair in straight, the imaginary the difference of one in crossed.
	sums := argument("sums")
	for i, s := range straight {
		first, second := op(VMOVAPS, s), swap(s)
		VBLENDPS(U8(0xAA), crossed[i], first, first)
		VBLENDPS(U8(0xAA), swap(crossed[i]), second, second)
		VFMADD231PS(signs(), second, first)
		VMOVQ(fold(first, VADDPS), at(sums, 8*i))
	}
	finish()
}

func axpy2x2() {
	y, x, loop := pairKernel("axpy2x2", "m *[2][2]complex64")
	m := argument("m")
	var factors [4]factor // whose imaginary part has the sign for swapped samples
	for i := range factors {
		factors[i] = factor{broadcast(at(m, 8*i)), op(VSUBPS, op(VMULPS, signs(), broadcast(at(m, 8*i+4))), zero())}
	}
	loop(func(l lanes) {
		rows := [2]ymm{l.load(y[0]), l.load(y[1])}
		for f := range x {
			sent := l.load(x[f])
			swapped := swap(sent)
			for r, row := range rows {
				VFMADD231PS(factors[2*r+f].re, sent, row)
				VFMADD231PS(factors[2*r+f].im, swapped, row)
			}
		}
		l.store(rows[0], y[0])
		l.store(rows[1], y[1])
	})
	finish()
}

func mulAdd2x2() {
	y, x, loop := pairKernel("mulAdd2x2", "w *[4]*complex64")
	var w [4]register
	table := argument("w")
	for i := range w {
		w[i] = GP64()
		MOVQ(at(table, 8*i), w[i])
	}
	loop(func(l lanes) {
		v, h := split(l.at(x[0])), split(l.at(x[1]))
		for r := range y {
			a, b, sum := l.load(w[2*r]), l.load(w[2*r+1]), l.load(y[r])
			crossed := op(VMULPS, a, v.im)
			VFMADD231PS(b, h.im, crossed)
			VFMADD231PS(a, v.re, sum)
			VFMADD231PS(b, h.re, sum)
			VADDSUBPS(swap(crossed), sum, sum)
			l.store(sum, y[r])
		}
	})
	finish()
}
