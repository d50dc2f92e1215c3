package simd

import (
	"math"
	"unsafe"
)

// PriorSearch is log-MAP detection of any constellation. With a prior ratio
// L = ln P(0)/P(1) for each bit, point x has the posterior weight
//
//	w(x) = exp(−scale·|y − Hx|² − Σ L over the bits of x that are 1)
//
// Priors are clipped at ±clip, which is at most 24, and NaN counts as 0. A
// PriorSearch serves one goroutine.
type PriorSearch struct {
	points *PointSet
	// Whether each four successive points share xV and |xH|, as in C_K from M=4
	// up. The assembly then needs half the products.
	quartets bool
	// A vector for each four points: the priors of all but their last two bits.
	prefixes []float32
}

// SymbolMoments holds the posterior moments of a block of symbols.
type SymbolMoments struct {
	Mean     [2][DetectBlock]complex64 // V, then H
	Cross    [DetectBlock]complex64    // E[(xV − meanV)·conj(xH − meanH)]
	Variance [2][DetectBlock]float32
}

// No weight is let fall below 2^floor times the largest, so none is denormal.
// A posterior ratio counts up to twice the clip, 2^69, with up to 2^12 points on
// each side. The moments need only float32's precision.
const (
	ratioFloor  = -100
	momentFloor = -40
)

// NewPriorSearch takes a power of two of (V, H) points, at least 4, indexed by
// label.
func NewPriorSearch(points [][2]complex64) *PriorSearch {
	if len(points) < 4 {
		panic("simd: a search with priors needs 4 points")
	}
	s := &PriorSearch{points: NewPointSet(points), quartets: true, prefixes: make([]float32, 2*len(points))}
	for label, p := range points {
		first := points[label&^3]
		if p[0] != first[0] || magnitude(Power(p[1])-Power(first[1])) > 3e-7*Power(first[1]) {
			s.quartets = false
		}
	}
	return s
}

// Extrinsic writes, for each bit of the label, most significant first,
//
//	ln Σ w(x) with that bit 0 − ln Σ w(x) with it 1 − L
//
// clipped at ±clip. It is exactly 0 for an erased symbol, and if scale is 0.
func (s *PriorSearch) Extrinsic(llr, priors [][DetectBlock]float32, g *Gram, scale, clip float32) {
	checkPlanes(len(llr), len(s.points.weights))
	checkPlanes(len(priors), len(s.points.weights))
	if useAsm {
		priorsExtrinsicAsm(g.first(), g.vectors(), &s.points.weights[0][0], len(s.points.weights)/4, s.quartets,
			&priors[len(priors)-1][0], &s.points.scores[0], &s.prefixes[0], &llr[len(llr)-1][0], scoreToLog2*scale, clip)
		return
	}
	s.extrinsicGo(llr, priors, g, scoreToLog2*scale, clip)
}

// Moments writes the means, variances and covariance of xV and xH under w.
func (s *PriorSearch) Moments(dst *SymbolMoments, priors [][DetectBlock]float32, g *Gram, scale, clip float32) {
	checkPlanes(len(priors), len(s.points.weights))
	if useAsm {
		priorsMomentsAsm(g.first(), g.vectors(), &s.points.weights[0][0], len(s.points.weights)/4, s.quartets,
			&priors[len(priors)-1][0], &s.points.scores[0], &s.prefixes[0], (*float32)(unsafe.Pointer(dst)), scoreToLog2*scale, clip)
		return
	}
	s.momentsGo(dst, priors, g, scoreToLog2*scale, clip)
}

// scoreToLog2 takes a score, which is half a squared distance, to base 2.
const scoreToLog2 = 2 * math.Log2E

func clipped(x, clip float32) float32 {
	if math.IsNaN(float64(x)) {
		return 0
	}
	return max(-clip, min(clip, x))
}

// exp2 returns 2^x within 3e-6 of its value, for x from −125 to 0.
func exp2(x float32) float32 {
	const rounder = 3 << 22 // adding it leaves the nearest integer in a float's low bits
	whole := x + rounder
	f := x - (whole - rounder)
	p := 1 + f*(0.69312419+f*(0.24024099+f*(0.05590643+f*0.00958285)))
	return math.Float32frombits(math.Float32bits(p) + math.Float32bits(whole)<<23)
}

// weighGo returns the weights of symbol i, with 1 for the largest. The best score
// is taken off before the priors go in: at a high SNR they would be rounded away,
// and they must still settle ties.
func (s *PriorSearch) weighGo(priors [][DetectBlock]float32, g *Gram, i int, scale, clip, floor float32) []float32 {
	w := s.points.scoreGo(g, i)
	best := w[0]
	for _, score := range w {
		if score > best {
			best = score
		}
	}
	prior, n := s.prefixes[:len(w)], 1
	prior[0] = 0
	for plane := len(priors) - 1; plane >= 0; plane-- {
		one := -math.Log2E * clipped(priors[plane][i], clip)
		for j, zero := range prior[:n] {
			prior[n+j] = zero + one
		}
		n *= 2
	}
	top := float32(math.Inf(-1))
	for label, score := range w {
		if w[label] = (score-best)*scale + prior[label]; w[label] > top {
			top = w[label]
		}
	}
	for label, exponent := range w {
		w[label] = exp2(max(exponent-top, floor))
	}
	return w
}

func (s *PriorSearch) extrinsicGo(llr, priors [][DetectBlock]float32, g *Gram, scale, clip float32) {
	for i := range g.n {
		w := s.weighGo(priors, g, i, scale, clip, ratioFloor)
		heard := (g.feeds[0].gain[i]+g.feeds[1].gain[i])*scale > 0
		for plane := len(llr) - 1; plane >= 0; plane-- {
			var zero, one float32
			for j := range len(w) / 2 {
				even, odd := w[2*j], w[2*j+1]
				zero, one, w[j] = zero+even, one+odd, even+odd
			}
			w = w[:len(w)/2]
			var ratio float32
			if heard {
				ratio = float32(math.Log(float64(zero/one))) - clipped(priors[plane][i], clip)
			}
			llr[plane][i] = clipped(ratio, clip)
		}
	}
}

func (s *PriorSearch) momentsGo(dst *SymbolMoments, priors [][DetectBlock]float32, g *Gram, scale, clip float32) {
	// Adding this and taking it off again leaves 0 for what the floor adds, whose
	// products would be denormal.
	const flush = 1.0 / 256
	for i := range g.n {
		var total, vv, vr, vi, hh, hr, hi, cr, ci float32
		for label, w := range s.weighGo(priors, g, i, scale, clip, momentFloor) {
			f := &s.points.weights[label]
			total += w
			vv, vr, vi, hh = vv+w*f[0], vr+w*f[1], vi+w*f[2], hh+w*f[3]
			hr, hi, cr, ci = hr+w*f[4], hi+w*f[5], cr+w*f[6], ci+w*f[7]
		}
		mean := func(sum float32) float32 { return sum/total + flush - flush }
		v, h := complex(mean(vr), mean(vi)), complex(mean(hr), mean(hi))
		dst.Mean[0][i], dst.Mean[1][i] = v, h
		dst.Variance[0][i], dst.Variance[1][i] = max(0, -2*mean(vv)-Power(v)), max(0, -2*mean(hh)-Power(h))
		dst.Cross[i] = -complex(mean(cr), mean(ci)) - Mul(v, Conj(h))
	}
}
