package equalize

import (
	"math"

	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/pulse"
)

// filter is the equalizer of one block, bin by bin.
type filter struct {
	size int
	fft  *simd.FFT
	// S⁻¹ is [[own, other], [conj(other), own]].
	own, other []complex64

	// These are indexed like a Tap's Gain: A, and S⁻¹A.
	response, matched [][]complex64
	gram              [3][]complex64    // G at unit noise: V, H and the cross term
	power             algebra.Hermitian // AᴴA, as a mean over bins and rows
	bits              float64
	bitsNoise         float64 // at which bits was found, or 0

	inverse [4][]complex64 // F, by rows
	root    algebra.Matrix // of Γ
	output  algebra.Matrix // from IFFT(F·u) to the batch

	// folded is empty, or the whole way from each pair of rows to the batch: output·F·(S⁻¹A)ᴴ.
	folded [][4][]complex64

	taper      []complex64
	taperBlock int
	in, u, out [2][]complex64
}

func newFilter(size int, rolloff float64) *filter {
	// Outside the roll-off S has rank one, and what A has in its null space is only
	// error. Each eigenvalue λ is therefore inverted as λ/(λ² + ε²).
	const epsilon = 0.06
	invert := func(lambda float64) float64 { return max(0, lambda) / (lambda*lambda + epsilon*epsilon) }
	bins := func() []complex64 { return make([]complex64, size) }
	f := &filter{size: size, fft: simd.NewFFT(size), own: bins(), other: bins(), taper: bins()}
	f.gram = [3][]complex64{bins(), bins(), bins()}
	for i := range 2 {
		f.inverse[2*i], f.inverse[2*i+1], f.in[i], f.u[i], f.out[i] = bins(), bins(), bins(), bins(), bins()
	}
	for k := -size / 2; k < size/2; k++ {
		f.other[(k+size)%size] = algebra.Real(pulse.RaisedCosine(float64(k)-0.5, rolloff))
	}
	f.fft.Forward(f.other)
	for b, s := range f.other {
		overlap := math.Sqrt(float64(simd.Power(s))) + algebra.Tiny
		strong, weak := invert(1+overlap), invert(1-overlap)
		f.own[b], f.other[b] = algebra.Real((strong+weak)/2), simd.Weigh(s, float32((strong-weak)/(2*overlap)))
	}
	return f
}

// match freezes a response at a time.
func (f *filter) match(r *channel.Response, symbol float64) {
	const taps = channel.LatestTap - channel.EarliestTap + 1
	f.response, f.matched = simd.Rows(f.response, 2*r.Rows, f.size), simd.Rows(f.matched, 2*r.Rows, f.size)
	r.At(f.response, symbol)
	f.power = algebra.Hermitian{}
	for entry := 0; entry < len(f.response); entry += 2 {
		v, h := f.response[entry][:taps], f.response[entry+1][:taps]
		f.power = f.power.Plus(algebra.Hermitian{V: algebra.Energy(v), H: algebra.Energy(h), Cross: algebra.Dot(h, v)}, 1/float64(r.Rows))
	}
	for _, row := range f.response {
		// Delay 0 goes first, and the early taps wrap round to the end.
		const early = -channel.EarliestTap
		copy(row[f.size-early:], row[:early])
		copy(row, row[early:taps])
		clear(row[taps-early : taps])
		f.fft.Forward(row)
	}
	for entry, onTime := range f.response[:r.Rows] {
		late := f.response[r.Rows+entry]
		simd.Product(f.matched[entry], onTime, f.own)
		simd.MulAdd(f.matched[entry], late, f.other)
		simd.Product(f.matched[r.Rows+entry], late, f.own)
		simd.MulConjAdd(f.matched[r.Rows+entry], onTime, f.other)
	}
	for _, g := range f.gram {
		clear(g)
	}
	for entry := 0; entry < len(f.response); entry += 2 {
		simd.MulConjAdd(f.gram[0], f.response[entry], f.matched[entry])
		simd.MulConjAdd(f.gram[1], f.response[entry+1], f.matched[entry+1])
		simd.MulConjAdd(f.gram[2], f.response[entry+1], f.matched[entry])
	}
	f.bitsNoise = 0
}

