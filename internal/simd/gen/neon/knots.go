package main

// The kernels that join knots by straight lines. An interval fills two splits.

func knots() {
	const withSource = "(dst, src, knots []complex64)"
	kernel("interpolateAsm", "(dst, knots []complex64)", func() {
		eachInterval(func(g split) split { return g })
	})
	kernel("mulInterpolatedAsm", withSource, func() {
		src := base("src")
		eachInterval(func(g split) split { return readSplit(src).times(g) })
	})
	kernel("mulAddInterpolatedAsm", withSource, func() {
		old, src := base("dst"), base("src")
		eachInterval(func(g split) split { return readSplit(old).addProduct(readSplit(src), g) })
	})
}

func eachInterval(result func(g split) split) {
	dst, knot := base("dst"), base("knots")
	shares := [2]vec{numbers(0, 1.0/8, 2.0/8, 3.0/8), numbers(4.0/8, 5.0/8, 6.0/8, 7.0/8)}
	consume(length("dst"), 8, func() {
		// Loading the knot twice is cheaper than copying it.
		starts := [2]split{loadRepeated(knot), loadRepeated(knot)}
		advance(8, knot)
		rise := loadRepeated(knot).minus(starts[0])
		together(2, func(i int) { writeSplit(dst, result(starts[i].addScaled(rise, shares[i]))) })
	})
}
