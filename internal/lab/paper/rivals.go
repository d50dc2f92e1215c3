package paper

import (
	"fmt"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/lab/montecarlo"
	"github.com/polarsk/transceiver/polarsk"
)

// contest sets C_K against the other schemes at the same bits a symbol.
type contest struct {
	c        *polarsk.Constellation
	channel  hwsim.Config
	antennas int
	snrsDB   []float64
	linear   bool // SIC or MRC in place of ML
}

func (s *study) rivals() {
	channel := montecarlo.PaperChannel(polarsk.PaperXdB)
	for _, k := range []int{1, 2} {
		c := optimal(k, 8, polarsk.PaperXdB)
		s.compare("rivals-ml", "ML detection", contest{c, channel, 1, steps(0, 3, 48), false})
		s.compare("rivals-linear", "linear detection", contest{c, channel, 1, steps(0, 3, 60), true})
	}
	for _, k := range []int{1, 2} {
		s.compare("rivals-linear", "linear detection", contest{optimal(k, 16, polarsk.PaperXdB), channel, 2, steps(0, 3, 51), true})
	}
}

func (s *study) measured() {
	if len(s.Measured) == 0 {
		return
	}
	channel := hwsim.IdealConfig()
	channel.Channel, channel.Matrices = hwsim.Measured, s.Measured
	xDB := max(-60, min(s.MeasuredXdB, 60)) // a cable has no cross-polar power at all
	for _, k := range []int{1, 2} {
		where := fmt.Sprintf("%d measured channels with X = %.1f dB", len(s.Measured), s.MeasuredXdB)
		s.compare("measured", where, contest{optimal(k, 4, xDB), channel, 1, steps(0, 2, 40), false})
	}
}

func (s *study) compare(file, where string, t contest) {
	bits := t.c.Bits()
	baseline := func(scheme polarsk.Scheme) *polarsk.Constellation { return must(polarsk.NewBaseline(scheme, bits)) }
	uni, uniChannel := "TITO-SM", montecarlo.UniPolarized(montecarlo.PaperChannel(0))
	if t.antennas > 1 {
		uni = "TIMO-SM"
	}
	if t.channel.Channel == hwsim.Measured {
		uni += " (model)" // dual-polarized measurements say nothing about it
	}
	f := s.snrFigure("%d bits a symbol, Nr = %d, %s", bits, t.antennas, where)
	for _, r := range []struct {
		name    string
		c       *polarsk.Constellation
		channel hwsim.Config
	}{
		{"PolarSK " + nameOf(t.c), t.c, t.channel},
		{"QAM on each feed", baseline(polarsk.SchemeDualQAM), t.channel},
		{"DP-SM, PSK", baseline(polarsk.SchemeDPSMPSK), t.channel},
		{"DP-SM, QAM", baseline(polarsk.SchemeDPSMQAM), t.channel},
		{uni + ", PSK", baseline(polarsk.SchemeDPSMPSK), uniChannel},
		{uni + ", QAM", baseline(polarsk.SchemeDPSMQAM), uniChannel},
	} {
		c := montecarlo.Case{Constellation: r.c, Algorithm: polarsk.SD, Channel: r.channel, Antennas: t.antennas}
		name := r.name + ", ML"
		if c.MRC = t.linear && montecarlo.CheckMRC(r.c.Scheme()) == nil; c.MRC {
			name = r.name + ", MRC"
		} else if t.linear {
			name, c.Algorithm = r.name+", SIC", polarsk.SIC
		}
		curve := s.againstSNR(name, c, t.snrsDB)
		f.Series = append(f.Series, curve)
		s.claim(s.snrAt(curve, 1e-4), "%d bits, Nr = %d, %s: SNR at 1e-04 (dB)", bits, t.antennas, name)
	}
	s.save(fmt.Sprintf("%s-%dbit", file, bits), f)
}
