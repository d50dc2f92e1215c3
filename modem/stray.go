package modem

import (
	"errors"
	"math"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/internal/simd"
)

// examine gathers what a diagnosis needs to know of a frame that failed.
func (d *decoder) examine(j *job) {
	j.frame.trouble, j.frame.straySymbols = d.demodulator.Examine(), d.findStray(j)
}

// findStray looks inside a failed frame for another preamble, and returns how many
// symbols in it lies, or zero. When V and H have slipped apart, every frame holds
// one: that of the other feed or channel.
func (d *decoder) findStray(j *job) int {
	// Nearer than this, the equalizer would have joined the two.
	const nearSamples = 2 * channel.LatestTap
	if d.acquirer == nil {
		d.acquirer, d.padded = estimate.NewAcquirer(len(j.samples), d.cfg.Rolloff), make([][]complex64, len(j.samples))
	}
	end, margin := j.lock.Start+2*float64(j.header.Layout().Symbols())-nearSamples, estimate.Margin(d.cfg.Rolloff)
	for from := int(j.lock.Start) + nearSamples; float64(from) < end; {
		origin := from - margin
		d.excerpt(j, origin, margin+estimate.SearchSamples+d.acquirer.Lookahead())
		guess, ok := d.acquirer.Search(d.padded, margin)
		if !ok {
			from += estimate.SearchSamples
			continue
		}
		if float64(origin)+guess.Start >= end {
			break
		}
		if lock, _, err := d.acquirer.Acquire(d.padded, guess); !errors.Is(err, estimate.ErrNoPreamble) {
			return int(math.Round((float64(origin) + lock.Start - j.lock.Start) / 2))
		}
		from = origin + int(guess.Start) + 2
	}
	return 0
}

// excerpt sets d.padded to n of a job's samples, with zeros after its last.
func (d *decoder) excerpt(j *job, from, n int) {
	for c, x := range j.samples {
		d.padded[c] = simd.Resized(d.padded[c], n)
		clear(d.padded[c][copy(d.padded[c], x[from:]):])
		if j.shift != 0 { // the search wants the carrier at the centre
			j.mixer.Tune(-j.shift)
			j.mixer.Mix(d.padded[c], d.padded[c])
		}
	}
}
