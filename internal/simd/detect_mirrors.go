package simd

import (
	"math"
	"math/cmplx"
)

// MirrorSet searches a constellation that sends on one feed at a time, from an
// alphabet of Gray-coded PSK or QAM, in one step for each bit.
//
// Such an alphabet is its own image in a mirror Re(conj(n)·x) = c that changes only
// the first bit, the half with that bit 0 has a mirror for the second, and so on.
// With a feed's entries z and g of the Gram, the best point has a 1 where
//
//	t = Re(conj(n)·z) − c·g
//
// is positive. Then z − 2t·n gives each point's image that point's score less 2t·c,
// and the search goes on among the labels with a 0. The best point with the other
// bit lies just behind the mirror. A MirrorSet serves one goroutine.
type MirrorSet struct {
	parts []mirrorPart
	bits  int // of the alphabet
	feeds *[2]mirrorFeed
}

// maxMirrors is the most bits of an alphabet.
const maxMirrors = 12

// mirrorPart is the whole of PSK, or one axis of QAM.
type mirrorPart struct {
	mirrors []mirror
	first   mirrorPoint // the one with label 0
}

type mirror struct {
	re, im, offset float32        // n and c
	behind         [2]mirrorPoint // a circle meets its first mirror twice
}

// mirrorPoint is x and −|x|²/2.
type mirrorPoint struct{ re, im, weight float32 }

func newMirrorPoint(x complex128) mirrorPoint {
	return mirrorPoint{float32(real(x)), float32(imag(x)), float32(-Abs2(x) / 2)}
}

func (p *mirrorPoint) score(re, im, gain float32) float32 { return p.re*re + p.im*im + p.weight*gain }

// mirrorFeed is the result of the search on one feed.
type mirrorFeed struct {
	best  [DetectBlock]float32
	label [DetectBlock]uint32
	// For each bit, the best score with it 0 less the best with it 1.
	margins [maxMirrors][DetectBlock]float32
}

// NewMirrorSet takes an alphabet as the sum of one point from each of some
// orthogonal parts. A part is a power of two of evenly spaced points on a line or
// round a circle, indexed by their Gray labels. A whole label is 0 for V or 1 for H,
// and then those of the parts.
func NewMirrorSet(parts ...[]complex128) *MirrorSet {
	s := &MirrorSet{feeds: new([2]mirrorFeed)}
	for _, points := range parts {
		if n := len(points); n < 2 || n&(n-1) != 0 {
			panic("simd: the number of points is not a power of two")
		}
		part := mirrorPart{first: newMirrorPoint(points[0])}
		for bit := len(points) / 2; bit > 0; bit /= 2 {
			n := points[bit] - points[0]
			n = Scaled(n, 1/cmplx.Abs(n))
			part.mirrors = append(part.mirrors, mirror{
				float32(real(n)), float32(imag(n)), float32(real(cmplx.Conj(n)*(points[bit]+points[0])) / 2),
				[2]mirrorPoint{newMirrorPoint(points[bit|bit/2]), newMirrorPoint(points[bit])},
			})
		}
		s.parts, s.bits = append(s.parts, part), s.bits+len(part.mirrors)
	}
	if s.bits < 1 || s.bits > maxMirrors {
		panic("simd: unsupported number of bits")
	}
	return s
}

// search fills s.feeds, by fold or its twin.
func (s *MirrorSet) search(g *Gram, fold func(*mirrorPart, *mirrorFeed, [][DetectBlock]float32, *gramFeed, int)) {
	for feed := range s.feeds {
		f, plane := &s.feeds[feed], 0
		clear(f.best[:])
		clear(f.label[:])
		for i := range s.parts {
			fold(&s.parts[i], f, f.margins[plane:], &g.feeds[feed], g.n)
			plane += len(s.parts[i].mirrors)
		}
	}
}

// fold adds this part to the best scores and labels of f, and writes its margins.
func (p *mirrorPart) fold(f *mirrorFeed, margins [][DetectBlock]float32, g *gramFeed, n int) {
	if useAsm && n > 0 {
		mirrorsFoldAsm(&g.gain[0], (n+7)/8, &p.mirrors[0].re, len(p.mirrors), &p.first.re, &f.best[0], &margins[0][0])
		return
	}
	p.foldGo(f, margins, g, n)
}

func (p *mirrorPart) foldGo(f *mirrorFeed, margins [][DetectBlock]float32, g *gramFeed, n int) {
	for i := range n {
		re, im, gain, gained, label := g.re[i], g.im[i], g.gain[i], float32(0), f.label[i]
		for j := range p.mirrors {
			m := &p.mirrors[j]
			t := m.re*re + m.im*im - m.offset*gain
			if label *= 2; t > 0 {
				re, im, gained, label = re-2*t*m.re, im-2*t*m.im, gained+2*t*m.offset, label+1
			}
			margins[j][i] = gained + max(m.behind[0].score(re, im, gain), m.behind[1].score(re, im, gain))
		}
		best := gained + p.first.score(re, im, gain)
		for j := range p.mirrors {
			margins[j][i] = (best - margins[j][i]) * (1 - 2*float32(label>>(len(p.mirrors)-1-j)&1))
		}
		f.best[i], f.label[i] = f.best[i]+best, label
	}
}

// Hard writes a label with the highest score for each symbol of g.
func (s *MirrorSet) Hard(labels *[DetectBlock]uint16, g *Gram) {
	s.search(g, (*mirrorPart).fold)
	s.choose(labels, g.n)
}

// choose takes each label from the better feed.
func (s *MirrorSet) choose(labels *[DetectBlock]uint16, n int) {
	v, h, onH := &s.feeds[0], &s.feeds[1], uint32(1)<<s.bits
	for i := range labels[:n] {
		// A branch here would be mispredicted for half the symbols.
		useH := -(math.Float32bits(v.best[i]-h.best[i]) >> 31)
		labels[i] = uint16(v.label[i]&^useH | (onH|h.label[i])&useH)
	}
}

// Soft is [PointSet.Soft].
func (s *MirrorSet) Soft(llr [][DetectBlock]float32, g *Gram, scale, clip float32) {
	checkPlanes(len(llr), 2<<s.bits)
	s.search(g, (*mirrorPart).fold)
	if useAsm {
		mirrorsSoftAsm(&s.feeds[0].best[0], &s.feeds[1].best[0], g.vectors(), s.bits, &llr[0][0], 2*scale, clip)
		return
	}
	s.softGo(llr, g.n, 2*scale, clip)
}

func (s *MirrorSet) softGo(llr [][DetectBlock]float32, n int, scale, clip float32) {
	v, h := &s.feeds[0], &s.feeds[1]
	for i := range n {
		llr[0][i] = max(-clip, min(clip, (v.best[i]-h.best[i])*scale))
		for j := range s.bits {
			zero := max(v.best[i]+min(v.margins[j][i], 0), h.best[i]+min(h.margins[j][i], 0))
			one := max(v.best[i]-max(v.margins[j][i], 0), h.best[i]-max(h.margins[j][i], 0))
			llr[1+j][i] = max(-clip, min(clip, (zero-one)*scale))
		}
	}
}
