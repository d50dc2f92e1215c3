package estimate

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/pulse"
)

const (
	// The impulse response is modelled at half-symbol spacing, from 5 symbols
	// before the strongest path to 8.5 after it.
	firstTap = -10
	tapCount = 28
	atoms    = 2 * tapCount

	// fitEdge symbols at each end of the known ones are left out of a fit,
	// because unknown neighbours reach into them.
	fitEdge = 12
	// tapSignificance is the fall in residual energy, in noise variances, that
	// earns a tap its place.
	tapSignificance = 6
	maxTaps         = 40
)

// response is the impulse response, without the pulse, from each feed to one
// receive channel.
type response [2][tapCount]complex64

// atCarrier returns the response at zero frequency.
func (c *response) atCarrier() (h [2]complex128) {
	for t := range c {
		sum, _, _ := simd.Moments(c[t][:])
		h[t] = complex128(sum)
	}
	return h
}

// echoFitter fits impulse responses to known symbols. Every tap that is fitted
// brings its own noise, so taps are added one at a time, best first, for as long
// as they explain more than noise would.
type echoFitter struct {
	response []response
	noise    []float64 // variance left on each channel
	taps     []int     // fitted on each channel
	residual rows      // at the symbols' peaks, from fitEdge on

	midTaps     []float32
	padded, mid []complex64
	sent        frame.Symbols // as the matched filter would show them, twice a symbol
	received    rows
	gram        [atoms][atoms]complex128
	factor      [maxTaps][atoms]complex128
}

func newEchoFitter(channels int, rolloff float64) echoFitter {
	e := echoFitter{response: make([]response, channels), noise: make([]float64, channels), taps: make([]int, channels)}
	half := pulse.HalfSpan(rolloff)
	for k := 1 - half; k <= half; k++ {
		e.midTaps = append(e.midTaps, float32(pulse.RaisedCosine(float64(k)-0.5, rolloff)))
	}
	return e
}

// fit uses the first n symbols of x, which f has mixed.
func (e *echoFitter) fit(f *front, x frame.Symbols, n int) {
	used := n - 2*fitEdge
	e.interpolate(x, n)
	e.fillGram(2 * used)
	f.sample(&e.received, 2*used, fitEdge, 0.5)
	e.residual.resize(len(e.received), used)
	for r, y := range e.received {
		e.choose(r, y)
		for t := range e.sent {
			var reversed [tapCount]complex64
			for l, c := range e.response[r][t] {
				reversed[tapCount-1-l] = -c
			}
			simd.FIR(y, e.atom(t*tapCount+tapCount-1), reversed[:])
		}
		for i := range e.residual[r] {
			e.residual[r][i] = y[2*i]
		}
		e.noise[r] = energy(e.residual[r])/float64(used-e.taps[r]) + noiseFloor
	}
}

func (e *echoFitter) interpolate(x frame.Symbols, n int) {
	half := len(e.midTaps) / 2
	e.padded, e.mid = simd.Resized(e.padded, n+2*half), simd.Resized(e.mid, n)
	e.sent.Resize(2 * n)
	for t, sent := range e.sent {
		clear(e.padded)
		copy(e.padded[half-1:], x[t][:n])
		simd.RealFIR(e.mid, e.padded, e.midTaps, 1)
		for i, mid := range e.mid {
			sent[2*i], sent[2*i+1] = x[t][i], mid
		}
	}
}

// atom returns what one tap of unit gain adds to the received samples.
func (e *echoFitter) atom(i int) []complex64 {
	return e.sent[i/tapCount][2*fitEdge-firstTap-i%tapCount:]
}

// fillGram sets gram[i][j] to atom i · conj(atom j). Along a diagonal the window
// only slides, so two products update each sum.
func (e *echoFitter) fillGram(length int) {
	for i := range atoms {
		a := e.atom(i)
		for j := range i + 1 {
			b := e.atom(j)
			var g complex128
			if i%tapCount == 0 || j%tapCount == 0 {
				g = dot(a[:length], b)
			} else {
				g = e.gram[i-1][j-1] + complex128(simd.Mul(a[0], simd.Conj(b[0]))-simd.Mul(a[length], simd.Conj(b[length])))
			}
			e.gram[i][j], e.gram[j][i] = g, cmplx.Conj(g)
		}
	}
}

// choose is orthogonal least squares: a Cholesky factorization that pivots on
// the tap that explains most.
func (e *echoFitter) choose(r int, y []complex64) {
	// An atom this close to the span of those chosen is lost in rounding.
	const independence = 1e-4
	var match [atoms]complex128 // with what is still unexplained
	var norm [atoms]float64     // outside the span of the chosen
	var chosen [maxTaps]int
	var along [maxTaps]complex128
	for i := range atoms {
		match[i], norm[i] = dot(y, e.atom(i)), real(e.gram[i][i])
	}
	left, count := energy(y), 0
	floor := 10 * noiseFloor * left
	for ; count < maxTaps; count++ {
		// Two samples a symbol hold each noise value about twice.
		best, gain := -1, max(2*tapSignificance*left/float64(len(y)), floor)
		for i, m := range match {
			if norm[i] > independence*real(e.gram[i][i]) && abs2(m) > gain*norm[i] {
				best, gain = i, abs2(m)/norm[i]
			}
		}
		if best < 0 {
			break
		}
		column, size := &e.factor[count], 1/math.Sqrt(norm[best])
		*column = e.gram[best]
		for k := range count {
			weight := cmplx.Conj(e.factor[k][best])
			for i, v := range &e.factor[k] {
				column[i] -= weight * v
			}
		}
		chosen[count], along[count] = best, scale(match[best], size)
		for i := range column {
			column[i] = scale(column[i], size)
			match[i] -= along[count] * column[i]
			norm[i] -= abs2(column[i])
		}
		left -= gain
	}

	e.response[r], e.taps[r] = response{}, count
	for k := count - 1; k >= 0; k-- {
		for later := k + 1; later < count; later++ {
			along[k] -= along[later] * cmplx.Conj(e.factor[k][chosen[later]])
		}
		along[k] = scale(along[k], 1/real(e.factor[k][chosen[k]]))
		e.response[r][chosen[k]/tapCount][chosen[k]%tapCount] = complex64(along[k])
	}
}
