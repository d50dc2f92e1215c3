package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
)

// The kernels that leave samples out.

func picks() {
	pick("pickAsm", false)
	pick("pickWeighedAsm", true)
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
