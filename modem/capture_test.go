package modem_test

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/modem"
)

const captureFrames = 12

// spoil changes one channel of a capture.
type spoil func(x []complex64) []complex64

func rewired(f func(x []complex64, n int) complex64) spoil {
	return func(x []complex64) []complex64 {
		y := make([]complex64, len(x))
		for n := 2; n+2 < len(x); n++ {
			y[n] = f(x, n)
		}
		return y
	}
}

func begunLate(samples int) spoil {
	return func(x []complex64) []complex64 { return append(slices.Clone(x[samples:]), x[:samples]...) }
}

var (
	swapped  = rewired(func(x []complex64, n int) complex64 { return complex(imag(x[n]), real(x[n])) })
	inverted = rewired(func(x []complex64, n int) complex64 { return complex(real(x[n]), -imag(x[n])) })
	// One value is missing at the start of the file.
	slipped = rewired(func(x []complex64, n int) complex64 { return complex(imag(x[n]), real(x[n+1])) })
)

func lateQ(samples int) spoil {
	return rewired(func(x []complex64, n int) complex64 { return complex(real(x[n]), imag(x[n-samples])) })
}

func spoiled(y [][]complex64, v, h spoil) [][]complex64 {
	y = slices.Clone(y)
	for c, s := range []spoil{v, h} {
		if s != nil {
			y[c] = s(y[c])
		}
	}
	return y
}

func meanSNRdB(r *reception) (dB float64) {
	for _, f := range r.frames {
		dB += f.SNRdB / float64(len(r.frames))
	}
	return dB
}

// requireCured wants every frame once, and no finding but those of the cures.
func requireCured(t *testing.T, got *reception, words string, causes ...modem.Cause) {
	t.Helper()
	if len(got.good) != captureFrames || len(got.frames) != captureFrames || !slices.IsSorted(got.good) {
		t.Errorf("frames %v arrived, of %d found", got.good, len(got.frames))
	}
	if named := slices.Compact(overallCauses(got)); !slices.Equal(named, causes) {
		t.Errorf("the causes are %v, want %v", named, causes)
	} else if causes != nil {
		requireFinding(t, got, causes[0], words)
	}
}

func TestAMiswiredCaptureIsCuredAndNamed(t *testing.T) {
	for name, c := range map[string]struct {
		v, h   spoil
		words  string
		causes []modem.Cause
	}{
		"sound":                {nil, nil, "", nil},
		"V swapped":            {swapped, nil, "channel 0 (V", []modem.Cause{modem.Mirrored}},
		"H inverted":           {nil, inverted, "channel 1 (H", []modem.Cause{modem.Mirrored}},
		"both swapped":         {swapped, swapped, "channel 1 (H", []modem.Cause{modem.Mirrored}},
		"Q late":               {lateQ(1), lateQ(1), "Q is 1 sample(s) late", []modem.Cause{modem.LateQ}},
		"I late on H":          {nil, lateQ(-2), "(H of antenna 1), I is 2", []modem.Cause{modem.LateQ}},
		"a value lost":         {slipped, slipped, "channel 0", []modem.Cause{modem.Mirrored, modem.LateQ}},
		"V begun late":         {begunLate(300), nil, "300 samples earlier on receive channel 0", []modem.Cause{modem.OutOfStep}},
		"H begun late":         {nil, begunLate(1100), "1100 samples earlier on receive channel 1", []modem.Cause{modem.OutOfStep}},
		"late and mirrored":    {swapped, begunLate(775), "775 samples", []modem.Cause{modem.OutOfStep, modem.Mirrored}},
		"within the equalizer": {nil, begunLate(12), "", nil},
	} {
		for _, sps := range []float64{2, 4} {
			t.Run(fmt.Sprint(name, " at ", sps), func(t *testing.T) {
				b := transmit(t, waveform(sps), captureFrames, 512, ck(t, 2, 4, fec.Rate3_4))
				y := air{snrDB: 24, cfoHz: 7e3}.carry(b)
				got := receive(t, b.waveform, spoiled(y, c.v, c.h))
				requireCured(t, got, c.words, c.causes...)
				if dB := meanSNRdB(got); math.Abs(dB-air{snrDB: 24}.trueSNRdB()) > 0.7 {
					t.Errorf("the SNR is %.1f dB", dB)
				}
			})
		}
	}
}

func TestNoRoomPassesForAMiswiredCapture(t *testing.T) {
	b := transmit(t, waveform(2), 3, 100, ck(t, 1, 2, fec.Rate1_2))
	for seed := range uint64(24) {
		a := air{room: exponentialRoom(seed, 2, float64(1+seed%6)), snrDB: float64(3 + seed), seed: seed}
		for _, cause := range overallCauses(receive(t, b.waveform, a.carry(b))) {
			if cause >= modem.Mirrored || cause == modem.OutOfStep {
				t.Errorf("room %d is diagnosed with %v", seed, cause)
			}
		}
	}
}

