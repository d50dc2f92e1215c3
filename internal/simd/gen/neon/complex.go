package main

// split is four complex numbers. Loads and stores unzip and zip the parts, so that a
// product needs no shuffle.
type split struct{ re, im vec }

func readSplit(p gp) split {
	re, im := s4.readUnzipped(p)
	return split{re, im}
}

func writeSplit(p gp, z split) { s4.writeZipped(p, z.re, z.im) }

func complexArgument(name string) split {
	return split{floatArgument(name + "_real"), floatArgument(name + "_imag")}
}

func zeroSplit() split { return split{zero(), zero()} }

func (a split) copied() split { return split{mov(a.re), mov(a.im)} }

func (a split) plus(b split) split { return split{fadd(a.re, b.re), fadd(a.im, b.im)} }

func (a split) minus(b split) split { return split{fsub(a.re, b.re), fsub(a.im, b.im)} }

func (a split) times(b split) split {
	re, im := fmul(a.re, b.re), fmul(a.im, b.re)
	return split{fmls(re, a.im, b.im), fmla(im, a.re, b.im)}
}

// timesConj returns a·conj(b).
func (a split) timesConj(b split) split {
	re, im := fmul(a.re, b.re), fmul(a.im, b.re)
	return split{fmla(re, a.im, b.im), fmls(im, a.re, b.im)}
}

// These work in place on a, and return it.

func (a split) addScaled(x split, y factor) split {
	return split{fmla(a.re, x.re, y), fmla(a.im, x.im, y)}
}

func (a split) addProduct(x, y split) split {
	a.addScaled(x, y.re)
	return split{fmls(a.re, x.im, y.im), fmla(a.im, x.re, y.im)}
}

// addProductConj adds x·conj(y).
func (a split) addProductConj(x, y split) split {
	a.addScaled(x, y.re)
	return split{fmla(a.re, x.im, y.im), fmls(a.im, x.re, y.im)}
}

// total returns the sum of the four numbers as a sample, in the lower half of a vector.
func (a split) total() vec {
	pairs := faddp(a.re, a.im)
	return faddp(pairs, pairs)
}

// dot returns a·b + c·d.
func dot(a vec, b factor, c vec, d factor) vec { return fmla(fmul(a, b), c, d) }

// reduce combines values pairwise, which keeps the chains short.
func reduce[T any](combine func(a, b T) T, values ...T) T {
	if half := len(values) / 2; half > 0 {
		return combine(reduce(combine, values[:half]...), reduce(combine, values[half:]...))
	}
	return values[0]
}