// design sets F for a noise variance and the symbols' covariance. For 2×2 matrices
//
//	F = (I + adj V·adj G)/d,  F·G = (G + det G·adj V)/d,  d = 1 + tr GV + det G·det V
//
// which has no difference of large numbers when V is small.
func (f *filter) design(noise float64, v algebra.Hermitian) {
	f.folded = f.folded[:0]
	// Until it is applied, the filter's own buffers are free.
	scale, gv, gh, gc, conjugate := f.in[0], f.u[0], f.u[1], f.out[0], f.out[1]
	sumOne, sumDet := f.reciprocals(scale, noise, v)
	simd.Product(gv, f.gram[0], scale)
	simd.Product(gh, f.gram[1], scale)
	simd.Product(gc, f.gram[2], scale)
	clear(conjugate)
	simd.MulConjAdd(conjugate, scale, f.gram[2])
	adjV := algebra.Hermitian{V: v.H, H: v.V, Cross: -v.Cross}
	m := adjV.Scaled(1 / noise).Matrix()
	copy(f.inverse[0], scale)
	clear(f.inverse[1])
	clear(f.inverse[2])
	copy(f.inverse[3], scale)
	algebra.Matrix{{m[0][0], -m[0][1]}, {m[1][0], -m[1][1]}}.AddTo([2][]complex64{f.inverse[0], f.inverse[2]}, [2][]complex64{gh, conjugate})
	algebra.Matrix{{-m[0][0], m[0][1]}, {-m[1][0], m[1][1]}}.AddTo([2][]complex64{f.inverse[1], f.inverse[3]}, [2][]complex64{gc, gv})

	// These are sums over the bins, which the unscaled inverse transform matches.
	sumV, _, _ := simd.Moments(gv)
	sumH, _, _ := simd.Moments(gh)
	sumCross, _, _ := simd.Moments(gc)
	sumG := algebra.Hermitian{V: float64(real(sumV)), H: float64(real(sumH)), Cross: complex128(sumCross)}.Scaled(1 / noise)
	sumF := adjV.Matrix().Times(algebra.Hermitian{V: sumG.H, H: sumG.V, Cross: -sumG.Cross}.Matrix())
	sumF[0][0], sumF[1][1] = sumF[0][0]+complex(float64(sumOne), 0), sumF[1][1]+complex(float64(sumOne), 0)
	unbias := sumF.Inverse()
	f.root = unbias.Times(sumG.Plus(adjV, float64(sumDet)).Matrix()).Hermitian().AtLeast(1e-6).Root()
	f.output = f.root.Adjoint().Inverse().Times(unbias).Times(algebra.Hermitian{V: 1 / noise, H: 1 / noise}.Matrix())
}

// reciprocals sets dst to 1/d, and returns the sums of that and of det G/d.
func (f *filter) reciprocals(dst []complex64, noise float64, v algebra.Hermitian) (sumOne, sumDet float32) {
	gain, detV := float32(1/noise), float32(v.Det())
	vv, vh, vc := float32(v.V), float32(v.H), complex64(2*v.Cross)
	gramV, gramH, gramCross := f.gram[0][:len(dst)], f.gram[1][:len(dst)], f.gram[2][:len(dst)]
	for b := range dst {
		gv, gh, gc := real(gramV[b])*gain, real(gramH[b])*gain, simd.Weigh(gramCross[b], gain)
		detG := gv*gh - simd.Power(gc)
		if detG < 0 {
			detG = 0
		}
		d := 1 / (1 + gv*vv + gh*vh + real(vc)*real(gc) + imag(vc)*imag(gc) + detG*detV)
		dst[b], sumOne, sumDet = complex(d, 0), sumOne+d, sumDet+detG*d
	}
	return sumOne, sumDet
}

// capacity returns the mean of log₂ det(I + G/2), over a sample of the bins.
func (f *filter) capacity(noise float64) float64 {
	const bins = 32 // in the transform's order, the first are evenly spread
	if noise != f.bitsNoise {
		f.bits, f.bitsNoise = 0, noise
		product := 1.0
		for b := range bins {
			g := algebra.Hermitian{V: float64(real(f.gram[0][b])), H: float64(real(f.gram[1][b])), Cross: complex128(f.gram[2][b])}
			if product *= max(1, algebra.Hermitian{V: 1, H: 1}.Plus(g, 0.5/noise).Det()); b%4 == 3 {
				f.bits, product = f.bits+math.Log2(product)/bins, 1
			}
		}
	}
	return f.bits
}

