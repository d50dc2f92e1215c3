package calibration

import (
	"math"
	"math/cmplx"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/pulse"
)

const benchRate = 2e6

// bench is a simulated link with a Meter at its end.
type bench struct {
	Setup
	sim  hwsim.Config
	sent int // frames
}

func newBench(end End, matrix hwsim.Matrix) *bench {
	b := &bench{sim: hwsim.DefaultConfig(), sent: 12}
	b.sim.RandomPhase, b.sim.Matrix = false, matrix
	b.End, b.Frames = end, b.sent
	b.Receiver = modem.ReceiverConfig{
		Waveform: modem.Waveform{SampleRateHz: benchRate, SymbolRateHz: benchRate / 2, Rolloff: 0.35}, Channels: len(matrix),
	}
	return b
}

func (b *bench) measure(t *testing.T) *Result {
	t.Helper()
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	c, err := polarsk.NewCK(2, 4, 0.3)
	check(err)
	waveform := b.Receiver.Waveform
	waveform.OffsetHz = 0
	tx, err := modem.NewTransmitter(waveform, modem.Mode{Constellation: c, Rate: fec.Rate3_4, Pilots: frame.DefaultPilots})
	check(err)
	applied, err := correctorFor(b.Applied, Stream{Transmit, 2, benchRate, 0})
	check(err)
	skew := make([]float64, b.Receiver.Channels)
	copy(skew, b.sim.RX.DelaySamples)
	b.sim.Amplitude, b.sim.RX.DelaySamples = tx.Amplitude(), nil
	sim, err := hwsim.NewSimulator(b.sim, hwsim.Stream{Channels: b.Receiver.Channels, SampleRateHz: benchRate, SymbolRateHz: waveform.SymbolRateHz})
	check(err)
	meter, err := NewMeter(b.Setup)
	check(err)
	defer meter.Close()
	// Skew in the receiver's converters delays the offset carrier too, so it comes last.
	var skews []*pulse.Resampler
	for _, samples := range skew {
		skews = append(skews, pulse.NewDelay(samples))
	}
	pending := make([][]complex64, b.Receiver.Channels)
	buffer, part, payload := tones(b.Receiver.Channels, 5000, 0), tones(b.Receiver.Channels, 0, 0), make([]byte, 600)
	for number := range uint32(b.sent + 1) {
		frame.TestPayload(payload, number)
		var samples [][]complex64
		if int(number) < b.sent {
			samples, err = tx.Send(modem.Packet{Kind: []frame.Kind{frame.Data, frame.Test}[number%2], Number: number, Payload: payload})
			check(err)
		} else {
			samples = tx.Idle(200)
		}
		sim.Write(applied.Apply(samples))
		for n, _ := sim.Read(buffer); n > 0; n, _ = sim.Read(buffer) {
			ready := math.MaxInt
			for ch := range pending {
				pending[ch] = skews[ch].Append(pending[ch], buffer[ch][:n])
				ready = min(ready, len(pending[ch]))
			}
			for ch := range part {
				part[ch], pending[ch] = pending[ch][:ready], pending[ch][ready:]
			}
			meter.Write(part)
		}
	}
	meter.Gap()
	r, err := meter.Result()
	check(err)
	return r
}

func inject(faults *hwsim.Faults, antennas ...Antenna) {
	for _, a := range antennas {
		faults.GainDB = append(faults.GainDB, 0, a.GainDB)
		faults.PhaseDeg = append(faults.PhaseDeg, 25, 25+a.PhaseDeg)
		faults.DelaySamples = append(faults.DelaySamples, 13, 13+a.DelayNs*benchRate/1e9)
	}
}

// wiring returns the antenna without the radio's own faults.
func wiring(a Antenna, end End) hwsim.Matrix {
	v, h := a.HIntoV.value(), a.VIntoH.value()
	switch {
	case !a.Swapped:
		return hwsim.Matrix{{1, v}, {h, 1}}
	case end == Transmit:
		return hwsim.Matrix{{h, 1}, {1, v}}
	}
	return hwsim.Matrix{{v, 1}, {1, h}}
}

