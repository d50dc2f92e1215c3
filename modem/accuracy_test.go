package modem_test

import (
	"fmt"
	"math"
	"math/bits"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
)

// perfectBER is the bit error rate of exhaustive detection with perfect
// synchronization and channel knowledge.
func perfectBER(c *polarsk.Constellation, h matrix, snrDB float64, symbols int) float64 {
	rng, sigma := rand.New(rand.NewPCG(5, 5)), math.Sqrt(0.5/math.Pow(10, snrDB/10))
	var seen [][2]complex128
	for _, p := range c.Points() {
		v, w := complex128(p.V), complex128(p.H)
		seen = append(seen, [2]complex128{h[0][0]*v + h[0][1]*w, h[1][0]*v + h[1][1]*w})
	}
	wrong := 0
	for range symbols {
		sent := rng.IntN(len(seen))
		y := seen[sent]
		for r := range y {
			y[r] += complex(sigma*rng.NormFloat64(), sigma*rng.NormFloat64())
		}
		best, nearest := 0, math.Inf(1)
		for label, s := range seen {
			a, b := y[0]-s[0], y[1]-s[1]
			if d := real(a)*real(a) + imag(a)*imag(a) + real(b)*real(b) + imag(b)*imag(b); d < nearest {
				best, nearest = label, d
			}
		}
		wrong += bits.OnesCount(uint(best ^ sent))
	}
	return float64(wrong) / float64(symbols*c.Bits())
}

func rawBER(frames []modem.Frame) float64 {
	var wrong, all int
	for _, f := range frames {
		wrong, all = wrong+f.Errors.RawErrors, all+f.Errors.RawBits
	}
	return float64(wrong) / float64(all)
}

// conditioned returns a channel with the given condition number.
func conditioned(condition float64) matrix {
	u, v, h := rotation(0.6, 0.9, 1), rotation(-0.35, 2.1, 1), make(matrix, 2)
	for r := range h {
		for c := range h[r] {
			h[r][c] = u[r][0]*cmplx.Conj(v[c][0]) + u[r][1]*cmplx.Conj(v[c][1])/complex(condition, 0)
		}
	}
	return h
}

func TestUncodedLossIsUnderATenthOfADecibel(t *testing.T) {
	for _, c := range []struct {
		m     int
		h     matrix
		snrDB float64
	}{{4, indoor, 15}, {8, indoor, 19}, {4, conditioned(20), 24}, {8, conditioned(20), 34}} {
		mode := ck(t, 2, c.m, fec.RateNone)
		b := transmit(t, waveform(2), 60, 1024, mode)
		got := receive(t, b.waveform, air{h: c.h, snrDB: c.snrDB, cfoHz: 30e3, ppm: 12}.carry(b))
		ours := rawBER(got.frames)
		better, worse := perfectBER(mode.Constellation, c.h, c.snrDB+0.3, 1e5), perfectBER(mode.Constellation, c.h, c.snrDB-0.5, 1e5)
		lossDB := 0.8*math.Log(ours/better)/math.Log(worse/better) - 0.3
		t.Logf("M=%d at %v dB: error rate %.1e, loss %.2f dB", c.m, c.snrDB, ours, lossDB)
		if len(got.frames) != 60 || !(math.Abs(lossDB) < 0.1) {
			t.Errorf("M=%d at %v dB: %d frames, and a loss of %.2f dB", c.m, c.snrDB, len(got.frames), lossDB)
		}
	}
}

// The bit-interleaved capacity of the default constellation over this channel
// reaches rate 1/2 at this SNR, by numerical integration.
const indoorCapacityDB = 5.66

func TestCodedFramesArriveNearCapacity(t *testing.T) {
	b := transmit(t, waveform(2), 40, 1024, ck(t, 2, 4, fec.Rate1_2))
	for _, gapDB := range []float64{1.75, 2.25} {
		got := receive(t, b.waveform, air{snrDB: indoorCapacityDB + gapDB, cfoHz: 30e3, ppm: 12}.carry(b))
		if t.Logf("%v dB above capacity: %d of 40 frames", gapDB, len(got.good)); len(got.good) < 36 {
			t.Error("too few frames arrived")
		}
	}
}

func TestHeadersOutlastThePayloadByThreeDecibels(t *testing.T) {
	const frames = 200
	b := transmit(t, waveform(2), frames, 64, ck(t, 2, 4, fec.Rate1_2))
	// The payload needs 1.5 dB over capacity even with perfect knowledge.
	got := receive(t, b.waveform, air{snrDB: indoorCapacityDB + 1.5 - 3, cfoHz: -70e3, ppm: 30}.carry(b))
	if t.Logf("%d of %d headers", len(got.frames), frames); len(got.frames) < frames {
		t.Error("too few headers were read")
	}
}

