package fec

import (
	"math"
	"testing"
)

// sumProduct is the reference decoder: layered sum-product in float64, for
// payloads that fill whole codewords.
func sumProduct(data []byte, llr []float32, r Rate) Result {
	l := newLayout(len(data), r)
	stride, _ := chooseStride(len(llr))
	n, k := columns*l.z, l.dataBits()
	var checks [][]int
	for _, shifts := range l.base {
		for t := range l.z {
			var check []int
			for col, shift := range shifts {
				if shift >= 0 {
					check = append(check, col*l.z+(t+int(shift))%l.z)
				}
			}
			checks = append(checks, check)
		}
	}
	clear(data)
	for word := range l.codewords {
		posterior := make([]float64, n)
		for i := range n {
			at := i
			if i >= k {
				at = l.sentColumn((i-k)/l.z)*l.z + i%l.z
			}
			posterior[at] = float64(llr[(word*n+i)*stride%len(llr)])
		}
		propagate(posterior, checks)
		for i, x := range posterior[:k] {
			if bit := word*k + i; x < 0 {
				data[bit/8] |= 0x80 >> (bit % 8)
			}
		}
	}
	return Result{}
}

func propagate(posterior []float64, checks [][]int) {
	const almostOne = 1 - 1e-12
	messages := make([][columns]float64, len(checks))
	for range DefaultIterations {
		settled := true
		for c, check := range checks {
			var tanh [columns]float64
			product, odd := almostOne, false
			for i, bit := range check {
				odd = odd != (posterior[bit] < 0)
				posterior[bit] -= messages[c][i]
				tanh[i] = math.Copysign(max(math.Abs(math.Tanh(posterior[bit]/2)), 1e-12), posterior[bit])
				product *= tanh[i]
			}
			for i, bit := range check {
				messages[c][i] = 2 * math.Atanh(product/tanh[i])
				posterior[bit] += messages[c][i]
			}
			settled = settled && !odd
		}
		if settled {
			return
		}
	}
}

func TestDecoderIsWithinATenthOfADecibelOfSumProduct(t *testing.T) {
	const words = 40 // the same noise for both, at levels where many fail
	for r, ebN0dB := range map[Rate]float64{Rate1_2: 0.9, Rate2_3: 1.7, Rate3_4: 2.2, Rate5_6: 3} {
		reference := codewordErrors(sumProduct, words, r, ebN0dB)
		got := codewordErrors(new(Decoder).Decode, words, r, ebN0dB+0.1)
		if got > reference || reference == words {
			t.Errorf("rate %v: %d codewords wrong at %.1f dB; sum-product has %d at %.1f dB", r, got, ebN0dB+0.1, reference, ebN0dB)
		}
	}
}
