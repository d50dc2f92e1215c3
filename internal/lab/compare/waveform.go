package compare

import (
	"math"
	"slices"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/lab/trial"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/modem/spectrum"
)

// waveform describes a mode's continuous signal, preamble and pilots included.
type waveform struct {
	// BitsPerSymbol is a frame's payload over all its symbols, and SymbolEnergy the mean
	// of those over a data symbol's.
	BitsPerSymbol float64 `json:"bits_per_symbol"`
	SymbolEnergy  float64 `json:"symbol_energy"`
	// Before the amplifier, on the worse feed: the power that is passed 0.1% of the time,
	// over that feed's mean, and over half of a data symbol's.
	PAPRdB float64 `json:"papr_db"`
	PeakDB float64 `json:"peak_db"`
	// After it, for both feeds together: the power in the channel over that in the worse
	// adjacent one, and the whole power over what went in.
	ACLRdB   float64 `json:"aclr_db"`
	OutputDB float64 `json:"output_db"`
}

// amplifierOf returns the transmitter's faults that distort.
func amplifierOf(c hwsim.Config) hwsim.Faults {
	f := c.TX
	return hwsim.Faults{
		SaturationDB: f.SaturationDB, Amplifier: f.Amplifier, RappSmoothness: f.RappSmoothness, Saleh: f.Saleh, AmplifierTable: f.AmplifierTable,
		Clip: f.Clip, Bits: f.Bits,
	}
}

func measureWaveform(l trial.Link) (w waveform, _ error) {
	const (
		// This finds the peaks between a link's samples, and holds both adjacent channels at any roll-off.
		perSymbol = 8
		symbols   = 100_000
	)
	layout := l.Header(0).Layout()
	frames := max(4, symbols/layout.Symbols())
	pilotsExtra := 2 * float64(layout.Blocks()) * (math.Pow(10, float64(l.Mode.Pilots.PowerDB)/10) - 1)
	w.BitsPerSymbol, w.SymbolEnergy = 8*float64(l.PayloadBytes)/float64(layout.Symbols()), 1+pilotsExtra/float64(layout.Symbols())

	amplifier, amplitude := amplifierOf(l.Sim), l.Sim.Amplitude
	l.Receiver.SampleRateHz, l.Receiver.OffsetHz, l.Receiver.Channels = perSymbol*l.Receiver.SymbolRateHz, 0, 2
	l.Sim = hwsim.IdealConfig()
	l.Sim.SNRdB, l.Sim.Amplitude = math.Inf(1), amplitude
	var air trial.Air
	onAir := func() ([][]complex64, error) {
		if err := air.Transmit(l, frames); err != nil {
			return nil, err
		}
		return simd.Slice(make([][]complex64, 2), air.Samples, int(air.TrueTime(0, 0)), int(air.TrueTime(frames, 0))), nil
	}

	feeds, err := onAir()
	if err != nil {
		return w, err
	}
	var in, out float64
	w.PeakDB = math.Inf(-1)
	for _, x := range feeds {
		peak, mean := peakPower(x), algebra.Energy(x)/float64(len(x))
		w.PAPRdB, w.PeakDB, in = max(w.PAPRdB, simd.Decibels(peak/mean)), max(w.PeakDB, simd.Decibels(2*peak/(air.Gain*air.Gain))), in+mean
	}
	l.Sim.TX = amplifier
	if feeds, err = onAir(); err != nil {
		return w, err
	}
	for _, x := range feeds {
		out += algebra.Energy(x) / float64(len(x))
	}
	w.ACLRdB, w.OutputDB = leakageRatioDB(feeds, (1+l.Receiver.Rolloff)/perSymbol), simd.Decibels(max(out/in, 1e-30))
	return w, nil
}

// peakPower returns the power that one sample in a thousand exceeds.
func peakPower(x []complex64) float64 {
	powers := make([]float32, len(x))
	for n, v := range x {
		powers[n] = simd.Power(v)
	}
	slices.Sort(powers)
	return float64(powers[len(powers)-1-len(powers)/1000])
}

// leakageRatioDB takes the width of a channel in cycles a sample.
func leakageRatioDB(feeds [][]complex64, width float64) float64 {
	const bins = 4096
	channels := [3]float64{algebra.Tiny, algebra.Tiny, algebra.Tiny} // below, own and above
	for _, x := range feeds {
		for k, power := range spectrum.Welch(x, 0, bins) {
			if channel := math.Round(math.Remainder(float64(k)/bins, 1) / width); math.Abs(channel) <= 1 {
				channels[int(channel)+1] += power
			}
		}
	}
	return simd.Decibels(channels[1] / max(channels[0], channels[2]))
}
