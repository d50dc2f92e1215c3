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
			posterior[at] = math.Exp(float64(llr[(word*n+i)*stride%len(llr)]))
		}
		propagate(posterior, checks)
		for i, x := range posterior[:k] {
			if bit := word*k + i; x < 1 {
				data[bit/8] |= 0x80 >> (bit % 8)
			}
		}
	}
	return Result{}
}

// propagate works on likelihood ratios, which spares it every logarithm.
func propagate(posterior []float64, checks [][]int) {
	const tiny = 1e-12
	messages := make([][columns]float64, len(checks))
	for iteration := range DefaultIterations {
		settled := true
		for c, check := range checks {
			var tanh [columns]float64 // of half the input's LLR
			product, odd := 1-tiny, false
			for i, bit := range check {
				odd = odd != (posterior[bit] < 1)
				if iteration > 0 {
					posterior[bit] /= messages[c][i]
				}
				if tanh[i] = (posterior[bit] - 1) / (posterior[bit] + 1); tanh[i] == 0 {
					tanh[i] = tiny
				}
				product *= tanh[i]
			}
			for i, bit := range check {
				messages[c][i] = (tanh[i] + product) / (tanh[i] - product)
				posterior[bit] *= messages[c][i]
			}
			settled = settled && !odd
		}
		if settled {
			return
		}
	}
}

func TestDecoderIsWithinATenthOfADecibelOfSumProduct(t *testing.T) {
	const words = 80 // the same noise for both, at levels where many fail
	for r, ebN0dB := range map[Rate]float64{Rate1_2: 0.9, Rate2_3: 1.7, Rate3_4: 2.2, Rate5_6: 3} {
		reference := codewordErrors(sumProduct, words, r, ebN0dB)
		got := codewordErrors(new(Decoder).Decode, words, r, ebN0dB+0.1)
		if got > reference || reference == words {
			t.Errorf("rate %v: %d codewords wrong at %.1f dB; sum-product has %d at %.1f dB", r, got, ebN0dB+0.1, reference, ebN0dB)
		}
	}
}
