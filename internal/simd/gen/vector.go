package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// The element-wise kernels on complex64 slices.

// lanes moves either four samples or one. The tail runs the same arithmetic as
// the body, so a sample's result does not depend on its place in the slice.
type lanes struct {
	index  register
	single bool
	offset int // bytes
}

func (l lanes) at(base register) Mem {
	return Mem{Base: base, Index: l.index, Scale: 8, Disp: l.offset}
}

func (l lanes) load(base register) ymm { return loadSamples(l.at(base), l.single) }

func (l lanes) store(v ymm, base register) { storeSamples(v, l.at(base), l.single) }

// each runs body over every sample of the named slice.
func each(slice string, body func(lanes)) { eachFrom(counter(), slice, body) }

// eachUnrolled is each with four vectors to a turn of the loop, in the same order.
func eachUnrolled(slice string, body func(lanes)) {
	whole, i := length(slice), counter()
	ANDQ(I8(-16), whole)
	JZ(LabelRef("unrolled_done"))
	Label("unrolled")
	for k := range 4 {
		body(lanes{index: i, offset: 32 * k})
	}
	loopWhileLess("unrolled", i, 16, whole)
	Label("unrolled_done")
	eachFrom(i, slice, body)
}

func eachFrom(i register, slice string, body func(lanes)) {
	n := length(slice)
	whole := clone(n)
	ANDQ(I8(-4), whole)
	loop := func(name string, end register, step int) {
		CMPQ(i, end)
		JGE(LabelRef(name + "_done"))
		Label(name)
		body(lanes{index: i, single: step == 1})
		loopWhileLess(name, i, step, end)
		Label(name + "_done")
	}
	loop("body", whole, 4)
	loop("tail", n, 1)
}

func scalar(name string) factor {
	re, _ := Param(name).Real().Resolve()
	im, _ := Param(name).Imag().Resolve()
	return factor{broadcast(re.Addr), broadcast(im.Addr)}
}

// pairs returns a complex parameter in every sample.
func pairs(name string) ymm {
	f := scalar(name)
	VBLENDPS(U8(0xAA), f.im, f.re, f.re)
	return f.re
}

func (f factor) times(v ymm) ymm {
	p := swap(v)
	VMULPS(f.im, p, p)
	VFMADDSUB231PS(f.re, v, p)
	return p
}

func (f factor) conjTimes(v ymm) ymm {
	p := swap(v)
	VMULPS(f.im, p, p)
	VFMSUBADD231PS(f.re, v, p)
	return p
}

func add(a, b ymm) ymm {
	VADDPS(b, a, a)
	return a
}

func products() {
	kernel("scaleAsm", "(dst, src []complex64, a complex64)", "")
	dst, src, a := base("dst"), base("src"), scalar("a")
	eachUnrolled("dst", func(l lanes) { l.store(a.times(l.load(src)), dst) })
	finish()

	kernel("axpyAsm", "(dst, src []complex64, a complex64)", "")
	dst, src, a = base("dst"), base("src"), scalar("a")
	eachUnrolled("dst", func(l lanes) { l.store(add(a.times(l.load(src)), l.load(dst)), dst) })
	finish()

	kernel("productAsm", "(dst, a, b []complex64)", "")
	dst, x, y := base("dst"), base("a"), base("b")
	eachUnrolled("dst", func(l lanes) { l.store(split(l.load(y)).times(l.load(x)), dst) })
	finish()

	for _, k := range []struct {
		name    string
		product func(factor, ymm) ymm
	}{{"mulAddAsm", factor.times}, {"mulConjAddAsm", factor.conjTimes}} {
		kernel(k.name, "(dst, a, b []complex64)", "")
		dst, x, y := base("dst"), base("a"), base("b")
		eachUnrolled("dst", func(l lanes) { l.store(add(k.product(split(l.load(y)), l.load(x)), l.load(dst)), dst) })
		finish()
	}
}

