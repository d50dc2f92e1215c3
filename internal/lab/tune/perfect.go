package tune

import (
	"math"
	"math/bits"
	"math/cmplx"
	"reflect"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/lab/trial"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/pulse"
)

// perfectlyCorrected returns c without whatever the true flat channel cannot
// describe. The noise and the first path stay the same, as they have their own seeds.
func perfectlyCorrected(c hwsim.Config) (kind hwsim.Config, changed bool) {
	oscillators := func(f hwsim.Faults) hwsim.Faults {
		return hwsim.Faults{
			PhaseDeg: f.PhaseDeg, DriftHz: f.DriftHz, RampHzPerS: f.RampHzPerS, RampSpanHz: f.RampSpanHz,
			PhaseNoiseHz: f.PhaseNoiseHz, SeparateOscillators: f.SeparateOscillators,
		}
	}
	kind = c
	kind.TX, kind.RX = oscillators(c.TX), oscillators(c.RX)
	kind.TX.GainDB, kind.TX.LevelStepDB, kind.TX.LevelStepEverySamples = c.TX.GainDB, c.TX.LevelStepDB, c.TX.LevelStepEverySamples
	kind.EchoDelaySamples, kind.EchoGainDB = nil, nil
	return kind, len(c.EchoGainDB) > 0 || !reflect.DeepEqual(kind.TX, c.TX) || !reflect.DeepEqual(kind.RX, c.RX)
}

// perfectReceiver is the baseline that no real receiver can be: hwsim tells it
// the timing, the carrier, the channel at each symbol and the noise power, and
// it needs no header. It detects by maximum likelihood.
type perfectReceiver struct {
	filter   *pulse.MatchedFilter
	detector polarsk.Detector
	encoder  frame.Encoder
	decoder  frame.Decoder
	tuned    [][]complex64 // at two samples a symbol, without the carrier offset
	symbols  []complex64
	batch    polarsk.Batch
	llr      []float32
}

// noiseAtSymbols is the noise power after the matched filter, in the units of the samples.
func noiseAtSymbols(c hwsim.Config) float64 {
	// A detector needs some noise to weigh its bits by.
	return c.Amplitude * c.Amplitude * math.Pow(10, -min(c.SNRdB, 80)/10)
}

func (p *perfectReceiver) receive(air *trial.Air, handle func(*modem.Frame)) {
	if p.filter == nil {
		p.filter, p.detector = pulse.NewMatchedFilter(air.Receiver.Rolloff), polarsk.NewDetector(polarsk.SD, air.Mode.Constellation)
	}
	p.tuned = simd.Resized(p.tuned, len(air.Samples))
	for r, x := range air.Samples {
		p.tuned[r] = simd.Resized(p.tuned[r], len(x))
		pulse.NewMixer(-air.Sim.CFOHz/air.Receiver.SampleRateHz).Mix(p.tuned[r], x)
		if perSymbol := air.SamplesPerSymbol(); perSymbol != 2 {
			p.tuned[r] = pulse.NewResampler(perSymbol, 2).Append(nil, p.tuned[r])
		}
	}
	for number := range air.Frames {
		p.observe(air, number)
		h := air.Header(number)
		p.llr = simd.Resized(p.llr, len(p.batch.Y[0])*h.Modulation.Bits)
		p.detector.Soft(p.llr, p.batch)
		got, ok := p.decoder.Decode(h, p.llr)

		f := modem.Frame{Header: h, OK: ok, EVMdB: math.NaN(), Errors: modem.BitErrors{Bits: 8 * h.Length, RawBits: h.CodedBits()}}
		sent := air.Payload(number)
		for i, b := range sent {
			f.Errors.BitErrors += bits.OnesCount8(b ^ got[i])
		}
		for i, bit := range p.encoder.Bits(h, sent)[:f.Errors.RawBits] {
			if (p.llr[i] < 0) != (bit == 1) {
				f.Errors.RawErrors++
			}
		}
		handle(&f)
	}
}

// observe fills the batch with a frame's data symbols and their true channel.
func (p *perfectReceiver) observe(air *trial.Air, number int) {
	layout, rows := air.Header(number).Layout(), len(p.tuned)
	n := layout.DataSymbols()
	start := air.TrueTime(number, 0)
	step, toTuned := air.TrueTime(number, 1)-start, 2/air.SamplesPerSymbol()

	b := &p.batch
	b.Y, b.H, b.NoiseVar = simd.Resized(b.Y, rows), simd.Resized(b.H, rows), float32(noiseAtSymbols(air.Sim))
	p.symbols = simd.Resized(p.symbols, layout.Symbols())
	for r, x := range p.tuned {
		b.Y[r], b.H[r] = simd.Resized(b.Y[r], n), [2][]complex64{simd.Resized(b.H[r][0], n), simd.Resized(b.H[r][1], n)}
		p.filter.Sample(p.symbols, x, start*toTuned, step*toTuned)
		for i := range n {
			b.Y[r][i] = p.symbols[layout.Position(i)]
		}
	}
	truth := make(hwsim.Matrix, rows)
	for i := range n {
		at := start + float64(layout.Position(i))*step
		air.Truth.TrueChannel(truth, at)
		gain := cmplx.Rect(air.Gain, -2*math.Pi*air.Sim.CFOHz/air.Receiver.SampleRateHz*at)
		for r, row := range truth {
			b.H[r][0][i], b.H[r][1][i] = complex64(gain*row[0]), complex64(gain*row[1])
		}
	}
}
