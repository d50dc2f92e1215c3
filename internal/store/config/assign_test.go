package config

import (
	"math"
	"testing"
)

func TestTimesTakeAUnit(t *testing.T) {
	for _, text := range []string{"36.5ns", "'36.5 ns'", "0,0365 µs", "0.0365US", "3.65e-8", "3.65e-8s", "3.65e4ps"} {
		s, err := Load("", []string{"sim.delay_spread_s=" + text})
		if err != nil || math.Abs(s.Sim.DelaySpreadS/36.5e-9-1) > 1e-12 {
			t.Errorf("%s is read as %g, %v", text, s.Sim.DelaySpreadS, err)
		}
	}
	if s, err := Parse("[sim]\ndelay_spread_s = 300ns\n"); err != nil || s.Sim.DelaySpreadS != 300e-9 {
		t.Errorf("a file's 300ns is read as %g, %v", s.Sim.DelaySpreadS, err)
	}
	for _, set := range []string{"sim.delay_spread_s=300ms", "sim.delay_spread_s=1,500ns", "sim.delay_spread_s=3Hz", "sim.rx.ramp_hz_per_s=3ms"} {
		if _, err := Load("", []string{set}); err == nil {
			t.Errorf("%s was accepted", set)
		}
	}
}
