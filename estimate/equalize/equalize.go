// Package equalize turns rows that have come through echoes into a flat channel.
//
// # Signal model
//
// In a block over which the response is taken to hold still, each frequency f of
// the symbol rate gives
//
//	y(f) = A(f)·x(f) + w(f)
//
// A has the 2R rows of a [channel.Response] and a column for each feed. The two
// rows of a channel share one matched filter, so their noise has the covariance
// N·S(f), where S holds the raised cosine's spectrum and its alias. All that y says
// of x is then in
//
//	G(f) = Aᴴ(N·S)⁻¹A  and  u(f) = Aᴴ(N·S)⁻¹(y − A·x̄)
//
// which is 2×2 algebra for any number of channels, with the excess bandwidth folded
// in. Given symbols with the prior mean x̄ and covariance V, the linear MMSE
// estimate, less what the prior said of the symbol itself, is
//
//	x̄[n] + (mean F·G)⁻¹·IFFT(F·u)[n],  F = (I + G·V)⁻¹
//
// with the precision Γ = (mean F)⁻¹·(mean F·G), the means being over f. The output
// is that estimate times the Cholesky factor of Γ: a flat 2×2 channel whose noise
// is white across the two rows, so the feeds are still detected jointly.
//
// With x̄ = 0 this is the fractionally spaced MMSE equalizer. With a [Prior] that is
// renewed from the detector's posterior it is expectation propagation (Minka, 2001;
// Şahin, Cipriano, Poulliat and Boucheret, "A framework for iterative frequency
// domain EP-based receiver design", 2018).
package equalize

import (
	"math"
	"math/bits"
	"math/cmplx"
	"slices"

	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/polarsk"
)

// Input is a frame before equalizing.
type Input struct {
	// Y is the Response's rows, whitened and without the oscillators' phase. They
	// reach from channel.Lead symbols before the frame to channel.Trail after it.
	Y        [][]complex64
	Response *channel.Response
	// Excess is the noise variance in each channel.Run of the rows, or nil for 1.
	Excess []float64
	// Brief lets the batch's H have one entry, if that serves every symbol.
	Brief bool
	// Short says that the linear equalizer [Equalizer.DiesAway] for a channel much like this one.
	Short bool
}

func (in Input) symbols() int { return len(in.Y[0]) - channel.Lead - channel.Trail }

// Equalizer serves one goroutine, and allocates only to grow.
type Equalizer struct {
	// Capacity is what the last frame's channel could carry with Gaussian symbols, in
	// bits a symbol.
	Capacity float64

	rolloff   float64
	filters   [4]*filter // of 256 to 2048 bins
	last      *filter
	lastBlock int
	residual  [][]complex64
	trust     []complex64 // real; for each sample of the rows
	sorted    []float64
}

// New returns an Equalizer for a pulse of this roll-off.
func New(rolloff float64) *Equalizer { return &Equalizer{rolloff: rolloff} }

// filterFor returns the filter for a response, and the symbols in each of its blocks.
// The rest of a transform is a guard against its wrapping round.
func (e *Equalizer) filterFor(in Input, linear bool) (f *filter, block int) {
	r := in.Response
	// Echoes ring on in the inverse for longer the later and the stronger they are.
	var power, delay, squares float64
	for _, t := range r.Taps {
		power, delay, squares = power+t.Power, delay+t.Power*float64(t.Delay), squares+t.Power*float64(t.Delay*t.Delay)
	}
	ringing := math.Sqrt(max(0, squares-delay*delay/(power+algebra.Tiny)))
	size := 0
	switch {
	case r.Doppler == 0 && in.Short && linear:
		size, block = shortBlock+2*shortGuard, shortBlock
	case r.Doppler == 0 && ringing > 250:
		size, block = 2048, 16*segment
	case r.Doppler == 0 && ringing > 60:
		size, block = 1024, 10*segment
	case r.Doppler == 0 && ringing < 30 && linear:
		size, block = 512, 400
	case r.Doppler == 0:
		size, block = 512, 5*segment
	default:
		if size, block = 256, segment; r.Doppler < 4e-4 {
			block *= 2
		}
		if ringing > 60 {
			size *= 2
		}
	}
	kept := &e.filters[bits.Len(uint(size/512))]
	if *kept == nil {
		*kept = newFilter(size, e.rolloff)
	}
	return *kept, block
}

// Equalize sets dst to a batch of two rows, with every symbol of the frame and
// noise of unit variance. With a nil prior it is the linear equalizer.
func (e *Equalizer) Equalize(dst *polarsk.Batch, in Input, prior *Prior) {
	n, r := in.symbols(), in.Response
	f, block := e.filterFor(in, prior == nil)
	steady, channels := prior == nil && r.Doppler == 0 && in.Excess == nil && n > 2*block, n
	if steady && in.Brief {
		channels = 1
	}
	dst.Y, dst.H, dst.NoiseVar = simd.Rows(dst.Y, 2, n), algebra.Paths(dst.H, 2, channels), 1
	e.last, e.lastBlock = f, block
	y := in.Y
	if prior != nil {
		y, prior.block = e.subtract(in, prior), block
	}
	e.trust = simd.Resized(e.trust, len(y[0]))
	e.Capacity = 0

	var designed struct {
		noise      float64
		covariance algebra.Hermitian
	}
	for from := 0; from < n; from += block {
		to := min(n, from+block)
		fresh := from == 0 || r.Doppler > 0
		if fresh {
			f.match(r, float64(from+to-1)/2)
		}
		noise, covariance := e.blockNoise(in, from, to), algebra.Hermitian{V: 0.5, H: 0.5}
		if prior != nil {
			covariance = e.checked(prior.covariance(from-segment/2, to+segment/2), f.power, noise, in, from, to)
		}
		// The response is frozen for the block, and symbols that are not cancelled feel that.
		turn := 2 * math.Pi * r.Doppler * float64(to-from)
		noise += (f.power.V*covariance.V + f.power.H*covariance.H) * turn * turn / 24
		if fresh || noise != designed.noise || covariance != designed.covariance {
			f.design(noise, covariance)
			designed.noise, designed.covariance = noise, covariance
			if steady {
				f.fold()
			}
		}
		e.Capacity += f.capacity(noise) * float64(to-from) / float64(n)

		first := channel.Lead + from - (f.size-block)/2
		trust := e.blank(in, first, first+f.size, noise)
		out := algebra.Part([2][]complex64{dst.Y[0], dst.Y[1]}, from, to)
		f.apply(out, y, trust, first, block)
		if prior != nil {
			f.root.AddTo(out, algebra.Part(prior.mean, from, to))
		}
		for row := range f.root {
			for feed, h := range f.root[row] {
				simd.Ramp(dst.H[row][feed][min(from, channels):min(to, channels)], complex64(h), 0)
			}
		}
		if trust != nil {
			discount(dst, trust[channel.Lead:], from, to)
		}
	}
}

