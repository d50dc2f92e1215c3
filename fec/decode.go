package fec

import (
	"math"
	"slices"

	"github.com/polarsk/transceiver/internal/simd"
)

// DefaultIterations is the limit of a [Decoder] that sets none.
const DefaultIterations = 50

// Decoder recovers payloads by layered min-sum decoding, with a correction
// that brings it close to sum-product.
type Decoder struct {
	// MaxIterations limits the passes over one codeword; 0 means
	// DefaultIterations. Decoding stops as soon as every check holds.
	MaxIterations int

	state *simd.LDPCState
	order interleaver
	coded bool // whether the last payload had a code
	// Soft values are two's-complement bytes.
	stream  []byte // the codewords, one after another; decoded in place
	scratch []byte
	data    []byte
}

// Result tells how hard a payload was to decode.
type Result struct {
	Codewords  int // 0 for RateNone
	Failed     int // codewords that ended with a check unsatisfied or a shortened bit set
	Iterations int // over all codewords
}

// Decode fills data from the first CodedBits(len(data), r) values of llr, with
// its best guess where a codeword fails. It panics if llr is shorter.
func (d *Decoder) Decode(data []byte, llr []float32, r Rate) Result {
	n := CodedBits(len(data), r)
	if len(llr) < n {
		panic("fec: Decode needs CodedBits LLRs")
	}
	d.stream = simd.Resized(d.stream, n)
	if d.coded = r != RateNone && n > 0; !d.coded {
		// The scale keeps the sign of the faintest LLR.
		simd.Quantize(d.stream, llr[:n], math.MaxFloat32, 1)
		packSigns(data, d.stream)
		return Result{}
	}
	if d.state == nil {
		d.state = new(simd.LDPCState)
	}
	l := newLayout(len(data), r)
	d.scratch = simd.Resized(d.scratch, 2*n)
	d.data = simd.Resized(d.data, l.data)
	simd.Quantize(d.scratch[:n], llr[:n], simd.LDPCScale, simd.LDPCInputLimit)
	d.order.setLength(n)
	d.order.deinterleave(d.stream, d.scratch)

	result := Result{Codewords: l.codewords}
	in, out := d.stream, d.data
	for i := range l.codewords {
		k, parity := l.sent(i)
		iterations, ok := d.decodeWord(l.code, in[:k], in[k:k+parity])
		result.Iterations += iterations
		if !ok {
			result.Failed++
		}
		out, in = out[copy(out, in[:k]):], in[k+parity:]
	}
	packSigns(data, d.data)
	return result
}

// decodeWord replaces the soft values of one codeword's sent bits with their
// posteriors.
func (d *Decoder) decodeWord(c *code, data, parity []byte) (iterations int, ok bool) {
	const shortened, punctured = math.MaxInt8, 0
	block := func(s []byte, i int) []byte { return s[min(i*c.z, len(s)):min((i+1)*c.z, len(s))] }
	for col := range columns - len(c.base) {
		c.graph.Load(d.state, col, block(data, col), shortened)
	}
	for i := range c.base {
		c.graph.Load(d.state, c.sentColumn(i), block(parity, i), punctured)
	}
	limit := d.MaxIterations
	if limit <= 0 {
		limit = DefaultIterations
	}
	iterations, ok = c.graph.Decode(d.state, limit)
	for col := range columns - len(c.base) {
		sent := block(data, col)
		c.graph.Store(sent, d.state, col)
		if ok && len(sent) < c.z {
			// Wild inputs can outvote a shortened bit, and so reach a codeword
			// that no encoder sends.
			var whole [maxBlock]byte
			c.graph.Store(whole[:], d.state, col)
			ok = slices.Max(whole[len(sent):]) <= math.MaxInt8
		}
	}
	for i := range c.base {
		c.graph.Store(block(parity, i), d.state, c.sentColumn(i))
	}
	return iterations, ok
}

// Decisions writes the last Decode's hard decisions on the coded bits, in the
// order of [Encoder.Encode]. They are the sent bits wherever a codeword
// decoded, and usually better than the LLRs' signs where one failed.
func (d *Decoder) Decisions(bits []byte) {
	n := len(d.stream)
	if len(bits) < n {
		panic("fec: Decisions needs room for CodedBits bits")
	}
	if !d.coded {
		signs(bits, d.stream)
		return
	}
	signs(d.scratch, d.stream)
	d.order.interleave(bits[:n], d.scratch)
}
