package modem

import (
	"math"

	"github.com/polarsk/transceiver/modem/diagnose"
	"github.com/polarsk/transceiver/modem/spectrum"
)

const (
	// windowBlocks is the stretch of the stream that one survey looks at.
	windowBlocks = 64
	// maxRest is the most windows between surveys of a quiet band. It keeps their
	// cost to a small part of the ordinary search.
	maxRest = 15
	// maxRestS keeps a slow stream's diagnosis from outliving its cause.
	maxRestS = 0.5
)

// surveyor is the slow, wide search. When a window of the stream has held no
// frame, it finds the energy in the band and tries to read frames there: as
// they are, mirrored, and at the symbol rate that their width suggests.
type surveyor struct {
	waveform     Waveform
	blockSamples int
	finder       *spectrum.Finder
	window       [][]complex64
	blocks       int
	collecting   bool
	rest, rested int
	survey       diagnose.Survey

	trials         map[float64]*framer // by samples a symbol; they only read headers
	block, flipped [][]complex64
}

func newSurveyor(w Waveform, channels, blockSamples int) *surveyor {
	return &surveyor{
		waveform: w, blockSamples: blockSamples, finder: spectrum.NewFinder(w.samplesPerSymbol()), collecting: true,
		window: make([][]complex64, channels), block: make([][]complex64, channels), flipped: make([][]complex64, channels),
		trials: map[float64]*framer{},
	}
}

func (s *surveyor) collect(block [][]complex64) {
	for c, x := range block {
		if s.blocks == 0 {
			s.window[c] = s.window[c][:0]
		}
		if s.collecting {
			s.window[c] = append(s.window[c], x...)
		}
	}
	s.blocks++
}

func (s *surveyor) due() bool { return s.blocks == windowBlocks }

// finish ends a window. If frames lie at another carrier than tunedHz it returns
// that, with the samples that can be gone over again.
func (s *surveyor) finish(a activity, tunedHz float64) (window [][]complex64, offsetHz float64, found bool) {
	if s.blocks == 0 {
		return nil, 0, false
	}
	s.blocks, s.collecting = 0, !a.frames
	switch {
	case a.frames:
		s.rest, s.rested, s.survey = 0, 0, diagnose.Survey{}
		return nil, 0, false
	case a.header:
		// The equalizer can read a header from the edge of its band, and its carrier is
		// then off by the symbol rate. The spectrum has no such doubt.
		if len(s.window[0]) >= s.blockSamples*windowBlocks/4 {
			if offsetHz, found = s.look(); found {
				return s.window, offsetHz, true
			}
		}
		return s.window, tunedHz + a.headerHz, true
	case len(s.window[0]) < s.blockSamples*windowBlocks/4:
		return nil, 0, false
	case s.rested < s.rest:
		s.rested++
		return nil, 0, false
	}
	s.rest, s.rested = min(s.rest+1, maxRest, int(maxRestS*s.waveform.SampleRateHz)/len(s.window[0])), 0
	offsetHz, found = s.look()
	// A frame on the tuned carrier is one that began as the window ended.
	return s.window, offsetHz, found && math.Abs(offsetHz-tunedHz) > 0.1*s.waveform.SymbolRateHz
}

func (s *surveyor) look() (offsetHz float64, found bool) {
	band, was := s.finder.Find(s.window), s.survey
	s.survey = diagnose.Survey{Band: band}
	if band.Height == 0 || band.Tone {
		return 0, false
	}
	own, centreHz := s.waveform.samplesPerSymbol(), band.Centre*s.waveform.SampleRateHz
	if offsetHz, found = s.try(own, centreHz, false); found {
		return offsetHz, true
	}
	if _, s.survey.Swapped = s.try(own, -centreHz, true); s.survey.Swapped {
		return 0, false
	}
	const fewest, most = 2, 32
	nearest := int(math.Round(1 / band.Width))
	for _, sps := range [...]int{nearest, nearest + 1, nearest - 1} {
		if sps < fewest || sps > most || math.Abs(float64(sps)-own) < 0.01 {
			continue
		}
		if _, ok := s.try(float64(sps), centreHz, false); ok {
			s.survey.SamplesPerSymbol = sps
			return 0, false
		}
	}
	// A window may fall between two preambles of the signal that was named before.
	if math.Abs(band.Width-was.Band.Width) < 0.2*band.Width {
		s.survey.SamplesPerSymbol, s.survey.Swapped = was.SamplesPerSymbol, was.Swapped
	}
	return 0, false
}

// try looks for a header in the window, and returns its carrier.
func (s *surveyor) try(samplesPerSymbol, centreHz float64, swapped bool) (offsetHz float64, found bool) {
	t := s.trials[samplesPerSymbol]
	if t == nil {
		w := s.waveform
		w.SymbolRateHz = w.SampleRateHz / samplesPerSymbol
		t = newFramer(len(s.window), w.Rolloff, newTuner(w, len(s.window)), func(acquired, [][]complex64) {})
		s.trials[samplesPerSymbol] = t
	}
	t.activity = activity{}
	t.tuner.tune(centreHz)
	t.restart(0)
	for at := 0; at < len(s.window[0]) && !t.activity.header; at += s.blockSamples {
		for c, x := range s.window {
			s.block[c] = x[at:min(len(x), at+s.blockSamples)]
			if swapped {
				s.flipped[c] = s.flipped[c][:0]
				for _, v := range s.block[c] {
					s.flipped[c] = append(s.flipped[c], complex(real(v), -imag(v)))
				}
				s.block[c] = s.flipped[c]
			}
		}
		t.write(s.block)
	}
	return centreHz + t.activity.headerHz, t.activity.header
}
