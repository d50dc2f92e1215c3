package simd

import (
	"math"
	"math/bits"
)

// RingTree searches a constellation of K rings, each with the same M-PSK on
// both feeds. It branches on the ring and the phase of the outer feed. On a
// branch with outer value x and inner amplitude a, the best inner phase is the
// one nearest to u = z[inner] − G[inner][outer]·x, and the score is
//
//	a·max Re(u·conj(phase)) + Re(conj(x)·z[outer]) − (a²·G[inner][inner] + |x|²·G[outer][outer])/2
//
// Folding u into the first octant leaves M/8 + 1 phases to compare. A RingTree
// serves one goroutine.
type RingTree struct {
	outer    int        // 0 for V, 1 for H
	m        int        // phases on a feed
	sign     float32    // of Im G[inner][outer], relative to Im G[V][H]
	branches []ringPair // the first holds label 0
	phases   []phasePair
	octant   [][2]float32 // the phases in (0, π/4]
	scores   []float32    // a vector for each branch
}

// ringPair is two branches of one ring with opposite outer values, x and −x,
// which share their products.
type ringPair struct {
	amplitude                float32   // a
	innerWeight, outerWeight float32   // −a²/2 and −|x|²/2
	re, im                   float32   // x
	leakRe, leakIm           float32   // a·x
	index                    [2]uint32 // ring label · M + outer label, for x and −x
	label                    [2]uint32 // the whole label, with 0 for the inner phase
}

// phasePair is an inner phase and its opposite.
type phasePair struct {
	re, im float32
	label  [2]uint32 // shifted to their place in the whole label
}

// NewRingTree takes the V and H amplitudes of each ring and the 2 to 32 points
// exp(j2πq/M), both indexed by label, and the feed to branch on, 0 for V or 1
// for H. Label 0 is the phase 0. The whole label is ring, V, H, most
// significant first.
func NewRingTree(rings [][2]float64, phases []complex128, outer int) *RingTree {
	k, m := len(rings), len(phases)
	if k < 1 || k&(k-1) != 0 || m < 2 || m > 32 || m&(m-1) != 0 {
		panic("simd: unsupported number of rings or phases")
	}
	t := &RingTree{outer: outer, m: m, sign: float32(2*outer - 1), scores: make([]float32, 8*k*m)}
	place := [2]uint32{uint32(m), 1}
	labelOf := make([]uint32, m)
	for label, p := range phases {
		labelOf[(int(math.Round(math.Atan2(imag(p), real(p))*float64(m)/(2*math.Pi)))+m)%m] = uint32(label)
	}
	for q := range m / 2 {
		p, own, opposite := phases[labelOf[q]], labelOf[q], labelOf[q+m/2]
		re, im := float32(real(p)), float32(imag(p))
		t.phases = append(t.phases, phasePair{re, im, [2]uint32{own * place[1-outer], opposite * place[1-outer]}})
		if q > 0 && q <= m/8 {
			t.octant = append(t.octant, [2]float32{re, im})
		}
		for ring, amplitudes := range rings {
			a, b, first := amplitudes[1-outer], amplitudes[outer], uint32(ring*m)
			t.branches = append(t.branches, ringPair{
				amplitude: float32(a), innerWeight: float32(-a * a / 2), outerWeight: float32(-b * b / 2),
				re: float32(b * real(p)), im: float32(b * imag(p)),
				leakRe: float32(a * b * real(p)), leakIm: float32(a * b * imag(p)),
				index: [2]uint32{first + own, first + opposite},
				label: [2]uint32{first*uint32(m) + own*place[outer], first*uint32(m) + opposite*place[outer]},
			})
		}
	}
	return t
}

// ringKernel is the assembly for one number of phases.
type ringKernel struct {
	hard func(inner, outer, cross *float32, sign float32, vectors int, branches *float32, pairs int, phases *float32,
		labels *uint16)
	soft func(inner, outer, cross *float32, sign float32, vectors int, branches *float32, pairs int, phases *float32,
		llr *float32, planes int, scores *float32, scale, clip float32)
}

