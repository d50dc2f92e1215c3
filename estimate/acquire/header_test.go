package acquire

import (
	"math"
	"testing"

	"github.com/polarsk/transceiver/estimate/internal/airtest"
	"github.com/polarsk/transceiver/frame"
)

// The equalizer's passes would make up for much of this, at many times the cost.
func TestFlatReaderFollowsTheChannel(t *testing.T) {
	const trials = 40
	for _, c := range []struct {
		name           string
		snr            [2]float64
		drift, doppler float64 // radians over the header, and cycles a symbol
	}{
		{name: "one noisy channel", snr: [2]float64{6, -15}},
		{name: "drift", snr: [2]float64{0, 0}, drift: 1.8},
		{name: "fading", snr: [2]float64{20, 20}, doppler: 2e-3},
	} {
		var reader headerReader
		read := 0.0
		for seed := range trials {
			rng := airtest.Rand(seed)
			link := airtest.Link{Rolloff: rolloff, Paths: airtest.Flat(rng, 2)}
			if c.doppler > 0 {
				link.Paths = airtest.Room(rng, 2, 0, c.doppler)
			}
			want, sent := lead(rng)
			y := link.Rows(sent, 0, leadSymbols)[:2]
			for r, row := range y {
				for n := range row {
					turn := airtest.Turn(c.drift / (2 * math.Pi) * float64(max(0, n-frame.PreambleSymbols)) / frame.HeaderSymbols)
					row[n] = complex64(complex128(row[n])*turn + airtest.Gauss(rng)*complex(math.Pow(10, -c.snr[r]/20), 0))
				}
			}
			if h, err := reader.read(y, frame.Preamble()); err == nil && h == want {
				read++
			}
		}
		airtest.Between(t, c.name, read, trials-2, trials)
	}
}
