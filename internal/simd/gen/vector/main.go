// Command vector writes the element-wise kernels on complex64 slices.
package main

//go:generate go run . -out ../../vector_amd64.s -stubs ../../vector_amd64.go -pkg simd

import (
	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// lanes moves either four samples or one. The tail runs the same arithmetic as
// the body, so a sample's result does not depend on its place in the slice.
type lanes struct {
	index  reg.Register
	single bool
	offset int // bytes
}

func (l lanes) at(base reg.Register) operand.Mem {
	return operand.Mem{Base: base, Index: l.index, Scale: 8, Disp: l.offset}
}

func (l lanes) load(base reg.Register) reg.VecVirtual {
	v := build.YMM()
	if l.single {
		build.VMOVQ(l.at(base), v.AsX())
	} else {
		build.VMOVUPS(l.at(base), v)
	}
	return v
}

func (l lanes) store(v reg.VecVirtual, base reg.Register) {
	if l.single {
		build.VMOVQ(v.AsX(), l.at(base))
	} else {
		build.VMOVUPS(v, l.at(base))
	}
}

// each runs body over every sample of the named slice.
func each(slice string, body func(lanes)) {
	i := build.GP64()
	build.XORQ(i, i)
	eachFrom(i, slice, body)
}

// eachUnrolled is each with four vectors to a turn of the loop, in the same order.
func eachUnrolled(slice string, body func(lanes)) {
	whole, i := build.Load(build.Param(slice).Len(), build.GP64()), build.GP64()
	build.XORQ(i, i)
	build.ANDQ(operand.I8(-16), whole)
	build.JZ(operand.LabelRef("unrolled_done"))
	build.Label("unrolled")
	for k := range 4 {
		body(lanes{index: i, offset: 32 * k})
	}
	build.ADDQ(operand.U8(16), i)
	build.CMPQ(i, whole)
	build.JL(operand.LabelRef("unrolled"))
	build.Label("unrolled_done")
	eachFrom(i, slice, body)
}

func eachFrom(i reg.Register, slice string, body func(lanes)) {
	n := build.Load(build.Param(slice).Len(), build.GP64())
	whole := build.GP64()
	build.MOVQ(n, whole)
	build.ANDQ(operand.I8(-4), whole)
	loop := func(name string, end reg.Register, step uint8) {
		build.CMPQ(i, end)
		build.JGE(operand.LabelRef(name + "_done"))
		build.Label(name)
		body(lanes{index: i, single: step == 1})
		build.ADDQ(operand.U8(step), i)
		build.CMPQ(i, end)
		build.JL(operand.LabelRef(name))
		build.Label(name + "_done")
	}
	loop("body", whole, 4)
	loop("tail", n, 1)
}

func begin(name, signature string) {
	build.TEXT(name, build.NOSPLIT, signature)
	build.Pragma("noescape")
}

func end() {
	build.VZEROUPPER()
	build.RET()
}

func base(name string) reg.Register { return build.Load(build.Param(name).Base(), build.GP64()) }

// factor is a complex multiplier with its real and imaginary parts each in every float.
type factor struct{ re, im reg.VecVirtual }

func scalar(name string) factor {
	f := factor{build.YMM(), build.YMM()}
	re, _ := build.Param(name).Real().Resolve()
	im, _ := build.Param(name).Imag().Resolve()
	build.VBROADCASTSS(re.Addr, f.re)
	build.VBROADCASTSS(im.Addr, f.im)
	return f
}

// pairs returns a complex parameter in every sample.
func pairs(name string) reg.VecVirtual {
	f := scalar(name)
	build.VBLENDPS(operand.U8(0xAA), f.im, f.re, f.re)
	return f.re
}

func split(v reg.VecVirtual) factor {
	f := factor{build.YMM(), build.YMM()}
	build.VMOVSLDUP(v, f.re)
	build.VMOVSHDUP(v, f.im)
	return f
}

func swap(v reg.VecVirtual) reg.VecVirtual {
	s := build.YMM()
	build.VPERMILPS(operand.U8(0xB1), v, s)
	return s
}

func (f factor) times(v reg.VecVirtual) reg.VecVirtual {
	p := swap(v)
	build.VMULPS(f.im, p, p)
	build.VFMADDSUB231PS(f.re, v, p)
	return p
}

func (f factor) conjTimes(v reg.VecVirtual) reg.VecVirtual {
	p := swap(v)
	build.VMULPS(f.im, p, p)
	build.VFMSUBADD231PS(f.re, v, p)
	return p
}

func zero() reg.VecVirtual {
	v := build.YMM()
	build.VXORPS(v, v, v)
	return v
}

func plus(a, b reg.VecVirtual) reg.VecVirtual {
	build.VADDPS(b, a, a)
	return a
}

// fold combines the four samples of v into its lowest with op.
func fold(v reg.VecVirtual, op func(...operand.Op)) reg.Register {
	t := build.XMM()
	build.VEXTRACTF128(operand.U8(1), v, t)
	op(t, v.AsX(), t)
	u := build.XMM()
	build.VMOVHLPS(t, t, u)
	op(u, t, t)
	return t
}

func products() {
	begin("scaleAVX2", "func(dst, src []complex64, a complex64)")
	dst, src, a := base("dst"), base("src"), scalar("a")
	eachUnrolled("dst", func(l lanes) { l.store(a.times(l.load(src)), dst) })
	end()

	begin("axpyAVX2", "func(dst, src []complex64, a complex64)")
	dst, src, a = base("dst"), base("src"), scalar("a")
	eachUnrolled("dst", func(l lanes) { l.store(plus(a.times(l.load(src)), l.load(dst)), dst) })
	end()

	begin("productAVX2", "func(dst, a, b []complex64)")
	dst, x, y := base("dst"), base("a"), base("b")
	eachUnrolled("dst", func(l lanes) { l.store(split(l.load(y)).times(l.load(x)), dst) })
	end()

	for _, k := range []struct {
		name    string
		product func(factor, reg.VecVirtual) reg.VecVirtual
	}{{"mulAddAVX2", factor.times}, {"mulConjAddAVX2", factor.conjTimes}} {
		begin(k.name, "func(dst, a, b []complex64)")
		dst, x, y := base("dst"), base("a"), base("b")
		eachUnrolled("dst", func(l lanes) { l.store(plus(k.product(split(l.load(y)), l.load(x)), l.load(dst)), dst) })
		end()
	}
}

func mix() {
	begin("mixAVX2", "func(dst, src, phasors []complex64, gain, offset, image complex64)")
	dst, src, phasors := base("dst"), base("src"), base("phasors")
	gain, offset, image := scalar("gain"), pairs("offset"), pairs("image")
	each("dst", func(l lanes) {
		v := plus(l.load(src), offset)
		v = plus(split(v).conjTimes(image), v)
		l.store(split(gain.times(l.load(phasors))).times(v), dst)
	})
	end()
}

func ramp() {
	counts := build.GLOBL("rampCounts", build.RODATA|build.NOPTR)
	for i := range 8 {
		build.DATA(4*i, operand.F32(i/2))
	}
	build.DATA(32, operand.F32(4))
	build.DATA(36, operand.F32(1))

	begin("rampAVX2", "func(dst []complex64, start, step complex64)")
	dst, start, step := base("dst"), pairs("start"), pairs("step")
	count, four, one := build.YMM(), build.YMM(), build.YMM()
	build.VMOVUPS(counts, count)
	build.VBROADCASTSS(counts.Offset(32), four)
	build.VBROADCASTSS(counts.Offset(36), one)
	each("dst", func(l lanes) {
		v := build.YMM()
		build.VMOVAPS(start, v)
		build.VFMADD231PS(count, step, v)
		l.store(v, dst)
		if l.single {
			plus(count, one)
		} else {
			plus(count, four)
		}
	})
	end()
}

// longDot adds to total the products of all whole runs of 16 samples, and returns
// how many samples that was. Eight accumulators hide the latency of the FMAs, and
// the real and imaginary parts are sorted out once, at the end.
func longDot(a, b reg.Register, total reg.VecVirtual) reg.Register {
	whole, i := build.Load(build.Param("a").Len(), build.GP64()), build.GP64()
	build.XORQ(i, i)
	build.CMPQ(whole, operand.U8(64))
	build.JL(operand.LabelRef("short"))
	build.ANDQ(operand.I8(-16), whole)
	var byReal, byImag [4]reg.VecVirtual
	for k := range byReal {
		byReal[k], byImag[k] = zero(), zero()
	}
	build.Label("long")
	for k := range byReal {
		x, y := build.YMM(), factor{build.YMM(), build.YMM()}
		build.VMOVUPS(lanes{index: i}.at(a).Offset(32*k), x)
		build.VMOVUPS(lanes{index: i}.at(b).Offset(32*k), y.im)
		build.VMOVSLDUP(y.im, y.re)
		build.VMOVSHDUP(y.im, y.im)
		build.VFMADD231PS(x, y.re, byReal[k])
		build.VFNMADD231PS(x, y.im, byImag[k])
	}
	build.ADDQ(operand.U8(16), i)
	build.CMPQ(i, whole)
	build.JL(operand.LabelRef("long"))
	sum := func(v [4]reg.VecVirtual) reg.VecVirtual { return plus(plus(v[0], v[1]), plus(v[2], v[3])) }
	build.VADDSUBPS(swap(sum(byImag)), sum(byReal), total)
	build.Label("short")
	return i
}

func sums() {
	begin("dotConjAVX2", "func(a, b []complex64, sum *complex64)")
	a, b, total := base("a"), base("b"), zero()
	// Products are added after they are formed: an add has less latency than an FMA.
	eachFrom(longDot(a, b, total), "a", func(l lanes) { plus(total, split(l.load(b)).conjTimes(l.load(a))) })
	build.VMOVQ(fold(total, build.VADDPS), operand.Mem{Base: build.Load(build.Param("sum"), build.GP64())})
	end()

	begin("momentsAVX2", "func(x []complex64, out *[3]complex64)")
	x, sum, energy, peak := base("x"), zero(), zero(), zero()
	eachUnrolled("x", func(l lanes) {
		v := l.load(x)
		plus(sum, v)
		build.VMULPS(v, v, v)
		plus(v, swap(v))
		plus(energy, v)
		build.VMAXPS(v, peak, peak)
	})
	out := operand.Mem{Base: build.Load(build.Param("out"), build.GP64())}
	build.VMOVQ(fold(sum, build.VADDPS), out)
	build.VMOVQ(fold(energy, build.VADDPS), out.Offset(8))
	build.VMOVQ(fold(peak, build.VMAXPS), out.Offset(16))
	end()
}

// runs returns four partial sums for each of count successive runs of so many
// bytes, and moves a and b past them.
func runs(label string, count int, a, b, bytes reg.Register) []reg.VecVirtual {
	sums, three, left := make([]factor, count), build.GP64(), build.GP64()
	build.LEAQ(operand.Mem{Base: bytes, Index: bytes, Scale: 2}, three)
	build.MOVQ(bytes, left)
	eight := func(first bool) {
		for offset := 0; offset < 64; offset += 32 {
			for j := range sums {
				at := func(p reg.Register) operand.Mem {
					m := operand.Mem{Base: p, Disp: offset}
					return [4]operand.Mem{m, m.Idx(bytes, 1), m.Idx(bytes, 2), m.Idx(three, 1)}[j]
				}
				x, y := build.YMM(), build.YMM()
				build.VMOVUPS(at(a), x)
				build.VMOVUPS(at(b), y)
				swapped := swap(x)
				if first && offset == 0 {
					build.VMULPS(y, x, x)
					build.VMULPS(y, swapped, swapped)
					sums[j] = factor{x, swapped}
				} else {
					build.VFMADD231PS(y, x, sums[j].re)
					build.VFMADD231PS(y, swapped, sums[j].im)
				}
			}
		}
		build.ADDQ(operand.U8(64), a)
		build.ADDQ(operand.U8(64), b)
		build.SUBQ(operand.U8(64), left)
	}
	eight(true)
	build.JZ(operand.LabelRef(label + "_done"))
	build.Label(label)
	eight(false)
	build.JNZ(operand.LabelRef(label))
	build.Label(label + "_done")
	if count == 4 {
		build.ADDQ(three, a)
		build.ADDQ(three, b)
	}
	// The real part is the sum of a pair in re, the imaginary the difference of one in im.
	partial := make([]reg.VecVirtual, count)
	for j, s := range sums {
		first, second := build.YMM(), build.YMM()
		build.VSHUFPS(operand.U8(0x88), s.im, s.re, first)
		build.VSHUFPS(operand.U8(0xDD), s.im, s.re, second)
		build.VFMADD231PS(runSigns, second, first)
		partial[j] = first
	}
	return partial
}

// runSigns is 1, 1, −1, −1 in each half.
var runSigns operand.Mem

// joinRuns adds neighbours in two results of runs. Each half of a vector then
// holds one complex sum of x and one of y.
func joinRuns(x, y reg.VecVirtual) reg.VecVirtual {
	even, odd := build.YMM(), build.YMM()
	build.VSHUFPS(operand.U8(0x88), y, x, even)
	build.VSHUFPS(operand.U8(0xDD), y, x, odd)
	return plus(even, odd)
}

// runDots takes four runs at a time, which share their horizontal sums.
func runDots() {
	runSigns = build.GLOBL("runSigns", build.RODATA|build.NOPTR)
	for i := range 8 {
		build.DATA(4*i, operand.F32(1-i&2))
	}
	begin("runDotsAVX2", "func(dst, a, b []complex64, run int)")
	dst, a, b, bytes := base("dst"), base("a"), base("b"), build.Load(build.Param("run"), build.GP64())
	build.SHLQ(operand.U8(3), bytes)
	each("dst", func(l lanes) {
		var front, back reg.VecVirtual
		if l.single {
			s := runs("one", 1, a, b, bytes)
			front = joinRuns(s[0], s[0])
			back = front
		} else {
			s := runs("four", 4, a, b, bytes)
			front, back = joinRuns(s[0], s[1]), joinRuns(s[2], s[3])
		}
		crossed, straight := build.YMM(), build.YMM()
		build.VPERM2F128(operand.U8(0x21), back, front, crossed)
		build.VBLENDPS(operand.U8(0xF0), back, front, straight)
		l.store(plus(crossed, straight), dst)
	})
	end()
}

func main() {
	build.ConstraintExpr("amd64,!purego")
	products()
	mix()
	ramp()
	sums()
	runDots()
	build.Generate()
}