// These are in symbols: the shortest guard, its block, and the least of a guard that is tapered.
const shortGuard, shortBlock, leastSlope = 32, 192, 16

// setTaper shapes the guards. A cut would spread the signal into the channel's
// notches, where the filter has its greatest gain.
func (f *filter) setTaper(block int) {
	if block == f.taperBlock {
		return
	}
	f.taperBlock = block
	simd.Ramp(f.taper, 1, 0)
	slope := max(leastSlope, (f.size-block)/2-channel.LatestTap+6)
	for i := range slope {
		s := math.Sin(math.Pi / 2 * (float64(i) + 0.5) / float64(slope))
		f.taper[i], f.taper[f.size-1-i] = algebra.Real(s*s), algebra.Real(s*s)
	}
}

// fold joins the steps of the filter, which pays if it serves several blocks.
func (f *filter) fold() {
	// Each row of output·F goes in u and out.
	left := [4][]complex64{f.u[0], f.out[0], f.u[1], f.out[1]}
	for _, row := range left {
		clear(row)
	}
	f.output.AddTo(f.u, [2][]complex64{f.inverse[0], f.inverse[2]})
	f.output.AddTo(f.out, [2][]complex64{f.inverse[1], f.inverse[3]})
	f.folded = simd.Resized(f.folded, len(f.matched)/4)
	for pair := range f.folded {
		for i, w := range f.folded[pair] {
			w = simd.Resized(w, f.size)
			clear(w)
			row := 2*pair + i%2
			simd.MulConjAdd(w, left[i/2*2], f.matched[2*row])
			simd.MulConjAdd(w, left[i/2*2+1], f.matched[2*row+1])
			f.folded[pair][i] = w
		}
	}
}

// spill returns the energy of a folded filter's impulse response that falls more than reach
// outside a block, summed over the symbols of one output.
func (f *filter) spill(reach int) (energy float64) {
	for _, pair := range f.folded {
		for _, w := range pair {
			copy(f.in[0], w)
			f.fft.Inverse(f.in[0])
			for lag := reach + 1; lag < f.size/2; lag++ {
				energy += float64(simd.Power(f.in[0][lag])+simd.Power(f.in[0][f.size-lag])) * float64(lag-reach) / 2
			}
		}
	}
	return energy
}

// apply equalizes the samples of y from first on, each times its trust if there is
// any, and sets dst to the block in their middle.
func (f *filter) apply(dst [2][]complex64, y [][]complex64, trust []complex64, first, block int) {
	f.setTaper(block)
	clear(f.u[0])
	clear(f.u[1])
	for r, row := range y {
		in := f.in[r%2]
		f.transform(in, row, trust, first)
		if len(f.folded) == 0 {
			simd.MulConjAdd(f.u[0], in, f.matched[2*r])
			simd.MulConjAdd(f.u[1], in, f.matched[2*r+1])
		} else if r%2 == 1 {
			simd.MulAdd2x2(&f.u, &f.in, &f.folded[r/2])
		}
	}
	guard := (f.size - block) / 2
	if len(f.folded) > 0 {
		for feed, out := range f.u {
			f.fft.Inverse(out)
			copy(dst[feed], out[guard:])
		}
		return
	}
	clear(f.out[0])
	clear(f.out[1])
	simd.MulAdd2x2(&f.out, &f.u, &f.inverse)
	for feed, out := range f.out {
		f.fft.Inverse(out)
		clear(dst[feed])
	}
	f.output.AddTo(dst, algebra.Part(f.out, guard, guard+len(dst[0])))
}

// transform sets bins to the spectrum of a row's samples from first on.
func (f *filter) transform(bins, row, trust []complex64, first int) {
	from, to := max(0, first), min(len(row), first+f.size)
	clear(bins[:from-first])
	clear(bins[to-first:])
	in := bins[from-first : to-first]
	simd.Product(in, row[from:], f.taper[from-first:])
	if trust != nil {
		simd.Product(in, in, trust[from:])
	}
	f.fft.Forward(bins)
}
