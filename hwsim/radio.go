package hwsim

import (
	"math"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/pulse"
)

// fault changes one channel in place. To add one, give Faults a key and
// Faults.check its range, and build it in one of the parts below.
type fault interface{ apply(x []complex64) }

// linear is a fault that only multiplies, and so is part of the true channel.
type linear interface {
	at(sample float64) complex128
}

// radio is each channel's faults, in the order that the signal meets them.
type radio [][]fault

func (r radio) process(x [][]complex64) [][]complex64 {
	for c, faults := range r {
		for _, f := range faults {
			f.apply(x[c])
		}
	}
	return x
}

// gainAt moves the faults' own clocks, so it needs a radio that carries no samples.
func (r radio) gainAt(channel int, sample float64) complex128 {
	g := complex128(1)
	for _, f := range r[channel] {
		if l, ok := f.(linear); ok {
			g *= l.at(sample)
		}
	}
	return g
}

func newTransmitRadio(c Config, s Stream) radio {
	r := make(radio, 2)
	for channel := range r {
		b := newChain(c, c.TX, "tx", channel, s.InputRateHz)
		b.converter()
		b.baseband()
		b.oscillator()
		b.amplifier()
		b.interference()
		b.level()
		r[channel] = b.faults
	}
	return r
}

func newReceiveRadio(c Config, s Stream) radio {
	r := make(radio, s.Channels)
	for channel := range r {
		b := newChain(c, c.RX, "rx", channel, s.SampleRateHz)
		if c.CFOHz != 0 {
			b.add(newShift(c.CFOHz / s.SampleRateHz))
			// The receiver's delay has been applied already, and must hold back the offset carrier too.
			if delay := b.of(b.DelaySamples); delay != 0 {
				b.add(gain(phasor(-c.CFOHz / s.SampleRateHz * delay)))
			}
		}
		if variance := noiseVariance(c, s); variance > 0 {
			b.add(thermalNoise{b.own("noise").noise(), variance})
		}
		b.interference()
		b.amplifier()
		b.oscillator()
		b.baseband()
		b.level()
		b.converter()
		r[channel] = b.faults
	}
	return r
}

// noiseVariance is N0: a symbol's energy is the frame power times its samples.
func noiseVariance(c Config, s Stream) float64 {
	return c.Amplitude * c.Amplitude * s.SampleRateHz / s.SymbolRateHz / powerOf(c.SNRdB)
}

// chain builds the faults of one channel at one end.
type chain struct {
	Faults
	seed              seeds
	channel           int
	rateHz, amplitude float64
	randomPhase       bool
	faults            []fault
}

func newChain(c Config, f Faults, end string, channel int, rateHz float64) *chain {
	return &chain{
		Faults: f, seed: seeds(c.Seed).branch(end), channel: channel,
		rateHz: rateHz, amplitude: c.Amplitude, randomPhase: c.RandomPhase,
	}
}

func (b *chain) add(f fault)               { b.faults = append(b.faults, f) }
func (b *chain) of(list []float64) float64 { return forChannel(list, b.channel) }
func (b *chain) own(name string) seeds     { return b.seed.branch(name).index(b.channel) }

// overFrame returns a level relative to a frame's, with a random phase.
func (b *chain) overFrame(dB []float64, name string) complex64 {
	return simd.Weigh(complex64(phasor(b.own(name).rand().Float64())), float32(b.amplitude*amplitudeOf(b.of(dB))))
}

func (b *chain) converter() {
	if top := b.of(b.Clip); top > 0 {
		b.add(clipper(top))
	}
	if bits := forChannel(b.Bits, b.channel); bits > 0 {
		b.add(quantizer(int(1) << (bits - 1)))
	}
}

func (b *chain) baseband() {
	if dB, deg := b.of(b.IQGainDB), b.of(b.IQPhaseDeg); dB != 0 || deg != 0 {
		b.add(newImage(dB, deg))
	}
	if hz := b.of(b.DCNotchHz); hz > 0 {
		b.add(&notch{weight: -math.Expm1(-2 * math.Pi * hz / b.rateHz)})
	}
	if len(b.DCdB) > 0 {
		b.add(offset(b.overFrame(b.DCdB, "dc")))
	}
}

func (b *chain) oscillator() {
	cycles := b.of(b.PhaseDeg) / 360
	if b.randomPhase {
		cycles += b.own("phase").rand().Float64()
	}
	if cycles != 0 {
		b.add(gain(phasor(cycles)))
	}
	if hz := b.of(b.DriftHz); hz != 0 {
		b.add(newShift(hz / b.rateHz))
	}
	if linewidth, ramp := b.of(b.PhaseNoiseHz), b.of(b.RampHzPerS); linewidth > 0 || ramp != 0 {
		seed := b.seed.branch("phase noise")
		if b.SeparateOscillators {
			seed = seed.index(b.channel)
		}
		b.add(newWander(seed, linewidth, ramp, b.RampSpanHz, b.rateHz))
	}
}

func (b *chain) amplifier() {
	if len(b.SaturationDB) > 0 {
		b.add(newAmplifier(b.Faults, b.amplitude*b.amplitude/2*powerOf(b.of(b.SaturationDB))))
	}
}

func (b *chain) interference() {
	if len(b.SpurDB) > 0 {
		b.add(&spur{level: b.overFrame(b.SpurDB, "spur"), mixer: pulse.NewMixer(b.SpurHz / b.rateHz)})
	}
	if len(b.BurstDB) > 0 {
		b.add(newBursts(b.Faults, b.seed.branch("bursts"), b.channel, b.amplitude*amplitudeOf(b.of(b.BurstDB))))
	}
}

func (b *chain) level() {
	if dB := b.of(b.GainDB); dB != 0 {
		b.add(gain(complex(amplitudeOf(dB), 0)))
	}
	if dB := b.of(b.LevelStepDB); dB != 0 {
		b.add(&levelStep{gain: amplitudeOf(dB), every: int64(b.LevelStepEverySamples)})
	}
}

// fullScale returns the lowest value at which a channel clips, or zero.
func (f Faults) fullScale() float64 {
	var lowest float64
	if largest(f.Bits) > 0 {
		lowest = 1
	}
	for _, top := range f.Clip {
		if top > 0 && (lowest == 0 || top < lowest) {
			lowest = top
		}
	}
	return lowest
}
