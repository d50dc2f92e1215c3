package frontend

import (
	"fmt"

	"github.com/polarsk/transceiver/rf"
)

const (
	// usableBand is how far from the oscillator, as a share of the sample rate,
	// a radio's decimation filters are still flat.
	usableBand = 0.4
	// The distance from the signal's edge to the oscillator, in symbol rates.
	// The least is the carrier offset that the receiver follows.
	leastGuard, ampleGuard = 0.1, 0.5
)

// Tuning places the oscillator.
type Tuning struct {
	// OffsetHz is the carrier's frequency less the oscillator's.
	OffsetHz float64
	// FilterHz is the narrowest analogue filter that passes the signal there.
	FilterHz float64
	beside   bool // the signal is clear of the oscillator
}

// Tune puts the oscillator beside the signal if the radio's true sample rate,
// its tuning range and the filter that the user chose all leave room.
func Tune(cfg rf.Config, rateHz float64, frequencies Ranges) (Tuning, error) {
	if err := frequencies.Check("radio.frequency", cfg.FrequencyHz); err != nil {
		return Tuning{}, err
	}
	if rateHz < 2*cfg.SymbolRateHz*(1-1e-9) {
		return Tuning{}, Refuse("the radio runs at %s in place of %s, which is less than 2 samples a symbol: set radio.sample_rate to %.10g", MHz(rateHz), MHz(cfg.SampleRateHz), rateHz)
	}
	if cfg.SymbolRateHz == 0 || cfg.SignalWidthHz == 0 {
		return Tuning{FilterHz: rateHz}, nil
	}
	half, guard := cfg.SignalWidthHz/2, leastGuard*cfg.SymbolRateHz
	room := usableBand * rateHz
	if cfg.BandwidthHz > 0 {
		room = min(room, cfg.BandwidthHz/2)
	}
	if !cfg.NoOffsetTuning && room >= 2*(half+guard) {
		offset := min(room/2, half+ampleGuard*cfg.SymbolRateHz)
		for _, signed := range []float64{offset, -offset} {
			if lo := cfg.FrequencyHz - signed; frequencies.Nearest(lo) == lo {
				return Tuning{OffsetHz: signed, FilterHz: 2 * (offset + half + guard), beside: true}, nil
			}
		}
	}
	if !cfg.NoOffsetTuning {
		cfg.Logger().Warn("no room to tune beside the signal, so the radio's DC notch and leakage fall inside it: use 4 or more samples a symbol")
	}
	return Tuning{FilterHz: 2 * (half + guard)}, nil
}

// String describes the tuning for a log.
func (t Tuning) String() string {
	switch {
	case t.OffsetHz > 0:
		return fmt.Sprintf("oscillator %.6g kHz below the carrier", t.OffsetHz/1e3)
	case t.OffsetHz < 0:
		return fmt.Sprintf("oscillator %.6g kHz above the carrier", -t.OffsetHz/1e3)
	}
	return "oscillator on the carrier"
}
