package simd

import "math"

// DetectBlock is the number of symbols that the detection kernels take at once.
const DetectBlock = 64

// Row is one receive channel over a block: Y[i] = V[i]·xV + H[i]·xH + noise.
type Row struct{ Y, V, H *[DetectBlock]complex64 }

// Gram holds all that a block of observations y = Hx + w says about x: G = HᴴH
// and z = Hᴴy. The searches maximize
//
//	score(x) = Re(xᴴz) − xᴴGx/2 = (|y|² − |y − Hx|²)/2
//
// which has no division, so a singular channel needs no special case.
type Gram struct {
	feeds            [2]gramFeed          // V, then H
	crossRe, crossIm [DetectBlock]float32 // G[V][H]
	n                int                  // symbols in use
}

// gramFeed is one feed's diagonal entry of G and its entry of z.
type gramFeed struct{ gain, re, im [DetectBlock]float32 }

// Reduce fills g from the first n symbols of the rows. A symbol for which the
// result is not finite becomes all zero, so that every point scores the same.
func (g *Gram) Reduce(rows []Row, n int) {
	if len(rows) == 0 || n < 1 || n > DetectBlock {
		panic("simd: Reduce needs a row and 1 to DetectBlock symbols")
	}
	g.n = n
	if useAsm {
		gramAsm(g.first(), &rows[0].Y, len(rows), g.vectors())
		return
	}
	gramGo(g, rows)
}

func (g *Gram) first() *float32 { return &g.feeds[0].gain[0] }

// vectors is at least 1, as the loops of the assembly need.
func (g *Gram) vectors() int { return max(1, (g.n+7)/8) }

func gramGo(g *Gram, rows []Row) {
	v, h := &g.feeds[0], &g.feeds[1]
	for i := range min(g.n, DetectBlock) {
		var vv, hh, cr, ci, vr, vi, hr, hi float32
		for _, row := range rows {
			yr, yi := real(row.Y[i]), imag(row.Y[i])
			ar, ai := real(row.V[i]), imag(row.V[i])
			br, bi := real(row.H[i]), imag(row.H[i])
			vv, hh = vv+ar*ar+ai*ai, hh+br*br+bi*bi
			cr, ci = cr+ar*br+ai*bi, ci+ar*bi-ai*br
			vr, vi = vr+ar*yr+ai*yi, vi+ar*yi-ai*yr
			hr, hi = hr+br*yr+bi*yi, hi+br*yi-bi*yr
		}
		if !(vv+hh+magnitude(vr)+magnitude(vi)+magnitude(hr)+magnitude(hi) <= gramLimit) {
			vv, hh, cr, ci, vr, vi, hr, hi = 0, 0, 0, 0, 0, 0, 0, 0
		}
		v.gain[i], v.re[i], v.im[i] = vv, vr, vi
		h.gain[i], h.re[i], h.im[i] = hh, hr, hi
		g.crossRe[i], g.crossIm[i] = cr, ci
	}
}

// gramLimit leaves room for the scores of any constellation below float32's range.
const gramLimit = 1e33

func magnitude(x float32) float32 { return math.Float32frombits(math.Float32bits(x) &^ (1 << 31)) }

// ratiosGo turns scores, indexed by label, into the max-log ratios of the last
// len(llr) bits of symbol i. It overwrites scores.
func ratiosGo(llr [][DetectBlock]float32, i int, scores []float32, scale, clip float32) {
	for plane := len(llr) - 1; plane >= 0; plane-- {
		zero, one := scores[0], scores[1]
		scores[0] = max(zero, one)
		for j := 1; j < len(scores)/2; j++ {
			even, odd := scores[2*j], scores[2*j+1]
			zero, one, scores[j] = max(zero, even), max(one, odd), max(even, odd)
		}
		scores = scores[:len(scores)/2]
		llr[plane][i] = max(-clip, min(clip, (zero-one)*scale))
	}
}

// PointSet searches any constellation by scoring every point. It serves one
// goroutine.
type PointSet struct {
	// A point's score is the sum of these times the entries of a Gram, in the
	// order of its fields.
	weights [][8]float32
	scores  []float32 // a vector for each point
}

// NewPointSet takes a power of two of (V, H) points, indexed by label.
func NewPointSet(points [][2]complex64) *PointSet {
	if n := len(points); n < 2 || n&(n-1) != 0 {
		panic("simd: the number of points is not a power of two")
	}
	s := &PointSet{weights: make([][8]float32, len(points)), scores: make([]float32, 8*len(points))}
	for label, p := range points {
		vr, vi, hr, hi := real(p[0]), imag(p[0]), real(p[1]), imag(p[1])
		s.weights[label] = [8]float32{
			-(vr*vr + vi*vi) / 2, vr, vi,
			-(hr*hr + hi*hi) / 2, hr, hi,
			-(vr*hr + vi*hi), vr*hi - vi*hr,
		}
	}
	return s
}

// Hard writes the first label with the highest score for each symbol of g.
func (s *PointSet) Hard(labels *[DetectBlock]uint16, g *Gram) {
	if useAsm {
		pointsHardAsm(g.first(), g.vectors(), &s.weights[0][0], len(s.weights), &labels[0])
		return
	}
	s.hardGo(labels, g)
}

// Soft writes, for each bit of the label, most significant first, scale times the
// least |y − Hx|² with that bit 1 less the least with it 0, clipped at ±clip.
func (s *PointSet) Soft(llr [][DetectBlock]float32, g *Gram, scale, clip float32) {
	checkPlanes(len(llr), len(s.weights))
	if useAsm {
		pointsSoftAsm(g.first(), g.vectors(), &s.weights[0][0], len(s.weights),
			&llr[len(llr)-1][0], &s.scores[0], 2*scale, clip)
		return
	}
	s.softGo(llr, g, 2*scale, clip)
}

func checkPlanes(planes, labels int) {
	if 1<<planes != labels {
		panic("simd: the labels do not have that many bit planes")
	}
}

func (s *PointSet) scoreGo(g *Gram, i int) []float32 {
	v, h := &g.feeds[0], &g.feeds[1]
	vv, vr, vi, hh, hr, hi, cr, ci := v.gain[i], v.re[i], v.im[i], h.gain[i], h.re[i], h.im[i], g.crossRe[i], g.crossIm[i]
	scores := s.scores[:len(s.weights)]
	for label := range s.weights {
		w := &s.weights[label]
		scores[label] = (w[0]*vv + w[1]*vr + w[2]*vi + w[3]*hh) + (w[4]*hr + w[5]*hi + w[6]*cr + w[7]*ci)
	}
	return scores
}

func (s *PointSet) hardGo(labels *[DetectBlock]uint16, g *Gram) {
	for i := range g.n {
		best, top := 0, float32(math.Inf(-1))
		for label, score := range s.scoreGo(g, i) {
			if score > top {
				best, top = label, score
			}
		}
		labels[i] = uint16(best)
	}
}

func (s *PointSet) softGo(llr [][DetectBlock]float32, g *Gram, scale, clip float32) {
	for i := range g.n {
		ratiosGo(llr, i, s.scoreGo(g, i), scale, clip)
	}
}
