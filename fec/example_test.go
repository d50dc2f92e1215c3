package fec_test

import (
	"fmt"

	"github.com/polarsk/transceiver/fec"
)

func Example() {
	data := []byte("Two feeds, one carrier, and a few bits that go astray.")
	bits := make([]byte, fec.CodedBits(len(data), fec.Rate2_3))
	var encoder fec.Encoder
	encoder.Encode(bits, data, fec.Rate2_3)

	llr := make([]float32, len(bits))
	for i, bit := range bits {
		llr[i] = 4 - 8*float32(bit)
		if i%50 == 0 {
			llr[i] = -llr[i]
		}
	}

	var decoder fec.Decoder
	received := make([]byte, len(data))
	result := decoder.Decode(received, llr, fec.Rate2_3)
	fmt.Printf("%d bits, %d of %d codewords failed\n%s\n", len(bits), result.Failed, result.Codewords, received)
	// Output:
	// 648 bits, 0 of 1 codewords failed
	// Two feeds, one carrier, and a few bits that go astray.
}
