package hwsim

// truth is a second copy of a Simulator's moving parts. It follows the same
// seeds, and can be moved in time without touching the stream.
type truth struct {
	tx, rx radio
	path   *track
}

// TrueChannel writes the first path's matrix at a receiver's sample to h, which
// has a row for each receive channel. It includes the gains, phases and
// oscillators of both radios, and leaves out echoes, skew and whatever is not a
// multiplication. Samples are counted from the start, lost ones included.
//
// It is for baselines that are labelled as having perfect knowledge; a receiver
// must not call it. It is fastest when time moves forwards.
func (s *Simulator) TrueChannel(h Matrix, sample float64) {
	if s.truth == nil {
		s.truth = &truth{
			tx:   newTransmitRadio(s.cfg, s.stream),
			rx:   newReceiveRadio(s.cfg, s.stream),
			path: newTracks(s.cfg, seeds(s.cfg.Seed).branch("paths"), s.stream.Channels, s.stream.SampleRateHz)[0],
		}
	}
	inAir := sample - forChannel(s.cfg.RX.DelaySamples, 0)
	fromV := s.truth.tx.gainAt(0, inAir*s.step-s.feedDelay(0))
	fromH := s.truth.tx.gainAt(1, inAir*s.step-s.feedDelay(1))
	for r, row := range s.truth.path.at(inAir) {
		g := s.truth.rx.gainAt(r, sample)
		h[r] = [2]complex128{g * row[0] * fromV, g * row[1] * fromH}
	}
}

// TrueArrival returns the receiver's sample at which a transmitter's sample
// arrives, from V to V by the first path, if none is lost. Like TrueChannel it
// is for perfect-knowledge baselines.
func (s *Simulator) TrueArrival(sent float64) float64 {
	return (sent+s.feedDelay(0))/s.step + forChannel(s.cfg.RX.DelaySamples, 0)
}
