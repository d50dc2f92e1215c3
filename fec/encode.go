package fec

import (
	"crypto/subtle"

	"github.com/polarsk/transceiver/internal/simd"
)

// Encoder turns payloads into interleaved LDPC codewords.
type Encoder struct {
	order  interleaver
	data   []byte // the payload's bits
	stream []byte // the codewords, one after another
	// Each block of the codeword is held twice over, so a rotation is a slice.
	blocks [columns][2 * maxBlock]byte
	sums   [columns / 2][maxBlock]byte // each check's sum over the data bits
}

// Encode writes CodedBits(len(data), r) bits to the start of bits. It panics
// if they do not fit.
func (e *Encoder) Encode(bits, data []byte, r Rate) {
	n := CodedBits(len(data), r)
	if len(bits) < n {
		panic("fec: Encode needs room for CodedBits bits")
	}
	if r == RateNone || n == 0 {
		unpack(bits, data)
		return
	}
	l := newLayout(len(data), r)
	e.data = simd.Resized(e.data, l.data)
	e.stream = simd.Resized(e.stream, 2*n)
	unpack(e.data, data)
	in, out := e.data, e.stream
	for i := range l.codewords {
		k, parity := l.sent(i)
		e.encodeWord(l.code, in[:k])
		out, in = out[copy(out, in[:k]):], in[k:]
		for j := 0; j*l.z < parity; j++ {
			copy(out[j*l.z:parity], e.blocks[l.sentColumn(j)][:l.z])
		}
		out = out[parity:]
	}
	e.order.setLength(n)
	e.order.interleave(bits[:n], e.stream)
}

// encodeWord fills e.blocks with the codeword that starts with data and zeros.
//
// The parity part of every matrix is a staircase behind one column with the
// shifts 1, 0 and 1. Adding all rows cancels everything but that column's
// block, and the others then follow row by row.
func (e *Encoder) encodeWord(c *code, data []byte) {
	z, first := c.z, columns-len(c.base)
	for col := range first {
		block := e.blocks[col][:2*z]
		n := copy(block[:z], data)
		data = data[n:]
		clear(block[n:z])
		copy(block[z:], block[:z])
	}
	total := e.blocks[first][:2*z]
	clear(total)
	for row := range c.base {
		sum := e.sums[row][:z]
		clear(sum)
		for col, shift := range c.base[row][:first] {
			if shift >= 0 {
				subtle.XORBytes(sum, sum, e.blocks[col][shift:])
			}
		}
		subtle.XORBytes(total, total, sum)
	}
	copy(total[z:], total[:z])
	for row := range len(c.base) - 1 {
		next := e.blocks[first+row+1][:z]
		copy(next, e.sums[row][:])
		if shift := c.base[row][first]; shift >= 0 {
			subtle.XORBytes(next, next, total[shift:])
		}
		if row > 0 {
			subtle.XORBytes(next, next, e.blocks[first+row][:])
		}
	}
}
