package modem

import (
	"math"

	"github.com/polarsk/transceiver/estimate/frontend"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/modem/diagnose"
	"github.com/polarsk/transceiver/modem/spectrum"
)

const (
	// windowBlocks is the stretch of the stream that one survey looks at.
	windowBlocks = 64
	// carriedBlocks of one window begin the next, since a header is read some time after it starts.
	carriedBlocks = 6
	// maxRest is the most windows between surveys of a quiet band. It keeps their
	// cost to a small part of the ordinary search.
	maxRest = 15
	// maxRestS keeps a slow stream's diagnosis from outliving its cause.
	maxRestS = 0.5
)

// carrier is how frames lie in the stream.
type carrier struct {
	offsetHz, samplesPerSymbol float64
	mirrored                   bool
	// alone says that they can be read on one channel, and not on all together.
	alone bool
}

// surveyor is the slow, wide search. When a window of the stream has held no
// frame, it finds the energy in the band and tries to read frames there: as
// they are, mirrored, and at the symbol rates that the spectrum suggests.
type surveyor struct {
	waveform     Waveform
	blockSamples int
	finder       *spectrum.Finder
	rates        spectrum.RateFinder
	// window ends with the latest block. It is empty unless collecting, which frames switch off
	// unless wanted is set.
	window             [][]complex64
	blocks             int
	collecting, wanted bool
	rateChecked        bool // on the first frames
	rest, rested       int
	power              float64 // of the last window without frames
	survey             diagnose.Survey

	trials map[trialKind]*trial
}

type trialKind struct {
	samplesPerSymbol float64
	channels         int
}

func newSurveyor(w Waveform, channels, blockSamples int) *surveyor {
	return &surveyor{
		waveform: w, blockSamples: blockSamples, finder: spectrum.NewFinder(w.samplesPerSymbol()), collecting: true,
		window: make([][]complex64, channels), trials: map[trialKind]*trial{},
	}
}

func (s *surveyor) collect(block [][]complex64) {
	if s.blocks == 0 {
		s.keep(carriedBlocks * s.blockSamples)
	}
	for c, x := range block {
		if s.collecting {
			if s.window[c] == nil {
				s.window[c] = make([]complex64, 0, (carriedBlocks+windowBlocks)*s.blockSamples)
			}
			s.window[c] = append(s.window[c], x...)
		}
	}
	s.blocks++
}

// keep drops all but the last n samples.
func (s *surveyor) keep(n int) {
	if !s.collecting {
		n = 0
	}
	for c, x := range s.window {
		s.window[c] = x[:copy(x, x[max(0, len(x)-n):])]
	}
}

func (s *surveyor) due() bool { return s.blocks >= windowBlocks }

// finish ends a window, and returns how frames lie in it if none was taken as they were
// looked for, which is tuned.
func (s *surveyor) finish(a activity, tuned carrier) (c carrier, found bool) {
	if s.blocks == 0 {
		return c, false
	}
	long := len(s.window[0]) >= s.blockSamples*windowBlocks/4
	s.blocks, s.collecting, s.wanted = 0, !a.frames || s.wanted, false
	switch {
	case a.frames:
		s.rest, s.rested, s.survey = 0, 0, diagnose.Survey{}
		// A clock can be near enough for headers, and too far off for payloads.
		if long && !s.rateChecked {
			if s.rateChecked = true; !a.followed {
				return s.tryRates(tuned, 1/tuned.samplesPerSymbol)
			}
		}
		return c, false
	case a.header:
		// The equalizer can read a header from the edge of its band, and its carrier is
		// then off by the symbol rate. The spectrum has no such doubt.
		if long {
			if c, found = s.look(tuned.samplesPerSymbol); found {
				return c, true
			}
		}
		tuned.offsetHz += a.headerHz
		return tuned, true
	case !long:
		return c, false
	case !s.louder() && s.rested < s.rest:
		s.rested++
		return c, false
	}
	s.rest, s.rested = min(s.rest+1, maxRest, int(maxRestS*s.waveform.SampleRateHz)/(s.blockSamples*windowBlocks)), 0
	c, found = s.look(tuned.samplesPerSymbol)
	// A frame that lies as expected is one that began as the window ended.
	same := !c.alone && c.mirrored == tuned.mirrored && c.samplesPerSymbol == tuned.samplesPerSymbol
	return c, found && !(same && math.Abs(c.offsetHz-tuned.offsetHz) <= 0.1*s.waveform.SymbolRateHz)
}

