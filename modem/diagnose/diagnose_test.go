package diagnose

import (
	"regexp"
	"slices"
	"testing"

	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/modem/spectrum"
)

// link is a hundred frames of a healthy link, after the changes.
func link(change func(*Measurements), spoil func(*Frame)) *Measurements {
	m := &Measurements{Setup: Setup{Channels: 2, SampleRateHz: 2e6, SymbolRateHz: 1e6}, Input: Input{Samples: 1e6}, Headers: Headers{Preambles: 100}}
	if change != nil {
		change(m)
	}
	for range m.Headers.Preambles - m.Headers.Damaged - m.Headers.OtherVersion - m.Headers.Unsupported {
		f := Frame{
			Header: frame.Header{Modulation: frame.Modulation{K: 2, M: 4, Bits: 5}, Rate: fec.Rate3_4, Pilots: frame.DefaultPilots}, OK: true, SNRdB: 30,
			H: [][2]complex128{{1, 0}, {0, 1}}, NoiseVar: []float64{1e-3, 1e-3}, ChannelSNR: []float64{1e3, 1e3}, Strong: 1e3, Weak: 1e3,
		}
		if spoil != nil {
			spoil(&f)
		}
		m.AddFrame(&f)
	}
	return m
}

func causes(m *Measurements) (names []string) {
	m.Findings(func(c Cause, _ string) { names = append(names, c.String()) })
	return names
}

func TestEachRuleFindsItsOwnFaultAndNoOther(t *testing.T) {
	if got := causes(link(nil, nil)); got != nil {
		t.Errorf("a healthy link has %v", got)
	}
	faults := map[string]*Measurements{
		"no-signal":       link(func(m *Measurements) { m.Headers.Preambles = 0 }, nil),
		"invalid-samples": link(func(m *Measurements) { m.Input.Invalid = 1 }, nil),
		"clipping":        link(func(m *Measurements) { m.Input.ClippedShare[1] = 0.01 }, nil),
		"no-preamble": link(func(m *Measurements) {
			m.Headers.Preambles = 0
			m.AddSurvey(Survey{Band: spectrum.Band{Height: 10, Width: 0.2}})
			m.AddSurvey(Survey{}) // a quiet moment says less
		}, nil),
		"headers-failing":       link(func(m *Measurements) { m.Headers.Damaged = 20 }, nil),
		"other-version":         link(func(m *Measurements) { m.Headers.OtherVersion = 100 }, nil),
		"unsupported":           link(func(m *Measurements) { m.Headers.Unsupported = 1 }, nil),
		"out-of-step":           link(nil, func(f *Frame) { f.OK, f.StraySymbols = false, 200 }),
		"weak-channel":          link(nil, func(f *Frame) { f.ChannelSNR[1], f.Weak = 10, 1 }),
		"weak-feed":             link(nil, func(f *Frame) { f.H, f.Weak = [][2]complex128{{1, 0.01}, {1, 0}}, 0.1 }),
		"nearly-singular":       link(nil, func(f *Frame) { f.Weak = 1 }),
		"offset-out-of-range":   link(nil, func(f *Frame) { f.CFOHz = -150e3 }),
		"clock-offset":          link(nil, func(f *Frame) { f.OK, f.ClockPPM = false, clockLimitPPM }),
		"missing-constellation": link(nil, func(f *Frame) { f.OK, f.MissingConstellation = false, true }),
		"low-snr":               link(nil, func(f *Frame) { f.OK, f.SNRdB = false, 8 }),
		"frames-failing":        link(nil, func(f *Frame) { f.OK = false }),
		"long-echoes":           link(nil, func(f *Frame) { f.OK, f.Trouble.FarEchoShare = false, 0.5 }),
		"fast-fading":           link(nil, func(f *Frame) { f.OK, f.Trouble.Doppler = false, 0.01 }),
		"mirrored":              link(func(m *Measurements) { m.Repairs[1].Mirrored = true }, nil),
		"late-q":                link(func(m *Measurements) { m.Repairs[0].LateQ = -1 }, nil),
		"missing-q":             link(func(m *Measurements) { m.Input.Impropriety[0] = 1 }, func(f *Frame) { f.OK, f.SNRdB = false, 3 }),
		"wrong-rate":            link(func(m *Measurements) { m.FollowedRateHz = 976e3 }, nil),
	}
	for _, cause := range rules.Keys() {
		if m := faults[cause.String()]; m == nil {
			t.Errorf("the rule %v needs a case here", cause)
		} else if got := causes(m); !slices.Equal(got, []string{cause.String()}) {
			t.Errorf("%v is diagnosed as %v", cause, got)
		}
	}
}

func TestAHeaderThatPassesByChanceIsNotUnsupported(t *testing.T) {
	m := link(func(m *Measurements) { m.Headers = Headers{Preambles: 50_001, Damaged: 50_000, Unsupported: 1} }, nil)
	if got := causes(m); !slices.Equal(got, []string{"headers-failing"}) {
		t.Errorf("got %v", got)
	}
}

func TestOneFaultHasOneCause(t *testing.T) {
	// aligned has this much power in each path, and fails.
	aligned := func(h [][2]complex128, noiseOnH float64) *Measurements {
		return link(nil, func(f *Frame) {
			f.OK, f.H, f.NoiseVar[1] = false, h, noiseOnH
			for r, row := range h {
				f.ChannelSNR[r] = real(row[0]*row[0]+row[1]*row[1]) / f.NoiseVar[r]
			}
		})
	}
	silent := link(func(m *Measurements) { m.Headers.Preambles, m.Input.Samples = 0, 0 }, nil)
	silent.AddSurvey(Survey{Band: spectrum.Band{Height: 10, Width: 0.2}})
	for name, c := range map[string]struct {
		m    *Measurements
		want string
	}{
		"a receive cable is out":  {aligned([][2]complex128{{1, 0.1}, {0.001, 0.01}}, 1e-3), "weak-channel"},
		"a transmit cable is out": {aligned([][2]complex128{{1, 0.001}, {0.1, 0.01}}, 1e-3), "weak-feed"},
		"either":                  {aligned([][2]complex128{{1, 0}, {0, 0.1}}, 1e-3), "weak-channel"},
		"a receive gain is low":   {aligned([][2]complex128{{1, 0}, {0, 0.01}}, 1e-7), "weak-channel"},
		"heavy clipping":          {link(func(m *Measurements) { m.Input.ClippedShare[0] = 0.5 }, func(f *Frame) { f.OK, f.SNRdB = false, 8 }), "clipping"},
		"the samples have ceased": {silent, "no-signal"},
	} {
		if got := causes(c.m); !slices.Equal(got, []string{c.want}) {
			t.Errorf("%s: %v", name, got)
		}
	}
}

func TestFailuresAreGivenToTheirModes(t *testing.T) {
	n := 0
	m := link(nil, func(f *Frame) {
		if n++; n%2 == 1 {
			f.Header.Rate, f.OK = fec.Rate5_6, false
		}
		f.OK, f.SNRdB = f.OK && n < 100, 8
	})
	m.Findings(func(_ Cause, text string) {
		if n = 0; !regexp.MustCompile(`: 50 of 50 frames [^)]* 5/6\), and 1 of 50 frames [^)]* 3/4\):`).MatchString(text) {
			t.Error(text)
		}
	})
	if n != 0 {
		t.Error("there is no finding")
	}
}
