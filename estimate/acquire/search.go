package acquire

import (
	"math"

	"github.com/polarsk/transceiver/estimate/frontend"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/pulse"
)

// SearchSamples is how many starting positions one call of Search tries.
const SearchSamples = 1536

const (
	// searchThreshold is on a statistic that is exponential with mean 1 when
	// there is no preamble, whatever the level.
	searchThreshold = 13
	// Echoes and noise both weaken the statistic far more than they do the test that
	// follows it. So where the samples are not white noise, more guesses are tested.
	keenThreshold = 7
	// signalShare is how much of the power lies in the signal's band then. White noise has half.
	signalShare = 0.58
	// searchPaths is how many positions are added up, for a preamble spread by echoes.
	searchPaths = 12
	// searchSkip leaves out the first symbols, where the tail of a stronger frame
	// may lie.
	searchSkip = 4
	// searchGroup is how many positions are screened at once, and how far past
	// the first hit a stronger echo is looked for.
	searchGroup = 32
	// searchHalf is the reach of the short matched filter, in samples.
	searchHalf = 5

	searchWindow = 2 * (frame.PreambleSymbols - 1 - searchSkip)
	// searchBins holds all the products of one search, so that their correlation does not wrap round.
	searchBins = 2048
	// roundingShare of those products' energy is more than the transform's rounding can make of silence.
	roundingShare = 1e-13
)

// searcher correlates the change of phase from one symbol to the next, summed
// over the channels. The preamble holds each polarization for a run, so that
// product is the same under any rotation, and a carrier offset only turns it.
type searcher struct {
	fft                              *simd.FFT
	code                             []complex64 // its spectrum, conjugated and divided by searchBins
	energies                         []complex64 // real: of the products in each searchGroup
	floor                            float64
	taps, scaledTaps                 []float32
	flat                             []complex64 // all ones: Mix without a carrier
	scaled, filtered, product, match []complex64
	spread                           []complex64 // match, summed over searchPaths
	pathTaps                         []float32
}

func newSearcher(rolloff float64) searcher {
	const products = SearchSamples + searchGroup + searchPaths + searchWindow
	s := searcher{
		fft: simd.NewFFT(searchBins), code: make([]complex64, searchBins), energies: make([]complex64, products/searchGroup), scaledTaps: make([]float32, 2*searchHalf+1),
		match: make([]complex64, searchBins), spread: make([]complex64, SearchSamples+searchGroup), product: make([]complex64, products),
		filtered: make([]complex64, products+2), scaled: make([]complex64, products+2+2*searchHalf),
	}
	s.flat = make([]complex64, len(s.scaled))
	simd.Ramp(s.flat, 1, 0)
	for k := -searchHalf; k <= searchHalf; k++ {
		s.taps = append(s.taps, float32(pulse.RRC(float64(k)/2, rolloff)))
	}
	for range searchPaths {
		// Neighbouring positions are half a symbol apart, and share much of their noise.
		s.pathTaps = append(s.pathTaps, float32(1/math.Sqrt(1.85*searchPaths)))
	}
	v := frame.Preamble()[0]
	for n := searchSkip; n+1 < len(v); n++ {
		s.code[2*(n-searchSkip)] = complex(2*imag(simd.Mul(v[n+1], simd.Conj(v[n])))/searchBins, 0)
	}
	s.fft.Forward(s.code)
	for i, bin := range s.code {
		s.code[i] = simd.Conj(bin)
	}
	return s
}

// find returns the first likely preamble that starts within SearchSamples of from.
func (s *searcher) find(x [][]complex64, from int) (frontend.Lock, bool) {
	clear(s.product)
	inBand := 0.0
	for _, channel := range x {
		src := channel[from+2*searchSkip-searchHalf:][:len(s.scaled)]
		c := frontend.Normalize(src)
		if c.DC != 0 {
			simd.Mix(s.scaled, src, s.flat, 1, -c.DC, 0)
			src = s.scaled
		}
		for k, tap := range s.taps {
			s.scaledTaps[k] = tap * real(c.Gain)
		}
		simd.RealFIR(s.filtered, src, s.scaledTaps, 1)
		simd.MulConjAdd(s.product, s.filtered[2:], s.filtered)
		inBand += algebra.Energy(s.filtered) / float64(4*len(s.filtered)*len(x))
	}
	clear(s.match[copy(s.match, s.product):])
	s.fft.Forward(s.match)
	simd.Product(s.match, s.match, s.code)
	s.fft.Inverse(s.match)
	simd.RunDots(s.energies, s.product, s.product, searchGroup)
	total, _, _ := simd.Moments(s.energies)
	s.floor = roundingShare*float64(real(total)) + algebra.Tiny
	if inBand < signalShare {
		at, found := s.firstPeak(s.match, searchThreshold)
		return lockAt(from+at, s.match[at]), found
	}

	// Every path turns the correlation alike, so they add up in phase.
	simd.RealFIR(s.spread, s.match, s.pathTaps, 1)
	at, found := s.firstPeak(s.match, keenThreshold)
	if first, spread := s.firstPeak(s.spread, keenThreshold); spread && (!found || first+searchGroup < at) {
		return lockAt(from+first+searchPaths/2, s.spread[first]), true
	}
	return lockAt(from+at, s.match[at]), found
}

// lockAt takes a correlation, which is a multiple of j·exp(j·4π·carrier).
func lockAt(start int, match complex64) frontend.Lock {
	return frontend.Lock{Start: float64(start), Carrier: math.Atan2(float64(-real(match)), float64(imag(match))) / (4 * math.Pi)}
}

// firstPeak returns the strongest position near the first that passes a threshold.
func (s *searcher) firstPeak(match []complex64, threshold float64) (at int, found bool) {
	for group := 0; group < SearchSamples; group += searchGroup {
		// These products lie in the window of every position of the group.
		var shared float32
		for _, energy := range s.energies[group/searchGroup+1 : (group+searchWindow)/searchGroup] {
			shared += real(energy)
		}
		if _, _, peak := simd.Moments(match[group : group+searchGroup]); !(float64(peak) > threshold*(float64(shared)/2+s.floor)) {
			continue
		}
		for first := group; first < group+searchGroup; first++ {
			if float64(simd.Power(match[first])) > threshold*(algebra.Energy(s.product[first:first+searchWindow])/2+s.floor) {
				return first + strongest(match[first:first+searchGroup]), true
			}
		}
	}
	return 0, false
}

func strongest(match []complex64) (best int) {
	for at, m := range match {
		if simd.Power(m) > simd.Power(match[best]) {
			best = at
		}
	}
	return best
}
