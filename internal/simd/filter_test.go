package simd

import (
	"math/rand/v2"
	"testing"
)

func TestFilterKernelsMatchTheirTwins(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for n := range 80 {
		src, start := gaussianSamples(rng, 3*n+64), gaussianSamples(rng, n+8)
		taps := gaussianSamples(rng, 1+n%13)
		weights, stride := make([]float32, len(taps)), 1+n%3
		for k := range taps {
			weights[k] = real(taps[k])
		}
		againstTwin(t, "RealFIR", start, n,
			func(d []complex64) { RealFIR(d, src, weights, stride) },
			func(d []complex64) { realFIRGo(d, src, weights, stride) })

		length, phases := 8*(1+n%5), 1+n%7
		bank := gaussianSamples(rng, length*phases)
		for k, tap := range bank {
			bank[k] = complex(real(tap), real(tap))
		}
		pos, step := rng.Uint64N(4<<32), rng.Uint64N(3<<32)
		againstTwin(t, "Polyphase", start, n,
			func(d []complex64) { Polyphase(d, src, bank, length, pos, step) },
			func(d []complex64) { polyphaseGo(d, src, bank, length, phases, pos, step) })

		step = 2<<32 + rng.Uint64N(1<<29) - 1<<28
		againstTwin(t, "Halve", start, n,
			func(d []complex64) { Halve(d, src, bank, length, pos, step) },
			func(d []complex64) { halveGo(d, src, bank, length, pos, step) })
	}
}
