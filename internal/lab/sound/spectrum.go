package sound

import (
	"math"
	"math/cmplx"
	"slices"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/internal/store/sounding"
)

const (
	spectrumBins = 201
	// A window holds so many cycles of the highest shift that is drawn.
	windowCycles = 32
)

// dopplerSpectrum is Welch's estimate for snapshots at any times: Hann windows that overlap by half.
type dopplerSpectrum struct {
	edgeHz, windowS float64
	power           [spectrumBins]float64
	// The two windows that are open: their number, and their sums by entry and tone, and then by bin.
	open    [2]window
	phasors [spectrumBins]complex64
}

type window struct {
	number, segment int
	sums            [][]complex64
}

// newDopplerSpectrum returns nil if the channel has no spread to show.
func newDopplerSpectrum(c *sounding.Channel) *dopplerSpectrum {
	if math.IsNaN(c.SpreadHz) || c.DurationS == 0 {
		return nil
	}
	edgeHz := min(max(4*c.SpreadHz, 8/c.DurationS), max(2*c.SpreadHz, c.RateHz()/2))
	return &dopplerSpectrum{edgeHz: edgeHz, windowS: min(c.DurationS, windowCycles/edgeHz)}
}

func (d *dopplerSpectrum) shiftHz(bin int) float64 {
	return d.edgeHz * (2*float64(bin)/(spectrumBins-1) - 1)
}

func (d *dopplerSpectrum) add(s *sounding.Snapshot, h [][]complex64, durationS float64) {
	const tones = 8 // are enough to average over
	z, turn := cmplx.Rect(1, -2*math.Pi*d.shiftHz(0)*s.TimeS), cmplx.Rect(1, -2*math.Pi*(d.shiftHz(1)-d.shiftHz(0))*s.TimeS)
	for bin := range d.phasors {
		d.phasors[bin], z = complex64(z), z*turn
	}
	latest := int(2 * s.TimeS / d.windowS)
	for number := max(0, latest-1); number <= latest && float64(number+2)/2*d.windowS <= durationS*1.001; number++ {
		w := &d.open[number%2]
		if w.number != number || w.segment != s.Segment {
			d.close(w)
			w.number, w.segment = number, s.Segment
		}
		hann := math.Pow(math.Sin(math.Pi*(s.TimeS/d.windowS-float64(number)/2)), 2)
		stride := (len(h[0]) + tones - 1) / tones
		w.sums = simd.Rows(w.sums, len(h)*tones, spectrumBins)
		for e, row := range h {
			for tone := 0; tone < len(row); tone += stride {
				simd.Axpy(w.sums[e*tones+tone/stride], d.phasors[:], simd.Weigh(row[tone], float32(hann*s.Seconds/d.windowS)))
			}
		}
	}
}

func (d *dopplerSpectrum) close(w *window) {
	for _, sums := range w.sums {
		for bin, v := range sums {
			d.power[bin] += simd.Abs2(complex128(v))
		}
		clear(sums)
	}
}

// levelsDB ends the estimate, and returns it over its peak.
func (d *dopplerSpectrum) levelsDB() []float64 {
	d.close(&d.open[0])
	d.close(&d.open[1])
	return overPeakDB(d.power[:], slices.Max(d.power[:])+algebra.Tiny)
}

func overPeakDB(powers []float64, peak float64) []float64 {
	levels := make([]float64, len(powers))
	for i, p := range powers {
		levels[i] = simd.Decibels(p / peak)
	}
	return levels
}
