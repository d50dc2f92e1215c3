package hwsim

import (
	"slices"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/pulse"
)

// truth is a second copy of a Simulator's moving parts. It follows the same
// seeds, and can be moved in time without touching the stream.
type truth struct {
	tracks []*track
	// Each path left the transmitter at its own time, and phase noise is slow to
	// rewind, so each has its own copy.
	tx    []radio
	rx    radio
	paths []Matrix // scratch
}

func (s *Simulator) known() *truth {
	if s.truth == nil {
		s.truth = &truth{
			tracks: newTracks(s.cfg, seeds(s.cfg.Seed).branch("paths"), s.stream.Channels, s.stream.SampleRateHz),
			rx:     newReceiveRadio(s.cfg, s.stream),
		}
		for range s.truth.tracks {
			s.truth.tx = append(s.truth.tx, newTransmitRadio(s.cfg, s.stream))
		}
	}
	return s.truth
}

// TrueChannel writes the first path's matrix at a receiver's sample to h, which
// has a row for each receive channel. It includes the gains, phases and
// oscillators of both radios, and leaves out echoes, skew and whatever is not a
// multiplication. Samples are counted from the start, lost ones included.
//
// It is for baselines that are labelled as having perfect knowledge; a receiver
// must not call it. It is fastest when time moves forwards.
func (s *Simulator) TrueChannel(h Matrix, sample float64) { s.TrueResponse([]Matrix{h}, sample) }

// TrueResponse is TrueChannel for every path, in the order of TrueDelays. Without
// noise and what TrueChannel leaves out, the receiver's sample n is
//
//	y(n) = Σ_p h[p] · x(n − TrueDelays()[p])
//
// where h is the response at n, and x is the transmitted waveform as TrueArrival
// places it among the receiver's samples. A shorter h gets the first paths.
func (s *Simulator) TrueResponse(h []Matrix, sample float64) {
	t := s.known()
	var toRow [maxChannels]complex128
	for r := range s.stream.Channels {
		toRow[r] = t.rx.gainAt(r, sample)
	}
	inAir := sample - forChannel(s.cfg.RX.DelaySamples, 0)
	for p, track := range t.tracks[:min(len(h), len(t.tracks))] {
		sent := (inAir - track.delaySamples) * s.step
		fromV, fromH := t.tx[p].gainAt(0, sent-s.feedDelay(0)), t.tx[p].gainAt(1, sent-s.feedDelay(1))
		for r, row := range track.at(inAir) {
			h[p][r] = [2]complex128{toRow[r] * row[0] * fromV, toRow[r] * row[1] * fromH}
		}
	}
}

// TrueArrival returns the receiver's sample at which a transmitter's sample
// arrives, from V to V by a path of no delay, if none is lost. Like TrueChannel it
// is for perfect-knowledge baselines.
func (s *Simulator) TrueArrival(sent float64) float64 {
	return (sent+s.feedDelay(0))/s.step + forChannel(s.cfg.RX.DelaySamples, 0)
}

// TrueDelays returns each path's delay after TrueArrival, in the receiver's
// samples. They are fixed for the run. They may be fractional, negative, unsorted
// or equal, and the first is zero unless Config.Taps says otherwise.
func (s *Simulator) TrueDelays() []float64 { return delaysOf(s.known().tracks) }

// HasTruth reports whether the paths of TrueResponse are all that a receiver has to estimate.
// They are not with skew, lost samples or steps in the receiver's gain.
func (c Config) HasTruth() bool {
	for _, f := range []Faults{c.TX, c.RX} {
		if skewed := len(f.DelaySamples) > 0 && slices.Min(f.DelaySamples) != slices.Max(f.DelaySamples); skewed || len(f.LossSamples) > 0 {
			return false
		}
	}
	return len(c.RX.LevelStepDB) == 0
}

// TrueTaps is TrueResponse as a matched filter shows it. It writes what the filter puts out
// for a 1 on each feed to taps[channel][feed][i], where i counts half symbols from a time
// firstSymbols after TrueArrival.
func (s *Simulator) TrueTaps(taps [][2][]complex64, sample, firstSymbols, rolloff float64) {
	t := s.known()
	t.paths = simd.Resized(t.paths, len(t.tracks))
	for p := range t.paths {
		t.paths[p] = simd.Resized(t.paths[p], len(taps))
	}
	s.TrueResponse(t.paths, sample)
	for i := range taps[0][0] {
		var sum [maxChannels][2]complex128
		for p, path := range t.paths {
			shape := pulse.RaisedCosine(firstSymbols+float64(i)/2-t.tracks[p].delaySamples*s.stream.SymbolRateHz/s.stream.SampleRateHz, rolloff)
			for r, row := range path {
				sum[r][0], sum[r][1] = sum[r][0]+simd.Scaled(row[0], shape), sum[r][1]+simd.Scaled(row[1], shape)
			}
		}
		for r, feeds := range taps {
			feeds[0][i], feeds[1][i] = complex64(sum[r][0]), complex64(sum[r][1])
		}
	}
}
