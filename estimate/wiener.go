package estimate

import (
	"math"
	"math/cmplx"
	"sync"
)

// matrix is 2×2.
type matrix [2][2]complex128

// addProduct adds a·b to m.
func (m *matrix) addProduct(a, b *matrix) {
	m[0][0] += a[0][0]*b[0][0] + a[0][1]*b[1][0]
	m[0][1] += a[0][0]*b[0][1] + a[0][1]*b[1][1]
	m[1][0] += a[1][0]*b[0][0] + a[1][1]*b[1][0]
	m[1][1] += a[1][0]*b[0][1] + a[1][1]*b[1][1]
}

func (m *matrix) adjoint() matrix {
	return matrix{{cmplx.Conj(m[0][0]), cmplx.Conj(m[1][0])}, {cmplx.Conj(m[0][1]), cmplx.Conj(m[1][1])}}
}

// cancelling returns −m·power⁻¹ for a Hermitian power.
func (m *matrix) cancelling(power *matrix) matrix {
	inverse := hermitian{-real(power[0][0]), -real(power[1][1]), -power[0][1]}.inverse()
	return matrix{inverse.after(m[0]), inverse.after(m[1])}
}

var binTurns = sync.OnceValue(func() (turns *[designBins]complex128) {
	turns = new([designBins]complex128)
	for b := range turns {
		turns[b] = cmplx.Rect(1.0/designBins, 2*math.Pi*float64(b)/designBins)
	}
	return turns
})

// solveFinite sets the second stage to the best filter of its length. A channel
// with deep notches has an inverse far longer than that, and merely cutting it
// short would leave more interference than there was to begin with.
//
// The first stage's output is m = A∗x + noise of covariance A, where folded is
// the spectrum of A. Its normal equations are block Toeplitz, and are solved by
// Levinson's recursion in Whittle's form.
func (e *equalizer) solveFinite(folded *[designBins]hermitian) {
	const (
		length = 2*inverseReach + 1
		half   = inverseReach // no lag of A beyond this matters
		ridge  = 1e-9         // m is rounded to float32
	)
	var a [length]matrix // lag k at half+k
	turns := binTurns()
	for k := range half + 1 {
		lag := &a[half+k]
		for b, f := range folded {
			turn := turns[b*k%designBins]
			lag[0][0], lag[1][1] = lag[0][0]+scale(turn, f.v), lag[1][1]+scale(turn, f.h)
			lag[0][1], lag[1][0] = lag[0][1]+turn*f.cross, lag[1][0]+turn*cmplx.Conj(f.cross)
		}
		a[half-k] = lag.adjoint()
	}
	var r [length]matrix // twice the covariance of m: A∗A + 2A
	for k := range r {
		for j := k; j < length; j++ {
			r[k].addProduct(&a[j], &a[length-1+k-j])
		}
		if k <= half {
			r[k].addProduct(&matrix{{2, 0}, {0, 2}}, &a[half+k])
		}
	}
	floor := complex(ridge*real(r[0][0][0]+r[0][1][1])+tiny, 0)
	r[0][0][0], r[0][1][1] = r[0][0][0]+floor, r[0][1][1]+floor

	// The predictors grow a lag at a time; backward is kept in reverse.
	var forward, backward, w [length]matrix
	forward[0], backward[0] = matrix{{1, 0}, {0, 1}}, matrix{{1, 0}, {0, 1}}
	forwardPower, backwardPower := r[0], r[0]
	for p := range length {
		var reflected, miss matrix
		for i := range p {
			reflected.addProduct(&forward[i], &r[p-i])
			miss.addProduct(&w[i], &r[p-i])
		}
		if p > 0 {
			mirrored := reflected.adjoint()
			toForward, toBackward := reflected.cancelling(&backwardPower), mirrored.cancelling(&forwardPower)
			for i := range p + 1 {
				was := forward[i]
				forward[i].addProduct(&toForward, &backward[p-i])
				backward[p-i].addProduct(&toBackward, &was)
			}
			forwardPower.addProduct(&toForward, &mirrored)
			backwardPower.addProduct(&toBackward, &reflected)
		}
		miss.addProduct(&matrix{{-1, 0}, {0, -1}}, &a[p])
		gain := miss.cancelling(&backwardPower)
		for i := range p + 1 {
			w[i].addProduct(&gain, &backward[p-i])
		}
	}
	for i, tap := range w {
		for out := range tap {
			for in, c := range tap[out] {
				e.inverse[out][in][length-1-i] = complex64(c)
			}
		}
	}
}
