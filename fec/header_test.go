package fec

import (
	"math"
	"testing"
)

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

// headerErrors counts the headers that come back wrong from BPSK, with the LLRs
// multiplied by scale.
func headerErrors(headers int, ebN0dB float64, scale float32) (wrong int) {
	rng := newRand(10)
	var d HeaderDecoder
	var bits [HeaderBits]byte
	var got [HeaderBytes]byte
	for range headers {
		data := [HeaderBytes]byte(randomBytes(rng, HeaderBytes))
		EncodeHeader(&bits, &data)
		llr := bpsk(rng, bits[:], ebN0dB+decibels(8*HeaderBytes, HeaderBits))
		for i := range llr {
			llr[i] *= scale
		}
		if d.Decode(&got, (*[HeaderBits]float32)(llr)); got != data {
			wrong++
		}
	}
	return wrong
}

func TestHeaderDecodesAtAnyScale(t *testing.T) {
	for _, scale := range []float32{1e-20, 1, 1e20} {
		if wrong := headerErrors(400, 3, scale); wrong > 4 {
			t.Errorf("scale %g: %d of 400 headers wrong at 3 dB", scale, wrong)
		}
	}
}

func TestHeaderSurvivesABurstOfErasures(t *testing.T) {
	rng := newRand(12)
	var d HeaderDecoder
	for start := 0; start <= HeaderBits*3/4; start += 16 {
		data := [HeaderBytes]byte(randomBytes(rng, HeaderBytes))
		var bits [HeaderBits]byte
		var got [HeaderBytes]byte
		EncodeHeader(&bits, &data)
		llr := bpsk(rng, bits[:], 5)
		clear(llr[start:][:HeaderBits/4])
		if d.Decode(&got, (*[HeaderBits]float32)(llr)); got != data {
			t.Errorf("a quarter erased from bit %d: got %x, want %x", start, got, data)
		}
	}
}

func TestHeaderSurvivesWildLLRs(t *testing.T) {
	rng := newRand(11)
	var d HeaderDecoder
	for _, wild := range []float64{0, math.NaN(), math.Inf(1), math.Inf(-1), 1e30, -1e30} {
		data := [HeaderBytes]byte(randomBytes(rng, HeaderBytes))
		var bits [HeaderBits]byte
		var got [HeaderBytes]byte
		EncodeHeader(&bits, &data)
		llr := bpsk(rng, bits[:], 5)
		for range 2 { // three wrong ones can outweigh the free distance
			i := rng.IntN(HeaderBits)
			llr[i] = float32(wild) * (2*float32(bits[i]) - 1) // wrong, if wild is positive
		}
		if d.Decode(&got, (*[HeaderBits]float32)(llr)); got != data {
			t.Errorf("with some LLRs at %g: got %x, want %x", wild, got, data)
		}
	}
}
