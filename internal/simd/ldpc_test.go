package simd

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// plainLDPC is the decoder written one check at a time, with no rotations kept.
type plainLDPC struct {
	z          int
	base       [][LDPCColumns]int8
	orders     [][]int // ldpcOrder of each row
	correction ldpcCorrection
	posterior  [LDPCColumns][LDPCMaxZ]int
	messages   [12][LDPCColumns][LDPCMaxZ]int
}

func (p *plainLDPC) f(x int) (steps int) {
	for _, step := range p.correction {
		if max(x, -x) < int(step) {
			steps++
		}
	}
	return steps
}

func (p *plainLDPC) boxPlus(a, b int) int { return max(0, min(a, b)+p.f(a+b)-p.f(a-b)) }

// weak returns the weakInputs among the magnitudes of a check's inputs.
func weak(m []int) [4]int {
	lows, loser := []int{127}, 127
	if len(m)%2 == 1 {
		lows, m = append(lows, m[2]), slices.Delete(m, 2, 3)
	}
	for pair := range slices.Chunk(m, 2) {
		lows, loser = append(lows, slices.Min(pair)), min(loser, slices.Max(pair))
	}
	slices.Sort(lows)
	return [4]int{lows[0], lows[1], lows[2], loser}
}

func (p *plainLDPC) check(row, t int) (posteriors, messages []*int) {
	posteriors, messages = make([]*int, 0, LDPCColumns), make([]*int, 0, LDPCColumns)
	for _, col := range p.orders[row] {
		posteriors = append(posteriors, &p.posterior[col][(t+int(p.base[row][col]))%p.z])
		messages = append(messages, &p.messages[row][col][t])
	}
	return posteriors, messages
}

func (p *plainLDPC) iterate() {
	clip := func(x int) int { return max(-128, min(x, 127)) }
	for row := range p.base {
		for t := range p.z {
			posteriors, messages := p.check(row, t)
			magnitudes, sign := []int(nil), 1
			for i, x := range posteriors {
				*x = clip(*x - *messages[i])
				magnitudes = append(magnitudes, max(*x, -*x))
				if *x < 0 {
					sign = -sign
				}
			}
			m := weak(magnitudes)
			rest := min(p.boxPlus(max(0, m[1]-p.f(m[2]-m[1])), m[3]), ldpcMessageLimit)
			all := p.boxPlus(m[0], rest)
			for i, x := range posteriors {
				r := all
				if max(*x, -*x) == m[0] {
					r = rest
				}
				r *= sign
				if *x < 0 {
					r = -r
				}
				if *messages[i] = r; *x+r >= 128 || *x+r <= -128 {
					*messages[i] = 0
				}
				*x = clip(*x + r)
			}
		}
	}
}

func (p *plainLDPC) satisfied() bool {
	for row := range p.base {
		for t := range p.z {
			product := 1
			posteriors, _ := p.check(row, t)
			for _, x := range posteriors {
				product *= max(-1, min(*x, 1))
			}
			if product != 1 {
				return false
			}
		}
	}
	return true
}

// randomLDPC returns a random matrix, loaded with values that draw makes.
func randomLDPC(rng *rand.Rand, z int, draw func() int) *plainLDPC {
	p := &plainLDPC{z: z, base: make([][LDPCColumns]int8, 4+rng.IntN(9))}
	for row := range p.base {
		degree := ldpcMinDegree + rng.IntN(ldpcMaxEdges/len(p.base)-ldpcMinDegree+1)
		for i, col := range rng.Perm(LDPCColumns) {
			if p.base[row][col] = -1; i < degree {
				p.base[row][col] = int8(rng.IntN(z))
			}
		}
	}
	for row := range p.base {
		p.orders = append(p.orders, ldpcOrder(p.base, row))
	}
	for col := range p.posterior {
		for t := range z {
			p.posterior[col][t] = draw()
		}
	}
	return p
}

func (p *plainLDPC) word() *LDPCWord {
	w := new(LDPCWord)
	for i := range w.bytes {
		w.bytes[i] = 99 // the margins must not matter
	}
	for i := range w.Soft(p.z) {
		w.Soft(p.z)[i] = byte(p.posterior[i/p.z][i%p.z])
	}
	return w
}