func mix() {
	kernel("mixAsm", "(dst, src, phasors []complex64, gain, offset, image complex64)", "")
	dst, src, phasors := base("dst"), base("src"), base("phasors")
	gain, offset, image := scalar("gain"), pairs("offset"), pairs("image")
	// Gain and image together are a real 2×2 matrix on I and Q.
	own := split(gain.times(image))
	VFMADD132PS(signs(), gain.re, own.re)
	VFNMADD231PS(signs(), gain.im, own.im)
	eachUnrolled("dst", func(l lanes) {
		v := add(l.load(src), offset)
		u := op(VMULPS, own.im, swap(v))
		VFMADD231PS(own.re, v, u)
		l.store(split(l.load(phasors)).times(u), dst)
	})
	finish()
}

func ramp() {
	kernel("rampAsm", "(dst []complex64, start, step complex64)", "")
	dst, start, step := base("dst"), pairs("start"), pairs("step")
	count, four, one := op(VMOVUPS, floats(func(i int) float32 { return float32(i / 2) })), broadcast(number(4)), broadcast(number(1))
	each("dst", func(l lanes) {
		v := op(VMOVAPS, start)
		VFMADD231PS(count, step, v)
		l.store(v, dst)
		if l.single {
			add(count, one)
		} else {
			add(count, four)
		}
	})
	finish()
}

// longDot adds to total the products of all whole runs of 16 samples, and returns
// how many samples that was. Eight accumulators hide the latency of the FMAs, and
// the real and imaginary parts are sorted out once, at the end.
func longDot(a, b register, total ymm) register {
	whole, i := length("a"), counter()
	CMPQ(whole, U8(64))
	JL(LabelRef("short"))
	ANDQ(I8(-16), whole)
	var byReal, byImag [4]ymm
	for k := range byReal {
		byReal[k], byImag[k] = zero(), zero()
	}
	Label("long")
	for k := range byReal {
		l := lanes{index: i, offset: vector * k}
		x, y := l.load(a), split(l.load(b))
		VFMADD231PS(x, y.re, byReal[k])
		VFNMADD231PS(x, y.im, byImag[k])
	}
	loopWhileLess("long", i, 16, whole)
	sum := func(v [4]ymm) ymm { return add(add(v[0], v[1]), add(v[2], v[3])) }
	VADDSUBPS(swap(sum(byImag)), sum(byReal), total)
	Label("short")
	return i
}

func sums() {
	kernel("dotConjAsm", "(a, b []complex64, sum *complex64)", "")
	a, b, total := base("a"), base("b"), zero()
	// Products are added after they are formed: an add has less latency than an FMA.
	eachFrom(longDot(a, b, total), "a", func(l lanes) { add(total, split(l.load(b)).conjTimes(l.load(a))) })
	VMOVQ(fold(total, VADDPS), Mem{Base: argument("sum")})
	finish()

	kernel("momentsAsm", "(x []complex64, out *[3]complex64)", "")
	x, sum, energy, peak := base("x"), zero(), zero(), zero()
	eachFrom(longMoments(x, sum, energy, peak), "x", func(l lanes) {
		v := l.load(x)
		add(sum, v)
		VMULPS(v, v, v)
		add(v, swap(v))
		add(energy, v)
		VMAXPS(v, peak, peak)
	})
	out := Mem{Base: argument("out")}
	VMOVQ(fold(sum, VADDPS), out)
	VMOVQ(fold(energy, VADDPS), out.Offset(8))
	VMOVQ(fold(peak, VMAXPS), out.Offset(16))
	finish()
}

