package main

// The kernels that leave samples out.

func picks() {
	const runs = "(dst []complex64, src, gain *complex64, run, skip int)"
	kernel("pickAsm", runs, func() { pick(false) })
	kernel("pickWeighedAsm", runs, func() { pick(true) })
}

func pick(weighed bool) {
	dst, left, run, skip := base("dst"), length("dst"), argument("run"), argument("skip")
	sources := []gp{argument("src")}
	if weighed {
		sources = append(sources, argument("gain"))
	}
	loop(func() {
		repeat(compute("LSR $2, R%v", run), func() {
			x := read(sources[0], 2)
			if weighed {
				gains := read(sources[1], 2)
				together(2, func(i int) { x[i] = fmul(x[i], s4.trn1(gains[i], gains[i])) })
			}
			write(dst, x...)
		})
		for _, p := range sources {
			line("ADD R%v<<3, R%v", skip, p)
		}
		line("SUB R%v, R%v", run, left)
	}, "CBNZ R%v,", left)
}
