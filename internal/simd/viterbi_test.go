package simd

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"
)

var testGenerators = [3]uint{0o755, 0o633, 0o447}

func randomSteps(rng *rand.Rand, n, limit int) [][3]int16 {
	soft := make([][3]int16, n)
	for i := range 3 * n {
		soft[i/3][i%3] = int16(rng.IntN(2*limit+1) - limit)
	}
	return soft
}

func TestViterbiEqualsItsTwin(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	trellis := NewTrellis(testGenerators)
	for _, limit := range []int{0, 1, 10, 63} {
		for _, n := range []int{0, 1, 9, 160} {
			soft := randomSteps(rng, n, limit)
			kernel, twin := make([]Survivors, n), make([]Survivors, n)
			trellis.Forward(kernel, soft)
			metrics := startingMetrics()
			viterbiGo(twin, soft, &trellis.signs, &metrics)
			if !slices.Equal(kernel, twin) {
				t.Errorf("%d steps within ±%d: the kernel and its twin differ", n, limit)
			}
		}
	}
}

func TestViterbiFindsTheBestOfAllPaths(t *testing.T) {
	const free, steps = 10, 18 // then eight zeros
	rng := rand.New(rand.NewPCG(6, 6))
	trellis := NewTrellis(testGenerators)
	for range 30 {
		soft := randomSteps(rng, steps, 127)
		// The first input is the most significant bit of a path.
		metric := func(path uint) (sum int) {
			for step, llr := range soft {
				for g, taps := range testGenerators {
					sum += int(llr[g]) * (1 - 2*(bits.OnesCount(path>>(steps-1-step)&taps)%2))
				}
			}
			return sum
		}
		best := math.MinInt
		for data := range uint(1 << free) {
			best = max(best, metric(data<<8))
		}
		survivors := make([]Survivors, steps)
		trellis.Forward(survivors, soft)
		var path uint
		var state uint8
		for i := range steps {
			path |= uint(state&1) << i
			state = survivors[steps-1-i].Previous(state)
		}
		if state != 0 || metric(path) != best {
			t.Fatalf("path %b from state %d has metric %d, and the best is %d", path, state, metric(path), best)
		}
	}
}
