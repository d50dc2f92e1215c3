package modem_test

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/pulse"
)

func overallCauses(got *reception) (causes []modem.Cause) {
	_, findings := got.Diagnose()
	for _, f := range findings {
		causes = append(causes, f.Cause)
	}
	return causes
}

func requireFinding(t *testing.T, got *reception, cause modem.Cause, words string) {
	t.Helper()
	_, findings := got.Diagnose()
	if !slices.ContainsFunc(findings, func(f modem.Finding) bool { return f.Cause == cause && strings.Contains(f.Text, words) }) {
		t.Errorf("want %v with %q, got %v", cause, words, findings)
	}
}

func eachSample(y [][]complex64, change func(n int, v complex64) complex64) [][]complex64 {
	for _, x := range y {
		for n, v := range x {
			x[n] = change(n, v)
		}
	}
	return y
}

func TestDiagnosisNamesTheCause(t *testing.T) {
	b := transmit(t, waveform(2), 20, 512, ck(t, 2, 4, fec.Rate3_4))
	if causes := overallCauses(receive(t, b.waveform, air{snrDB: 20, cfoHz: 100e3}.carry(b))); causes != nil {
		t.Errorf("a healthy link is diagnosed with %v", causes)
	}
	clip := func(x float32) float32 { return max(-0.2, min(0.2, x)) }
	for _, c := range []struct {
		air    air
		change func(int, complex64) complex64
		cause  modem.Cause
		words  string
	}{
		{air{snrDB: -20}, nil, modem.NoSignal, "only noise"},
		{air{snrDB: 9}, nil, modem.LowSNR, "20 of 20 frames"},
		{air{snrDB: 0}, nil, modem.HeadersFailing, "no readable header"},
		{air{snrDB: 25, gains: []float64{1, 0.1}}, nil, modem.WeakChannel, "channel 1 (H of antenna 1) is weak, 21 dB"},
		{air{snrDB: 25, gains: []float64{0, 1}}, nil, modem.WeakChannel, "channel 0 (V of antenna 1) is dead"},
		{air{snrDB: 15, h: matrix{indoor[0], {}}}, nil, modem.WeakChannel, "channel 1 (H of antenna 1) is dead"},
		{air{snrDB: 25, h: matrix{{0.9, 0}, {0.4i, 0}}}, nil, modem.WeakFeed, "H feed is dead"},
		{air{snrDB: 35, txSkew: 255}, nil, modem.OutOfStep, "about 255 symbols"},
		{air{snrDB: 35, rxSkew: 10500}, nil, modem.OutOfStep, "out of step"},
		{air{snrDB: 25, h: conditioned(60)}, nil, modem.NearlySingular, "condition number"},
		{air{snrDB: 25}, func(_ int, v complex64) complex64 { return complex(clip(real(v)), clip(imag(v))) }, modem.Clipping, "full scale"},
		{air{snrDB: 25, cfoHz: 40e3}, func(_ int, v complex64) complex64 { return complex(imag(v), real(v)) }, modem.Mirrored, "I and Q swapped"},
		{air{snrDB: -20}, func(n int, v complex64) complex64 { return v/10 + complex64(cmplx.Rect(1, 0.2*math.Pi*float64(n))) }, modem.NoPreamble, "steady tone"},
		{air{snrDB: 35}, func(n int, v complex64) complex64 {
			if (n-b.starts[0])%(b.starts[1]-b.starts[0]) > 1500 {
				return 0
			}
			return v
		}, modem.FramesFailing, "SNR to spare"},
	} {
		t.Run(c.cause.String(), func(t *testing.T) {
			y := c.air.carry(b)
			if c.change != nil {
				eachSample(y, c.change)
			}
			requireFinding(t, receive(t, b.waveform, y), c.cause, c.words)
		})
	}
}

func TestDiagnosisTellsEchoesFadingClockAndNoiseApart(t *testing.T) {
	b := transmit(t, waveform(2), 8, 512, ck(t, 2, 8, fec.Rate5_6))
	late := func(symbols float64) room { return paths(1, []float64{0, 2, symbols}, []float64{1, 0.3, 0.25}) }
	for name, c := range map[string]struct {
		air   air
		cause modem.Cause
		words string
	}{
		"a late echo":         {air{room: late(60), snrDB: 35}, modem.LongEchoes, "+60 symbols"},
		"a later echo":        {air{room: late(150.5), snrDB: 35}, modem.LongEchoes, "+15"},
		"a long tail":         {air{room: exponentialRoom(2, 2, 22), snrDB: 35}, modem.LongEchoes, "lower the symbol rate"},
		"fading echoes":       {air{room: fadingRoom(3, 4000), snrDB: 35}, modem.FastFading, "frame.pilot_spacing"},
		"a spinning antenna":  {air{spinHz: 17e3, snrDB: 35}, modem.FastFading, "Doppler"},
		"a far clock":         {air{ppm: 800, snrDB: 35}, modem.ClockOffset, "it is followed"},
		"a clock too far":     {air{ppm: -5900, snrDB: 35}, modem.ClockOffset, "only 5000 ppm"},
		"noise":               {air{snrDB: 11}, modem.LowSNR, "8 of 8"},
		"noise in a room":     {air{room: exponentialRoom(4, 2, 3), snrDB: 11}, modem.LowSNR, "8 of 8"},
		"noise in slow fades": {air{room: fadingRoom(5, 100), snrDB: 11}, modem.LowSNR, "of 8"},
	} {
		t.Run(name, func(t *testing.T) {
			got := receive(t, b.waveform, c.air.carry(b))
			requireFinding(t, got, c.cause, c.words)
			for _, cause := range overallCauses(got) {
				if cause != c.cause && cause != modem.HeadersFailing {
					t.Errorf("%v is named too", cause)
				}
			}
		})
	}
}

