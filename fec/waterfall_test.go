package fec

import (
	"bytes"
	"fmt"
	"math"
	"testing"

	"github.com/polarsk/transceiver/internal/simd"
)

// blockErrors sends random payloads as BPSK and counts those that come back
// wrong. Eb is the energy sent for each data bit.
func blockErrors(blocks, size int, r Rate, ebN0dB float64) (wrong int) {
	rng := newRand(8)
	var e Encoder
	var d Decoder
	bits, got := make([]byte, CodedBits(size, r)), make([]byte, size)
	for range blocks {
		data := randomBytes(rng, size)
		e.Encode(bits, data, r)
		d.Decode(got, bpsk(rng, bits, ebN0dB+decibels(8*size, len(bits))), r)
		if !bytes.Equal(got, data) {
			wrong++
		}
	}
	return wrong
}

func decibels(a, b int) float64 { return 10 * math.Log10(float64(a)/float64(b)) }

// codewordErrors is blockErrors for whole codewords of 1944 bits, whose data is
// not a whole number of bytes at every rate.
func codewordErrors(decode func([]byte, []float32, Rate) Result, words int, r Rate, ebN0dB float64) (wrong int) {
	const perPayload = 4
	rng := newRand(9)
	k := codes[2][r-1].dataBits()
	got := make([]byte, perPayload*k/8)
	gotBits, sentBits := make([]byte, perPayload*k), make([]byte, perPayload*k)
	for range words / perPayload {
		data := randomBytes(rng, len(got))
		decode(got, bpsk(rng, encoded(data, r), ebN0dB+decibels(k, 1944)), r)
		simd.UnpackBits(gotBits, got)
		simd.UnpackBits(sentBits, data)
		for i := 0; i < len(gotBits); i += k {
			if !bytes.Equal(gotBits[i:i+k], sentBits[i:i+k]) {
				wrong++
			}
		}
	}
	return wrong
}

// These levels are the published ones for 1% codeword errors by sum-product.
func TestCodewordErrorsAtTheSumProductThresholds(t *testing.T) {
	const words = 800
	for r, ebN0dB := range map[Rate]float64{Rate1_2: 1.71, Rate2_3: 2.32, Rate3_4: 2.84} {
		if wrong := codewordErrors(new(Decoder).Decode, words, r, ebN0dB); wrong > words/100 {
			t.Errorf("rate %v at %.2f dB: %d of %d codewords wrong", r, ebN0dB, wrong, words)
		}
		// No decoder gets this far below them, so success there would be a broken test.
		if wrong := codewordErrors(new(Decoder).Decode, 40, r, ebN0dB-1.2); wrong < 10 {
			t.Errorf("rate %v at %.2f dB: only %d of 40 codewords wrong", r, ebN0dB-1.2, wrong)
		}
	}
}

// Each size just overflows a shorter code, so it is punctured to the limit.
func TestHeavilyPuncturedPayloadsDecode(t *testing.T) {
	for _, c := range []struct {
		size   int
		rate   Rate
		ebN0dB float64
	}{{41, Rate1_2, 3}, {122, Rate1_2, 2.7}, {109, Rate2_3, 3.3}, {183, Rate3_4, 3.8}, {203, Rate5_6, 4.6}} {
		if wrong := blockErrors(100, c.size, c.rate, c.ebN0dB); wrong > 5 {
			t.Errorf("%d bytes at rate %v: %d of 100 wrong at %.1f dB", c.size, c.rate, wrong, c.ebN0dB)
		}
	}
}

// BenchmarkWaterfall measures the Eb/N0 figures of docs/coding.md.
func BenchmarkWaterfall(b *testing.B) {
	const n = 10000
	// onePercent bisects for the level at which errors fall to 1%.
	onePercent := func(low, high float64, errorsAt func(ebN0dB float64) int) float64 {
		for high-low > 0.011 {
			if middle := (low + high) / 2; errorsAt(middle) > n/100 {
				low = middle
			} else {
				high = middle
			}
		}
		return high
	}
	for _, r := range codedRates {
		b.Run(r.String(), func(b *testing.B) {
			level := onePercent(1, 6, func(dB float64) int { return codewordErrors(new(Decoder).Decode, n, r, dB) })
			b.ReportMetric(level, "dB/codeword")
			b.ReportMetric(onePercent(level-0.14, level+0.02, func(dB float64) int { return codewordErrors(sumProduct, n, r, dB) }), "dB/sum-product")
			for _, size := range []int{36, 260, 1028} {
				b.ReportMetric(onePercent(1, 6, func(dB float64) int { return blockErrors(n, size, r, dB) }), fmt.Sprintf("dB/%dB", size))
			}
		})
	}
	b.Run("header", func(b *testing.B) {
		b.ReportMetric(onePercent(1, 6, func(dB float64) int { return headerErrors(n, dB, 1) }), "dB")
	})
}
