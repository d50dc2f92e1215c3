package simd

import (
	"math"
	"math/bits"
)

// RingSet searches a constellation of K rings, each with Gray-coded M-PSK on
// both feeds. It branches on the ring and the phase of one feed, the outer. On a
// branch with outer value x and inner amplitude a, the best inner phase is the
// one nearest to u = z[inner] − G[inner][outer]·x, and the score is
//
//	a·max Re(u·conj(phase)) + Re(conj(x)·z[outer]) − (a²·G[inner][inner] + |x|²·G[outer][outer])/2
//
// Folding u into the first octant leaves M/8 + 1 phases to compare. A RingSet
// serves one goroutine.
type RingSet struct{ overV, overH ringTree }

// ringTree is the search with one of the feeds as the outer.
type ringTree struct {
	outer    int     // 0 for V, 1 for H
	k, m     int     // rings, and phases on a feed
	sign     float32 // of Im G[inner][outer], relative to Im G[V][H]
	table    ringTable
	branches []ringPair // the first holds label 0
	phases   []phasePair
	octant   []phasePair // those in (0, π/4]
	scores   []float32
}

// ringTable is what the assembly needs of each ring, by label.
type ringTable struct {
	inner, outer             [8]float32 // a and |x|
	leakRe, leakIm           [8]float32 // a·|x|, and that times the tree's sign
	innerWeight, outerWeight [8]float32 // −a²/2 and −|x|²/2
}

// ringPair is two branches of one ring with opposite outer values, x and −x,
// which share their products.
type ringPair struct {
	amplitude                float32   // a
	innerWeight, outerWeight float32   // −a²/2 and −|x|²/2
	re, im                   float32   // x
	leakRe, leakIm           float32   // a·x
	index                    [2]uint32 // ring label · M + outer label, for x and −x
}

// phasePair is a phase and its opposite.
type phasePair struct {
	re, im float32
	label  [2]uint32
}

// ringKernel is the assembly for one number of phases.
type ringKernel struct {
	hard func(inner, outer, cross *float32, vectors int, table *float32, rings int, labels *uint16)
	soft ringSoftKernel
}

type ringSoftKernel func(inner, outer, cross *float32, vectors int, table *float32, rings, ringPairs int,
	lastPlane, scores *float32, scale, clip float32)

// NewRingSet takes the V and H amplitudes of up to 8 rings, indexed by label,
// and the number of phases exp(j2πq/m), from 2 to 32. A whole label is the
// ring's, Gray(qV) and Gray(qH), most significant first.
func NewRingSet(rings [][2]float64, m int) *RingSet {
	if k := len(rings); k < 1 || k > 8 || k&(k-1) != 0 || m < 2 || m > 32 || m&(m-1) != 0 {
		panic("simd: unsupported number of rings or phases")
	}
	return &RingSet{newRingTree(rings, m, 0), newRingTree(rings, m, 1)}
}

func newRingTree(rings [][2]float64, m, outer int) ringTree {
	// The assembly keeps a vector for each phase and ring, its twin a number for each branch.
	t := ringTree{outer: outer, k: len(rings), m: m, sign: float32(2*outer - 1), scores: make([]float32, 16*(m+8))}
	for q := range uint32(m / 2) {
		sin, cos := math.Sincos(2 * math.Pi * float64(q) / float64(m))
		opposite := q + uint32(m/2)
		t.phases = append(t.phases, phasePair{float32(cos), float32(sin), [2]uint32{q ^ q>>1, opposite ^ opposite>>1}})
	}
	t.octant = t.phases[1 : m/8+1]
	for ring, amplitudes := range rings {
		a, b, first := float32(amplitudes[1-outer]), float32(amplitudes[outer]), uint32(ring*m)
		t.table.inner[ring], t.table.outer[ring] = a, b
		t.table.leakRe[ring], t.table.leakIm[ring] = a*b, t.sign*a*b
		t.table.innerWeight[ring], t.table.outerWeight[ring] = -a*a/2, -b*b/2
		for _, p := range t.phases {
			t.branches = append(t.branches, ringPair{
				amplitude: a, innerWeight: -a * a / 2, outerWeight: -b * b / 2,
				re: b * p.re, im: b * p.im, leakRe: a * b * p.re, leakIm: a * b * p.im,
				index: [2]uint32{first + p.label[0], first + p.label[1]},
			})
		}
	}
	return t
}

// Hard writes a label with the highest score for each symbol of g.
func (s *RingSet) Hard(labels *[DetectBlock]uint16, g *Gram) {
	t := &s.overH
	if useAsm {
		ringKernels[t.m].hard(&g.feeds[0].gain[0], &g.feeds[1].gain[0], &g.crossRe[0], g.vectors(), &t.table.inner[0], t.k, &labels[0])
		return
	}
	t.hardGo(labels, g)
}

// Soft is [PointSet.Soft]. Branching on V settles the bits of the ring and of
// qV, and branching on H those of qH.
func (s *RingSet) Soft(llr [][DetectBlock]float32, g *Gram, scale, clip float32) {
	k, m := s.overV.k, s.overV.m
	checkPlanes(len(llr), k*m*m)
	split := bits.TrailingZeros(uint(k * m))
	s.overV.soft(llr[:split], g, k/2, 2*scale, clip)
	s.overH.soft(llr[split:], g, 0, 2*scale, clip)
}

// soft takes half the number of rings if llr has planes for their bits, or else 0.
func (t *ringTree) soft(llr [][DetectBlock]float32, g *Gram, ringPairs int, scale, clip float32) {
	if useAsm {
		kernel, vectors := ringKernels[t.m].soft, g.vectors()
		if useWide && vectors%2 == 0 {
			kernel, vectors = ringsSoftWide[t.m], vectors/2
		}
		kernel(&g.feeds[1-t.outer].gain[0], &g.feeds[t.outer].gain[0], &g.crossRe[0], vectors,
			&t.table.inner[0], t.k, ringPairs, &llr[len(llr)-1][0], &t.scores[0], scale, clip)
		return
	}
	t.softGo(llr, g, scale, clip)
}

