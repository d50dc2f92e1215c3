package fec

import "github.com/polarsk/transceiver/internal/simd"

// interleaver sends bit i of n to position i·stride mod n.
type interleaver struct {
	n                 int
	forward, backward simd.Stride
}

func (v *interleaver) setLength(n int) {
	if n == v.n {
		return
	}
	v.n = n
	stride, inverse := chooseStride(n)
	v.forward.Set(n, inverse, stride)
	v.backward.Set(n, stride, inverse)
}

// interleave moves n values from src to dst. Both need room for n more, as scratch.
func (v *interleaver) interleave(dst, src []byte) { v.forward.Gather(dst, src) }

// deinterleave undoes interleave, and takes the same kind of slices.
func (v *interleaver) deinterleave(dst, src []byte) { v.backward.Gather(dst, src) }

// chooseStride returns the stride for n bits and its inverse modulo n. Small
// quotients in Euclid's algorithm on n and the stride mean that every run of
// inputs lands evenly over the outputs, and the other way round. The golden
// section has the smallest, so the search starts there.
func chooseStride(n int) (stride, inverse int) {
	const candidates = 64
	least := n + 1
	first := int(int64(n) * 382 / 1000)
	for p := first; p < min(first+candidates, n); p++ {
		a, b, x, y, sum := n, p, 0, 1, 0
		for b != 0 {
			q := a / b
			a, b, x, y, sum = b, a-q*b, y, x-q*y, sum+q
		}
		if a == 1 && sum < least {
			least, stride, inverse = sum, p, (x+n)%n
		}
	}
	return stride, inverse
}
