package simd

// The kernels of this file apply or measure a 2×2 matrix between pairs of sequences, and load
// each sample once. Their lengths are multiples of 4.

// Fewer samples than this do not repay the longer start and end of a wide kernel.
const wideSamples = 64

func checkPair(x *[2][]complex64, n int) {
	if n%4 != 0 || len(x[0]) < n || len(x[1]) < n {
		panic("simd: a pair is too short, or its length is no multiple of 4")
	}
}

// Correlate2x2 sets sums[r][f] to the sum of y[r][n]·conj(x[f][n]) over the length of x[0].
func Correlate2x2(sums *[2][2]complex64, y, x *[2][]complex64) {
	n := len(x[0])
	checkPair(x, n)
	if checkPair(y, n); useAsm && n > 0 {
		correlate2x2Asm(sums, &y[0][0], &y[1][0], &x[0][0], &x[1][0], n)
		return
	}
	correlate2x2Go(sums, y, x)
}

func correlate2x2Go(sums *[2][2]complex64, y, x *[2][]complex64) {
	for r, row := range y {
		for f, sent := range x {
			sums[r][f] = DotConj(row[:len(x[0])], sent)
		}
	}
}

// Axpy2x2 adds m[r][0]·x[0][n] + m[r][1]·x[1][n] to y[r][n], over the length of x[0].
func Axpy2x2(y, x *[2][]complex64, m *[2][2]complex64) {
	n := len(x[0])
	checkPair(x, n)
	// In a switch the stand-ins would not be dropped, and would send m to the heap.
	if checkPair(y, n); useWide && n >= wideSamples && n%8 == 0 {
		axpy2x2WideAsm(m, &y[0][0], &y[1][0], &x[0][0], &x[1][0], n)
		return
	}
	if useAsm && n > 0 {
		axpy2x2Asm(m, &y[0][0], &y[1][0], &x[0][0], &x[1][0], n)
		return
	}
	axpy2x2Go(y, x, m)
}

func axpy2x2Go(y, x *[2][]complex64, m *[2][2]complex64) {
	for r, row := range y {
		for f, sent := range x {
			Axpy(row[:len(x[0])], sent, m[r][f])
		}
	}
}

// MulAdd2x2 is Axpy2x2 with a matrix for each n. That is w[2r+f][n].
func MulAdd2x2(y, x *[2][]complex64, w *[4][]complex64) {
	n := len(x[0])
	checkPair(x, n)
	checkPair((*[2][]complex64)(w[:2]), n)
	checkPair((*[2][]complex64)(w[2:]), n)
	if checkPair(y, n); useAsm && n > 0 {
		mulAdd2x2Asm(&[4]*complex64{&w[0][0], &w[1][0], &w[2][0], &w[3][0]}, &y[0][0], &y[1][0], &x[0][0], &x[1][0], n)
		return
	}
	mulAdd2x2Go(y, x, w)
}

func mulAdd2x2Go(y, x *[2][]complex64, w *[4][]complex64) {
	for r, row := range y {
		for f, sent := range x {
			MulAdd(row[:len(x[0])], sent, w[2*r+f])
		}
	}
}