// louder reports whether a signal has come up since the last window, judged by a few samples.
func (s *surveyor) louder() bool {
	was := s.power
	s.power = 0
	for _, x := range s.window {
		for at := 0; at+64 <= len(x); at += s.blockSamples {
			s.power += algebra.Energy(x[at:at+64]) / float64(len(x))
		}
	}
	return s.power > 2*was
}

func (s *surveyor) look(own float64) (c carrier, found bool) {
	band, was := s.finder.Find(s.window), s.survey
	s.survey = diagnose.Survey{Band: band}
	if band.Height == 0 || band.Tone {
		return c, false
	}
	centreHz := band.Centre * s.waveform.SampleRateHz
	if c, found = s.try(carrier{offsetHz: centreHz, samplesPerSymbol: own}, s.window); found {
		return c, true
	}
	if c, s.survey.Swapped = s.try(carrier{offsetHz: -centreHz, samplesPerSymbol: own, mirrored: true}, s.window); s.survey.Swapped {
		return c, true
	}
	// One mirrored channel cancels another's preamble in the search.
	for i := 0; i < len(s.window) && len(s.window) > 1; i++ {
		if c, found = s.try(carrier{offsetHz: centreHz, samplesPerSymbol: own, alone: true}, s.window[i:i+1]); found {
			return c, true
		}
	}
	guess, nearest := carrier{offsetHz: centreHz, samplesPerSymbol: own}, math.Round(1/band.Width)
	for _, sps := range [...]float64{s.waveform.samplesPerSymbol(), nearest, nearest + 1, nearest - 1} {
		if c, found = s.tryRate(guess, sps); found {
			return c, true
		}
	}
	if c, found = s.tryRates(guess, band.Width); found {
		return c, true
	}
	// A window may fall between two preambles of the signal that was named before.
	if math.Abs(band.Width-was.Band.Width) < 0.2*band.Width {
		s.survey = was
		s.survey.Band = band
	}
	return c, false
}

// tryRates tries the symbol rates that the window shows near a guess, in symbols a sample.
func (s *surveyor) tryRates(own carrier, guess float64) (c carrier, found bool) {
	for _, rate := range s.rates.Find(s.window, guess) {
		// Rounding lets a steady signal use the same trial again.
		if c, found = s.tryRate(own, math.Exp(math.Round(-math.Log(rate)*1e4)/1e4)); found {
			break
		}
	}
	return c, found
}

// tryRate tries another rate, unless the timing recovery reaches it from the own one.
func (s *surveyor) tryRate(own carrier, samplesPerSymbol float64) (c carrier, found bool) {
	const fewest, most, reached = 1.4, 32, 0.9 * frontend.MaxClockOffset
	if samplesPerSymbol < fewest || samplesPerSymbol > most || math.Abs(samplesPerSymbol/own.samplesPerSymbol-1) < reached {
		return c, false
	}
	own.samplesPerSymbol = samplesPerSymbol
	if c, found = s.try(own, s.window); found {
		s.survey.SamplesPerSymbol = samplesPerSymbol
	}
	return c, found
}

// try looks for a header in some of the window's channels, and returns the guess with its true carrier.
func (s *surveyor) try(guess carrier, x [][]complex64) (c carrier, found bool) {
	const keptTrials = 12
	kind := trialKind{guess.samplesPerSymbol, len(x)}
	if s.trials[kind] == nil {
		if len(s.trials) == keptTrials {
			clear(s.trials)
		}
		s.trials[kind] = newTrial(s.waveform.at(guess.samplesPerSymbol), len(x))
	}
	sightings := s.trials[kind].run(x, allChannels(len(x), guess.mirrored), guess.offsetHz, 1)
	if len(sightings) == 0 {
		return c, false
	}
	guess.offsetHz = sightings[0].offsetHz
	return guess, true
}

func allChannels(channels int, mirrored bool) (repairs diagnose.Repairs) {
	for c := range channels {
		repairs[c].Mirrored = mirrored
	}
	return repairs
}