func checkRecovered(t *testing.T, r *Result, want ...Antenna) {
	t.Helper()
	if len(r.Calibration.Antennas) != len(want) || r.Usable() != nil || strings.Contains(r.String(), "Warning") {
		t.Fatalf("%v(%v)", r, r.Usable())
	}
	for i, got := range r.Calibration.Antennas {
		w := want[i]
		if got.Swapped != w.Swapped || !(math.Abs(got.GainDB-w.GainDB) <= 0.1) || !(math.Abs(math.Remainder(got.PhaseDeg-w.PhaseDeg, 360)) <= 1) ||
			!(math.Abs(got.DelayNs-w.DelayNs)*benchRate/1e9 <= 0.02) ||
			!(cmplx.Abs(got.HIntoV.value()-w.HIntoV.value()) <= 0.01) || !(cmplx.Abs(got.VIntoH.value()-w.VIntoH.value()) <= 0.01) {
			t.Errorf("antenna %d: measured %+v, injected %+v", i+1, got, w)
		}
	}
}

func TestMeterRecoversInjectedFaults(t *testing.T) {
	for _, end := range []End{Transmit, Receive} {
		for _, a := range []Antenna{
			{GainDB: 0.2, PhaseDeg: -2, DelayNs: 20},
			goldenCalibration.Antennas[0],
			{Swapped: true, GainDB: 6, PhaseDeg: 180, DelayNs: -1350, HIntoV: Leak{-0.3, 0}},
		} {
			b := newBench(end, wiring(a, end))
			b.sim.CFOHz, b.sim.ClockPPM = -90e3, 80
			faults := &b.sim.TX
			if end == Receive {
				faults = &b.sim.RX
			}
			inject(faults, a)
			checkRecovered(t, b.measure(t), a)
		}
	}
}

func TestMeterOnAnUnkindOversampledReceiverWithTwoAntennas(t *testing.T) {
	antennas := []Antenna{goldenCalibration.Antennas[0], {GainDB: 3, PhaseDeg: -120, DelayNs: -2200}}
	b := newBench(Receive, append(wiring(antennas[0], Receive), wiring(antennas[1], Receive)...))
	b.Receiver.SymbolRateHz, b.Receiver.Rolloff = benchRate/4.6, 0.2
	b.sim.RX.DCdB, b.sim.RX.PhaseNoiseHz = []float64{-3}, []float64{5}
	inject(&b.sim.RX, antennas...)
	checkRecovered(t, b.measure(t), antennas...)
}

func TestMeterSeparatesTheEndsWithTheirCalibrations(t *testing.T) {
	tx, rx := goldenCalibration.Antennas[0], Antenna{GainDB: 2, PhaseDeg: 70, DelayNs: -400}
	b := newBench(Transmit, wiring(tx, Transmit))
	inject(&b.sim.TX, tx)
	inject(&b.sim.RX, rx)
	// The receiver's oscillator is known to be far off, and txd has an outdated file.
	b.sim.CFOHz, b.Receiver.OffsetHz = 61e3, 60e3
	rx.PhaseDeg -= 360 * 60e3 * rx.DelayNs / 1e9
	b.ReceiveEnd = &Calibration{End: Receive, Antennas: []Antenna{rx}}
	b.Applied = &Calibration{End: Transmit, Antennas: []Antenna{{Swapped: true, GainDB: -1, PhaseDeg: -100, DelayNs: 300, HIntoV: Leak{0.1, 0}}}}
	checkRecovered(t, b.measure(t), tx)
}

func TestMeterUsesTheLatestFrames(t *testing.T) {
	b := newBench(Transmit, hwsim.Matrix{{1, 0}, {0, 1}})
	b.sent, b.Frames = 24, 8
	b.sim.TX.LevelStepDB, b.sim.TX.LevelStepEverySamples = []float64{0, -2}, 45000
	r := b.measure(t)
	checkRecovered(t, r, Antenna{GainDB: -2})
	if r.Frames != 8 || !strings.Contains(r.String(), "H into V is below") {
		t.Error(r)
	}
}

func TestMeterWarnsOfAPoorSetUp(t *testing.T) {
	for want, spoil := range map[string]func(*hwsim.Config){
		"phase wandered":    func(c *hwsim.Config) { c.TX.DriftHz = []float64{0, 8} },
		"Look for echoes":   func(c *hwsim.Config) { c.EchoDelaySamples, c.EchoGainDB = []float64{5}, []float64{-10} },
		"margins are wider": func(c *hwsim.Config) { c.SNRdB = 7 },
	} {
		b := newBench(Transmit, hwsim.Matrix{{1, 0}, {0, 1}})
		spoil(&b.sim)
		if r := b.measure(t); !strings.Contains(r.String(), want) {
			t.Errorf("%q is missing from:\n%v", want, r)
		}
	}
}
