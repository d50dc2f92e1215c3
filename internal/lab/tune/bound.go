package tune

import (
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/lab/trial"
	"github.com/polarsk/transceiver/pulse"
)

// bound is the least mean squared error in an entry of the response, over a frame's
// data symbols, for an estimator that sees that frame alone and knows the carrier,
// and with echoes the delay and the mean power of each.
//
// It is the error of the Wiener estimate of Gaussian paths with Clarke's spectrum.
// For a still, flat channel that is the Cramér-Rao bound of a constant.
type bound struct {
	fromPilots float64 // knowing preamble, header, training and pilots
	fromAll    float64 // knowing the data too
}

// knowing returns the bound for an estimator that has a share of the information in the data.
func (b bound) knowing(share float64) float64 { return 1 / ((1-share)/b.fromPilots + share/b.fromAll) }

// maxRays limits the work. A faster channel gets the bound of a constant, which
// still holds but is loose.
const maxRays = 256

func newBound(air *trial.Air) bound {
	c, layout := air.Sim, air.Header(0).Layout()
	// Each feed carries half of a symbol's energy.
	snr := air.Gain * air.Gain / trial.NoiseAtSymbols(c) / 2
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

	doppler := c.DopplerHz / air.Receiver.SymbolRateHz
	if hwsim.Models.Entry(c.Channel).Part.Draw != nil {
		doppler = 0 // its spectrum is not known, and the bound of a constant holds for any
	}
	modes := delayModes(air, doppler > 0)
	return bound{leastError(pilots, layout, doppler, modes), leastError(all, layout, doppler, modes)}
}

// mode is a part of the response that is sounded apart from all others.
type mode struct {
	power float64
	// weight is what a unit error in it adds to the mean over the entries.
	weight float64
}

// delayModes splits each entry of the response into its modes. With P the paths' powers
// and R the overlap of their pulses, they are the eigenvectors of √P·R·√P. If fading
// is set, only what fades is counted.
func delayModes(air *trial.Air, fading bool) (modes []mode) {
	delays, profile, rolloff := air.TrueDelays(), air.Truth.TrueProfile(), air.Receiver.Rolloff
	n, channels := len(delays), len(air.Samples)
	// The error is summed over the matched filter's output at every half symbol, or for
	// a flat channel taken at its peak.
	scored := mat.NewSymDense(n, nil)
	for i := range n {
		for k := i; k < n; k++ {
			sum := 1.0
			if n > 1 {
				sum = 0
				for t := -16.0; t <= 16; t += 0.5 {
					sum += pulse.RaisedCosine(t, rolloff) * pulse.RaisedCosine(t+delays[i]-delays[k], rolloff)
				}
			}
			scored.SetSym(i, k, sum)
		}
	}
	sizes, overlap := mat.NewVecDense(n, nil), mat.NewSymDense(n, nil)
	for entry := range 2 * channels {
		r, feed := entry/2, entry%2
		for i, p := range profile {
			power := p.Fading[r][feed]
			if !fading {
				power += p.Steady[r][feed]
			}
			sizes.SetVec(i, math.Sqrt(power/air.ReceiveGain(r)))
			for k := range i + 1 {
				overlap.SetSym(k, i, sizes.AtVec(i)*sizes.AtVec(k)*pulse.RaisedCosine(delays[i]-delays[k], rolloff))
			}
		}
		var eigen mat.EigenSym
		var vectors mat.Dense
		if !eigen.Factorize(overlap, true) {
			return nil
		}
		eigen.VectorsTo(&vectors)
		for i, power := range eigen.Values(nil) {
			var shape mat.VecDense
			if shape.MulElemVec(sizes, vectors.ColView(i)); power > 1e-12 {
				modes = append(modes, mode{power, mat.Inner(&shape, scored, &shape) / power / float64(2*channels)})
			}
		}
	}
	if len(modes) == 0 && fading { // a Doppler shift is set, but nothing fades
		return delayModes(air, false)
	}
	return modes
}

// leastError takes the SNR at which each symbol sounds the channel, and the
// Doppler shift in cycles a symbol.
func leastError(snr []float64, layout frame.Layout, doppler float64, modes []mode) float64 {
	// Rays at Chebyshev nodes give J0 to rounding error once there are more than this.
	rays := int(math.Pi*doppler*float64(len(snr))/2) + 6
	if doppler == 0 || rays > maxRays {
		var total, sum float64
		for _, s := range snr {
			total += s
		}
		for _, m := range modes {
			sum += m.weight / (total + 1/m.power)
		}
		return sum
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
		for _, m := range modes {
			sum += m.weight * weight / (max(value, 0) + float64(rays)/m.power)
		}
	}
	return sum
}