func TestHeadersFollowAFastChannel(t *testing.T) {
	mode := ck(t, 2, 4, fec.Rate1_2)
	mode.Pilots.Spacing = 8
	b := transmit(t, waveform(2), 20, 256, mode)
	// The polarization turns by three radians between the preamble and the header's end.
	if got := receive(t, b.waveform, air{snrDB: 20, spinHz: 1900}.carry(b)); len(got.good) != 20 {
		t.Errorf("%d headers were read, and frames %v arrived", len(got.frames), got.good)
	}
}

func TestReportedSNRIsTrueOnFailedFramesToo(t *testing.T) {
	b := transmit(t, waveform(2), 16, 256, ck(t, 2, 8, fec.RateNone))
	for snrDB := 5.0; snrDB <= 35; snrDB += 6 {
		a := air{snrDB: snrDB, cfoHz: 45e3, ppm: -60, gains: []float64{1, 0.3}, seed: uint64(snrDB)}
		var sum, squares float64
		frames := receive(t, b.waveform, a.carry(b)).frames
		for _, f := range frames {
			off := f.SNRdB - a.trueSNRdB()
			sum, squares = sum+off, squares+off*off
		}
		mean, rms := sum/16, math.Sqrt(squares/16)
		t.Logf("%v dB: off by %.2f, %.2f rms", snrDB, mean, rms)
		if len(frames) != 16 || math.Abs(mean) > 0.1 || rms > 0.35 || snrDB > 5 && rms > 0.25 {
			t.Errorf("at %v dB, %d frames are off by %.2f dB on average and %.2f rms", snrDB, len(frames), mean, rms)
		}
	}
}

func TestAMovingChannelIsNotTakenForNoise(t *testing.T) {
	mode := ck(t, 2, 4, fec.RateNone)
	mode.Pilots.Spacing = 8
	b := transmit(t, waveform(2), 12, 256, mode)
	for _, a := range []air{{snrDB: 25, spinHz: 300}, {snrDB: 25, spinHz: 1500}, {snrDB: 28, linewidthHz: 50}} {
		off := 0.0
		for _, f := range receive(t, b.waveform, a.carry(b)).frames {
			off += (f.SNRdB - a.trueSNRdB()) / 12
		}
		if off == 0 || math.Abs(off) > 0.7 {
			t.Errorf("%+v: the SNR is off by %.2f dB", a, off)
		}
	}
}

