package frame

import (
	"encoding/binary"
	"math"

	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/internal/simd"
)

// shiftRegister returns n bits of s[i] = s[i−short] xor s[i−long]. The first
// long bits are those of seed, most significant first.
func shiftRegister(n, short, long int, seed uint32) []byte {
	s := make([]byte, n)
	for i := range s {
		if i < long {
			s[i] = byte(seed >> (long - 1 - i) & 1)
		} else {
			s[i] = s[i-short] ^ s[i-long]
		}
	}
	return s
}

// noise scrambles the header and the payload, and chooses the pilots. Its length
// covers the pilots of the longest frame.
var noise = func() (bytes [1 << 14]byte) {
	const short, long = 18, 23
	for i, bit := range shiftRegister(8*long, short, long, 0x5A3C96) {
		bytes[i/8] |= bit << (7 - i%8)
	}
	// The polynomial's eighth power is the same rule for whole bytes.
	for i := long; i < len(bytes); i++ {
		bytes[i] = bytes[i-short] ^ bytes[i-long]
	}
	return bytes
}()

// pilotBits is where in noise the pilots start, clear of the header's bits.
const pilotBits = 512

func noiseBit(i int) byte { return noise[i/8] >> (7 - i%8) & 1 }

func sign(bit byte) float32 { return float32(1 - 2*int(bit)) }

var headerSigns = func() (signs [fec.HeaderBits]float32) {
	for i := range signs {
		signs[i] = sign(noiseBit(i))
	}
	return signs
}()

// Symbols is a sequence of Jones vectors, as a slice for V and one for H.
type Symbols [2][]complex64

// Resize sets the length, and allocates only to grow. The contents are undefined.
func (s *Symbols) Resize(n int) {
	for t := range s {
		s[t] = simd.Resized(s[t], n)
	}
}

var preamble = func() (s Symbols) {
	s.Resize(PreambleSymbols)
	quarterTurns := [4]complex64{1, 1i, -1, -1i}
	for n, bit := range shiftRegister(PreambleSymbols, 6, 7, 0x7F) {
		s[0][n] = quarterTurns[(n+2*int(bit))%4] * math.Sqrt2 / 2
		s[1][n] = s[0][n] * complex(sign(byte(n/PreambleRun%2)), 0)
	}
	return s
}()

// Preamble returns a copy of the symbols that start every frame.
func Preamble() (s Symbols) {
	s.Resize(PreambleSymbols)
	copy(s[0], preamble[0])
	copy(s[1], preamble[1])
	return s
}

// pairs holds, by feed, two orthogonal Jones vectors for each four bits, most significant first.
var pairs = func() (table [16][2][2]complex64) {
	for i := range byte(16) {
		s1, s2 := complex(sign(i>>3&1), sign(i>>2&1))/2, complex(sign(i>>1&1), sign(i&1))/2
		table[i] = [2][2]complex64{{s1, -simd.Conj(s2)}, {s2, simd.Conj(s1)}}
	}
	return table
}()

func (s *Symbols) alamouti(at int, nibble byte, amplitude float32) {
	p, v, h := &pairs[nibble&15], (*[2]complex64)(s[0][at:]), (*[2]complex64)(s[1][at:])
	if *v, *h = p[0], p[1]; amplitude != 1 {
		v[0], v[1], h[0], h[1] = simd.Weigh(v[0], amplitude), simd.Weigh(v[1], amplitude), simd.Weigh(h[0], amplitude), simd.Weigh(h[1], amplitude)
	}
}

func noiseNibble(i int) byte { return noise[i/2] >> (4 - 4*(i%2)) & 15 }

// Known sizes s for the frame that h leads and writes the symbols that do not
// depend on the payload. The others are left as they were.
func (h Header) Known(s *Symbols) {
	layout := h.Layout()
	s.Resize(layout.Symbols())
	copy(s[0], preamble[0])
	copy(s[1], preamble[1])

	var coded [fec.HeaderBits]byte
	bytes := h.pack()
	fec.EncodeHeader(&coded, &bytes)
	for i := range HeaderSymbols / 2 {
		b := coded[4*i:]
		s.alamouti(PreambleSymbols+2*i, (b[0]<<3|b[1]<<2|b[2]<<1|b[3])^noiseNibble(i), 1)
	}

	pair := pilotBits / 4
	for at := PreambleSymbols + HeaderSymbols; at < layout.training; at += 2 {
		s.alamouti(at, noiseNibble(pair), 1)
		pair++
	}
	amplitude := float32(math.Pow(10, float64(h.Pilots.PowerDB)/20))
	for i := range layout.Blocks() {
		_, end := layout.Block(i)
		s.alamouti(end, noiseNibble(pair+i), amplitude)
	}
}

// TestPayload fills dst with the payload of test frame number: the outputs of
// SplitMix64 seeded with number·2³², each least significant byte first.
func TestPayload(dst []byte, number uint32) {
	var word [8]byte
	for state := uint64(number) << 32; len(dst) > 0; state += simd.SplitMixStep {
		binary.LittleEndian.PutUint64(word[:], simd.SplitMix64(state))
		dst = dst[copy(dst, word[:]):]
	}
}
