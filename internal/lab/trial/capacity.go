package trial

import (
	"math"
	"math/cmplx"
	"math/rand/v2"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/polarsk/theory"
	"github.com/polarsk/transceiver/pulse"
)

// Capacity returns the bit-interleaved capacity of the run's constellation on its true
// paths, in bits a symbol, from about so many random symbols. With echoes it is that of ideal
// OFDM without a prefix, where the tone f has the channel whose Gram matrix is
//
//	Σ_k P(f+k)·H(f+k)ᴴ·H(f+k)
//
// for the pulse's spectrum P. The radios count only with their gains and phases.
func (a *Air) Capacity(symbols int) float64 {
	const tones = 16 // at each instant
	var (
		c        = a.Mode.Constellation
		demapper = theory.NewDemapper(c)
		rng      = rand.New(rand.NewPCG(a.Sim.Seed, 0))
		delays   = a.TrueDelays()
		paths    = make([]hwsim.Matrix, len(delays))
		instants = (symbols + tones - 1) / tones
		snr      = a.Gain * a.Gain / NoiseAtSymbols(a.Sim)
		sum      float64
	)
	for p := range paths {
		paths[p] = make(hwsim.Matrix, len(a.Samples))
	}
	gaussian := func() complex128 { return complex(rng.NormFloat64()/math.Sqrt2, rng.NormFloat64()/math.Sqrt2) }
	from, to := a.TrueTime(0, 0), a.TrueTime(a.Frames, 0)
	for i := range instants {
		a.Truth.TrueResponse(paths, from+(to-from)*(float64(i)+0.5)/float64(instants))
		for tone := range tones {
			h := a.gram(paths, delays, (float64(tone)+rng.Float64())/tones-0.5).Scaled(snr).Root()
			sum += demapper.Information(polarsk.Label(rng.IntN(1<<c.Bits())), h[:], []complex128{gaussian(), gaussian()})
		}
	}
	return sum / float64(instants*tones)
}

// gram takes delays in symbols, and the tone in cycles a symbol.
func (a *Air) gram(paths []hwsim.Matrix, delays []float64, tone float64) algebra.Hermitian {
	gram := algebra.Hermitian{V: algebra.Tiny, H: algebra.Tiny}
	for _, f := range [2]float64{tone, tone - math.Copysign(1, tone)} {
		weight := pulse.RaisedCosineSpectrum(f, a.Receiver.Rolloff)
		if weight == 0 {
			continue
		}
		var h [polarsk.MaxRows][2]complex128
		for p, path := range paths {
			turn := cmplx.Rect(1, -2*math.Pi*f*delays[p])
			for r, row := range path {
				h[r][0], h[r][1] = h[r][0]+turn*row[0], h[r][1]+turn*row[1]
			}
		}
		for r := range a.Samples {
			gram.AddOuter(h[r], weight/a.ReceiveGain(r))
		}
	}
	return gram
}
