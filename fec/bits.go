package fec

import (
	"encoding/binary"
	"math/bits"
)

const lowBits = 0x0101010101010101

// signs writes 1 for each negative soft value and 0 for the others.
func signs(dst, soft []byte) {
	i := 0
	for ; i+8 <= len(soft); i += 8 {
		binary.LittleEndian.PutUint64(dst[i:i+8], binary.LittleEndian.Uint64(soft[i:i+8])>>7&lowBits)
	}
	for ; i < len(soft); i++ {
		dst[i] = soft[i] >> 7
	}
}

// lowestSet returns the place of the lowest 1 in two words, or 128.
func lowestSet(words [2]uint64) int {
	if words[0] != 0 {
		return bits.TrailingZeros64(words[0])
	}
	return 64 + bits.TrailingZeros64(words[1])
}

// anyNegative reports whether a soft value is below 0.
func anyNegative(soft []byte) bool {
	var all uint64
	for ; len(soft) >= 8; soft = soft[8:] {
		all |= binary.LittleEndian.Uint64(soft)
	}
	for _, x := range soft {
		all |= uint64(x)
	}
	return all>>7&lowBits != 0
}

// fill sets every byte of dst to x.
func fill(dst []byte, x byte) {
	for ; len(dst) >= 8; dst = dst[8:] {
		binary.LittleEndian.PutUint64(dst, uint64(x)*lowBits)
	}
	for i := range dst {
		dst[i] = x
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
