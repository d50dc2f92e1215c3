package simd

import (
	"math"
	"math/bits"
)

// FFT is a discrete Fourier transform for fast convolution. It is immutable, so
// goroutines may share it.
//
// Forward is Cooley-Tukey by decimation in frequency: a radix-2 pass if log2 N is
// odd, and then radix-4 passes. Inverse undoes the passes one by one, so the bins
// are never put in order.
type FFT struct {
	n      int
	radix2 []complex64 // exp(−j2πi/N) for i below N/2, or nil
	// The twiddles of each radix-4 pass, down to that over blocks of fftLeaf.
	radix4 [][]twiddles
	// wide is radix4 by eights, without the leaves, if there is AVX-512.
	wide [][][3][8]complex64
}

// twiddles holds exp(−j2π·k·i/size) at [k−1][i mod 4], for four successive i.
type twiddles [3][4]complex64

// fftLeaf is the size of block whose last two passes fit in four vectors.
const fftLeaf = 16

// NewFFT returns the transform of n samples, a power of two from 16 to 4096.
func NewFFT(n int) *FFT {
	if n < fftLeaf || n > 4096 || n&(n-1) != 0 {
		panic("simd: an FFT needs a power of two from 16 to 4096 samples")
	}
	root := func(i, size int) complex64 {
		sin, cos := math.Sincos(-2 * math.Pi * float64(i) / float64(size))
		return complex(float32(cos), float32(sin))
	}
	f, size := &FFT{n: n}, n
	if bits.TrailingZeros(uint(n))%2 == 1 {
		size /= 2
		f.radix2 = make([]complex64, size)
		for i := range f.radix2 {
			f.radix2[i] = root(i, n)
		}
	}
	for ; size >= fftLeaf; size /= 4 {
		pass := make([]twiddles, size/16)
		for i := range size / 4 {
			for k := range 3 {
				pass[i/4][k][i%4] = root((k+1)*i, size)
			}
		}
		if f.radix4 = append(f.radix4, pass); useWide && size > fftLeaf {
			f.wide = append(f.wide, widened(pass))
		}
	}
	return f
}

func widened(pass []twiddles) [][3][8]complex64 {
	wide := make([][3][8]complex64, len(pass)/2)
	for i, w := range pass {
		for k := range w {
			copy(wide[i/2][k][i%2*4:], w[k][:])
		}
	}
	return wide
}

// Forward replaces the first N samples of x with X[k] = Σ x[n]·exp(−j2πkn/N), in
// an order of k that depends only on N.
func (f *FFT) Forward(x []complex64) {
	x = x[:f.n]
	if !useAsm {
		f.forwardGo(x)
		return
	}
	if f.radix2 != nil && useWide {
		radix2ForwardWideAsm(x, &f.radix2[0])
	} else if f.radix2 != nil {
		radix2ForwardAsm(x, &f.radix2[0])
	}
	last := len(f.radix4) - 1
	for p, pass := range f.radix4[:last] {
		if useWide {
			radix4ForwardWideAsm(x, &f.wide[p][0][0][0], len(pass))
		} else {
			radix4ForwardAsm(x, &pass[0][0][0], len(pass))
		}
	}
	leavesForwardAsm(x, &f.radix4[last][0][0][0])
}

// Inverse takes bins in the order of Forward to x[n] = Σ X[k]·exp(j2πkn/N), in
// the order of n. It does not divide by N.
func (f *FFT) Inverse(x []complex64) {
	x = x[:f.n]
	if !useAsm {
		f.inverseGo(x)
		return
	}
	last := len(f.radix4) - 1
	leavesInverseAsm(x, &f.radix4[last][0][0][0])
	for p := last - 1; p >= 0; p-- {
		if useWide {
			radix4InverseWideAsm(x, &f.wide[p][0][0][0], len(f.radix4[p]))
		} else {
			radix4InverseAsm(x, &f.radix4[p][0][0][0], len(f.radix4[p]))
		}
	}
	if f.radix2 != nil && useWide {
		radix2InverseWideAsm(x, &f.radix2[0])
	} else if f.radix2 != nil {
		radix2InverseAsm(x, &f.radix2[0])
	}
}

// butterfly is the forward transform of four samples. With b and d exchanged it
// is the inverse.
func butterfly(a, b, c, d complex64) (x0, x1, x2, x3 complex64) {
	even, odd, difference := a+c, b+d, a-c
	turned := complex(imag(b)-imag(d), real(d)-real(b)) // −j(b − d)
	return even + odd, difference + turned, even - odd, difference - turned
}

func (f *FFT) forwardGo(x []complex64) {
	for i, w := range f.radix2 {
		a, b := x[i], x[i+len(f.radix2)]
		x[i], x[i+len(f.radix2)] = a+b, Mul(a-b, w)
	}
	for _, pass := range f.radix4 {
		for q, rest := 4*len(pass), x; len(rest) > 0; rest = rest[4*q:] {
			a, b, c, d := rest[:q], rest[q:][:q], rest[2*q:][:q], rest[3*q:][:q]
			for i := range a {
				w := &pass[i/4]
				x0, x1, x2, x3 := butterfly(a[i], b[i], c[i], d[i])
				a[i], b[i], c[i], d[i] = x0, Mul(x1, w[0][i%4]), Mul(x2, w[1][i%4]), Mul(x3, w[2][i%4])
			}
		}
	}
	// The last pass leaves each block transposed, as the vectors hold it.
	for ; len(x) > 0; x = x[fftLeaf:] {
		in, out := [fftLeaf]complex64(x), (*[fftLeaf]complex64)(x)
		for i := range 4 {
			out[i], out[i+4], out[i+8], out[i+12] = butterfly(in[4*i], in[4*i+1], in[4*i+2], in[4*i+3])
		}
	}
}

func (f *FFT) inverseGo(x []complex64) {
	for rest := x; len(rest) > 0; rest = rest[fftLeaf:] {
		in, out := [fftLeaf]complex64(rest), (*[fftLeaf]complex64)(rest)
		for i := range 4 {
			out[4*i], out[4*i+1], out[4*i+2], out[4*i+3] = butterfly(in[i], in[i+12], in[i+8], in[i+4])
		}
	}
	for p := len(f.radix4) - 1; p >= 0; p-- {
		pass := f.radix4[p]
		for q, rest := 4*len(pass), x; len(rest) > 0; rest = rest[4*q:] {
			a, b, c, d := rest[:q], rest[q:][:q], rest[2*q:][:q], rest[3*q:][:q]
			for i := range a {
				w := &pass[i/4]
				x1, x2, x3 := Mul(b[i], Conj(w[0][i%4])), Mul(c[i], Conj(w[1][i%4])), Mul(d[i], Conj(w[2][i%4]))
				a[i], b[i], c[i], d[i] = butterfly(a[i], x3, x2, x1)
			}
		}
	}
	for i, w := range f.radix2 {
		a, b := x[i], Mul(x[i+len(f.radix2)], Conj(w))
		x[i], x[i+len(f.radix2)] = a+b, a-b
	}
}
