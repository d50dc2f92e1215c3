package fec

import (
	"slices"

	"github.com/polarsk/transceiver/internal/simd"
)

const (
	columns  = simd.LDPCColumns // blocks in a codeword
	maxBlock = simd.LDPCMaxZ
)

// code is one of the twelve LDPC codes.
type code struct {
	z      int // bits in a block
	base   [][columns]int8
	checks [columns][]check // the entries of each column
	graph  *simd.LDPCGraph  // with the columns in the order in which they are sent
}

// codes is indexed like baseMatrices.
var codes = func() (all [3][4]code) {
	for length := range all {
		for rate, base := range baseMatrices[length] {
			all[length][rate] = newCode(27*(length+1), base)
		}
	}
	return all
}()

func newCode(z int, base [][columns]int8) code {
	c, sent := code{z: z, base: base}, slices.Clone(base)
	for row := range sent {
		for col, shift := range base[row] {
			if shift >= 0 {
				c.checks[col] = append(c.checks[col], check{uint8(row), uint8(shift)})
			}
		}
		for i := range base {
			sent[row][c.dataBlocks()+i] = base[row][c.sentColumn(i)]
		}
	}
	c.graph = simd.NewLDPCGraph(z, sent)
	return c
}

func (c *code) dataBlocks() int { return columns - len(c.base) }
func (c *code) dataBits() int   { return c.dataBlocks() * c.z }
func (c *code) parityBits() int { return len(c.base) * c.z }

// sentColumn returns the column of the i-th parity block to be sent: the even
// columns first, then the odd ones. Puncturing removes bits from the end of
// this order, so no check ever loses two of its bits.
func (c *code) sentColumn(i int) int {
	rows := len(c.base)
	if i < rows/2 {
		return columns - rows + 2*i
	}
	return columns - rows + 2*(i-rows/2) + 1
}

// layout is how a payload is cut into codewords.
type layout struct {
	*code
	codewords    int
	data, parity int // bits sent, over all codewords
}

func newLayout(dataBytes int, r Rate) layout {
	l := layout{code: &codes[2][r-1], data: 8 * dataBytes}
	l.codewords = ceilDiv(l.data, l.dataBits())
	for length := range codes {
		if l.code = &codes[length][r-1]; l.codewords*l.dataBits() >= l.data {
			break
		}
	}
	// Beyond a third of the parity, puncturing costs more than it saves.
	nominal := ceilDiv(l.data*r.fraction().coded, r.fraction().data) - l.data
	l.parity = max(nominal, l.codewords*l.parityBits()*2/3)
	return l
}

// sent returns how many data and parity bits of codeword i are sent.
func (l layout) sent(i int) (data, parity int) {
	return ceilDiv(l.data-i, l.codewords), ceilDiv(l.parity-i, l.codewords)
}

// CodedBits returns how many bits [Encoder.Encode] makes of dataBytes bytes.
// From 270 bytes up it is 8·dataBytes/rate, rounded up. Shorter payloads may
// take more, and are better protected for it.
func CodedBits(dataBytes int, r Rate) int {
	if r == RateNone {
		return 8 * dataBytes
	}
	l := newLayout(dataBytes, r)
	return l.data + l.parity
}

func ceilDiv(a, b int) int { return (a + b - 1) / b }
