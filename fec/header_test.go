package fec

import "testing"

func TestHeaderRoundTrip(t *testing.T) {
	rng := newRand(2)
	var d HeaderDecoder
	for range 20 {
		data := [HeaderBytes]byte(randomBytes(rng, HeaderBytes))
		var bits [HeaderBits]byte
		var got [HeaderBytes]byte
		EncodeHeader(&bits, &data)
		if d.Quick(&got, (*[HeaderBits]float32)(bpsk(rng, bits[:], 15))); got != data {
			t.Fatalf("Quick gave %x for %x", got, data)
		}
		if d.Decode(&got, (*[HeaderBits]float32)(bpsk(rng, bits[:], 0))); got != data {
			t.Fatalf("Decode gave %x for %x", got, data)
		}
	}
}