// runs returns four partial sums for each of count successive runs of so many
// bytes, and moves a and b past them.
func runs(label string, count int, a, b, bytes register) []ymm {
	sums, three := make([]factor, count), GP64()
	LEAQ(Mem{Base: bytes, Index: bytes, Scale: 2}, three)
	left := clone(bytes)
	eight := func(first bool) {
		for offset := 0; offset < 64; offset += 32 {
			for j := range sums {
				at := func(p register) Mem {
					m := Mem{Base: p, Disp: offset}
					return [4]Mem{m, m.Idx(bytes, 1), m.Idx(bytes, 2), m.Idx(three, 1)}[j]
				}
				x, y := op(VMOVUPS, at(a)), op(VMOVUPS, at(b))
				swapped := swap(x)
				if first && offset == 0 {
					VMULPS(y, x, x)
					VMULPS(y, swapped, swapped)
					sums[j] = factor{x, swapped}
				} else {
					VFMADD231PS(y, x, sums[j].re)
					VFMADD231PS(y, swapped, sums[j].im)
				}
			}
		}
		advance(64, a, b)
		SUBQ(U8(64), left)
	}
	eight(true)
	JZ(LabelRef(label + "_done"))
	Label(label)
	eight(false)
	JNZ(LabelRef(label))
	Label(label + "_done")
	if count == 4 {
		ADDQ(three, a)
		ADDQ(three, b)
	}
	// The real part is the sum of a pair in re, the imaginary the difference of one in im.
	partial := make([]ymm, count)
	for j, s := range sums {
		first, second := op(VSHUFPS, U8(0x88), s.im, s.re), op(VSHUFPS, U8(0xDD), s.im, s.re)
		VFMADD231PS(floats(func(i int) float32 { return float32(1 - i&2) }), second, first)
		partial[j] = first
	}
	return partial
}

// joinRuns adds neighbours in two results of runs. Each half of a vector then
// holds one complex sum of x and one of y.
func joinRuns(x, y ymm) ymm {
	even, odd := op(VSHUFPS, U8(0x88), y, x), op(VSHUFPS, U8(0xDD), y, x)
	return add(even, odd)
}

// runDots takes four runs at a time, which share their horizontal sums.
func runDots() {
	kernel("runDotsAsm", "(dst, a, b []complex64, run int)", "")
	dst, a, b, bytes := base("dst"), base("a"), base("b"), argument("run")
	SHLQ(U8(3), bytes)
	each("dst", func(l lanes) {
		var front, back ymm
		if l.single {
			s := runs("one", 1, a, b, bytes)
			front = joinRuns(s[0], s[0])
			back = front
		} else {
			s := runs("four", 4, a, b, bytes)
			front, back = joinRuns(s[0], s[1]), joinRuns(s[2], s[3])
		}
		crossed, straight := op(with4(VPERM2F128), U8(0x21), back, front), op(with4(VBLENDPS), U8(0xF0), back, front)
		l.store(add(crossed, straight), dst)
	})
	finish()
}

func elementwise() {
	products()
	mix()
	ramp()
	sums()
	runDots()
}

// longMoments takes 16 samples a turn, in two chains, and returns the index that it reached.
func longMoments(x register, sum, energy, peak ymm) register {
	whole, i := length("x"), counter()
	ANDQ(I8(-16), whole)
	JZ(LabelRef("long_done"))
	chains := [2][3]ymm{{sum, energy, peak}, [3]ymm(zeros(3))}
	Label("long")
	for k, chain := range chains {
		a, b := lanes{index: i, offset: 2 * k * vector}.load(x), lanes{index: i, offset: (2*k + 1) * vector}.load(x)
		power, im := op(VSHUFPS, U8(0x88), b, a), op(VSHUFPS, U8(0xdd), b, a)
		VMULPS(power, power, power)
		VFMADD231PS(im, im, power)
		add(chain[0], add(a, b))
		add(chain[1], power)
		VMAXPS(chain[2], power, chain[2])
	}
	loopWhileLess("long", i, 16, whole)
	add(sum, chains[1][0])
	add(energy, chains[1][1])
	add(energy, swap(energy))
	VMAXPS(chains[1][2], peak, peak)
	VMAXPS(swap(peak), peak, peak)
	Label("long_done")
	return i
}
