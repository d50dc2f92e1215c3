package estimate

import (
	"math"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/pulse"
)

// SearchSamples is how many starting positions one call of Search tries.
const SearchSamples = 1536

const (
	// searchThreshold is on a statistic that is exponential with mean 1 when
	// there is no preamble, whatever the level.
	searchThreshold = 13
	// searchSkip leaves out the first symbols, where the tail of a stronger frame
	// may lie.
	searchSkip = 4
	// searchGroup is how many positions are screened at once, and how far past
	// the first hit a stronger echo is looked for.
	searchGroup = 32
	// searchHalf is the reach of the short matched filter, in samples.
	searchHalf = 5

	searchWindow = 2 * (frame.PreambleSymbols - 1 - searchSkip)
)

// searcher correlates the change of phase from one symbol to the next, summed
// over the channels. The preamble holds each polarization for a run, so that
// product is the same under any rotation, and a carrier offset only turns it.
type searcher struct {
	taps, code                       []float32
	flat                             []complex64 // all ones: Mix without a carrier
	scaled, filtered, product, match []complex64
}

func newSearcher(rolloff float64) searcher {
	const products = SearchSamples + searchGroup + searchWindow
	s := searcher{
		match: make([]complex64, SearchSamples+searchGroup), product: make([]complex64, products),
		filtered: make([]complex64, products+2), scaled: make([]complex64, products+2+2*searchHalf),
	}
	s.flat = make([]complex64, len(s.scaled))
	simd.Ramp(s.flat, 1, 0)
	for k := -searchHalf; k <= searchHalf; k++ {
		s.taps = append(s.taps, float32(pulse.RRC(float64(k)/2, rolloff)))
	}
	v := frame.Preamble()[0]
	for n := searchSkip; n+1 < len(v); n++ {
		s.code = append(s.code, 2*imag(simd.Mul(v[n+1], simd.Conj(v[n]))))
	}
	return s
}

// find returns the first likely preamble that starts within SearchSamples of from.
func (s *searcher) find(x [][]complex64, from int) (Lock, bool) {
	clear(s.product)
	for _, channel := range x {
		src := channel[from+2*searchSkip-searchHalf:][:len(s.scaled)]
		c := normalize(src)
		simd.Mix(s.scaled, src, s.flat, c.Gain, -c.DC, 0)
		simd.RealFIR(s.filtered, s.scaled, s.taps, 1)
		simd.MulConjAdd(s.product, s.filtered[2:], s.filtered)
	}
	simd.RealFIR(s.match, s.product, s.code, 2)

	for group := 0; group < SearchSamples; group += searchGroup {
		// These products lie in the window of every position of the group.
		shared := energy(s.product[group+searchGroup : group+searchWindow])
		if _, _, peak := simd.Moments(s.match[group : group+searchGroup]); !(float64(peak) > searchThreshold*shared/2+tiny) {
			continue
		}
		for first := group; first < group+searchGroup; first++ {
			if s.statistic(first) > searchThreshold {
				best := s.strongest(first)
				turn := s.match[best] // j·exp(j·4π·carrier)
				return Lock{Start: float64(from + best), Carrier: math.Atan2(float64(-real(turn)), float64(imag(turn))) / (4 * math.Pi)}, true
			}
		}
	}
	return Lock{}, false
}

func (s *searcher) statistic(at int) float64 {
	return float64(simd.Power(s.match[at])) / (energy(s.product[at:at+searchWindow])/2 + tiny)
}

func (s *searcher) strongest(first int) int {
	best := first
	for at := first; at < first+searchGroup; at++ {
		if simd.Power(s.match[at]) > simd.Power(s.match[best]) {
			best = at
		}
	}
	return best
}