// Bits returns the number of bits that a branch settles: the ring's and the
// outer phase's.
func (t *RingTree) Bits() int { return bits.Len(uint(len(t.branches))) }

// Hard writes a whole label with the highest score for each symbol of g.
func (t *RingTree) Hard(labels *[DetectBlock]uint16, g *Gram) {
	if useAVX2 {
		ringKernels[t.m].hard(&g.feeds[1-t.outer].gain[0], &g.feeds[t.outer].gain[0], &g.crossRe[0], t.sign, g.vectors(),
			&t.branches[0].amplitude, len(t.branches), &t.phases[0].re, &labels[0])
		return
	}
	t.hardGo(labels, g)
}

// Soft is [PointSet.Soft] for the last len(llr) of the bits that a branch settles.
func (t *RingTree) Soft(llr [][DetectBlock]float32, g *Gram, scale, clip float32) {
	checkPlanes(len(llr), 2*len(t.branches))
	if useAVX2 {
		ringKernels[t.m].soft(&g.feeds[1-t.outer].gain[0], &g.feeds[t.outer].gain[0], &g.crossRe[0], t.sign, g.vectors(),
			&t.branches[0].amplitude, len(t.branches), &t.phases[0].re, &llr[len(llr)-1][0], len(llr), &t.scores[0], 2*scale, clip)
		return
	}
	t.softGo(llr, g, 2*scale, clip)
}

// layers is one symbol of a Gram as a tree sees it.
type layers struct {
	innerGain, innerRe, innerIm float32
	outerGain, outerRe, outerIm float32
	crossRe, crossIm            float32 // G[inner][outer]
}

func (t *RingTree) layers(g *Gram, i int) layers {
	in, out := &g.feeds[1-t.outer], &g.feeds[t.outer]
	return layers{in.gain[i], in.re[i], in.im[i], out.gain[i], out.re[i], out.im[i], g.crossRe[i], t.sign * g.crossIm[i]}
}

// fold returns the largest projection of u on a phase.
func (t *RingTree) fold(re, im float32) float32 {
	re, im = magnitude(re), magnitude(im)
	if t.m == 2 {
		return re
	}
	// Magnitudes order like their bits, and integers compare without a branch.
	a, b := math.Float32bits(re), math.Float32bits(im)
	best := max(a, b)
	hi, lo := math.Float32frombits(best), math.Float32frombits(min(a, b))
	for _, p := range t.octant {
		best = max(best, math.Float32bits(hi*p[0]+lo*p[1]))
	}
	return math.Float32frombits(best)
}

func (t *RingTree) softGo(llr [][DetectBlock]float32, g *Gram, scale, clip float32) {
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

// hardGo is the sphere decoder proper. The lower row of R alone bounds the
// score of a branch. The branch with the best bound sets the radius, each better
// point shrinks it, and a branch whose bound lies outside it is never entered.
func (t *RingTree) hardGo(labels *[DetectBlock]uint16, g *Gram) {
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
		labels[i] = uint16(best.label | t.slice(best.re, best.im))
	}
}

// bound writes the score that each branch would reach if the inner feed could
// take any value, and returns the branch with the highest.
func (t *RingTree) bound(bounds []float32, s *layers) (first int) {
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
	label         uint32
}

func (t *RingTree) enter(s *layers, branch int) leaf {
	b, sign := &t.branches[branch/2], float32(1-2*(branch&1))
	re := b.amplitude*s.innerRe - sign*(s.crossRe*b.leakRe-s.crossIm*b.leakIm)
	im := b.amplitude*s.innerIm - sign*(s.crossRe*b.leakIm+s.crossIm*b.leakRe)
	rest := b.innerWeight*s.innerGain + b.outerWeight*s.outerGain + sign*(b.re*s.outerRe+b.im*s.outerIm)
	return leaf{t.fold(re, im) + rest, re, im, b.label[branch&1]}
}

// slice returns the label of the inner phase nearest to u.
func (t *RingTree) slice(re, im float32) uint32 {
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
