package modem_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/polarsk/transceiver/fec"
)

var echoes = []echo{{0.4, rotation(1, 2, 0.4)}, {1.3, rotation(-0.4, 0.7, 0.2)}}

var scenarios = map[string]air{
	"clean":         {h: rotation(0, 0, 1)},
	"swapped":       {h: matrix{{0, 1}, {1, 0}}},
	"circular":      {h: rotation(math.Pi/4, math.Pi/2, 1)},
	"four channels": {h: append(rotation(0.7, 0, 1), indoor...), snrDB: 22},
	"carrier":       {cfoHz: 100e3},
	"clock":         {ppm: -100},
	"weak":          {gains: []float64{1e-9, 1e-9}},
	"loud":          {gains: []float64{1e9, 1e9}},
	"skew":          {txSkew: 0.75, rxSkew: -0.35},
	"multipath":     {echoes: echoes},
	"turning":       {spinHz: 20, driftHz: 20},
	"phase noise":   {linewidthHz: 20},
	"dc and iq":     {dc: 3, iqGainDB: 2, iqDegrees: 15, cfoHz: -20e3},
	"leakage":       {leak: 0.3, cfoHz: 31e3},
	"uneven gain":   {gains: []float64{1, 0.002}},
	"everything": {txSkew: 0.3, echoes: echoes, spinHz: 5, ppm: 40, cfoHz: -98e3, linewidthHz: 5, dc: 0.1,
		iqGainDB: 0.2, iqDegrees: 1, gains: []float64{0.6, 1}, snrDB: 32},
}

// An echo as strong as the weaker polarization cuts notches to zero, and then the
// channel has no short inverse.
func TestEchoesThatCutNotches(t *testing.T) {
	b := transmit(t, waveform(2), 4, 1024, ck(t, 2, 4, fec.Rate3_4))
	for _, symbols := range []float64{1, 1.5, 3, 6, 8} {
		got := receive(t, b.waveform, air{h: conditioned(2), snrDB: 25, echoes: []echo{{symbols, rotation(1, 2, 0.6)}}}.carry(b))
		for _, f := range got.frames {
			if f.EVMdB > -9 {
				t.Errorf("an echo %v symbols late leaves an EVM of %.1f dB", symbols, f.EVMdB)
			}
		}
		if len(got.good) != 4 {
			t.Errorf("an echo %v symbols late: frames %v arrived", symbols, got.good)
		}
	}
}

// Uncoded frames leave the faults nowhere to hide.
func TestEveryFrameSurvivesTheLab(t *testing.T) {
	const frames = 4
	for _, sps := range []float64{2, 4, 8} {
		b := transmit(t, waveform(sps), frames, 1024, ck(t, 2, 4, fec.Rate3_4), ck(t, 2, 4, fec.RateNone))
		for name, a := range scenarios {
			t.Run(fmt.Sprintf("%s/%v", name, sps), func(t *testing.T) {
				if a.snrDB == 0 {
					a.snrDB = 28
				}
				got := receive(t, b.waveform, a.carry(b))
				if len(got.good) != frames {
					t.Errorf("%d of %d frames arrived", len(got.good), frames)
				}
				for _, f := range got.frames {
					if a.linewidthHz+a.driftHz == 0 && (math.Abs(f.CFOHz-a.cfoHz) > 10 || math.Abs(f.ClockPPM-a.ppm) > 12) {
						t.Errorf("frame %d: measured %.0f Hz and %.0f ppm", f.Header.Number, f.CFOHz, f.ClockPPM)
					}
					if dispersive := a.txSkew != 0 || a.echoes != nil; f.Equalized != dispersive {
						t.Errorf("frame %d: equalized is %v", f.Header.Number, f.Equalized)
					}
				}
			})
		}
	}
}
