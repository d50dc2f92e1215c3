package simd

import (
	"math"
	"math/bits"
)

// Grid is a rectangular QAM alphabet centred on 0, with powers of two of columns
// and rows that lie Step apart. A label is Gray(column), then Gray(row).
type Grid struct {
	Columns, Rows int
	Step          float64
}

func (g Grid) size() int { return g.Columns * g.Rows }

// GridSet searches a constellation with an independent Grid on each feed. It
// branches on the point x of one feed, the outer. With u = z[inner] −
// G[inner][outer]·x, the inner point a then adds
//
//	Re(conj(a)·u) − |a|²·G[inner][inner]/2
//
// to the score, which is largest at the column and the row nearest to
// u/G[inner][inner]. A GridSet serves one goroutine.
type GridSet struct{ overV, overH gridTree }

// gridTree is the search with one of the feeds as the outer.
type gridTree struct {
	outer    int // 0 for V, 1 for H
	table    *gridTable
	branches []gridBranch // by label
	scores   []float32    // a vector for each branch
}

// gridTable describes the inner grid, with each number in every lane of a vector.
type gridTable struct {
	axes [2]gridAxis // columns, then rows
	step [8]float32
	leak [8]float32 // the step, signed like Im G[inner][outer] relative to Im G[V][H]
	// A point's number is its column, its row and the outer label, most significant
	// first. These are the bits that Gray coding changes.
	coded [8]uint32
}

type gridAxis struct {
	middle, last [8]float32 // of the indices
	place        [8]float32 // of an index in a point's number
}

type gridBranch struct {
	re, im, weight float32 // x and −|x|²/2
	label          float32
}

// NewGridSet takes the alphabets of V and H, each of two points or more. A whole
// label is V's, then H's.
func NewGridSet(v, h Grid) *GridSet {
	for _, g := range []Grid{v, h} {
		if g.Columns < 1 || g.size() < 2 || g.size()&(g.size()-1) != 0 {
			panic("simd: the number of points is not a power of two")
		}
	}
	return &GridSet{newGridTree(h, v, 0), newGridTree(v, h, 1)}
}

func everyLane[T any](x T) [8]T { return [8]T{x, x, x, x, x, x, x, x} }

func newGridTree(inner, outer Grid, feed int) gridTree {
	n := outer.size()
	t := gridTree{outer: feed, table: new(gridTable), branches: make([]gridBranch, n), scores: make([]float32, 8*n)}
	for i := range outer.Columns {
		for q := range outer.Rows {
			re, im := outer.Step*float64(2*i-outer.Columns+1)/2, outer.Step*float64(2*q-outer.Rows+1)/2
			label := (i^i>>1)*outer.Rows + (q ^ q>>1)
			t.branches[label] = gridBranch{float32(re), float32(im), float32(-(re*re + im*im) / 2), float32(label)}
		}
	}
	coded, places := 0, [2]int{inner.Rows * n, n}
	for axis, count := range [2]int{inner.Columns, inner.Rows} {
		last := float32(count - 1)
		t.table.axes[axis] = gridAxis{everyLane(last / 2), everyLane(last), everyLane(float32(places[axis]))}
		coded |= (count - 1) / 2 * places[axis]
	}
	t.table.step, t.table.leak = everyLane(float32(inner.Step)), everyLane(float32(inner.Step)*float32(2*feed-1))
	t.table.coded = everyLane(uint32(coded))
	return t
}

// Hard writes a label with the highest score for each symbol of g.
func (s *GridSet) Hard(labels *[DetectBlock]uint16, g *Gram) {
	t := &s.overH
	if useAsm {
		gridsHardAsm(&g.feeds[0].gain[0], &g.feeds[1].gain[0], &g.crossRe[0], g.vectors(),
			&t.table.axes[0].middle[0], &t.branches[0].re, len(t.branches), &labels[0])
		return
	}
	t.hardGo(labels, g)
}

// Soft is [PointSet.Soft]. Branching on a feed settles that feed's bits.
func (s *GridSet) Soft(llr [][DetectBlock]float32, g *Gram, scale, clip float32) {
	checkPlanes(len(llr), len(s.overV.branches)*len(s.overH.branches))
	split := bits.TrailingZeros(uint(len(s.overV.branches)))
	s.overV.soft(llr[:split], g, 2*scale, clip)
	s.overH.soft(llr[split:], g, 2*scale, clip)
}

func (t *gridTree) soft(llr [][DetectBlock]float32, g *Gram, scale, clip float32) {
	if useAsm {
		gridsSoftAsm(&g.feeds[1-t.outer].gain[0], &g.feeds[t.outer].gain[0], &g.crossRe[0], g.vectors(),
			&t.table.axes[0].middle[0], &t.branches[0].re, len(t.branches), &llr[len(llr)-1][0], &t.scores[0], scale, clip)
		return
	}
	t.softGo(llr, g, scale, clip)
}

// nearest returns the index nearest to position, which counts from the middle. For
// NaN, as when the feed is dead, it is 0.
func (a *gridAxis) nearest(position float32) float32 {
	const rounder = 3 << 22 // adding it leaves the nearest integer in a float's low bits
	index := position + a.middle[0]
	if !(index > 0) {
		return 0
	}
	return float32(min(index, a.last[0])+rounder) - rounder
}

// scoreGo returns the best score of each branch for symbol i, and the number of the
// first point that has the best of all. The inner feed is in units of its step.
func (t *gridTree) scoreGo(g *Gram, i int) (scores []float32, number uint32) {
	in, out, step := &g.feeds[1-t.outer], &g.feeds[t.outer], t.table.step[0]
	gain, crossRe, crossIm := in.gain[i]*step*step, g.crossRe[i]*step, g.crossIm[i]*t.table.leak[0]
	re, im, inverse, best := in.re[i]*step, in.im[i]*step, 1/gain, float32(math.Inf(-1))
	scores = t.scores[:len(t.branches)]
	for j, b := range t.branches {
		score, point := b.weight*out.gain[i]+b.re*out.re[i]+b.im*out.im[i], b.label
		for axis, u := range [2]float32{re - crossRe*b.re + crossIm*b.im, im - crossRe*b.im - crossIm*b.re} {
			a := &t.table.axes[axis]
			index := a.nearest(u * inverse)
			level := index - a.middle[0]
			score, point = score+level*(u-gain/2*level), point+index*a.place[0]
		}
		if scores[j] = score; score > best {
			best, number = score, uint32(point)
		}
	}
	return scores, number
}

func (t *gridTree) hardGo(labels *[DetectBlock]uint16, g *Gram) {
	for i := range g.n {
		_, number := t.scoreGo(g, i)
		labels[i] = uint16(number ^ number>>1&t.table.coded[0])
	}
}

func (t *gridTree) softGo(llr [][DetectBlock]float32, g *Gram, scale, clip float32) {
	for i := range g.n {
		scores, _ := t.scoreGo(g, i)
		ratiosGo(llr, i, scores, scale, clip)
	}
}
