package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// The kernels that leave samples out.

func sparse() {
	sparseFIR()
	pick("pickAsm", false)
	pick("pickWeighedAsm", true)
}

func sparseFIR() {
	kernel("sparseFIRAsm", "(dst []complex64, src *complex64, offsets *uint32, taps int)", "takes each offset with the weight that follows it.")
	dst, left, src := base("dst"), length("dst"), argument("src")
	Label("tile")
	acc, tap := zeros(8), argument("offsets")
	repeat("tap", argument("taps"), func() {
		offset, weight := GP64(), broadcast(at(tap, 4))
		MOVL(at(tap, 0), offset.As32())
		for i, sum := range acc {
			VFMADD231PS(lanes{index: offset, offset: vector * i}.at(src), weight, sum)
		}
		advance(8, tap)
	})
	for i, sum := range acc {
		VMOVUPS(sum, at(dst, vector*i))
	}
	advance(8*vector, dst, src)
	SUBQ(U8(32), left)
	JNZ(LabelRef("tile"))
	finish()
}

func pick(name string, weighed bool) {
	kernel(name, "(dst []complex64, src, gain *complex64, run, skip int)", "")
	dst, n, src, run, skip, i := base("dst"), length("dst"), argument("src"), argument("run"), argument("skip"), counter()
	var gain register
	if SHLQ(U8(3), skip); weighed {
		gain = argument("gain")
	}
	end := counter()
	Label("run")
	ADDQ(run, end)
	Label("loop")
	l := lanes{index: i}
	v := l.load(src)
	if weighed {
		VMULPS(op(VMOVSLDUP, l.at(gain)), v, v)
	}
	l.store(v, dst)
	loopWhileLess("loop", i, 4, end)
	if ADDQ(skip, src); weighed {
		ADDQ(skip, gain)
	}
	CMPQ(i, n)
	JL(LabelRef("run"))
	finish()
}
