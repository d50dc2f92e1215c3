package acquire

import (
	"errors"
	"math"
	"testing"

	"github.com/polarsk/transceiver/estimate/internal/airtest"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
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

// The quick reading looks at a third of the bits, and here those spell another sound header.
func TestAReadingThatPassesByChanceIsNotTheLastWord(t *testing.T) {
	want, x := lead(airtest.Rand(1))
	unknown := want
	unknown.Length = 9835
	var other frame.Symbols
	unknown.Known(&other)
	var symbols [frame.HeaderSymbols]complex64
	for i := range symbols {
		symbols[i] = x[i%2][frame.PreambleSymbols+i&^1]
	}
	var decoder frame.HeaderDecoder
	mixed := symbols
	for i, s := range symbols {
		difference := other[i%2][frame.PreambleSymbols+i&^1] - s
		for _, flip := range []complex64{complex(real(difference), 0), complex(0, imag(difference))} {
			one := symbols
			one[i] += flip
			if _, err := decoder.Decode(&one, false); err != nil {
				mixed[i] += 0.6 * flip
			}
		}
	}
	if _, err := decoder.Decode(&mixed, false); !errors.Is(err, frame.ErrUnsupported) {
		t.Fatalf("the quick reading gives %v", err)
	}
	for i := 0; i < len(mixed); i += 2 {
		at, u, w := frame.PreambleSymbols+i, mixed[i], mixed[i+1]
		x[0][at], x[1][at], x[0][at+1], x[1][at+1] = u, w, -simd.Conj(w), simd.Conj(u)
	}
	if got, err := new(headerReader).read(x[:], frame.Preamble()); err != nil || got != want {
		t.Errorf("the header is %+v (%v), want %+v", got, err, want)
	}
	if _, err := new(headerReader).read(other[:], frame.Preamble()); !errors.Is(err, frame.ErrUnsupported) {
		t.Errorf("a header that is truly unknown gives %v", err)
	}
}
