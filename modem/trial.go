package modem

import (
	"math"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/modem/diagnose"
)

// sighting is a header that a trial has read.
type sighting struct {
	header frame.Header
	// sample counts from the start of what was tried.
	sample, offsetHz float64
	// unexplained is the part of the first channel that is not the preamble by one path.
	unexplained float64
}

// trial reads the headers in a stretch of the stream under some guess at what is wrong with
// it. A header's CRC is the proof that the guess is right.
type trial struct {
	framer    *framer
	repairer  repairer
	block     [][]complex64
	sightings []sighting
}

func newTrial(w Waveform, channels int) *trial {
	t := &trial{repairer: newRepairer(channels), block: make([][]complex64, channels)}
	t.framer = newFramer(channels, w.Rolloff, newTuner(w, channels), nil)
	t.framer.judge = func(a acquired, at float64) verdict {
		offsetHz := t.framer.tuner.offsetHz + a.lock.Carrier*t.framer.tuner.rateHz()
		t.sightings = append(t.sightings, sighting{a.header, at, offsetHz, math.Max(0, 1-t.framer.acquirer.Shares()[0])})
		return pass
	}
	return t
}

// run returns up to about most headers, valid until the next run.
func (t *trial) run(x [][]complex64, repairs diagnose.Repairs, centreHz float64, most int) []sighting {
	const blockSamples = 2048
	t.sightings = t.sightings[:0]
	t.repairer.reset(repairs)
	t.framer.tuner.tune(centreHz)
	t.framer.restart(0)
	for at := 0; at < len(x[0]) && len(t.sightings) < most; at += blockSamples {
		t.framer.write(t.repairer.apply(simd.Slice(t.block, x, at, min(len(x[0]), at+blockSamples))))
	}
	if len(t.sightings) < most {
		t.framer.flush()
	}
	return t.sightings
}
