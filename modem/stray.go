package modem

import (
	"errors"
	"math"
	"slices"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/estimate/channel"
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
	for c, x := range j.samples {
		n := len(x) + estimate.SearchSamples + d.acquirer.Lookahead()
		d.padded[c] = append(slices.Grow(d.padded[c][:0], n), x...)[:n]
		clear(d.padded[c][len(x):])
		if j.shift != 0 { // the search wants the carrier at the centre
			j.mixer.Tune(-j.shift)
			j.mixer.Mix(d.padded[c], d.padded[c])
		}
	}
	end := j.lock.Start + 2*float64(j.header.Layout().Symbols()) - nearSamples
	for from := int(j.lock.Start) + nearSamples; float64(from) < end; {
		guess, ok := d.acquirer.Search(d.padded, from)
		if !ok {
			from += estimate.SearchSamples
			continue
		}
		if guess.Start >= end {
			break
		}
		if lock, _, err := d.acquirer.Acquire(d.padded, guess); !errors.Is(err, estimate.ErrNoPreamble) {
			return int(math.Round((lock.Start - j.lock.Start) / 2))
		}
		from = int(guess.Start) + 2
	}
	return 0
}
