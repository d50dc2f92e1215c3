package main

import "fmt"

// The FIR and polyphase kernels. Their taps are real, so a vector holds two samples as
// they lie in memory.

func filter() {
	kernel("realFIRAsm", "(dst, src []complex64, taps []float32, stride int)", realFIR)
	eachPosition("polyphaseAsm", 1, anyLength)
	for _, taps := range []int{16, 32} {
		eachPosition(fmt.Sprintf("polyphase%dAsm", taps), 1, func(dst, in, row, _ gp) { fixedLength(dst, in, row, taps) })
	}
	eachPosition("halve32Asm", 8, decimated)
}

// realFIR keeps a tile of outputs in registers while the taps go by. Every tile adds
// them in the same order, so an output does not depend on its place.
func realFIR() {
	dst, left, src, stride := base("dst"), length("dst"), base("src"), argument("stride")
	for _, samples := range []int{32, 8, 2, 1} {
		// What is left of a stride after the reads of one tap.
		skip := compute("LSL $3, R%v", compute("SUB $%d, R%v", samples, stride))
		consume(left, samples, func() {
			sums, in, taps, count := zeros(max(1, samples/2)), clone(src), base("taps"), length("taps")
			if samples == 32 {
				for _, shared := range []int{1, 2} {
					line("CMP $%d, R%v", shared, stride)
					unless(func() { consume(count, 4, func() { fourTaps(in, shared, tile{sums, taps}) }) }, "BNE")
				}
			}
			ifNotZero(count, func() {
				repeat(count, func() {
					oneTap(sums, in, readFloat(taps), samples)
					line("ADD R%v, R%v", skip, in)
				})
			})
			if samples == 1 {
				writeHalf(dst, sums[0])
			} else {
				write(dst, sums...)
			}
			advance(8*samples, src)
		})
	}
}

// readSamples reads one sample, or an even number.
func readSamples(in gp, samples int) []vec {
	if samples == 1 {
		return []vec{readHalf(in)}
	}
	return read(in, samples/2)
}

func oneTap(sums []vec, in gp, tap element, samples int) {
	for i := 0; i < len(sums); i += 4 {
		for j, v := range readSamples(in, min(8, samples)) {
			fmla(sums[i+j], v, tap)
		}
	}
}

// tile is some outputs of a filter, and its next tap.
type tile struct {
	sums []vec
	taps gp
}

// fourTaps is for a stride of 1 or 2, at which taps that are two samples apart read the
// same vectors. It loads each once, for all the tiles.
func fourTaps(in gp, stride int, tiles ...tile) {
	var weights []vec
	for _, t := range tiles {
		weights = append(weights, read(t.taps, 1)...)
	}
	vectors := len(tiles[0].sums)
	// A window starts on each parity of sample that the taps need.
	windows := []*window{{from: clone(in), left: vectors + 3*stride/2}}
	if stride == 1 {
		windows = append(windows, &window{from: offset(in, 8), left: vectors + 1})
	}
	for first := 0; first < vectors; first += 4 {
		for k := range 4 {
			for i := first; i < first+4; i++ {
				for j, t := range tiles {
					fmla(t.sums[i], windows[k*stride%2].at(i+k*stride/2), weights[j].lane(k))
				}
			}
		}
	}
	advance(4*8*stride, in)
}

// window reads a row of vectors as they are first asked for.
type window struct {
	from gp
	left int
	held []vec
}

func (w *window) at(i int) vec {
	for i >= len(w.held) {
		n := min(2, w.left)
		w.held, w.left = append(w.held, read(w.from, n)...), w.left-n
	}
	return w.held[i]
}

// eachPosition emits a polyphase kernel. For each position, body gets the first sample
// and the row of taps, and writes so many outputs.
func eachPosition(name string, outputs int, body func(dst, in, row, taps gp)) {
	kernel(name, "(dst, src, bank []complex64, length, phases int, pos, step uint64)", func() {
		dst, src, bank := base("dst"), base("src"), base("bank")
		taps, phases, pos, step := argument("length"), argument("phases"), argument("pos"), argument("step")
		rowBytes := compute("LSL $3, R%v", taps)
		consume(length("dst"), outputs, func() {
			phase := compute("LSR $32, R%v", compute("UMULL R%v, R%v", phases, pos))
			row := compute("MADD R%v, R%v, R%v", rowBytes, bank, phase)
			in := compute("ADD R%v<<3, R%v", compute("LSR $32, R%v", pos), src)
			line("ADD R%v, R%v", step, pos)
			body(dst, in, row, taps)
		})
	})
}

// folded returns the sum of the two samples of a, and then that of b.
func folded(a, b vec) vec { return fadd(d2.zip1(a, b), d2.zip2(a, b)) }

// eightTaps adds to two sums, which it starts if there are none.
func eightTaps(sums []vec, in, row gp) []vec {
	x, w := read(in, 4), read(row, 4)
	for i := range x {
		if len(sums) < 2 {
			sums = append(sums, fmul(x[i], w[i]))
		} else {
			fmla(sums[i%2], x[i], w[i])
		}
	}
	return sums
}

func writeSum(dst gp, sums []vec) {
	sum := reduce(fadd, sums...)
	writeHalf(dst, fadd(sum, d2.zip2(sum, sum)))
}

func anyLength(dst, in, row, taps gp) {
	sums := zeros(2)
	repeat(compute("LSR $3, R%v", taps), func() { eightTaps(sums, in, row) })
	writeSum(dst, sums)
}

func fixedLength(dst, in, row gp, taps int) {
	var sums []vec
	for range taps / 8 {
		sums = eightTaps(sums, in, row)
	}
	writeSum(dst, sums)
}

// decimated makes eight outputs, two samples apart, from one row of 32 taps. Each
// output starts one vector after the last, so every vector is loaded once.
func decimated(dst, in, row, _ gp) {
	const vectors = 16
	var sums [8]vec
	samples, taps := &window{from: in, left: vectors + len(sums) - 1}, &window{from: row, left: vectors}
	for j := range vectors {
		for i := range sums {
			if j == 0 {
				sums[i] = fmul(samples.at(i), taps.at(0))
			} else {
				fmla(sums[i], samples.at(i+j), taps.at(j))
			}
		}
	}
	for i := 0; i < len(sums); i += 4 {
		write(dst, folded(sums[i], sums[i+1]), folded(sums[i+2], sums[i+3]))
	}
}
