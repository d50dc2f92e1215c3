package main

import (
	"log/slog"
	"math"
	"math/cmplx"
	"math/rand/v2"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/lab/trial"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/polarsk"
)

// channel is what a recording of the default link goes through.
type channel struct {
	trial.Link
	datatype string // SigMF's
}

// indoor couples the feeds unevenly.
var indoor = hwsim.Matrix{{0.9, 0.35i}, {-0.25 + 0.2i, cmplx.Rect(0.8, 1)}}

// flatChannel has the offsets of two crystals 12 ppm apart at 2.45 GHz.
func flatChannel() (channel, error) {
	l, err := trial.New(config.Default(), slog.Default())
	l.Sim.Matrix, l.Sim.SNRdB, l.Sim.CFOHz, l.Sim.ClockPPM = indoor, 20, 30e3, 12
	// A radio is set to leave its converter this much room.
	const levelRMS = 0.25
	l.Sim.RX.GainDB = []float64{amplitudeDB(levelRMS / l.Sim.Amplitude)}
	return channel{l, "cf32_le"}, err
}

func amplitudeDB(ratio float64) float64 { return simd.Decibels(ratio * ratio) }

func (c channel) at(snrDB float64) channel {
	c.Sim.SNRdB = snrDB
	return c
}

// through replaces the flat matrix with paths that hold still.
func (c channel) through(delaysS []float64, gains []hwsim.Matrix) channel {
	c.Sim.Channel, c.Sim.Matrix, c.Sim.Taps = hwsim.Measured, nil, &hwsim.Taps{DelaysS: delaysS}
	for _, gain := range gains {
		c.Sim.Taps.Gains = append(c.Sim.Taps.Gains, []hwsim.Matrix{gain})
	}
	return c
}

// withEveryFault adds two echoes, a turning antenna and the faults of cheap radios.
func (c channel) withEveryFault() channel {
	echo := func(gain, turnRad, retardRad float64) hwsim.Matrix {
		sin, cos := math.Sincos(turnRad)
		v, h := complex(gain, 0), cmplx.Rect(gain, retardRad)
		return hwsim.Matrix{{v * complex(cos, 0), h * complex(-sin, 0)}, {v * complex(sin, 0), h * complex(cos, 0)}}
	}
	sampleS := 1 / c.Receiver.SampleRateHz
	c = c.through([]float64{0, 0.8 * sampleS, 2.6 * sampleS}, []hwsim.Matrix{indoor, echo(0.4, 1, 2), echo(0.2, -0.4, 0.7)})
	c.Sim.SpinHz, c.Sim.CFOHz, c.Sim.ClockPPM = 5, -98e3, 40
	c.Sim.TX.DelaySamples = []float64{0, 0.6}
	gainDB := c.Sim.RX.GainDB[0]
	c.Sim.RX = hwsim.Faults{
		GainDB: []float64{gainDB + amplitudeDB(0.6), gainDB}, PhaseNoiseHz: []float64{5},
		DCdB: []float64{-20}, IQGainDB: []float64{0.2}, IQPhaseDeg: []float64{1},
	}
	c.datatype = "ci16_le"
	return c
}

// inRoom takes one draw of Rayleigh paths with an exponential delay profile, scaled to the power of the identity.
func (c channel) inRoom() channel {
	const paths, spreadSymbols, lastSymbols = 24, 2, 12
	rng := rand.New(rand.NewPCG(1, 1))
	gaussian := func(powerDB float64) complex128 {
		return simd.Scaled(complex(rng.NormFloat64(), rng.NormFloat64()), math.Pow(10, powerDB/20))
	}
	delaysS, gains, power := make([]float64, paths), make([]hwsim.Matrix, paths), 0.0
	for p := range paths {
		symbols := lastSymbols * rng.Float64()
		coDB := simd.Decibels(math.Exp(-symbols / spreadSymbols))
		crossDB := coDB + polarsk.PaperXdB
		delaysS[p] = symbols / c.Receiver.SymbolRateHz
		gains[p] = hwsim.Matrix{{gaussian(coDB), gaussian(crossDB)}, {gaussian(crossDB), gaussian(coDB)}}
		power += real(simd.Inner(gains[p], gains[p]))
	}
	scale := math.Sqrt(2 / power)
	for _, gain := range gains {
		for r, row := range gain {
			gain[r] = [2]complex128{simd.Scaled(row[0], scale), simd.Scaled(row[1], scale)}
		}
	}
	return c.through(delaysS, gains)
}

// capacitySNRdB returns the SNR at which the bit-interleaved capacity equals the mode's rate.
func (c channel) capacitySNRdB() (float64, error) {
	const symbols, toleranceDB = 30_000, 0.02
	bitsPerSymbol := float64(c.Mode.Constellation.Bits()) * c.Mode.Rate.Value()
	var air trial.Air
	if err := air.Transmit(c.Link, 1); err != nil {
		return 0, err
	}
	lowDB, highDB := 0.0, 40.0
	for highDB-lowDB > toleranceDB {
		if air.Sim.SNRdB = (lowDB + highDB) / 2; air.Capacity(symbols) < bitsPerSymbol {
			lowDB = air.Sim.SNRdB
		} else {
			highDB = air.Sim.SNRdB
		}
	}
	return (lowDB + highDB) / 2, nil
}
