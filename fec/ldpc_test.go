package fec

import (
	"bytes"
	"math"
	"math/rand/v2"
	"testing"
)

var codedRates = []Rate{Rate1_2, Rate2_3, Rate3_4, Rate5_6}

func newRand(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

func randomBytes(rng *rand.Rand, n int) []byte {
	data := make([]byte, n)
	for i := range data {
		data[i] = byte(rng.Uint32())
	}
	return data
}

func encoded(data []byte, r Rate) []byte {
	bits := make([]byte, CodedBits(len(data), r))
	new(Encoder).Encode(bits, data, r)
	return bits
}

// bpsk returns the LLRs of bits sent over white noise at the given Es/N0.
func bpsk(rng *rand.Rand, bits []byte, esN0dB float64) []float32 {
	mean := 4 * math.Pow(10, esN0dB/10)
	deviation := math.Sqrt(2 * mean)
	llr := make([]float32, len(bits))
	for i, b := range bits {
		llr[i] = float32(mean*(1-2*float64(b)) + deviation*rng.NormFloat64())
	}
	return llr
}

func TestRoundTrip(t *testing.T) {
	rng := newRand(1)
	var e Encoder
	var d Decoder
	for r := RateNone; r.Valid(); r++ {
		for _, size := range []int{0, 1, 4, 40, 41, 54, 55, 81, 82, 121, 122, 203, 243, 1028, 8196, 5} {
			data, got := randomBytes(rng, size), make([]byte, size)
			bits := make([]byte, CodedBits(size, r))
			e.Encode(bits, data, r)
			esN0dB := 5.0
			if r == RateNone {
				esN0dB = 20
			}
			result := d.Decode(got, bpsk(rng, bits, esN0dB), r)
			if result.Failed != 0 || !bytes.Equal(got, data) {
				t.Errorf("%d bytes at rate %v came back wrong: %+v", size, r, result)
			}
			decisions := make([]byte, len(bits))
			d.Decisions(decisions)
			if !bytes.Equal(decisions, bits) {
				t.Errorf("%d bytes at rate %v: decisions differ from the sent bits", size, r)
			}
		}
	}
}
