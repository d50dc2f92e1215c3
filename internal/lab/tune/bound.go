package tune

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/lab/trial"
)

// bound is the least mean squared error in an entry of H, over a frame's data
// symbols, for an estimator that sees that frame alone and knows the carrier.
//
// Without Doppler it is the Cramér-Rao bound of a constant. With Doppler it is
// the error of the Wiener estimate of a Gaussian process with Clarke's spectrum.
type bound struct {
	fromPilots float64 // knowing preamble, header, training and pilots
	fromAll    float64 // knowing the data too
}

// maxRays limits the work. A faster channel gets the bound of a constant, which
// still holds but is loose.
const maxRays = 256

func newBound(air *trial.Air) bound {
	c, layout := air.Sim, air.Header(0).Layout()
	// Each feed carries half of a symbol's energy.
	snr := air.Gain * air.Gain / noiseAtSymbols(c) / 2
	all := make([]float64, layout.Symbols())
	for n := range all {
		all[n] = snr
	}
	pilots := make([]float64, len(all))
	copy(pilots, all[:layout.TrainingSymbols()])
	for i := range layout.Blocks() {
		_, at := layout.Block(i)
		pilots[at] = snr * math.Pow(10, float64(air.Mode.Pilots.PowerDB)/10)
		pilots[at+1], all[at], all[at+1] = pilots[at], pilots[at], pilots[at]
	}

	scatter, x := 1.0, math.Pow(10, c.XdB/10)
	switch c.Channel {
	case hwsim.Rician:
		scatter = 1 / (1 + math.Pow(10, c.RicianKdB/10))
	case hwsim.Keyhole:
		x = 1
	}
	var powers []float64 // of the moving part of each entry
	for feed := range 2 {
		g := scatter * powerGain(c.TX.GainDB, feed)
		powers = append(powers, g, g*x)
	}
	doppler := c.DopplerHz / air.Receiver.SymbolRateHz
	return bound{leastError(pilots, layout, doppler, powers), leastError(all, layout, doppler, powers)}
}

// leastError takes the SNR at which each symbol sounds the channel, and the
// Doppler shift in cycles a symbol.
func leastError(snr []float64, layout frame.Layout, doppler float64, powers []float64) float64 {
	// Rays at Chebyshev nodes give J0 to rounding error once there are more than this.
	rays := int(math.Pi*doppler*float64(len(snr))/2) + 6
	if doppler == 0 || rays > maxRays {
		var sum float64
		for _, s := range snr {
			sum += s
		}
		return 1 / sum
	}

	// The channel is a sum of sines and cosines with independent weights, so this
	// is Bayesian linear regression.
	size := 2 * rays
	basis := mat.NewVecDense(size, nil)
	at := func(n int) *mat.VecDense {
		for k := range rays {
			sin, cos := math.Sincos(2 * math.Pi * doppler * math.Cos(math.Pi*(float64(k)+0.5)/float64(size)) * float64(n))
			basis.SetVec(2*k, cos)
			basis.SetVec(2*k+1, sin)
		}
		return basis
	}
	information, spread := mat.NewSymDense(size, nil), mat.NewSymDense(size, nil)
	for n, s := range snr {
		if s > 0 {
			information.SymRankOne(information, s, at(n))
		}
	}
	for i := range layout.DataSymbols() {
		spread.SymRankOne(spread, 1/float64(layout.DataSymbols()), at(layout.Position(i)))
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(information, true) {
		return 0
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	var sum float64
	for i, value := range eigen.Values(nil) {
		v := vectors.ColView(i)
		weight := max(mat.Inner(v, spread, v), 0)
		for _, p := range powers {
			sum += weight / (max(value, 0) + float64(rays)/p)
		}
	}
	return sum / float64(len(powers))
}
