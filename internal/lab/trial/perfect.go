package trial

import (
	"math"
	"math/cmplx"
	"reflect"
	"slices"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/pulse"
)

// PerfectlyCorrected returns c without whatever the true paths cannot describe. The
// noise and the paths stay the same, as they have their own seeds.
func PerfectlyCorrected(c hwsim.Config) (kind hwsim.Config, changed bool) {
	oscillators := func(f hwsim.Faults) hwsim.Faults {
		return hwsim.Faults{
			PhaseDeg: f.PhaseDeg, DriftHz: f.DriftHz, RampHzPerS: f.RampHzPerS, RampSpanHz: f.RampSpanHz,
			PhaseNoiseHz: f.PhaseNoiseHz, SeparateOscillators: f.SeparateOscillators,
		}
	}
	kind = c
	kind.TX, kind.RX = oscillators(c.TX), oscillators(c.RX)
	kind.TX.GainDB, kind.TX.LevelStepDB, kind.TX.LevelStepEverySamples = c.TX.GainDB, c.TX.LevelStepDB, c.TX.LevelStepEverySamples
	return kind, !reflect.DeepEqual(kind.TX, c.TX) || !reflect.DeepEqual(kind.RX, c.RX)
}

// PerfectReceiver gives a modem.PerfectReceiver what hwsim knows: the timing, the
// carrier, every path at every symbol, and the noise power.
type PerfectReceiver struct {
	receiver  *modem.PerfectReceiver
	corrected Air
	tuned     [][]complex64 // at two samples a symbol, without the carrier offset
}

// NoiseAtSymbols is the noise power after the matched filter, in the units of the samples.
func NoiseAtSymbols(c hwsim.Config) float64 {
	// A detector needs some noise to weigh its bits by.
	return c.Amplitude * c.Amplitude * math.Pow(10, -min(c.SNRdB, 80)/10)
}

// Receive calls handle for each frame of a run, which is sent again if its radios have
// faults to be corrected. Every run that it is given must have the same constellation.
func (p *PerfectReceiver) Receive(air *Air, handle func(*modem.Frame)) (err error) {
	link, changed := air.Link, false
	if link.Sim, changed = PerfectlyCorrected(link.Sim); changed {
		if err := p.corrected.Transmit(link, air.Frames); err != nil {
			return err
		}
		air = &p.corrected
	}
	if p.receiver == nil {
		cfg := air.Receiver
		cfg.NewDetector, cfg.Constellations = nil, []*polarsk.Constellation{air.Mode.Constellation}
		if p.receiver, err = modem.NewPerfectReceiver(cfg); err != nil {
			return err
		}
	}
	p.tune(air)
	truth := estimate.Truth{Delays: air.TrueDelays(), NoiseVar: slices.Repeat([]float64{NoiseAtSymbols(air.Sim)}, len(p.tuned))}
	paths, toTuned := make([]hwsim.Matrix, len(truth.Delays)), 2/air.SamplesPerSymbol()
	for number := range air.Frames {
		start := air.TrueTime(number, 0)
		step := air.TrueTime(number, 1) - start
		truth.Paths = func(h [][][2]complex128, symbol float64) {
			for i := range h {
				paths[i] = h[i]
			}
			at := start + symbol*step
			air.Truth.TrueResponse(paths, at)
			gain := cmplx.Rect(air.Gain, -2*math.Pi*air.Sim.CFOHz/air.Receiver.SampleRateHz*at)
			for _, path := range h {
				for r, row := range path {
					path[r] = [2]complex128{gain * row[0], gain * row[1]}
				}
			}
		}
		lock := estimate.Lock{Start: start * toTuned, ClockOffset: step*toTuned/2 - 1, ClockKnown: true}
		handle(p.receiver.Decode(p.tuned, lock, air.Header(number), &truth))
	}
	return nil
}

// tune fills p.tuned, with silence after it for the last frame's sake.
func (p *PerfectReceiver) tune(air *Air) {
	p.tuned = simd.Resized(p.tuned, len(air.Samples))
	for r, x := range air.Samples {
		p.tuned[r] = simd.Resized(p.tuned[r], len(x))
		pulse.NewMixer(-air.Sim.CFOHz/air.Receiver.SampleRateHz).Mix(p.tuned[r], x)
		if perSymbol := air.SamplesPerSymbol(); perSymbol != 2 {
			p.tuned[r] = pulse.NewResampler(perSymbol, 2).Append(nil, p.tuned[r])
		}
		symbols := air.Header(0).Layout().Symbols()
		p.tuned[r] = append(p.tuned[r], make([]complex64, estimate.Span(symbols, air.Receiver.Rolloff)-symbols)...)
	}
}

// TrueDelays returns those of hwsim's paths, in symbols.
func (air *Air) TrueDelays() []float64 {
	delays := slices.Clone(air.Truth.TrueDelays())
	for i := range delays {
		delays[i] /= air.SamplesPerSymbol()
	}
	return delays
}
