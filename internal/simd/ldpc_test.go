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
	z         int
	base      [][LDPCColumns]int8
	posterior [LDPCColumns][LDPCMaxZ]int
	messages  [12][LDPCColumns][LDPCMaxZ]int
}

func plainBoxPlus(a, b int) int {
	f := func(x int) int {
		return int(math.Round(LDPCScale * math.Log1p(math.Exp(-math.Abs(float64(x))/LDPCScale))))
	}
	return max(0, min(a, b)+f(a+b)-f(a-b))
}

func (p *plainLDPC) check(row, t int) (posteriors, messages []*int) {
	for col, shift := range p.base[row] {
		if shift >= 0 {
			posteriors = append(posteriors, &p.posterior[col][(t+int(shift))%p.z])
			messages = append(messages, &p.messages[row][col][t])
		}
	}
	return posteriors, messages
}

func (p *plainLDPC) iterate() {
	clip := func(x int) int { return max(-128, min(x, 127)) }
	for row := range p.base {
		for t := range p.z {
			posteriors, messages := p.check(row, t)
			m, sign := []int{ldpcLargest, ldpcLargest, ldpcLargest, ldpcLargest}, 1
			for i, x := range posteriors {
				*x = clip(*x - *messages[i])
				m = append(m, max(*x, -*x))
				if *x < 0 {
					sign = -sign
				}
			}
			slices.Sort(m)
			rest := plainBoxPlus(m[1], plainBoxPlus(m[2], m[3]))
			all := plainBoxPlus(m[0], rest)
			for i, x := range posteriors {
				r := all
				if max(*x, -*x) == m[0] {
					r = rest
				}
				r = sign * min(r, ldpcMessageLimit)
				if *x < 0 {
					r = -r
				}
				if *x = clip(*x + r); *x == 127 || *x == -128 {
					r = 0
				}
				*messages[i] = r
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
	for col := range p.posterior {
		for t := range z {
			p.posterior[col][t] = draw()
		}
	}
	return p
}

func (p *plainLDPC) block(col int) []byte {
	soft := make([]byte, p.z)
	for t := range soft {
		soft[t] = byte(p.posterior[col][t])
	}
	return soft
}

func (p *plainLDPC) load(g *LDPCGraph, s *LDPCState) {
	clear(s.messages[:])
	for col := range LDPCColumns {
		g.Load(s, col, p.block(col), 0)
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
			p.load(g, &kernel)
			p.load(g, &twin)
			for iteration := range 4 {
				p.iterate()
				g.iterate(&kernel)
				g.iterateGo(&twin)
				if kernel.posterior != twin.posterior {
					t.Fatalf("z=%d, spread %d, iteration %d: the kernel and its twin differ", z, spread, iteration)
				}
				got := make([]byte, z)
				for col := range LDPCColumns {
					if g.Store(got, &twin, col); !bytes.Equal(got, p.block(col)) {
						t.Fatalf("z=%d, spread %d, iteration %d, block %d:\n got %v\nwant %v", z, spread, iteration, col, got, p.block(col))
					}
				}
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
				p.load(g, &s)
				if want := p.satisfied(); g.satisfied(&s) != want || g.satisfiedGo(&s) != want {
					t.Fatalf("z=%d, %d in lane %d: kernel %v, twin %v, want %v", z, *x, lane, g.satisfied(&s), g.satisfiedGo(&s), want)
				}
			}
		}
	}
}
