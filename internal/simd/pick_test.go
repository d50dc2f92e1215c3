package simd

import (
	"math/rand/v2"
	"testing"
)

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
