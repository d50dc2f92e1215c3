// Package modem joins the signal packages into a Transmitter, from payloads to
// samples, and a Receiver, from samples to frames.
//
// # Signal model
//
// The Transmitter sends each frame's Jones vectors as root-raised-cosine pulses
// on two coherent channels, V and H. The Receiver takes 1 to 8 coherent channels
// that hold any mixture of the two, at any level, with echoes, carrier and clock
// offsets, a radio's faults and noise. It is told only the Waveform: the rest it
// measures, or reads in each frame's header.
//
// Both allocate nothing in steady state. What the Receiver reports depends neither
// on how its input is cut up nor on how many workers it has.
package modem

import (
	"fmt"
	"math"
)

// Waveform is what both ends must agree on, and where the signal sits in the
// sampled band.
type Waveform struct {
	// SampleRateHz is 2 to 1024 times SymbolRateHz, and need not be a whole multiple.
	SampleRateHz, SymbolRateHz float64
	// Rolloff is the pulse's excess bandwidth, from 0.1 to 1.
	Rolloff float64
	// OffsetHz is the carrier's distance from the centre of the sampled band.
	OffsetHz float64
}

func (w Waveform) samplesPerSymbol() float64 { return w.SampleRateHz / w.SymbolRateHz }

// at returns w with the symbol rate that gives so many samples a symbol.
func (w Waveform) at(samplesPerSymbol float64) Waveform {
	if samplesPerSymbol != w.samplesPerSymbol() {
		w.SymbolRateHz = w.SampleRateHz / samplesPerSymbol
	}
	return w
}

func (w Waveform) validate() error {
	// Correcting an oscillator's error takes the ratio a little below 2.
	const fewest, most = 1.99, 1024
	switch sps := w.samplesPerSymbol(); {
	case !(w.SymbolRateHz > 0 && sps >= fewest && sps <= most):
		return fmt.Errorf("a sample rate of %g Hz gives %g samples a symbol at %g symbols a second: it must give 2 to %d",
			w.SampleRateHz, sps, w.SymbolRateHz, most)
	case !(w.Rolloff >= 0.1 && w.Rolloff <= 1):
		return fmt.Errorf("the roll-off is %g: use 0.1 to 1", w.Rolloff)
	case !(math.Abs(w.OffsetHz) <= w.SampleRateHz/2):
		return fmt.Errorf("an offset of %g Hz is outside the sampled band of ±%g Hz", w.OffsetHz, w.SampleRateHz/2)
	}
	return nil
}
