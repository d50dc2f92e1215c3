package hwsim

import (
	"math"
	"math/cmplx"
	"strings"
	"testing"
)

// salehsTube is the paper's, in its own units.
func salehsTube(r float64) complex128 {
	return cmplx.Rect(2.1587*r/(1+1.1517*r*r), 4.0033*r*r/(1+9.1040*r*r))
}

func TestAmplifiersFollowTheirLaws(t *testing.T) {
	const top = 0.3 // the greatest amplitude
	var table AmplifierTable
	for dB := -50.0; dB <= 12; dB += 0.25 {
		out := salehsTube(math.Pow(10, dB/20))
		table = append(table, AmplifierPoint{dB - 10, 20*math.Log10(cmplx.Abs(out)) + 33, cmplx.Phase(out)*180/math.Pi + 70})
	}
	rapp := func(p float64) func(float64) complex128 {
		return func(a float64) complex128 { return complex(a/math.Pow(1+math.Pow(a/top, 2*p), 1/(2*p)), 0) }
	}
	tube := func(a float64) complex128 {
		scale := top / cmplx.Abs(salehsTube(1/math.Sqrt(1.1517)))
		return salehsTube(a/scale/2.1587) * complex(scale, 0)
	}
	for name, c := range map[string]struct {
		faults Faults
		want   func(amplitude float64) complex128
	}{
		"default": {Faults{}, rapp(2)},
		"soft":    {Faults{RappSmoothness: 0.8}, rapp(0.8)},
		"limiter": {Faults{RappSmoothness: 1000}, func(a float64) complex128 { return complex(min(a, top), 0) }},
		"saleh":   {Faults{Amplifier: Saleh}, tube},
		"table":   {Faults{Amplifier: Tabled, AmplifierTable: table}, tube},
	} {
		for _, a := range []float64{0, 1e-4, 0.05, 0.2, 0.6, 1.5} {
			x := []complex64{complex(0, float32(a))}
			newAmplifier(c.faults, top*top).apply(x)
			if want := 1i * c.want(a); !(cmplx.Abs(complex128(x[0])-want) <= 1e-3*cmplx.Abs(want)) {
				t.Errorf("%s at %g: %v, want %v", name, a, x[0], want)
			}
		}
	}
}

func TestAnAmplifiersSettingsMustAgree(t *testing.T) {
	for want, f := range map[string]Faults{
		"set sim.tx.amplifier to saleh": {Saleh: salehTube},
		"set sim.tx.amplifier to rapp":  {Amplifier: Saleh, RappSmoothness: 3},
		"set sim.tx.amplifier to table": {AmplifierFile: "pa.csv"},
		"amplifier_file must name":      {Amplifier: Tabled},
		"it takes αa":                   {Amplifier: Saleh, Saleh: []float64{2, 1}},
		"at least two rows":             {Amplifier: Tabled, AmplifierFile: "not loaded"},
	} {
		c := IdealConfig()
		c.TX = f
		if _, err := NewSimulator(c, Stream{Channels: 2, SampleRateHz: 2e6}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %q", err, want)
		}
	}
	c := IdealConfig()
	if c.TX.Amplifier = Saleh; len(c.Warnings()) != 1 {
		t.Errorf("an amplifier that is not driven gives %q", c.Warnings())
	}
}

func TestPlaybackCanBeginPartOfTheWayThrough(t *testing.T) {
	c := IdealConfig()
	c.Channel, c.StartShare = Measured, 0.5
	c.Matrices = [][][2]complex128{{{1, 0}, {0, 1}}, {{2, 0}, {0, 2}}, {{3, 0}, {0, 3}}, {{4, 0}, {0, 4}}}
	timed := &Taps{DelaysS: []float64{0}, TimesS: []float64{0, 1, 2, 3}, Gains: [][]Matrix{{c.Matrices[0], c.Matrices[1], c.Matrices[2], c.Matrices[3]}}}
	for _, c.Taps = range []*Taps{nil, timed} {
		s, err := NewSimulator(c, Stream{Channels: 2, SampleRateHz: 2e6})
		if err != nil {
			t.Fatal(err)
		}
		h := make(Matrix, 2)
		if s.TrueChannel(h, 0); cmplx.Abs(h[0][0]-3) > 1e-6 {
			t.Errorf("it begins at %v", h)
		}
	}
}
