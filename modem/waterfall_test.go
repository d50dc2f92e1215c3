package modem_test

import (
	"flag"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/pulse"
)

var waterfallPath = flag.String("waterfall", "", "draw frame errors against SNR into this SVG file")

// withPerfectKnowledge returns how many frames a PerfectReceiver gets through a still room.
func withPerfectKnowledge(t *testing.T, b burst, mode modem.Mode, payloadBytes int, r room, snrDB float64, seed uint64) (good int) {
	rx, err := modem.NewPerfectReceiver(modem.ReceiverConfig{Waveform: b.waveform, Channels: len(r[0].h)})
	if err != nil {
		t.Fatal(err)
	}
	// These are the first draws of carry, and its gain.
	rng := rand.New(rand.NewPCG(seed, 7))
	gain, lag := cmplx.Rect(0.25, 7*rng.Float64()), 0.0
	for range b.x[0] {
		rng.NormFloat64()
	}
	lag = rng.Float64()

	y := air{room: r, snrDB: snrDB, seed: seed}.carry(b)
	truth := estimate.Truth{Paths: func(h [][][2]complex128, _ float64) {
		for p, path := range r {
			for c, row := range path.h {
				h[p][c] = [2]complex128{gain * row[0], gain * row[1]}
			}
		}
	}}
	for _, path := range r {
		truth.Delays = append(truth.Delays, path.delay)
	}
	for range y {
		truth.NoiseVar = append(truth.NoiseVar, 0.25*0.25*math.Pow(10, -snrDB/10))
	}
	for n, start := range b.starts {
		h := frame.Header{Kind: frame.Test, Number: uint32(n), Length: payloadBytes, Modulation: frame.Describe(mode.Constellation), Rate: mode.Rate, Pilots: mode.Pilots}
		lock := estimate.Lock{Start: float64(start+2*pulse.HalfSpan(b.waveform.Rolloff)) + lag}
		if f := rx.Decode(y, lock, h, &truth); f.OK && f.Errors.BitErrors == 0 {
			good++
		}
	}
	return good
}

func TestPerfectKnowledgeComesWithinHalfADecibelOfCapacity(t *testing.T) {
	mode := ck(t, 2, 4, fec.Rate3_4)
	b := transmit(t, waveform(2), 8, 1024, mode)
	for _, r := range []room{paths(5, []float64{0}, []float64{1}), exponentialRoom(1, 2, 2)} {
		capacityDB := r.capacityDB(mode, b.waveform.Rolloff)
		above, below := withPerfectKnowledge(t, b, mode, 1024, r, capacityDB+0.5, 1), withPerfectKnowledge(t, b, mode, 1024, r, capacityDB-2.5, 1)
		if above < 7 || below > 0 {
			t.Errorf("%d paths: %d of 8 frames arrive 0.5 dB above capacity, and %d arrive 2.5 dB below", len(r), above, below)
		}
	}
}

// TestWaterfall draws the figure in docs/receiver.md.
func TestWaterfall(t *testing.T) {
	if *waterfallPath == "" {
		return
	}
	const frames, payloadBytes = 400, 1024
	mode, r := ck(t, 2, 4, fec.Rate3_4), exponentialRoom(1, 2, 2)
	b := transmit(t, waveform(2), frames, payloadBytes, mode)
	capacityDB := r.capacityDB(mode, b.waveform.Rolloff)
	f := figure.Figure{
		Title: "Default frames in a room with a delay spread of 2 symbols",
		X:     figure.Axis{Label: "SNR (dB)", Column: "snr_db"}, Y: figure.Axis{Label: "Frame error rate", Column: "fer", Log: true, Min: 2e-3, Max: 1.2},
	}
	trace := func(name string, fromDB, stepDB float64, delivered func(snrDB float64) int) {
		s := figure.Series{Name: name}
		for snrDB, good := math.Round(fromDB), 0; good < frames; snrDB += stepDB {
			good = delivered(snrDB)
			if t.Logf("%s at %.2f dB, %+.2f from capacity: %d frames", name, snrDB, snrDB-capacityDB, good); good < frames {
				s.Add(snrDB, 1-float64(good)/frames)
			}
		}
		f.Series = append(f.Series, s)
	}
	by := func(m estimate.Method) func(float64) int {
		return func(snrDB float64) int {
			return len(receiveWith(t, modem.ReceiverConfig{Waveform: b.waveform, NewEstimator: m.New}, r.through(b, snrDB)).good)
		}
	}
	trace("perfect knowledge", capacityDB-2, 0.125, func(snrDB float64) int { return withPerfectKnowledge(t, b, mode, payloadBytes, r, snrDB, 0) })
	trace("turbo", capacityDB-2, 0.125, by(estimate.Turbo))
	trace("dd", capacityDB, 0.25, by(estimate.DD))
	f.Series = append(f.Series, figure.Series{Name: "bit-interleaved capacity", Style: figure.Line, Dash: figure.Dotted, X: []float64{capacityDB, capacityDB}, Y: []float64{f.Y.Min, f.Y.Max}})
	if err := f.Save(*waterfallPath, figure.Screen); err != nil {
		t.Fatal(err)
	}
}
