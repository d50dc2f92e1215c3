package fec

import (
	"bytes"
	"math"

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
	word     simd.LDPCWord
	order    interleaver
	coded    bool // whether the last payload had a code
	layout   layout
	progress []progress // of each codeword
	kept     []keptWord // valid where a codeword is unfinished
	// Soft values are two's-complement bytes.
	stream  []byte // the posteriors of the codewords, one after another
	input   []byte // the new values for Resume, in that order
	scratch []byte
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
	d.stream = simd.Resized(d.stream, 2*n)[:n]
	if d.coded = r != RateNone && n > 0; !d.coded {
		// The scale keeps the sign of the faintest LLR.
		simd.Quantize(d.stream, llr[:n], math.MaxFloat32, 1)
		simd.PackSigns(data, d.stream)
		return Result{}
	}
	if d.state == nil {
		d.state = new(simd.LDPCState)
	}
	d.layout = newLayout(len(data), r)
	d.scratch = simd.Resized(d.scratch, 2*n)
	d.input = simd.Resized(d.input, 2*n)
	d.progress = simd.Resized(d.progress, d.layout.codewords)
	for len(d.kept) < d.layout.codewords {
		d.kept = append(d.kept, keptWord{state: new(simd.LDPCState)})
	}
	d.order.setLength(n)
	clear(d.progress)
	return d.pass(data, llr[:n], d.stream)
}

// pass works on every codeword that is not solved. It puts their soft values in
// input, which may be d.stream if none is.
func (d *Decoder) pass(data []byte, llr []float32, input []byte) Result {
	simd.Quantize(d.scratch, llr, simd.LDPCScale, simd.LDPCInputLimit)
	d.order.deinterleave(input, d.scratch)

	result := Result{Codewords: d.layout.codewords}
	in, posterior, out := input, d.stream, d.scratch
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
	simd.PackSigns(data, d.scratch)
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
	d.load(input, k, math.MaxInt8)
	if d.clean(input, k) {
		copy(posterior, input)
		d.progress[i] = solved
		return 0
	}
	state := d.state
	iterations, satisfied := d.layout.graph.Decode(state, d.iterationLimit())
	if !satisfied {
		// Codewords that decode share one state, which so stays in the cache.
		d.state, d.kept[i].state = d.kept[i].state, state
		copy(d.kept[i].input[:], input)
	}
	d.progress[i] = d.store(posterior, k, state, satisfied)
	return iterations
}

// clean reports whether the loaded values of the sent bits have the signs of a
// codeword. A punctured bit is in the same lane of two adjacent rows, and no check
// has two, so it can be chosen to satisfy both checks if they agree.
func (d *Decoder) clean(sent []byte, k int) bool {
	c := d.layout.code
	for row := 0; row < len(c.base); row += 2 {
		s := c.graph.Syndrome(d.state, row)
		// The block that these two rows share is sent after so many others.
		before := (len(c.base) + row) / 2
		if lowestSet(s) < min(c.z, len(sent)-k-before*c.z) || s != c.graph.Syndrome(d.state, row+1) {
			return false
		}
	}
	return bytes.IndexByte(sent, 0) < 0
}

// load sets d.state from the soft values of a codeword's sent bits, of which the
// first k are data. Punctured bits get 0.
func (d *Decoder) load(sent []byte, k int, shortened byte) {
	c := d.layout.code
	soft := d.word.Soft(c.z)
	data, parity := soft[:c.dataBits()], soft[c.dataBits():]
	fill(data[copy(data, sent[:k]):], shortened)
	clear(parity[copy(parity, sent[k:]):])
	c.graph.Load(d.state, &d.word)
}

// store writes the posteriors of a codeword's sent bits, and judges it.
func (d *Decoder) store(sent []byte, k int, s *simd.LDPCState, satisfied bool) progress {
	c := d.layout.code
	c.graph.Store(&d.word, s)
	soft := d.word.Soft(c.z)
	copy(sent[:k], soft)
	copy(sent[k:], soft[c.dataBits():])
	switch {
	case !satisfied:
		return unfinished
	case anyNegative(soft[k:c.dataBits()]):
		// Wild inputs can outvote a shortened bit, and so reach a codeword that no
		// encoder sends.
		return unknown
	}
	return solved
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
	d.order.interleave(d.input, d.scratch)
	copy(bits, d.input[:n])
}