// layers is one symbol of a Gram as a tree sees it.
type layers struct {
	innerGain, innerRe, innerIm float32
	outerGain, outerRe, outerIm float32
	crossRe, crossIm            float32 // G[inner][outer]
}

func (t *ringTree) layers(g *Gram, i int) layers {
	in, out := &g.feeds[1-t.outer], &g.feeds[t.outer]
	return layers{in.gain[i], in.re[i], in.im[i], out.gain[i], out.re[i], out.im[i], g.crossRe[i], t.sign * g.crossIm[i]}
}

// fold returns the largest projection of u on a phase.
func (t *ringTree) fold(re, im float32) float32 {
	re, im = magnitude(re), magnitude(im)
	if t.m == 2 {
		return re
	}
	// Magnitudes order like their bits, and integers compare without a branch.
	a, b := math.Float32bits(re), math.Float32bits(im)
	best := max(a, b)
	hi, lo := math.Float32frombits(best), math.Float32frombits(min(a, b))
	for _, p := range t.octant {
		best = max(best, math.Float32bits(hi*p.re+lo*p.im))
	}
	return math.Float32frombits(best)
}

func (t *ringTree) softGo(llr [][DetectBlock]float32, g *Gram, scale, clip float32) {
	scores := t.scores[:2*len(t.branches)]
	for i := range g.n {
		s := t.layers(g, i)
		for j := range t.branches {
			b := &t.branches[j]
			re, im := b.amplitude*s.innerRe, b.amplitude*s.innerIm
			leakRe, leakIm := s.crossRe*b.leakRe-s.crossIm*b.leakIm, s.crossRe*b.leakIm+s.crossIm*b.leakRe
			energy, match := b.innerWeight*s.innerGain+b.outerWeight*s.outerGain, b.re*s.outerRe+b.im*s.outerIm
			scores[b.index[0]] = t.fold(re-leakRe, im-leakIm) + (energy + match)
			scores[b.index[1]] = t.fold(re+leakRe, im+leakIm) + (energy - match)
		}
		ratiosGo(llr, i, scores, scale, clip)
	}
}

// hardGo, with H as the outer feed, is the sphere decoder proper. The lower row of R bounds the
// score of a branch. The branch with the best bound sets the radius, each better
// point shrinks it, and a branch whose bound lies outside it is never entered.
func (t *ringTree) hardGo(labels *[DetectBlock]uint16, g *Gram) {
	bounds := t.scores[:2*len(t.branches)]
	for i := range g.n {
		s := t.layers(g, i)
		first := t.bound(bounds, &s)
		best := t.enter(&s, first)
		for j, bound := range bounds {
			if bound < best.score || j == first {
				continue
			}
			if leaf := t.enter(&s, j); leaf.score > best.score {
				best = leaf
			}
		}
		m := uint32(t.m)
		labels[i] = uint16((best.index&^(m-1)+t.slice(best.re, best.im))*m + best.index&(m-1))
	}
}

// bound writes the score that each branch would reach if the inner feed could
// take any value, and returns the branch with the highest.
func (t *ringTree) bound(bounds []float32, s *layers) (first int) {
	// Eliminating the inner feed needs 1/gain, which may not fit a float32.
	var inverse float64
	if s.innerGain > 0 {
		inverse = 1 / float64(s.innerGain)
	}
	cr, ci, zr, zi := float64(s.crossRe), float64(s.crossIm), float64(s.innerRe), float64(s.innerIm)
	upper := float32((zr*zr + zi*zi) * inverse / 2)                                              // |y1|²/2
	gain := s.outerGain - float32((cr*cr+ci*ci)*inverse)                                         // r2²
	re, im := s.outerRe-float32((cr*zr+ci*zi)*inverse), s.outerIm-float32((cr*zi-ci*zr)*inverse) // r2·y2
	top := float32(math.Inf(-1))
	for j := range t.branches {
		b := &t.branches[j]
		energy, match := upper+b.outerWeight*gain, b.re*re+b.im*im
		bounds[2*j], bounds[2*j+1] = energy+match, energy-match
		if better := energy + magnitude(match); better > top {
			first, top = 2*j, better
		}
	}
	if bounds[first+1] > bounds[first] {
		first++
	}
	return first
}

// leaf is the best point of a branch, with a·u in place of its inner phase.
type leaf struct {
	score, re, im float32
	index         uint32
}

func (t *ringTree) enter(s *layers, branch int) leaf {
	b, sign := &t.branches[branch/2], float32(1-2*(branch&1))
	re := b.amplitude*s.innerRe - sign*(s.crossRe*b.leakRe-s.crossIm*b.leakIm)
	im := b.amplitude*s.innerIm - sign*(s.crossRe*b.leakIm+s.crossIm*b.leakRe)
	rest := b.innerWeight*s.innerGain + b.outerWeight*s.outerGain + sign*(b.re*s.outerRe+b.im*s.outerIm)
	return leaf{t.fold(re, im) + rest, re, im, b.index[branch&1]}
}

// slice returns the label of the inner phase nearest to u.
func (t *ringTree) slice(re, im float32) uint32 {
	var label, top uint32
	for j := range t.phases {
		p := &t.phases[j]
		along := math.Float32bits(re*p.re + im*p.im)
		if size, candidate := along&^(1<<31), p.label[along>>31]; size > top {
			label, top = candidate, size
		}
	}
	return label
}
