package hwsim

// PathPower is the mean power of each entry of one path's matrix, indexed
// [receive][transmit], in two parts that add up to the whole.
type PathPower struct {
	// Fading is random with zero mean, and moves at up to Config.DopplerHz.
	// Without Doppler it is the mean over draws, and not the power of the one held.
	Fading [][2]float64
	// Steady holds still or is a pure tone. Measured channels count here with their
	// mean over time, and a Custom or drawn one with its power at the start.
	Steady [][2]float64
}

// TrueProfile returns the powers of TrueResponse's paths, for bounds on the error
// of an estimate. They include the antennas' turns and both radios' GainDB, and
// leave out level steps.
func (s *Simulator) TrueProfile() []PathPower {
	// Enough for the mean of a recording, however many snapshots it has.
	const instants = 509
	var profile []PathPower
	for _, t := range s.known().tracks {
		p := PathPower{make([][2]float64, s.stream.Channels), make([][2]float64, s.stream.Channels)}
		for _, term := range t.scatter {
			s.addPower(p.Fading, term, t.weight, 0, 1)
		}
		if t.steadySeconds > 0 {
			s.addPower(p.Steady, t.steady, t.weight, t.steadySeconds, instants)
		} else if t.steady != nil {
			s.addPower(p.Steady, t.steady, t.weight, 0, 1)
		}
		profile = append(profile, p)
	}
	return profile
}

// addPower adds a channel's mean power, over evenly spaced instants, to sum.
func (s *Simulator) addPower(sum [][2]float64, channel Channel, weight, seconds float64, instants int) {
	c, h := s.cfg, make(Matrix, len(sum))
	channel = slantReceiver(channel, c.RXRotationDeg, len(h))
	turns := []float64{c.RotationDeg / 360}
	if c.SpinHz != 0 {
		turns = []float64{0, 0.25} // a power's mean over a whole turn is that over these
	}
	share := 1 / float64(instants*len(turns))
	for i := range instants {
		for _, turn := range turns {
			channel.At(h, seconds*float64(i)/float64(instants))
			slantTransmitter(h, turn, weight)
			for r, row := range h {
				for t, v := range row {
					gain := powerOf(forChannel(c.RX.GainDB, r) + forChannel(c.TX.GainDB, t))
					sum[r][t] += share * gain * (real(v)*real(v) + imag(v)*imag(v))
				}
			}
		}
	}
}