func TestAChannelThatSlipsIsBroughtBackWhateverTheChunks(t *testing.T) {
	b := transmit(t, waveform(2), 40, 512, ck(t, 2, 4, fec.Rate3_4))
	y := air{snrDB: 20}.carry(b)
	y[1] = append(slices.Delete(y[1], b.starts[25]+900, b.starts[25]+1920), make([]complex64, 1020)...)
	want := receive(t, b.waveform, y)
	if requireFinding(t, want, modem.OutOfStep, "1020 samples"); len(want.good) < 37 || !slices.IsSorted(want.good) || len(slices.Compact(slices.Clone(want.good))) < len(want.good) {
		t.Errorf("frames %v arrived", want.good)
	}
	got := listen(t, modem.ReceiverConfig{Waveform: b.waveform, Channels: 2, Workers: 3, NewEstimator: estimate.Turbo.New})
	for at := 0; at < len(y[0]); at += 777 {
		got.Write(cut(y, at, min(at+777, len(y[0]))))
	}
	if got.Flush(); !reflect.DeepEqual(figures(got.frames), figures(want.frames)) {
		t.Errorf("in chunks the frames are %v", got.good)
	}
}

func TestChannelsTooFarApartToAlignAreNamed(t *testing.T) {
	b := transmit(t, waveform(2), 40, 512, ck(t, 2, 4, fec.Rate3_4))
	got := receive(t, b.waveform, spoiled(air{snrDB: 25}.carry(b), nil, begunLate(30000)))
	if requireFinding(t, got, modem.OutOfStep, "different frames"); len(overallCauses(got)) != 1 {
		t.Errorf("the causes are %v", overallCauses(got))
	}
}

func TestAPauseFreesAFrameThatWaitsForADeadChannel(t *testing.T) {
	b := transmitApart(t, waveform(2), 1, 100, 1500, ck(t, 1, 2, fec.Rate1_2))
	got := listen(t, modem.ReceiverConfig{Waveform: b.waveform, Channels: 2})
	got.Write(air{snrDB: 25, h: matrix{indoor[0], {}}}.carry(b))
	if got.Pause(); len(got.good) != 1 {
		t.Errorf("frames %v arrived", got.good)
	}
}

func TestRealValuedSamplesAreNamedAlone(t *testing.T) {
	b := transmit(t, waveform(2), captureFrames, 512, ck(t, 2, 4, fec.Rate3_4))
	noQ := rewired(func(x []complex64, n int) complex64 { return complex(real(x[n]), 0) })
	noI := rewired(func(x []complex64, n int) complex64 { return complex(0.1, imag(x[n])) })
	copied := rewired(func(x []complex64, n int) complex64 { return complex(real(x[n]), real(x[n])) })
	for words, s := range map[string][2]spoil{
		"Q is missing on receive channel 0": {noQ, noQ}, "Q is missing on receive channel 1": {nil, noQ},
		"I is missing": {noI, noI}, "Q is a copy of I": {copied, copied},
	} {
		got := receive(t, b.waveform, spoiled(air{snrDB: 25, cfoHz: 3e3}.carry(b), s[0], s[1]))
		if requireFinding(t, got, modem.MissingQ, words); len(slices.Compact(overallCauses(got))) != 1 {
			t.Errorf("%s: the causes are %v", words, overallCauses(got))
		}
	}
}

func TestAWrongRateIsFollowedAndNamed(t *testing.T) {
	for _, c := range [][2]float64{{4, 2}, {2, 4}, {3, 2}, {8, 4}, {2.048, 2}, {2.4, 2}, {2, 2.048}, {6.144, 4}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			b := transmit(t, waveform(c[0]), captureFrames, 1024, ck(t, 2, 4, fec.Rate3_4))
			wrong := b.waveform
			wrong.SymbolRateHz = wrong.SampleRateHz / c[1]
			requireCured(t, receive(t, wrong, air{snrDB: 18, cfoHz: 20e3}.carry(b)), fmt.Sprintf("at %v samples a symbol", c[0]), modem.WrongRate)
		})
	}
}

// Headers can be read at these, so a few frames are lost before the rate is known.
func TestAClockJustBeyondReachIsFollowed(t *testing.T) {
	b := transmit(t, waveform(2), 24, 1024, ck(t, 2, 4, fec.Rate3_4))
	for _, ppm := range []float64{-7000, 6500} {
		got := receive(t, b.waveform, air{snrDB: 22, ppm: ppm}.carry(b))
		if causes := overallCauses(got); len(got.good) < 18 || !slices.Equal(causes, []modem.Cause{modem.WrongRate}) {
			t.Errorf("%g ppm: frames %v, and the causes %v", ppm, got.good, causes)
		}
	}
}

