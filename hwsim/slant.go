package hwsim

// Turning the antennas about the line of sight takes H to R(ζ_rx)·H·R(ζ_tx)ᵀ, with
// R(ζ) = [cos ζ, sin ζ; −sin ζ, cos ζ]: polarization model 2 of 3GPP TR 38.901.

// slantTransmitter turns the transmit antenna and scales h.
func slantTransmitter(h Matrix, cycles, weight float64) {
	turn := phasor(cycles)
	cos, sin := complex(weight*real(turn), 0), complex(weight*imag(turn), 0)
	for r, row := range h {
		h[r] = [2]complex128{row[0]*cos + row[1]*sin, row[1]*cos - row[0]*sin}
	}
}

// slanted is a channel whose receive antennas are turned.
type slanted struct {
	channel  Channel
	cos, sin complex128
	upright  Matrix // has both rows of the last antenna, even if only one is wanted
}

func slantReceiver(c Channel, degrees float64, rows int) Channel {
	if degrees == 0 {
		return c
	}
	turn := phasor(degrees / 360)
	return &slanted{c, complex(real(turn), 0), complex(imag(turn), 0), make(Matrix, rows+rows%2)}
}

func (s *slanted) At(h Matrix, seconds float64) {
	s.channel.At(s.upright, seconds)
	for r := range h {
		own, other, sin := s.upright[r], s.upright[r^1], s.sin
		if r%2 == 1 {
			sin = -sin
		}
		h[r] = [2]complex128{s.cos*own[0] + sin*other[0], s.cos*own[1] + sin*other[1]}
	}
}
