package fec

import (
	"encoding/binary"

	"github.com/polarsk/transceiver/internal/simd"
)

// block is 128 bits, the first at the top of high. The first z are a block of a
// codeword.
type block struct{ high, low uint64 }

const blockBytes = 16

// readBlock returns at least maxBlock bits of data, from bit at on.
func readBlock(data []byte, at int) block {
	b := (*[blockBytes]byte)(data[at/8:])
	return block{binary.BigEndian.Uint64(b[:]), binary.BigEndian.Uint64(b[8:])}.earlier(uint(at % 8))
}

func (b block) xor(c block) block { return block{b.high ^ c.high, b.low ^ c.low} }

// earlier drops the first n bits, and later puts n zeros before them. A count
// that wraps below zero shifts everything out.
func (b block) earlier(n uint) block {
	return block{b.high<<n | b.low>>(64-n) | b.low<<(n-64), b.low << n}
}

func (b block) later(n uint) block {
	return block{b.high >> n, b.low>>n | b.high<<(64-n) | b.high>>(n-64)}
}

// head clears all but the first n bits.
func (b block) head(n int) block {
	rest := block{^uint64(0), ^uint64(0)}.later(uint(n))
	return block{b.high &^ rest.high, b.low &^ rest.low}
}

// check is an entry of a base matrix that is not a zero block.
type check struct{ row, shift uint8 }

// addTo adds b, which has only zeros after its z bits, to the sums of its checks.
func (b block) addTo(sums *[columns / 2]block, z int, checks []check) {
	// In the block twice over, each rotation is a run of bits.
	once := b.xor(b.later(uint(z)))
	twice := [4]uint64{once.high, once.low, b.earlier(uint(128 - z)).high}
	for _, c := range checks {
		i, n := c.shift>>6&1, c.shift&63
		sum := &sums[c.row]
		sum.high ^= twice[i]<<n | twice[i+1]>>1>>(63-n)
		sum.low ^= twice[i+1]<<n | twice[i+2]>>1>>(63-n)
	}
}

// unpack writes the first 96 bits, one to a byte.
func (b block) unpack(bits []byte) {
	var packed [12]byte
	binary.BigEndian.PutUint64(packed[:], b.high)
	binary.BigEndian.PutUint32(packed[8:], uint32(b.low>>32))
	simd.UnpackBits(bits, packed[:])
}