func TestReportedChannelAndDetail(t *testing.T) {
	b := transmit(t, waveform(2), 1, 300, ck(t, 2, 4, fec.RateNone))
	y := air{snrDB: 35, cfoHz: 20e3, gains: []float64{1, 0.5}}.carry(b)
	seen := 0
	rx, err := modem.NewReceiver(modem.ReceiverConfig{Waveform: b.waveform, Channels: 2}, func(f *modem.Frame) {
		seen++
		if want := int64(b.starts[0] + 16); f.Sample < want || f.Sample > want+1 || f.Samples != 2*int64(f.Header.Layout().Symbols()) {
			t.Errorf("the frame is at %d for %d samples, want it at %d", f.Sample, f.Samples, want)
		}
		for r, gain := range []complex128{0.25, 0.125} {
			for feed, h := range f.H[r] {
				phase := cmplx.Rect(1, cmplx.Phase(f.H[0][0]))
				if want := indoor[r][feed] * gain * phase; cmplx.Abs(h-want) > 0.002 {
					t.Errorf("H[%d][%d] is %.3f, want %.3f", r, feed, h, want)
				}
			}
		}
		var e frame.Encoder
		c, _ := f.Header.Modulation.Constellation(nil)
		sent, d := e.Symbols(f.Header, c, e.Bits(f.Header, f.Payload)), f.Detail
		for n, j := range d.Equalized {
			at := f.Header.Layout().Position(n)
			v, h := sent[0][at], sent[1][at]
			predicted := d.Channel[1][0][n]*v + d.Channel[1][1][n]*h
			if cmplx.Abs(complex128(j.V-v)) > 0.1 || cmplx.Abs(complex128(predicted-d.Received[1][n])) > 0.01 ||
				math.Abs(d.At[n]-float64(f.Sample)-2*float64(at)) > 1 {
				t.Fatalf("symbol %d: sent %v, equalized %v; predicted %v, received %v; at %v", n, v, j.V, predicted, d.Received[1][n], d.At[n])
			}
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	rx.SetDetail(true)
	rx.Write(y)
	rx.Flush()
	if seen != 1 {
		t.Errorf("%d frames", seen)
	}
}

func TestEachEstimatorImprovesOnTheLast(t *testing.T) {
	mode := ck(t, 2, 4, fec.RateNone)
	mode.Pilots.Spacing = 64
	b := transmit(t, waveform(2), 20, 1024, mode)
	y := air{snrDB: 17, spinHz: 300, linewidthHz: 30}.carry(b)
	worst := 1.0
	for _, m := range []estimate.Method{estimate.LS, estimate.LMMSE, estimate.DD} {
		got := listen(t, modem.ReceiverConfig{Waveform: b.waveform, Channels: 2, NewEstimator: m.New})
		got.Write(y)
		got.Flush()
		ber := rawBER(got.frames)
		t.Logf("%v: %.2e", m, ber)
		if !(ber < 0.85*worst) {
			t.Errorf("%v gives %.2e after %.2e", m, ber, worst)
		}
		worst = ber
	}
}

func TestEveryModeCrossesWithoutTellingTheReceiver(t *testing.T) {
	modes := []modem.Mode{ck(t, 1, 2, fec.Rate1_2), ck(t, 8, 4, fec.Rate2_3), ck(t, 4, 16, fec.Rate5_6), ck(t, 8, 32, fec.Rate3_4)}
	for _, s := range []polarsk.Scheme{polarsk.SchemeDPSMPSK, polarsk.SchemeDPSMQAM, polarsk.SchemeDualQAM} {
		c, err := polarsk.NewBaseline(s, 5)
		if err != nil {
			t.Fatal(err)
		}
		modes = append(modes, modem.Mode{Constellation: c, Rate: fec.Rate3_4, Pilots: frame.DefaultPilots})
	}
	modes[0].Pilots = frame.Pilots{Spacing: 4, PowerDB: 9, TrainingSymbols: 480}
	modes[1].Pilots = frame.Pilots{Spacing: 1024, PowerDB: -6, TrainingSymbols: 32}
	for _, c := range []struct {
		sps, rolloff, offsetHz float64
		bytes                  int
	}{{2, 0.35, 0, 0}, {2, 0.35, 0, 8192}, {2, 0.1, 0, 700}, {2, 1, 0, 700}, {2, 0.35, 250e3, 100}, {3.7, 0.25, -900e3, 1}, {32, 0.5, 0, 30}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			w := waveform(c.sps)
			w.Rolloff, w.OffsetHz = c.rolloff, c.offsetHz
			b := transmit(t, w, len(modes), c.bytes, modes...)
			got := receive(t, w, air{snrDB: 40, cfoHz: 10e3, ppm: 100, dc: 0.2}.carry(b))
			if len(got.good) != len(modes) {
				t.Errorf("only frames %v arrived", got.good)
			}
		})
	}
}

func TestEveryDetectorDecodesCodedFrames(t *testing.T) {
	b := transmit(t, waveform(2), 3, 500, ck(t, 2, 4, fec.Rate3_4))
	y := air{snrDB: 14}.carry(b)
	for _, a := range []polarsk.Algorithm{polarsk.SD, polarsk.ML, polarsk.QRML, polarsk.SIC} {
		got := listen(t, modem.ReceiverConfig{Waveform: b.waveform, Channels: 2,
			NewDetector: func(c *polarsk.Constellation) polarsk.Detector { return polarsk.NewDetector(a, c) }})
		got.Write(y)
		got.Flush()
		if len(got.good) != 3 || rawBER(got.frames) == 0 {
			t.Errorf("%v: frames %v arrived, with a raw error rate of %v", a, got.good, rawBER(got.frames))
		}
	}
}

func TestTransmitterNeverClipsAndKeepsItsPower(t *testing.T) {
	qam, err := polarsk.NewBaseline(polarsk.SchemeDPSMQAM, 9)
	if err != nil {
		t.Fatal(err)
	}
	for _, mode := range []modem.Mode{ck(t, 2, 4, fec.Rate3_4), ck(t, 8, 2, fec.RateNone), {Constellation: qam, Pilots: frame.DefaultPilots}} {
		tx, err := modem.NewTransmitter(waveform(4), mode)
		if err != nil {
			t.Fatal(err)
		}
		samples, err := tx.Send(modem.Packet{Payload: make([]byte, 8192)})
		if err != nil {
			t.Fatal(err)
		}
		var peak, energy float64
		for _, feed := range samples {
			for _, v := range feed {
				size := cmplx.Abs(complex128(v))
				peak, energy = max(peak, size), energy+size*size
			}
		}
		if rms := math.Sqrt(energy / float64(len(samples[0]))); peak > 0.95 || math.Abs(rms/tx.Amplitude()-1) > 0.02 {
			t.Errorf("%v: peak %.2f, rms %.3f, Amplitude %.3f", mode.Constellation, peak, rms, tx.Amplitude())
		}
		tx.Flush()
		for _, v := range tx.Idle(20)[0] {
			if v != 0 {
				t.Fatal("Flush left some of the last pulse behind")
			}
		}
	}
}
