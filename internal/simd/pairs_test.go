package simd

import (
	"math/rand/v2"
	"testing"
)

func TestPairKernels(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 9))
	for n := 0; n <= 96; n += 4 {
		x, start := [2][]complex64{gaussianSamples(rng, n), gaussianSamples(rng, n)}, gaussianSamples(rng, 2*n+16)
		w := [4][]complex64{gaussianSamples(rng, n+1), gaussianSamples(rng, n+1), gaussianSamples(rng, n+1), gaussianSamples(rng, n+1)}
		m := [2][2]complex64{{w[0][n], w[1][n]}, {w[2][n], w[3][n]}}
		rows := func(d []complex64) *[2][]complex64 { return &[2][]complex64{d[:n+4], d[n+4:]} }
		// check compares with the matrix that at gives for each sample.
		check := func(name string, kernel func(y *[2][]complex64), at func(entry, i int) complex64) {
			againstTwin(t, name, start, 2*n+8, func(d []complex64) { kernel(rows(d)) }, func(d []complex64) {
				for entry := range 4 {
					for i, v := range x[entry%2] {
						rows(d)[entry/2][i] += at(entry, i) * v
					}
				}
			})
		}
		for _, axpy := range []func(y, x *[2][]complex64, m *[2][2]complex64){Axpy2x2, axpy2x2Go} {
			check("Axpy2x2", func(y *[2][]complex64) { axpy(y, &x, &m) }, func(entry, _ int) complex64 { return w[entry][n] })
		}
		for _, mulAdd := range []func(y, x *[2][]complex64, w *[4][]complex64){MulAdd2x2, mulAdd2x2Go} {
			check("MulAdd2x2", func(y *[2][]complex64) { mulAdd(y, &x, &w) }, func(entry, i int) complex64 { return w[entry][i] })
		}
		for _, correlate := range []func(sums *[2][2]complex64, y, x *[2][]complex64){Correlate2x2, correlate2x2Go} {
			againstTwin(t, "Correlate2x2", start, 4, func(d []complex64) {
				sums := m
				correlate(&sums, rows(start), &x)
				d[0], d[1], d[2], d[3] = sums[0][0], sums[0][1], sums[1][0], sums[1][1]
			}, func(d []complex64) {
				for entry := range d {
					d[entry] = dotConjGo(rows(start)[entry/2][:n], x[entry%2])
				}
			})
		}
	}
}
