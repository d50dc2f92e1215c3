package estimate

import (
	"math"
	"math/cmplx"
	"sync"

	"github.com/polarsk/transceiver/internal/simd"
)

const (
	// designBins is the frequency grid over one symbol rate.
	designBins = 64
	// inverseReach and matchReach are the symbols that each stage reads on each side.
	inverseReach   = 24
	matchReach     = (firstTap+tapCount)/2 + 1
	equalizerReach = inverseReach + matchReach
	// truncationLoss is the error, against the noise, that dropping the outer
	// taps may add.
	truncationLoss = 0.01
)

// equalizer is the fractionally spaced MMSE filter from all receive channels to
// the two feeds. It is kept as its two factors: a filter matched to the impulse
// responses at two samples a symbol, and a 2×2 filter at the symbol rate. Then
// designing it takes a 2×2 inverse at each frequency, however many channels
// there are.
type equalizer struct {
	*transforms
	spectrum [2 * designBins]float64 // of the raised cosine

	match   [][2][2][tapCount / 2]complex64 // [channel][feed][half symbol]
	inverse [2][2][2*inverseReach + 1]complex64
	reach   int // of the taps of inverse that are used

	input   [2]rows
	matched rows
}

// transforms are the rows of the Fourier transforms between taps and bins.
type transforms struct {
	delays [tapCount][2 * designBins]complex64
	lags   [2*inverseReach + 1][designBins]complex64
}

var sharedTransforms = sync.OnceValue(func() *transforms {
	t := new(transforms)
	for b := range 2 * designBins {
		for l := range t.delays {
			t.delays[l][b] = complex64(cmplx.Rect(1, -math.Pi*float64(b*(firstTap+l))/designBins))
		}
	}
	for b := range designBins {
		for k := range t.lags {
			t.lags[k][b] = complex64(cmplx.Rect(1.0/designBins, 2*math.Pi*float64(b*(k-inverseReach))/designBins))
		}
	}
	return t
})

func newEqualizer(rolloff float64) equalizer {
	e := equalizer{transforms: sharedTransforms()}
	for b := range e.spectrum {
		cycles := float64(min(b, 2*designBins-b)) / designBins // a symbol
		e.spectrum[b] = (1 - math.Sin(math.Pi*clamp((cycles-0.5)/rolloff, 0.5))) / 2
	}
	return e
}

func (e *equalizer) design(responses []response, noise []float64) {
	var folded [designBins]hermitian
	e.match = simd.Resized(e.match, len(responses))
	for r := range responses {
		var spectra [2][2 * designBins]complex64
		for t := range spectra {
			for l, c := range responses[r][t] {
				e.match[r][t][l%2][l/2] = complex64(scale(cmplx.Conj(complex128(c)), 1/noise[r]))
				if c != 0 {
					simd.Axpy(spectra[t][:], e.delays[l][:], c)
				}
			}
		}
		for b, p := range e.spectrum {
			folded[b%designBins].addOuter([2]complex128{complex128(spectra[0][b]), complex128(spectra[1][b])}, p/noise[r])
		}
	}

	var inverse [2][2][designBins]complex64
	var mean, meanError hermitian
	for b, a := range folded {
		// Each feed carries half the power.
		a.v, a.h = a.v+2, a.h+2
		m := a.inverse()
		inverse[0][0][b], inverse[1][1][b] = complex(float32(m.v), 0), complex(float32(m.h), 0)
		inverse[0][1][b], inverse[1][0][b] = complex64(m.cross), complex64(cmplx.Conj(m.cross))
		// The first stage's output has the covariance a·a/2, nearly.
		mean.addOuter([2]complex128{complex(a.v, 0), a.cross}, 0.5/designBins)
		mean.addOuter([2]complex128{cmplx.Conj(a.cross), complex(a.h, 0)}, 0.5/designBins)
		meanError = hermitian{meanError.v + m.v/designBins, meanError.h + m.h/designBins, meanError.cross + scale(m.cross, 1.0/designBins)}
	}
	for out := range inverse {
		for in := range inverse[out] {
			for k := range e.lags {
				e.inverse[out][in][k] = simd.DotConj(inverse[out][in][:], e.lags[k][:])
			}
		}
	}

	whiten, loss := meanError.inverse(), 0.0
	for e.reach = inverseReach; e.reach > 0; e.reach-- {
		loss += e.tapPower(inverseReach-e.reach, mean, whiten) + e.tapPower(inverseReach+e.reach, mean, whiten)
		if loss > truncationLoss {
			break
		}
	}
	// Symbol-spaced echoes leave gaps between the taps, so the very last may be
	// small although the inverse goes on.
	if e.reach > inverseReach-matchReach {
		e.reach = inverseReach
		e.solveFinite(&folded)
	}
}

// tapPower returns tr(whiten·B·input·Bᴴ) for the 2×2 tap B at index k.
func (e *equalizer) tapPower(k int, input, whiten hermitian) float64 {
	var b, weighed [2][2]complex128
	for out := range b {
		b[out] = [2]complex128{complex128(e.inverse[out][0][k]), complex128(e.inverse[out][1][k])}
		weighed[out] = input.after(b[out])
	}
	return whiten.v*real(inner(weighed[:1], b[:1])) + whiten.h*real(inner(weighed[1:], b[1:])) +
		2*real(whiten.cross*inner(weighed[1:], b[:1]))
}

// apply sets dst to the first n symbols of both feeds, sampled late by offset.
func (e *equalizer) apply(dst *rows, f *front, n int, offsetSymbols float64) {
	length := n + 2*e.reach
	for half := range e.input {
		first := offsetSymbols - float64(e.reach) + float64(firstTap+half)/2
		f.sample(&e.input[half], length+tapCount/2-1, first, 1)
	}
	e.matched.resize(2, length)
	for t, sum := range e.matched {
		clear(sum)
		for r := range e.match {
			for half, input := range e.input {
				addSparseFIR(sum, input[r], e.match[r][t][half][:])
			}
		}
	}
	dst.resize(2, n)
	for out, sum := range *dst {
		clear(sum)
		for in, input := range e.matched {
			simd.FIR(sum, input, e.inverse[out][in][inverseReach-e.reach:inverseReach+e.reach+1])
		}
	}
}

// addSparseFIR is simd.FIR that skips the zeros at each end of taps.
func addSparseFIR(dst, src, taps []complex64) {
	for len(taps) > 0 && taps[0] == 0 {
		src, taps = src[1:], taps[1:]
	}
	for len(taps) > 0 && taps[len(taps)-1] == 0 {
		taps = taps[:len(taps)-1]
	}
	simd.FIR(dst, src, taps)
}
