package fec

import "encoding/binary"

const (
	lowBits = 0x0101010101010101
	// Multiplying by mirror moves bit 7-i of a byte to the top of byte i of a
	// word, and the low bit of byte i of a word to bit 63-i.
	mirror = 0x8040201008040201
)

// unpack writes the bits of data, most significant first, one to a byte.
func unpack(bits, data []byte) {
	for i, b := range data {
		binary.LittleEndian.PutUint64(bits[8*i:8*i+8], uint64(b)*mirror>>7&lowBits)
	}
}

// packSigns gathers the sign bits of two's-complement soft values into data.
func packSigns(data, soft []byte) {
	for i := range data {
		data[i] = byte((binary.LittleEndian.Uint64(soft[8*i:8*i+8]) >> 7 & lowBits) * mirror >> 56)
	}
}

// signs writes 1 for each negative soft value and 0 for the others.
func signs(bits, soft []byte) {
	i := 0
	for ; i+8 <= len(soft); i += 8 {
		binary.LittleEndian.PutUint64(bits[i:i+8], binary.LittleEndian.Uint64(soft[i:i+8])>>7&lowBits)
	}
	for ; i < len(soft); i++ {
		bits[i] = soft[i] >> 7
	}
}

// saturate fills dst with the largest soft values that have the signs of soft.
func saturate(dst, soft []byte) {
	i := 0
	for ; i+8 <= len(dst); i += 8 {
		binary.LittleEndian.PutUint64(dst[i:i+8], 0x7f*lowBits+binary.LittleEndian.Uint64(soft[i:i+8])>>7&lowBits)
	}
	for ; i < len(dst); i++ {
		dst[i] = 0x7f + soft[i]>>7
	}
}