// DiesAway reports whether the filter that the last call of Equalize made would lose nothing to a
// short guard. Transforms can then be smaller.
func (e *Equalizer) DiesAway() bool {
	const negligible = 0.02 // of the noise; the loss is a quarter of that, as the guard holds some of it
	f := e.last
	return len(f.folded) > 0 && (f.power.V+f.power.H)/2*f.spill(shortGuard-leastSlope/2) < negligible*shortBlock
}

// Repeat sets the rows of dst from other samples, with the filter that the last call of Equalize
// made. That must have been the linear one, for as many symbols, and for a response that holds still.
func (e *Equalizer) Repeat(dst *polarsk.Batch, y [][]complex64) {
	for from, n := 0, len(dst.Y[0]); from < n; from += e.lastBlock {
		out := algebra.Part([2][]complex64{dst.Y[0], dst.Y[1]}, from, min(n, from+e.lastBlock))
		e.last.apply(out, y, nil, channel.Lead+from-(e.last.size-e.lastBlock)/2, e.lastBlock)
	}
}

// subtract returns the rows less what the response makes of the prior's means.
func (e *Equalizer) subtract(in Input, prior *Prior) [][]complex64 {
	e.residual = simd.Rows(e.residual, len(in.Y), len(in.Y[0]))
	for r, row := range e.residual {
		simd.Scale(row, in.Y[r], -1)
	}
	in.Response.Add(e.residual, prior.mean)
	for _, row := range e.residual {
		simd.Scale(row, row, -1)
		// From here on, unknown symbols of the next frame outweigh this one's.
		clear(row[channel.Lead+in.symbols():])
	}
	return e.residual
}

// blockNoise returns the noise of most runs of a block, with the error of the response.
func (e *Equalizer) blockNoise(in Input, from, to int) float64 {
	noise := 1.0
	if in.Excess != nil {
		noise = e.median(in.Excess[(channel.Lead+from)/channel.Run : (channel.Lead+to)/channel.Run])
	}
	return noise + in.Response.ErrorAt((from+to)/2)
}

// checked returns a prior's covariance, raised if the residual of its block is larger
// than that explains. Symbols that are surely and wrongly believed would otherwise
// never be put right.
func (e *Equalizer) checked(v, power algebra.Hermitian, noise float64, in Input, from, to int) algebra.Hermitian {
	seen, count := 0.0, algebra.Tiny
	for at := channel.Lead + from; at < channel.Lead+to; at += channel.Run {
		if in.Excess != nil && in.Excess[at/channel.Run] > burst*noise {
			continue
		}
		for _, row := range e.residual {
			seen, count = seen+algebra.Energy(row[at:at+channel.Run]), count+channel.Run
		}
	}
	expected := noise + power.V*v.V + power.H*v.H + 2*real(power.Cross*cmplx.Conj(v.Cross))
	if surplus := seen/count - expected*(1+4/math.Sqrt(count)); surplus > 0 {
		more := min(0.5, surplus/(power.V+power.H+algebra.Tiny))
		v.V, v.H = v.V+more, v.H+more
	}
	return v
}

// burst is the factor by which a run's noise must pass its block's to be blanked.
const burst = 2

// blank returns weights that keep a burst from spreading through the filter, or nil
// if the samples [from, to) hold none.
func (e *Equalizer) blank(in Input, from, to int, noise float64) (trust []complex64) {
	for run := max(0, from/channel.Run); run < min(len(in.Excess), (to+channel.Run-1)/channel.Run, len(e.trust)/channel.Run); run++ {
		weight := 1.0
		if in.Excess[run] > burst*noise {
			weight, trust = noise/in.Excess[run], e.trust
		}
		simd.Ramp(e.trust[run*channel.Run:][:channel.Run], algebra.Real(weight), 0)
	}
	return trust
}

// discount scales the symbols whose samples were blanked, so that they count for as little.
func discount(b *polarsk.Batch, trust []complex64, from, to int) {
	for ; from < to; from += channel.Run {
		gain := algebra.Real(math.Sqrt(float64(real(trust[from]))))
		for r, y := range b.Y {
			for _, x := range [...][]complex64{y, b.H[r][0], b.H[r][1]} {
				simd.Scale(x[from:from+channel.Run], x[from:], gain)
			}
		}
	}
}

func (e *Equalizer) median(x []float64) float64 {
	e.sorted = append(e.sorted[:0], x...)
	slices.Sort(e.sorted)
	return e.sorted[len(x)/2]
}
