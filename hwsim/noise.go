package hwsim

import (
	"math"
	"math/rand/v2"

	"github.com/polarsk/transceiver/internal/simd"
)

// Noise is a seeded source of white circular Gaussian noise. Its sequence is
// the same on every machine and however it is cut into calls.
type Noise struct {
	state simd.NoiseState
	spare [simd.NoiseLanes]complex64 // unit variance; the last `left` are unused
	left  int
}

// NewNoise returns the sequence that seed and stream name. Sequences that
// differ in either number are independent.
func NewNoise(seed, stream uint64) *Noise {
	n := new(Noise)
	n.Seed(seed, stream)
	return n
}

// Seed restarts n as NewNoise(seed, stream).
func (n *Noise) Seed(seed, stream uint64) {
	var src rand.PCG
	src.Seed(simd.SplitMix64(seed), simd.SplitMix64(stream^0x6e6f697365))
	for i := range n.state {
		for lane := range n.state[i] {
			n.state[i][lane] = uint32(src.Uint64())
		}
	}
	n.left = 0
}

// Add adds noise of the given variance, I and Q together, to dst.
func (n *Noise) Add(dst []complex64, variance float64) {
	sigma := float32(math.Sqrt(variance))
	dst = n.addSpare(dst, sigma)
	whole := len(dst) - len(dst)%simd.NoiseLanes
	simd.AddNoise(dst[:whole], &n.state, sigma)
	if whole < len(dst) {
		clear(n.spare[:])
		simd.AddNoise(n.spare[:], &n.state, 1)
		n.left = len(n.spare)
		n.addSpare(dst[whole:], sigma)
	}
}

// Fill overwrites dst with noise of the given variance.
func (n *Noise) Fill(dst []complex64, variance float64) {
	clear(dst)
	n.Add(dst, variance)
}

func (n *Noise) addSpare(dst []complex64, sigma float32) (rest []complex64) {
	count := min(len(dst), n.left)
	for i, v := range n.spare[len(n.spare)-n.left:][:count] {
		// The conversions forbid a fused multiply-add, which the kernel lacks too.
		dst[i] += complex(float32(real(v)*sigma), float32(imag(v)*sigma))
	}
	n.left -= count
	return dst[count:]
}

// seeds is a tree of random sequences. Each fault has a branch of its own, so
// turning one on leaves the others, the channel and the noise as they were.
type seeds uint64

func (s seeds) branch(name string) seeds {
	for _, b := range []byte(name) {
		s = s.index(int(b))
	}
	return s
}

func (s seeds) index(i int) seeds {
	return seeds(simd.SplitMix64(simd.SplitMix64(uint64(s)) ^ uint64(i)))
}
func (s seeds) rand() *rand.Rand { return rand.New(rand.NewPCG(simd.SplitMix64(uint64(s)), uint64(s))) }
func (s seeds) noise() *Noise    { return NewNoise(uint64(s), 0) }
