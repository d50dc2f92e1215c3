package main

import "log"

// The encodings of the vector loads and stores. Those named load and store leave their
// pointer alone. Those named read and write move it past what they transfer.

func xn(p gp) field { return field{p.register, 5} }

// scaled encodes an offset as a count of units, which has to fit in so many bits.
func scaled(offset, unit, bits int) uint32 {
	if offset < 0 || offset%unit != 0 || offset/unit >= 1<<bits {
		log.Fatalf("%s: the offset %d has no encoding", current.name, offset)
	}
	return uint32(offset / unit)
}

func load(p gp, offset int) vec {
	v := newVec()
	emit(0x3dc00000|scaled(offset, vector, 12)<<10, "ldr q%v, [x%v, #%d]", rd(v), xn(p), offset)
	return v
}

func store(p gp, offset int, v vec) {
	emit(0x3d800000|scaled(offset, vector, 12)<<10, "str q%v, [x%v, #%d]", rd(v), xn(p), offset)
}

func loadPair(p gp, offset int) (a, b vec) {
	a, b = newVec(), newVec()
	emit(0xad400000|scaled(offset, vector, 6)<<15, "ldp q%v, q%v, [x%v, #%d]", rd(a), field{b.register, 10}, xn(p), offset)
	return a, b
}

func storePair(p gp, offset int, a, b vec) {
	emit(0xad000000|scaled(offset, vector, 6)<<15, "stp q%v, q%v, [x%v, #%d]", rd(a), field{b.register, 10}, xn(p), offset)
}

func loadFloat(p gp, offset int) element {
	v := newVec()
	emit(0xbd400000|scaled(offset, 4, 12)<<10, "ldr s%v, [x%v, #%d]", rd(v), xn(p), offset)
	return v.lane(0)
}

func loadLane(e element, p gp) {
	emit(0x0d408000|e.index>>1<<30|e.index&1<<12, "ld1 {v%v.s}[%d], [x%v]", rd(e.of), e.index, xn(p))
}

func readFloat(p gp) element {
	v := newVec()
	emit(0xbc404400, "ldr s%v, [x%v], #4", rd(v), xn(p))
	return v.lane(0)
}

func writeWord(p gp, v vec) { emit(0xbc004400, "str s%v, [x%v], #4", rd(v), xn(p)) }

// readHalf fills the lower half of a vector, and clears the upper.
func readHalf(p gp) vec {
	v := newVec()
	emit(0xfc408400, "ldr d%v, [x%v], #8", rd(v), xn(p))
	return v
}

func writeHalf(p gp, v vec) { emit(0xfc008400, "str d%v, [x%v], #8", rd(v), xn(p)) }

// read returns n vectors.
func read(p gp, n int) (all []vec) {
	for ; n > 1; n -= min(n, 4) {
		run := newRun(min(n, 4))
		format := [...]string{2: "{v%[3]v.16b, v%v.16b}", 3: "{v%[3]v.16b, v%v.16b, v%v.16b}", 4: "{v%[3]v.16b, v%v.16b, v%v.16b, v%v.16b}"}[len(run)]
		operands := []any{xn(p), vector * len(run), rd(run[0])}
		for _, v := range run[1:] {
			operands = append(operands, v)
		}
		emit([...]uint32{2: 0x4cdfa000, 3: 0x4cdf6000, 4: 0x4cdf2000}[len(run)], "ld1 "+format+", [x%[1]v], #%[2]d", operands...)
		all = append(all, run...)
	}
	if n == 1 {
		all = append(all, newVec())
		emit(0x3cc10400, "ldr q%v, [x%v], #16", rd(all[len(all)-1]), xn(p))
	}
	return all
}

func write(p gp, vs ...vec) {
	for ; len(vs) > 1; vs = vs[2:] {
		emit(0xac810000, "stp q%v, q%v, [x%v], #32", rd(vs[0]), field{vs[1].register, 10}, xn(p))
	}
	if len(vs) == 1 {
		emit(0x3c810400, "str q%v, [x%v], #16", rd(vs[0]), xn(p))
	}
}

// writeApart moves its pointer by pitch.
func writeApart(p, pitch gp, v vec) {
	emit(0x4c807000, "st1 {v%v.16b}, [x%v], x%v", rd(v), xn(p), field{pitch.register, 16})
}

// readUnzipped returns the even and the odd lanes of two vectors.
func (s shape) readUnzipped(p gp) (even, odd vec) {
	v := newRun(2)
	emit(0x4cdf8000|uint32(s)<<10, "ld2 {v%v.%v, v%v.%[2]v}, [x%[4]v], #32", rd(v[0]), s, v[1], xn(p))
	return v[0], v[1]
}

// readUnzippedHalves is readUnzipped for one vector, into the lower halves of two.
func (s shape) readUnzippedHalves(p gp) (even, odd vec) {
	v := newRun(2)
	emit(0x0cdf8000|uint32(s)<<10, "ld2 {v%v.%s, v%v.%[2]s}, [x%[4]v], #16", rd(v[0]), s.half(), v[1], xn(p))
	return v[0], v[1]
}

// adjacent moves a and b to successive registers, unless they are there. It uses them up.
func adjacent(a, b vec) []vec {
	if run := a.resolved().run; len(run) == 2 && run[0] == a.resolved() && run[1] == b.resolved() {
		return []vec{a, b}
	}
	v := newRun(2)
	set(v[0], a)
	set(v[1], b)
	return v
}

func (s shape) writeZipped(p gp, even, odd vec) {
	v := adjacent(even, odd)
	emit(0x4c9f8000|uint32(s)<<10, "st2 {v%v.%v, v%v.%[2]v}, [x%[4]v], #32", rd(v[0]), s, v[1], xn(p))
}

// loadSplit is readSplit with a pointer that stays.
func loadSplit(p gp) split {
	v := newRun(2)
	emit(0x4c408800, "ld2 {v%v.4s, v%v.4s}, [x%v]", rd(v[0]), v[1], xn(p))
	return split{v[0], v[1]}
}

// readSample puts one complex number in the first lanes, and clears the others.
func readSample(p gp) split {
	v := adjacent(zero(), zero())
	emit(0x0dff8000, "ld2 {v%v.s, v%v.s}[0], [x%v], #8", rd(v[0]), v[1], xn(p))
	return split{v[0], v[1]}
}

func writeSample(p gp, z split) {
	v := adjacent(z.re, z.im)
	emit(0x0dbf8000, "st2 {v%v.s, v%v.s}[0], [x%v], #8", rd(v[0]), v[1], xn(p))
}

// loadRepeated puts one complex number in every lane.
func loadRepeated(p gp) split {
	v := newRun(2)
	emit(0x4d60c800, "ld2r {v%v.4s, v%v.4s}, [x%v]", rd(v[0]), v[1], xn(p))
	return split{v[0], v[1]}
}

// readRepeated puts one value in every lane.
func (s shape) readRepeated(p gp) vec {
	v := newVec()
	emit(0x4ddfc000|uint32(s)<<10, "ld1r {v%v.%v}, [x%v], #%d", rd(v), s, xn(p), 1<<s)
	return v
}
