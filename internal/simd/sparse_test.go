package simd

import (
	"math/rand/v2"
	"testing"
)

func TestSparseFIR(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 10))
	var taps []SparseTap
	for n := 0; n <= 128; n += 32 {
		src := gaussianSamples(rng, n+50)
		taps = append(taps, SparseTap{rng.Uint32N(51), float32(rng.NormFloat64())})
		for _, filter := range []func(dst, src []complex64, taps []SparseTap){SparseFIR, sparseFIRGo} {
			againstTwin(t, "SparseFIR", gaussianSamples(rng, n+8), n, func(d []complex64) { filter(d, src, taps) }, func(d []complex64) {
				clear(d)
				for _, tap := range taps {
					axpyGo(d, src[tap.Offset:], complex(tap.Weight, 0))
				}
			})
		}
	}
}

func TestPick(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 11))
	for n := range 50 {
		run, skip := 4+4*rng.IntN(4), rng.IntN(4)
		needed := n + max(0, n-1)/run*skip
		src := gaussianSamples(rng, needed)
		for _, gain := range [][]complex64{nil, gaussianSamples(rng, needed)} {
			for _, pick := range []func(dst, src, gain []complex64, run, skip int){Pick, pickGo} {
				againstTwin(t, "Pick", gaussianSamples(rng, n+8), n, func(d []complex64) { pick(d, src, gain, run, skip) }, func(d []complex64) {
					for i := range d {
						if d[i] = src[i+i/run*skip]; gain != nil {
							d[i] *= complex(real(gain[i+i/run*skip]), 0)
						}
					}
				})
			}
		}
	}
}