func TestLDPCCorrectionIsTheRoundedLogarithm(t *testing.T) {
	for x := range 256 {
		want := math.Round(LDPCScale * math.Log1p(math.Exp(-float64(x)/LDPCScale)))
		if got := byte(ldpcRounded.at(octet(x))); float64(got) != want {
			t.Errorf("at %d: %d, want %g", x, got, want)
		}
	}
}

func TestWeakInputsIncludeTheThreeLeast(t *testing.T) {
	rng := rand.New(rand.NewPCG(6, 6))
	for range 1000 {
		m := weak(rng.Perm(ldpcMinDegree + rng.IntN(18)))
		if m[0] != 0 || !slices.Contains(m[:], 1) || !slices.Contains(m[:], 2) {
			t.Fatal(m)
		}
	}
}

var ldpcBlockSizes = []int{81, 27, 54, 1, 7, 8, 31, 32, 33, 64, 65, 80}

func TestLDPCIterationEqualsThePlainDecoder(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var kernel, twin LDPCState // reused, as a decoder does from code to code
	for _, z := range ldpcBlockSizes {
		for _, spread := range []int{3, 15, 40, 200} {
			p := randomLDPC(rng, z, func() int { return max(-128, min(rng.IntN(3*spread)-spread, 127)) })
			g := NewLDPCGraph(z, p.base)
			p.correction = g.correction
			clear(kernel.messages[:])
			clear(twin.messages[:])
			g.Load(&kernel, p.word())
			g.loadGo(&twin, p.word())
			for iteration := range 4 {
				p.iterate()
				g.iterate(&kernel)
				g.iterateGo(&twin)
				for at := 0; at < len(twin.posterior); at += ldpcPitch {
					if n := z + min(z, ldpcVector); !bytes.Equal(kernel.posterior[at:at+n], twin.posterior[at:at+n]) {
						t.Fatalf("z=%d, spread %d, iteration %d: the kernel and its twin differ", z, spread, iteration)
					}
				}
				var got, gotGo LDPCWord
				g.Store(&got, &kernel)
				g.storeGo(&gotGo, &twin)
				if want := p.word().Soft(z); !bytes.Equal(got.Soft(z), want) || !bytes.Equal(gotGo.Soft(z), want) {
					t.Fatalf("z=%d, spread %d, iteration %d:\nkernel %v\n  twin %v\n  want %v", z, spread, iteration, got.Soft(z), gotGo.Soft(z), want)
				}
			}
		}
	}
}

func TestLDPCSyndromeHasEachCheck(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 7))
	var s LDPCState
	for _, z := range ldpcBlockSizes {
		p := randomLDPC(rng, z, func() int { return rng.IntN(256) - 128 })
		g := NewLDPCGraph(z, p.base)
		g.Load(&s, p.word())
		for row := range p.base {
			var want [2]uint64
			for lane := range z {
				posteriors, _ := p.check(row, lane)
				for _, x := range posteriors {
					want[lane/64] ^= uint64(*x) >> 63 << (lane % 64)
				}
			}
			kernel, twin := g.Syndrome(&s, row), g.syndromeGo(&s, g.checks[g.starts[row]:][:g.degrees[row]])
			if kernel != want || twin != want {
				t.Fatalf("z=%d, row %d: kernel %x, twin %x, want %x", z, row, kernel, twin, want)
			}
		}
	}
}

func TestLDPCSatisfiedSeesEachWrongOrErasedBit(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	var s LDPCState
	for _, z := range ldpcBlockSizes {
		p := randomLDPC(rng, z, func() int { return 1 + rng.IntN(127) })
		g := NewLDPCGraph(z, p.base)
		for lane := range z {
			x := &p.posterior[rng.IntN(LDPCColumns)][lane]
			for _, *x = range []int{-128, 0, 1} {
				g.Load(&s, p.word())
				if want := p.satisfied(); g.satisfied(&s) != want || g.satisfiedGo(&s) != want {
					t.Fatalf("z=%d, %d in lane %d: kernel %v, twin %v, want %v", z, *x, lane, g.satisfied(&s), g.satisfiedGo(&s), want)
				}
			}
		}
	}
}
