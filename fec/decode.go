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

	state    *simd.LDPCState
	order    interleaver
	coded    bool // whether the last payload had a code
	layout   layout
	progress []progress // of each codeword
	kept     []keptWord // valid where a codeword is unfinished
	// Soft values are two's-complement bytes.
	input   []byte // the codewords, one after another
	stream  []byte // their posteriors
	scratch []byte
	data    []byte
}

// progress is how far the decoding of a codeword has come.
type progress uint8

const (
	unknown    progress = iota // not begun, or led to a word that no encoder sends
	unfinished                 // out of iterations
	solved
)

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
	d.layout = newLayout(len(data), r)
	d.scratch = simd.Resized(d.scratch, 2*n)
	d.input = simd.Resized(d.input, n)
	d.data = simd.Resized(d.data, d.layout.data)
	d.progress = simd.Resized(d.progress, d.layout.codewords)
	d.kept = simd.Resized(d.kept, d.layout.codewords)
	d.order.setLength(n)
	clear(d.progress)
	return d.pass(data, llr[:n])
}

// pass works on every codeword that is not solved.
func (d *Decoder) pass(data []byte, llr []float32) Result {
	simd.Quantize(d.scratch, llr, simd.LDPCScale, simd.LDPCInputLimit)
	d.order.deinterleave(d.input, d.scratch)

	result := Result{Codewords: d.layout.codewords}
	in, posterior, out := d.input, d.stream, d.data
	for i := range d.progress {
		k, parity := d.layout.sent(i)
		n := k + parity
		switch d.progress[i] {
		case unknown:
			result.Iterations += d.startWord(i, posterior[:n], in[:n], k)
		case unfinished:
			result.Iterations += d.resumeWord(i, posterior[:n], in[:n], k)
		}
		if d.progress[i] != solved {
			result.Failed++
		}
		out, in, posterior = out[copy(out, posterior[:k]):], in[n:], posterior[n:]
	}
	packSigns(data, d.data)
	return result
}

func (d *Decoder) iterationLimit() int {
	if d.MaxIterations <= 0 {
		return DefaultIterations
	}
	return d.MaxIterations
}

// startWord decodes codeword i from the soft values of its sent bits, of which
// the first k are data, and writes their posteriors.
func (d *Decoder) startWord(i int, posterior, input []byte, k int) (iterations int) {
	c := d.layout.code
	c.load(d.state, input[:k], input[k:], math.MaxInt8)
	iterations, satisfied := c.graph.Decode(d.state, d.iterationLimit())
	d.progress[i] = c.store(posterior[:k], posterior[k:], d.state, satisfied)
	if !satisfied {
		// Codewords that decode share one state, which so stays in the cache.
		d.kept[i].state = *d.state
		copy(d.kept[i].input[:], input)
	}
	return iterations
}

// block returns what s has of its i-th block.
func (c *code) block(s []byte, i int) []byte { return s[min(i*c.z, len(s)):min((i+1)*c.z, len(s))] }

// load sets the soft values of a codeword. Punctured bits get 0.
func (c *code) load(s *simd.LDPCState, data, parity []byte, shortened byte) {
	for col := range columns - len(c.base) {
		c.graph.Load(s, col, c.block(data, col), shortened)
	}
	for i := range c.base {
		c.graph.Load(s, c.sentColumn(i), c.block(parity, i), 0)
	}
}

// store writes the posteriors of a codeword's sent bits, and judges it.
func (c *code) store(data, parity []byte, s *simd.LDPCState, satisfied bool) progress {
	verdict := unfinished
	if satisfied {
		verdict = solved
	}
	for col := range columns - len(c.base) {
		sent := c.block(data, col)
		c.graph.Store(sent, s, col)
		if verdict == solved && len(sent) < c.z {
			// Wild inputs can outvote a shortened bit, and so reach a codeword
			// that no encoder sends.
			var whole [maxBlock]byte
			c.graph.Store(whole[:], s, col)
			if slices.Max(whole[len(sent):]) > math.MaxInt8 {
				verdict = unknown
			}
		}
	}
	for i := range c.base {
		c.graph.Store(c.block(parity, i), s, c.sentColumn(i))
	}
	return verdict
}

// Decisions writes the last Decode's or Resume's hard decisions on the coded
// bits, in the order of [Encoder.Encode]. They are the sent bits wherever a
// codeword decoded, and usually better than the LLRs' signs where one failed.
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
