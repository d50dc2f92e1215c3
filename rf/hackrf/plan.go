//go:build hackrf && cgo

package hackrf

import (
	"math"

	"github.com/polarsk/transceiver/rf"
	"github.com/polarsk/transceiver/rf/internal/frontend"
)

// settings are the same for both boards.
type settings struct {
	rateHz, filterHz, oscillatorHz float64
	txGainDB, lnaGainDB, vgaGainDB int
	amplifier, externalClock       bool
	tuning                         frontend.Tuning
}

// minRateHz is the lowest rate at which the converters and filters work well.
const minRateHz = 8e6

var (
	frequencies = frontend.Ranges{{Min: 1e6, Max: 6e9}}
	filters     = func() (rs frontend.Ranges) {
		for _, mhz := range []float64{1.75, 2.5, 3.5, 5, 5.5, 6, 7, 8, 9, 10, 12, 14, 15, 20, 24, 28} {
			rs = append(rs, frontend.Range{Min: mhz * 1e6, Max: mhz * 1e6})
		}
		return rs
	}()
)

// plan checks cfg against the boards' ranges, most of which the library leaves
// unchecked.
func plan(cfg rf.Config, transmit bool) (settings, error) {
	s := settings{rateHz: max(cfg.SampleRateHz, minRateHz), externalClock: cfg.ClockSource == "external"}
	switch err := frontend.Check(cfg); {
	case err != nil:
		return s, err
	case cfg.Channels != 2:
		return s, frontend.Refuse("a HackRF pair has 2 channels, and radio.channels is %d", cfg.Channels)
	case cfg.Antenna != "":
		return s, frontend.Refuse("a HackRF has one antenna port, so %q cannot be chosen", cfg.Antenna)
	case cfg.ClockSource != "" && cfg.ClockSource != "internal" && !s.externalClock:
		return s, frontend.Refuse("radio.clock_source is %q, and a HackRF pair has internal, external", cfg.ClockSource)
	case s.rateHz > 20e6:
		return s, frontend.Refuse("radio.sample_rate is %s, and a HackRF reaches 20 MHz", frontend.MHz(s.rateHz))
	case cfg.BandwidthHz > 28e6:
		return s, frontend.Refuse("radio.bandwidth is %s, and a HackRF's widest filter is 28 MHz", frontend.MHz(cfg.BandwidthHz))
	}
	var err error
	if s.tuning, err = frontend.Tune(cfg, s.rateHz, frequencies); err != nil {
		return s, err
	}
	s.oscillatorHz = math.Round(cfg.FrequencyHz - s.tuning.OffsetHz)
	s.tuning.OffsetHz = cfg.FrequencyHz - s.oscillatorHz
	if s.filterHz = cfg.BandwidthHz; s.filterHz == 0 {
		// The filters droop well before their nominal edge.
		s.filterHz = min(1.25*s.tuning.FilterHz, 0.875*s.rateHz)
	}
	s.filterHz = filters.AtLeast(s.filterHz)

	if transmit {
		dB, err := frontend.Gain(cfg, true, frontend.Range{Max: 47})
		s.txGainDB = int(dB)
		return s, err
	}
	dB, err := frontend.Gain(cfg, false, frontend.Range{Max: 40 + 62})
	// About half goes to the LNA, which moves in steps of 8 dB. The VGA's are 2.
	s.lnaGainDB = min(int(dB+8)/16*8, 40)
	s.vgaGainDB = (int(dB) - s.lnaGainDB) / 2 * 2
	return s, err
}
