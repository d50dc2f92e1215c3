package simd

import (
	"math"
	"math/bits"
)

// NoiseLanes is how many samples AddNoise makes in one step.
const NoiseLanes = 8

// NoiseState is one xoshiro128++ generator in each lane. No lane may be all zero.
type NoiseState [4][NoiseLanes]uint32

// AddNoise adds circular Gaussian noise of variance sigma² to dst, whose length
// is a multiple of NoiseLanes. It is the Box-Muller transform of 31-bit uniform
// numbers, so the tail ends at a power of 22 sigma². Assembly and twin agree to
// the bit: a seed means the same noise on every machine.
func AddNoise(dst []complex64, state *NoiseState, sigma float32) {
	if len(dst)%NoiseLanes != 0 {
		panic("simd: AddNoise needs a multiple of NoiseLanes samples")
	}
	if useAsm {
		addNoiseAsm(dst, (*[4][NoiseLanes]uint32)(state), sigma)
		return
	}
	addNoiseGo(dst, state, sigma)
}

func (s *NoiseState) next(lane int) uint32 {
	a, b, c, d := s[0][lane], s[1][lane], s[2][lane], s[3][lane]
	out := bits.RotateLeft32(a+d, 7) + a
	c ^= a
	d ^= b
	s[0][lane], s[1][lane], s[2][lane], s[3][lane] = a^d, b^c, c^b<<9, bits.RotateLeft32(d, 11)
	return out
}

// addNoiseGo converts every product, which forbids a fused multiply-add.
func addNoiseGo(dst []complex64, state *NoiseState, sigma float32) {
	const sqrtHalfBits = 0x3f3504f3
	for ; len(dst) > 0; dst = dst[NoiseLanes:] {
		// This is the order in which the vector unpack instructions leave the lanes.
		for i, lane := range [NoiseLanes]int{0, 1, 4, 5, 2, 3, 6, 7} {
			// u = m·2^e with m near 1, and ln m = 2 atanh z.
			u := int32(math.Float32bits(float32(int32(state.next(lane)>>1)) + 0.5))
			e := (u - sqrtHalfBits) >> 23
			m := math.Float32frombits(uint32(u - e<<23))
			z := (m - 1) / (m + 1)
			q := z * z
			ln := float32(float32((float32((float32(q*(2.0/7))+2.0/5)*q)+2.0/3)*q)+2) * z
			radius := float32(math.Sqrt(float64(float32(float32(31-e)*math.Ln2) - float32(ln))))

			// The angle covers the right half plane, and the top bit mirrors it.
			turn := state.next(lane)
			x := float32(int32(turn<<1)) * (math.Pi / (1 << 32))
			q = x * x
			sin := float32(q*(-1.0/39916800)) + 1.0/362880
			sin = float32(sin*q) - 1.0/5040
			sin = float32(sin*q) + 1.0/120
			sin = float32(sin*q) - 1.0/6
			sin = (float32(sin*q) + 1) * x
			cos := float32(q*(-1.0/3628800)) + 1.0/40320
			cos = float32(cos*q) - 1.0/720
			cos = float32(cos*q) + 1.0/24
			cos = float32(cos*q) - 0.5
			cos = float32(cos*q) + 1
			cos = math.Float32frombits(math.Float32bits(cos) ^ turn&(1<<31))
			dst[i] += complex(float32(cos*radius*sigma), float32(sin*radius*sigma))
		}
	}
}

// SplitMixStep is what the SplitMix64 generator adds to its state for each output.
const SplitMixStep = 0x9e3779b97f4a7c15

// SplitMix64 returns that generator's next output from a state (Steele, Lea and Flood, 2014).
// It is a bijection that keeps neighbouring seeds apart.
func SplitMix64(x uint64) uint64 {
	x += SplitMixStep
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
