package main

import (
	"flag"
	"math"
	"slices"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The idioms that the families share.

type (
	ymm      = reg.VecVirtual
	gp       = reg.GPVirtual
	register = reg.Register
)

const vector = 32 // bytes

// width is the bytes in a register of the kernel that is being written, and suffix ends its name.
var width, suffix = vector, "Asm"

// inBothWidths writes kernels for AVX2, and again for AVX-512.
func inBothWidths(write func()) {
	write()
	wide(write)
}

func wide(write func()) {
	width, suffix = 2*vector, "WideAsm"
	write()
	width, suffix = vector, "Asm"
}

func newVector() ymm {
	if width > vector {
		return ZMM()
	}
	return YMM()
}

// kernel begins a function. signature follows the name, as in Go.
func kernel(name, signature, doc string) {
	TEXT(name, NOSPLIT, "func"+signature)
	Pragma("noescape")
	if doc != "" {
		Doc(name + " " + doc)
	}
}

func finish() {
	VZEROUPPER()
	RET()
}

var (
	constants Mem
	pool      [][]uint32
)

// constant returns a vector in memory, so that it takes up no register.
func constant(eight [8]uint32) Mem {
	if pool == nil {
		constants = GLOBL(flag.Arg(0)+"Constants", RODATA|NOPTR)
	}
	lanes, offset := slices.Repeat(eight[:], width/vector), 0
	for _, known := range pool {
		if slices.Equal(known, lanes) {
			return constants.Offset(offset)
		}
		offset += 4 * len(known)
	}
	for i := 0; i < len(lanes); i += 2 {
		DATA(offset+4*i, U64(uint64(lanes[i+1])<<32|uint64(lanes[i])))
	}
	pool = append(pool, lanes)
	return constants.Offset(offset)
}

func integer(x uint32) Mem { return constant([8]uint32{x, x, x, x, x, x, x, x}) }

func number(x float64) Mem { return integer(math.Float32bits(float32(x))) }

func at(base register, offset int) Mem { return Mem{Base: base, Disp: offset} }

func argument(name string) register { return Load(Param(name), GP64()) }

func clone(r register) register {
	c := GP64()
	MOVQ(r, c)
	return c
}

// op emits an instruction into a fresh register, and returns that.
func op(instruction func(...Op), sources ...Op) ymm {
	r := newVector()
	instruction(append(sources, r)...)
	return r
}

// avo gives a few instructions a fixed number of operands, which op cannot call.
func with3(instruction func(a, b, c Op)) func(...Op) {
	return func(o ...Op) { instruction(o[0], o[1], o[2]) }
}

func with4(instruction func(a, b, c, d Op)) func(...Op) {
	return func(o ...Op) { instruction(o[0], o[1], o[2], o[3]) }
}

func broadcast(m Mem) ymm { return op(VBROADCASTSS, m) }

func broadcastArgument(name string) ymm {
	p, err := Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return broadcast(p.Addr)
}

func zero() ymm {
	r := newVector()
	VXORPS(r, r, r)
	return r
}

// repeat runs body count times, at least once, and uses count up.
func repeat(label string, count register, body func()) {
	Label(label)
	body()
	DECQ(count)
	JNZ(LabelRef(label))
}

func advance(bytes int, pointers ...register) {
	for _, p := range pointers {
		ADDQ(U32(bytes), p)
	}
}

// floats returns a constant with f of each lane.
func floats(f func(lane int) float32) Mem {
	var lanes [8]uint32
	for i := range lanes {
		lanes[i] = math.Float32bits(f(i))
	}
	return constant(lanes)
}

func base(slice string) register   { return Load(Param(slice).Base(), GP64()) }
func length(slice string) register { return Load(Param(slice).Len(), GP64()) }

func counter() register {
	i := GP64()
	XORQ(i, i)
	return i
}

// loopWhileLess ends a loop by adding step to i.
func loopWhileLess(label string, i register, step int, end register) {
	advance(step, i)
	CMPQ(i, end)
	JL(LabelRef(label))
}

func loadVector(m Mem) ymm {
	v := YMM()
	VMOVDQU(m, v)
	return v
}

// loadSamples loads a vector of complex64, or with single only the first.
func loadSamples(m Mem, single bool) ymm {
	if !single {
		return op(VMOVUPS, m)
	}
	v := YMM()
	VMOVQ(m, v.AsX())
	return v
}

func storeSamples(v ymm, m Mem, single bool) {
	if single {
		VMOVQ(v.AsX(), m)
	} else {
		VMOVUPS(v, m)
	}
}

// swap exchanges the real and imaginary parts.
func swap(v ymm) ymm { return op(VPERMILPS, U8(0xb1), v) }

// factor is a complex multiplier with its real and imaginary parts each in every float.
type factor struct{ re, im ymm }

func split(v Op) factor { return factor{op(VMOVSLDUP, v), op(VMOVSHDUP, v)} }

// fold combines the four samples of v into its lowest.
func fold(v ymm, instruction func(...Op)) register {
	t, u := XMM(), XMM()
	VEXTRACTF128(U8(1), v, t)
	instruction(t, v.AsX(), t)
	VMOVHLPS(t, t, u)
	instruction(u, t, t)
	return t
}
