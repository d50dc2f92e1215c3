package fec

import (
	"math"
	"math/bits"

	"github.com/polarsk/transceiver/internal/simd"
)

// The header's code turns HeaderBytes bytes into HeaderBits bits.
const (
	HeaderBytes = 19
	HeaderBits  = 384
)

const headerSteps = 8*HeaderBytes + 8 // the data and a tail of zeros

// generators are 557, 663 and 711 (octal) with their taps reversed, because
// bit 0 of the register is the newest input.
var generators = [3]uint{0o755, 0o633, 0o447}

// headerPunctured names the generator left out at each step of five, or 0 for
// none. The first is always sent, so that Quick can invert it; among such
// patterns this one has the best free distance, 13.
var headerPunctured = [5]int{0, 0, 1, 1, 1}

// headerPosition is where each generator's output of each step is sent, or
// HeaderBits if it is not.
var headerPosition = func() (position [headerSteps][3]uint16) {
	stride, _ := chooseStride(HeaderBits)
	i := 0
	for step := range position {
		for g := range generators {
			if g > 0 && g == headerPunctured[step%len(headerPunctured)] {
				position[step][g] = HeaderBits
				continue
			}
			position[step][g] = uint16(i * stride % HeaderBits)
			i++
		}
	}
	return position
}()

var headerTrellis = simd.NewTrellis(generators)

func parityOf(x uint) uint { return uint(bits.OnesCount(x) & 1) }

// EncodeHeader codes data with a punctured convolutional code of constraint
// length 9, and interleaves the result.
func EncodeHeader(bits *[HeaderBits]byte, data *[HeaderBytes]byte) {
	var input [headerSteps]byte
	var output [HeaderBits + 1]byte
	simd.UnpackBits(input[:], data[:])
	var register uint
	for step, bit := range input {
		register = register<<1 | uint(bit)
		at := &headerPosition[step]
		output[at[0]] = byte(parityOf(register & generators[0]))
		output[at[1]] = byte(parityOf(register & generators[1]))
		output[at[2]] = byte(parityOf(register & generators[2]))
	}
	copy(bits[:], output[:])
}

// HeaderDecoder undoes [EncodeHeader].
type HeaderDecoder struct {
	soft      [headerSteps][3]int16
	survivors [headerSteps]simd.Survivors
}

// Quick reads data from the signs of the first generator's bits alone. It
// corrects nothing, so the caller checks a CRC and falls back on Decode.
func (d *HeaderDecoder) Quick(data *[HeaderBytes]byte, llr *[HeaderBits]float32) {
	var register uint
	for i := range data {
		for step := 8 * i; step < 8*i+8; step++ {
			register <<= 1
			sign := uint(math.Float32bits(llr[headerPosition[step][0]]) >> 31)
			register |= sign ^ parityOf(register&generators[0])
		}
		data[i] = byte(register)
	}
}

// Decode finds the likeliest data with the Viterbi algorithm. The LLRs may
// have any scale.
func (d *HeaderDecoder) Decode(data *[HeaderBytes]byte, llr *[HeaderBits]float32) {
	// No path's metric can pass HeaderBits·limit, which fits 16 bits.
	const typical, limit = 21, 63
	var soft [HeaderBits + 1]byte // the last one stands for punctured bits
	scale := min(typical/typicalMagnitude(llr[:]), math.MaxFloat32)
	simd.Quantize(soft[:HeaderBits], llr[:], float32(scale), limit)
	for step := range d.soft {
		for g, at := range &headerPosition[step] {
			d.soft[step][g] = int16(int8(soft[at]))
		}
	}
	headerTrellis.Forward(d.survivors[:], d.soft[:])
	var state uint8 // the last eight inputs
	for step := headerSteps - 1; step >= 8; step-- {
		state = d.survivors[step].Previous(state)
		if step%8 == 0 {
			data[step/8-1] = state
		}
	}
}

// typicalMagnitude returns the mean magnitude of the values that are neither
// zero nor NaN. Each is first capped at 16 times their geometric mean, so that
// a few huge ones cannot round all others to zero.
func typicalMagnitude(llr []float32) float64 {
	const sign, infinity, octave = 1 << 31, 0x7f800000, 1 << 23
	var logs, count uint64 // a float's bits are nearly its logarithm
	for _, x := range llr {
		if m := math.Float32bits(x) &^ sign; m-1 < infinity {
			logs += uint64(m)
			count++
		}
	}
	if count == 0 {
		return 1
	}
	ceiling := uint32(min(logs/count+4*octave, infinity-1))
	var sum float64
	for _, x := range llr {
		if m := math.Float32bits(x) &^ sign; m <= infinity {
			sum += float64(math.Float32frombits(min(m, ceiling)))
		}
	}
	return sum / float64(count)
}
