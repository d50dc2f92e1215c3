package fec

import "github.com/polarsk/transceiver/internal/simd"

// Encoder turns payloads into interleaved LDPC codewords.
type Encoder struct {
	order  interleaver
	data   []byte // the payload, and room to read past its end
	stream []byte // the codewords, one after another
	coded  []byte
	parity [columns / 2]block
}

// Encode writes CodedBits(len(data), r) bits to the start of bits. It panics
// if they do not fit.
func (e *Encoder) Encode(bits, data []byte, r Rate) {
	n := CodedBits(len(data), r)
	if len(bits) < n {
		panic("fec: Encode needs room for CodedBits bits")
	}
	if r == RateNone || n == 0 {
		simd.UnpackBits(bits, data)
		return
	}
	l := newLayout(len(data), r)
	e.data = simd.Resized(e.data, len(data)+blockBytes)
	e.stream, e.coded = simd.Resized(e.stream, 2*n), simd.Resized(e.coded, 2*n)
	copy(e.data, data)
	simd.UnpackBits(e.coded, data)
	at, out := 0, e.stream
	for i := range l.codewords {
		k, parity := l.sent(i)
		e.encodeWord(l.code, at, k)
		out = out[copy(out, e.coded[at:at+k]):]
		for j := 0; j*l.z < parity; j++ {
			// What this writes past the block is overwritten, or lies in the spare half.
			e.parity[l.sentColumn(j)-l.dataBlocks()].unpack(out[j*l.z:])
		}
		at, out = at+k, out[parity:]
	}
	e.order.setLength(n)
	e.order.interleave(e.coded, e.stream)
	copy(bits, e.coded[:n])
}

// encodeWord sets e.parity for the codeword that starts with k bits of e.data,
// from bit at on, and zeros.
//
// The parity part of every matrix is a staircase behind one column with the
// shifts 1, 0 and 1. Adding all rows cancels everything but that column's
// block, and the others then follow row by row.
func (e *Encoder) encodeWord(c *code, at, k int) {
	var sums [columns / 2]block // each check's sum over the data bits
	for col := 0; col*c.z < k; col++ {
		readBlock(e.data, at+col*c.z).head(min(c.z, k-col*c.z)).addTo(&sums, c.z, c.checks[col])
	}
	var total block
	for _, sum := range sums[:len(c.base)] {
		total = total.xor(sum)
	}
	e.parity[0] = total.head(c.z)
	e.parity[0].addTo(&sums, c.z, c.checks[c.dataBlocks()])
	var next block
	for row := range len(c.base) - 1 {
		next = next.xor(sums[row])
		e.parity[row+1] = next
	}
}
