package frame

import (
	"crypto/subtle"
	"encoding/binary"
	"hash/crc32"

	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk"
)

// checksum covers the header too, so a payload cannot pass under a header that
// was misread.
func checksum(header *packed, payload []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(header[:]), crc32.IEEETable, payload)
}

func scramble(data []byte) { subtle.XORBytes(data, data, noise[:len(data)]) }

// Encoder builds frames. Its zero value is ready, and what it returns is valid
// until the same method is called again.
type Encoder struct {
	code        fec.Encoder
	header      packed
	bytes, bits []byte
	labels      []polarsk.Label
	symbols     Symbols
}

// Bits returns the coded bits of a payload of h.Length bytes, one to a byte,
// padded with zeros to whole symbols. Bit j rides in plane j/n of data symbol
// j%n, where n is the number of data symbols.
func (e *Encoder) Bits(h Header, payload []byte) []byte {
	e.header = h.pack()
	e.bytes = append(e.bytes[:0], payload[:h.Length]...)
	e.bytes = binary.LittleEndian.AppendUint32(e.bytes, checksum(&e.header, e.bytes))
	scramble(e.bytes)
	e.bits = paddedBits(e.bits, h)
	e.code.Encode(e.bits, e.bytes, h.Rate)
	return e.bits
}

func paddedBits(bits []byte, h Header) []byte {
	bits = simd.Resized(bits, h.Layout().data*h.Modulation.Bits)
	clear(bits[h.CodedBits():])
	return bits
}

// Symbols returns the whole frame that carries bits, which are laid out as Bits
// returns them. c is the constellation that h describes.
func (e *Encoder) Symbols(h Header, c *polarsk.Constellation, bits []byte) Symbols {
	layout := h.Layout()
	e.labels = simd.Resized(e.labels, layout.data)
	gatherPlanes(e.labels, bits, c.Bits())
	h.Known(&e.symbols)
	for i := range layout.Blocks() {
		start, end := layout.Block(i)
		c.Map(e.symbols[0][start:end], e.symbols[1][start:end], e.labels[i*layout.spacing:][:end-start])
	}
	return e.symbols
}

// gatherPlanes joins bit planes into labels: if a label fits a byte, eight at a
// time in the lanes of a word.
func gatherPlanes(labels []polarsk.Label, bits []byte, planes int) {
	n, i := len(labels), 0
	for ; planes <= 8 && i+8 <= n; i += 8 {
		var w uint64
		for at := i; at < planes*n; at += n {
			w = w<<1 | binary.LittleEndian.Uint64(bits[at:at+8])
		}
		lane := func(k int) polarsk.Label { return polarsk.Label(byte(w >> (8 * k))) }
		l := (*[8]polarsk.Label)(labels[i:])
		l[0], l[1], l[2], l[3], l[4], l[5], l[6], l[7] = lane(0), lane(1), lane(2), lane(3), lane(4), lane(5), lane(6), lane(7)
	}
	for ; i < n; i++ {
		labels[i] = 0
		for p := range planes {
			labels[i] = labels[i]<<1 | polarsk.Label(bits[p*n+i])
		}
	}
}

// Decoder reads payloads from soft bits. Its zero value is ready, and what it
// returns is valid until the same method is called again.
type Decoder struct {
	// MaxIterations limits the iterations on one codeword in each Decode or
	// Resume; 0 means [fec.DefaultIterations].
	MaxIterations int

	code        fec.Decoder
	result      fec.Result
	header      packed
	bytes, bits []byte
}

// Decode returns its best guess at the payload, and whether that passed the CRC.
// llr is laid out like Encoder.Bits.
func (d *Decoder) Decode(h Header, llr []float32) (payload []byte, ok bool) {
	d.header = h.pack()
	d.bytes = simd.Resized(d.bytes, h.Length+crcBytes)
	d.code.MaxIterations = d.MaxIterations
	d.result = d.code.Decode(d.bytes, llr, h.Rate)
	return d.payload(h)
}

// Resume is Decode for new LLRs of the same frame, and goes on from where the
// last Decode or Resume stopped, as [fec.Decoder.Resume] does. It overwrites the
// payload that they returned. Under another header it starts afresh.
func (d *Decoder) Resume(h Header, llr []float32) (payload []byte, ok bool) {
	if h.pack() != d.header {
		return d.Decode(h, llr)
	}
	d.code.MaxIterations = d.MaxIterations
	d.result = d.code.Resume(d.bytes, llr, h.Rate)
	return d.payload(h)
}

// payload unscrambles the decoded bytes and checks their CRC.
func (d *Decoder) payload(h Header) (payload []byte, ok bool) {
	scramble(d.bytes)
	payload = d.bytes[:h.Length]
	return payload, binary.LittleEndian.Uint32(d.bytes[h.Length:]) == checksum(&d.header, payload)
}

// Result tells how hard the last Decode or Resume was.
func (d *Decoder) Result() fec.Result { return d.result }

// Extrinsic writes what the code adds to each LLR of the last Decode or Resume,
// as [fec.Decoder.Extrinsic] does, laid out like Encoder.Bits. The padding is
// known to be zeros, and gets [fec.MaxExtrinsic].
func (d *Decoder) Extrinsic(llr []float32, h Header) {
	coded := h.CodedBits()
	d.code.Extrinsic(llr[:coded])
	for i := coded; i < h.Layout().data*h.Modulation.Bits; i++ {
		llr[i] = fec.MaxExtrinsic
	}
}

// Decisions returns the last Decode's or Resume's verdict on each coded bit, laid
// out like Encoder.Bits.
func (d *Decoder) Decisions(h Header) []byte {
	d.bits = paddedBits(d.bits, h)
	d.code.Decisions(d.bits[:h.CodedBits()])
	return d.bits
}