func TestABaselineEstimatorInFadingEchoesIsToldOfTurbo(t *testing.T) {
	b := transmit(t, waveform(2), 8, 1024, ck(t, 2, 8, fec.Rate5_6))
	y := air{room: fadingRoom(3, 400), snrDB: 40}.carry(b)
	for _, method := range []estimate.Method{estimate.LS, estimate.LMMSE, estimate.DD} {
		requireFinding(t, receiveWith(t, modem.ReceiverConfig{Waveform: b.waveform, NewEstimator: method.New}, y), modem.FastFading, "estimator = turbo")
	}
}

func TestWideSearchFindsTheCarrierAndLosesNothing(t *testing.T) {
	for _, c := range []struct{ sps, cfoHz float64 }{{2, 200e3}, {2, -320e3}, {4, 160e3}, {4, 500e3}, {4, -1300e3}, {8, 3300e3}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			b := transmit(t, waveform(c.sps), 20, 512, ck(t, 2, 4, fec.Rate3_4))
			got := receive(t, b.waveform, air{snrDB: 16, cfoHz: c.cfoHz, dc: 0.1}.carry(b))
			if len(got.good) != 20 || !slices.IsSorted(got.good) {
				t.Errorf("frames %v arrived", got.good)
			}
			requireFinding(t, got, modem.OffsetOutOfRange, fmt.Sprintf("set radio.frequency = %.0f", 2.45e9+c.cfoHz))
		})
	}
}

func TestAConstellationFromAFileMustBeLoaded(t *testing.T) {
	mode := ck(t, 1, 4, fec.Rate3_4)
	points := mode.Constellation.Points()
	slices.Reverse(points)
	var err error
	if mode.Constellation, err = polarsk.NewConstellation(points); err != nil {
		t.Fatal(err)
	}
	b := transmit(t, waveform(2), 2, 100, mode)
	y := air{snrDB: 20}.carry(b)
	requireFinding(t, receive(t, b.waveform, y), modem.MissingConstellation, fmt.Sprintf("%04x", mode.Constellation.Hash()))

	got := listen(t, modem.ReceiverConfig{Waveform: b.waveform, Channels: 2, Constellations: []*polarsk.Constellation{mode.Constellation}})
	got.Write(y)
	got.Flush()
	if len(got.good) != 2 {
		t.Errorf("frames %v arrived", got.good)
	}
}

func TestSoundHeadersOfAnUnknownSchemeOrKindAreUnsupported(t *testing.T) {
	for words, h := range map[string]frame.Header{
		"unknown scheme 6":     {Modulation: frame.Modulation{Scheme: 6, Bits: 4}},
		"unknown frame kind 3": {Kind: 3, Modulation: frame.Modulation{K: 1, M: 4, Bits: 4}},
	} {
		h.Length, h.Pilots = 100, frame.DefaultPilots
		var symbols frame.Symbols
		h.Known(&symbols)
		y := noise(8*len(symbols[0])+4000, 1e-3)
		for feed, one := range symbols {
			for n, v := range pulse.NewShaper(2, 0.35).Append(nil, slices.Repeat(one, 4)) {
				y[feed][500+n] += v / 4
			}
		}
		got := receive(t, waveform(2), y)
		requireFinding(t, got, modem.Unsupported, words)
		if s := got.Status(); s.HeadersUnsupported != 4 || s.HeadersFailed != 0 || len(overallCauses(got)) != 1 {
			t.Errorf("%s: %+v, and the causes %v", words, s, overallCauses(got))
		}
	}
}

func TestCausesKeepTheirNames(t *testing.T) {
	for cause, name := range map[modem.Cause]string{
		modem.NoSignal: "no-signal", modem.InvalidSamples: "invalid-samples", modem.Clipping: "clipping", modem.OutOfStep: "out-of-step",
		modem.WeakChannel: "weak-channel", modem.WeakFeed: "weak-feed", modem.NoPreamble: "no-preamble",
		modem.OffsetOutOfRange: "offset-out-of-range", modem.HeadersFailing: "headers-failing", modem.OtherVersion: "other-version",
		modem.MissingConstellation: "missing-constellation", modem.NearlySingular: "nearly-singular", modem.LowSNR: "low-snr",
		modem.FramesFailing: "frames-failing", modem.LongEchoes: "long-echoes", modem.FastFading: "fast-fading",
		modem.ClockOffset: "clock-offset", modem.Unsupported: "unsupported",
		modem.Mirrored: "mirrored", modem.LateQ: "late-q", modem.MissingQ: "missing-q", modem.WrongRate: "wrong-rate",
	} {
		var back modem.Cause
		if err := back.UnmarshalText([]byte(name)); err != nil || back != cause || cause.String() != name {
			t.Errorf("%s is called %v and read as %d, %v", name, cause, back, err)
		}
	}
}
