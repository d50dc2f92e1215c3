package fec

import (
	"slices"

	"github.com/polarsk/transceiver/internal/simd"
)

// MaxExtrinsic is the magnitude at which [Decoder.Extrinsic] clips, and which it
// gives to the bits of a decoded codeword.
const MaxExtrinsic = 20

// keptWord is an unfinished codeword between two passes.
type keptWord struct {
	state *simd.LDPCState
	input [columns * maxBlock]byte // the soft values of its sent bits
}

// Resume is Decode for new LLRs of the same payload. A codeword that the last
// Decode or Resume left unfinished keeps its check messages, so that
//
//	posterior = old posterior − old LLR + new LLR
//
// and runs at most MaxIterations more. A decoded one is left as it is, unless
// all were: then the caller's CRC has shown one to be wrong, and all start
// afresh. So do they after a payload of another length or rate, or none. The
// result counts the iterations of this call alone.
func (d *Decoder) Resume(data []byte, llr []float32, r Rate) Result {
	same := d.coded && r != RateNone && d.layout == newLayout(len(data), r)
	if !same || !slices.ContainsFunc(d.progress, func(p progress) bool { return p != solved }) {
		return d.Decode(data, llr, r)
	}
	if len(llr) < len(d.stream) {
		panic("fec: Resume needs CodedBits LLRs")
	}
	return d.pass(data, llr[:len(d.stream)], d.input)
}

// resumeWord is startWord for an unfinished codeword.
func (d *Decoder) resumeWord(i int, posterior, input []byte, k int) (iterations int) {
	word := &d.kept[i]
	drop := word.input[:len(input)]
	simd.SubtractSoft(drop, drop, input)
	d.load(drop, k, 0)
	copy(word.input[:], input)
	iterations, satisfied := d.layout.graph.Resume(word.state, d.state, d.iterationLimit())
	d.progress[i] = d.store(posterior, k, word.state, satisfied)
	return iterations
}

// Extrinsic writes, for each coded bit of the last Decode or Resume, its
// posterior LLR less its input, in the order of [Encoder.Encode] and clipped at
// ±MaxExtrinsic. The bits of a decoded codeword get ±MaxExtrinsic. Those of one
// that ended with every check satisfied but a shortened bit set get 0, as do all
// at RateNone.
func (d *Decoder) Extrinsic(llr []float32) {
	n := len(d.stream)
	if len(llr) < n {
		panic("fec: Extrinsic needs room for CodedBits LLRs")
	}
	if !d.coded {
		clear(llr[:n])
		return
	}
	posterior, out := d.stream, d.scratch
	for i, p := range d.progress {
		k, parity := d.layout.sent(i)
		word := out[:k+parity]
		switch p {
		case solved:
			saturate(word, posterior)
		case unfinished:
			simd.SubtractSoft(word, posterior, d.kept[i].input[:])
		case unknown:
			clear(word)
		}
		posterior, out = posterior[len(word):], out[len(word):]
	}
	d.order.interleave(d.input, d.scratch)
	simd.Dequantize(llr, d.input[:n], 1.0/simd.LDPCScale, MaxExtrinsic)
}