func TestAProvenRateIsNotGivenUpForAnotherTransmitter(t *testing.T) {
	own, other := transmit(t, waveform(2), 3, 512, ck(t, 2, 4, fec.Rate3_4)), transmit(t, waveform(4), 30, 512, ck(t, 2, 4, fec.Rate3_4))
	got := receive(t, own.waveform, air{snrDB: 20}.carry(own))
	got.Diagnose()
	got.Write(air{snrDB: 20}.carry(other))
	got.Flush()
	if recent, _ := got.Diagnose(); len(got.good) != 3 || len(recent) != 1 || recent[0].Cause != modem.NoPreamble {
		t.Errorf("frames %v arrived, with %v", got.good, recent)
	}
}

func TestTheAdviceForAFarCarrierCuresIt(t *testing.T) {
	b := transmit(t, waveform(2), captureFrames, 512, ck(t, 2, 4, fec.Rate3_4))
	for _, ppm := range []float64{120, -90} {
		y := air{snrDB: 20, cfoHz: 2450 * ppm, ppm: ppm}.carry(b)
		requireFinding(t, receive(t, b.waveform, y), modem.OffsetOutOfRange, fmt.Sprintf("radio.ppm = %.1f", -ppm))
		// With a part of it corrected, the advice is still the whole.
		w := b.waveform
		w.SampleRateHz, w.OffsetHz = w.SampleRateHz*(1-ppm/4e6), 2450*ppm/4
		requireFinding(t, receive(t, w, y), modem.OffsetOutOfRange, fmt.Sprintf("radio.ppm = %.1f", -ppm))
	}
}

func TestATunedReceiverKeepsToItsSignal(t *testing.T) {
	w := waveform(8)
	y := air{snrDB: 45, cfoHz: -1.5e6}.carry(transmit(t, w, 30, 512, ck(t, 1, 4, fec.Rate1_2)))
	own := air{snrDB: 25, cfoHz: 1.5e6, seed: 1}.carry(transmit(t, w, captureFrames, 256, ck(t, 2, 4, fec.Rate3_4)))
	for c := range y {
		for n, v := range own[c] { // it begins later, and is 20 dB weaker
			y[c][len(y[c])-len(own[c])+n] += v / 10
		}
	}
	w.OffsetHz = 1.5e6
	got := receiveWith(t, modem.ReceiverConfig{Waveform: w, TunedHz: 1.5e6}, y)
	if requireCured(t, got, ""); got.frames[0].Header.Length != 256 || math.Abs(got.frames[0].CFOHz) > 200 {
		t.Errorf("the first frame is %+v", got.frames[0])
	}
}

func TestAnAGCThatSettlesInThePreambleCostsNothing(t *testing.T) {
	b := transmitApart(t, waveform(2), captureFrames, 256, 1500, ck(t, 2, 4, fec.Rate3_4))
	steady := receive(t, b.waveform, air{snrDB: 26}.carry(b))
	period := float64(b.starts[1]-b.starts[0]) / 2
	for name, law := range map[string]func(symbol float64) float64{
		"a step at 10": func(s float64) float64 { return 20 * math.Max(0, math.Min(1, 10-s)) },
		"a step at 40": func(s float64) float64 { return 35 * math.Max(0, math.Min(1, 40-s)) },
		"a slope":      func(s float64) float64 { return 25 * math.Max(0, math.Min(1, 1-s/100)) },
		"stairs":       func(s float64) float64 { return 24 * math.Max(0, math.Min(1, 1-math.Floor(s/20)/4)) },
		"ringing":      func(s float64) float64 { return 20 * math.Exp(-math.Max(0, s)/40) * math.Cos(math.Max(0, s)/12) },
		"from below":   func(s float64) float64 { return -15 * math.Exp(-math.Max(0, s)/30) },
	} {
		t.Run(name, func(t *testing.T) {
			got := receive(t, b.waveform, air{snrDB: 26, agcDB: func(_ int, symbol float64) float64 {
				return law(math.Mod(symbol-float64(steady.frames[0].Sample)/2+1200, period) - 1200)
			}}.carry(b))
			if requireCured(t, got, ""); math.Abs(meanSNRdB(got)-meanSNRdB(steady)) > 0.7 {
				t.Errorf("the SNR is %.1f dB, and %.1f at a fixed gain", meanSNRdB(got), meanSNRdB(steady))
			}
		})
	}
}
