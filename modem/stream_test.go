package modem_test

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/modem"
)

func TestOutputDependsOnNeitherChunksNorWorkers(t *testing.T) {
	for _, sps := range []float64{2, 3} {
		b := transmit(t, waveform(sps), 24, 400, ck(t, 2, 4, fec.Rate3_4), ck(t, 2, 4, fec.RateNone))
		y := air{snrDB: 14, cfoHz: 5e3, ppm: 20, rxSkew: 0.1}.carry(b)
		want := receive(t, b.waveform, y)
		if len(want.good) == 0 || len(want.good) == len(want.frames) {
			t.Fatal("the test needs some frames that fail and some that do not")
		}
		rng := rand.New(rand.NewPCG(1, 2))
		for _, workers := range []int{0, 2, 5} {
			got := listen(t, modem.ReceiverConfig{Waveform: b.waveform, Channels: 2, Workers: workers, NewEstimator: estimate.Turbo.New})
			got.SetDetail(workers == 2)
			for at := 0; at < len(y[0]); {
				next := min(len(y[0]), at+rng.IntN(1<<rng.IntN(13)+1))
				got.Write(cut(y, at, next))
				if at = next; rng.IntN(50) == 0 {
					got.Drain()
					got.Diagnose()
				}
			}
			got.Flush()
			if !reflect.DeepEqual(figures(got.frames), figures(want.frames)) {
				t.Errorf("%v samples a symbol, %d workers: the frames differ", sps, workers)
			}
		}
	}
}

// figures keeps the exported fields that outlive the handler.
func figures(frames []modem.Frame) (kept []modem.Frame) {
	for _, f := range frames {
		kept = append(kept, modem.Frame{Header: f.Header, OK: f.OK, Sample: f.Sample, SNRdB: f.SNRdB, EVMdB: f.EVMdB, CFOHz: f.CFOHz,
			ClockPPM: f.ClockPPM, H: f.H, NoiseVar: f.NoiseVar, Passes: f.Passes, DopplerHz: f.DopplerHz, Errors: f.Errors})
	}
	return kept
}

func TestTheNextWholeFrameDecodes(t *testing.T) {
	b := transmit(t, waveform(2), 8, 1024, ck(t, 2, 4, fec.Rate3_4))
	mid, rng := b.starts[3]+2500, rand.New(rand.NewPCG(3, 3))
	both := func(change func(x []complex64) []complex64) func([][]complex64) {
		return func(y [][]complex64) { y[0], y[1] = change(y[0]), change(y[1]) }
	}
	step := func(from int, gain complex64) func([][]complex64) {
		return both(func(x []complex64) []complex64 {
			for n := from; n < len(x); n++ {
				x[n] *= gain
			}
			return x
		})
	}
	burst := func(from, n int) func([][]complex64) {
		return both(func(x []complex64) []complex64 {
			for i := range n {
				x[from+i] += complex(float32(rng.NormFloat64()), float32(rng.NormFloat64()))
			}
			return x
		})
	}
	for name, c := range map[string]struct {
		damage  func([][]complex64)
		mayLose bool
	}{
		"silent loss":    {both(func(x []complex64) []complex64 { return slices.Delete(x, mid, mid+1237) }), true},
		"one lost":       {both(func(x []complex64) []complex64 { return slices.Delete(x, mid, mid+1) }), true},
		"restart":        {both(func(x []complex64) []complex64 { return slices.Delete(x, b.starts[3]+700, b.starts[4]) }), true},
		"zeros inserted": {both(func(x []complex64) []complex64 { return slices.Insert(x, mid, make([]complex64, 9001)...) }), true},
		"40 dB up":       {step(mid, 100), true},
		"40 dB down":     {step(mid, 0.01), true},
		"down between":   {step(b.starts[4]+15, 0.03), false},
		"long burst":     {burst(b.starts[3]+100, 4000), true},
		"short burst":    {burst(mid, 400), false},
		"not numbers": {both(func(x []complex64) []complex64 {
			x[mid], x[mid+7], x[mid+900] = complex(float32(math.NaN()), 0), complex(0, float32(math.Inf(-1))), 3e38
			return x
		}), false},
	} {
		y := air{snrDB: 22, cfoHz: 12e3, ppm: 15}.carry(b)
		c.damage(y)
		got, want := receive(t, b.waveform, y).good, []uint32{0, 1, 2, 3, 4, 5, 6, 7}
		if !slices.Equal(got, want) && (!c.mayLose || !slices.Equal(got, slices.Delete(want, 3, 4))) {
			t.Errorf("%s: frames %v arrived", name, got)
		}
	}
}

func TestAGapEndsTheFrameAndKeepsTheCount(t *testing.T) {
	b := transmit(t, waveform(4), 4, 1024, ck(t, 2, 4, fec.Rate3_4))
	y, mid := air{snrDB: 22}.carry(b), b.starts[1]+3000
	got := listen(t, modem.ReceiverConfig{Waveform: b.waveform, Channels: 2})
	got.Write(cut(y, 0, mid))
	got.Gap()
	got.Write(cut(y, mid+500, b.starts[3]+10650)) // to the last symbol, and no further
	got.Flush()
	if len(got.frames) != 4 || !slices.Equal(got.good, []uint32{0, 2, 3}) {
		t.Fatalf("%d headers, and frames %v", len(got.frames), got.good)
	}
	if causes := overallCauses(got); causes != nil {
		t.Errorf("the cut frame is blamed on %v", causes)
	}
	if off := got.frames[2].Sample - int64(b.starts[2]+32-500); off < 0 || off > 1 {
		t.Errorf("the frame after the gap is reported %d samples late", off)
	}
}

func noise(n int, level float64) [][]complex64 {
	rng, y := rand.New(rand.NewPCG(9, 9)), [][]complex64{make([]complex64, n), make([]complex64, n)}
	for _, x := range y {
		for i := range x {
			x[i] = complex(float32(level*rng.NormFloat64()), float32(level*rng.NormFloat64()))
		}
	}
	return y
}

func TestNothingComesOfNothing(t *testing.T) {
	dc := noise(1<<18, 0)
	for n := range dc[0] {
		dc[0][n], dc[1][n] = 0.3-0.1i, 0.7
	}
	for name, y := range map[string][][]complex64{"noise": noise(1<<21, 0.1), "zeros": noise(1<<18, 0), "dc": dc} {
		got := receive(t, waveform(2), y)
		if causes := overallCauses(got); got.Status().Preambles > 0 || !slices.Equal(causes, []modem.Cause{modem.NoSignal}) {
			t.Errorf("%s: %d preambles, diagnosed as %v", name, got.Status().Preambles, causes)
		}
	}
}

func TestSteadyStateAllocatesNothing(t *testing.T) {
	b := transmit(t, waveform(2), 12, 1024, ck(t, 2, 4, fec.Rate3_4), ck(t, 2, 8, fec.RateNone))
	for name, y := range map[string][][]complex64{
		"flat": air{snrDB: 18, ppm: 10}.carry(b), "echoes": air{snrDB: 18, echoes: echoes, dc: 0.1}.carry(b), "noise": noise(1<<17, 1),
	} {
		rx, err := modem.NewReceiver(modem.ReceiverConfig{Waveform: b.waveform, Channels: 2}, func(*modem.Frame) {})
		if err != nil {
			t.Fatal(err)
		}
		rx.Write(y)
		if n := testing.AllocsPerRun(3, func() { rx.Write(y) }); n > 0 {
			t.Errorf("%s: %v allocations", name, n)
		}
	}
	tx, err := modem.NewTransmitter(b.waveform, ck(t, 2, 4, fec.Rate3_4))
	if err != nil {
		t.Fatal(err)
	}
	p := modem.Packet{Payload: make([]byte, 1024)}
	if n := testing.AllocsPerRun(5, func() { _, err = tx.Send(p) }); n > 0 || err != nil {
		t.Errorf("sending: %v allocations, error %v", n, err)
	}
}

// FuzzReceiver damages a good recording. Each edit is a kind, a place, a length
// and the bits of a float.
func FuzzReceiver(f *testing.F) {
	b := transmit(f, waveform(2), 4, 100, ck(f, 2, 4, fec.Rate3_4), ck(f, 1, 2, fec.RateNone))
	clean := air{snrDB: 20, cfoHz: 9e3}.carry(b)
	f.Add([]byte("\x00\x00\x08\x00\x01\x00\x00\xc0\x7f\x01\x00\x10\x00\x04\x00\x00\x00\x57"))
	f.Add([]byte("\x02\x00\x09\x40\x00\x00\x00\x00\x00\x0b\x00\x00\xff\xff\x00\x00\x80\x3f\x05\x00\x00\xff\xff\x00\x00\x00\x1e"))
	f.Fuzz(func(t *testing.T, edits []byte) {
		y := [][]complex64{slices.Clone(clean[0]), slices.Clone(clean[1])}
		method := [...]estimate.Method{estimate.Turbo, estimate.Turbo, estimate.DD}[len(edits)%3]
		for ; len(edits) >= 9; edits = edits[9:] {
			x := y[edits[0]>>2&1]
			from := int(binary.LittleEndian.Uint16(edits[1:])) % len(x)
			to := min(len(x), from+int(binary.LittleEndian.Uint16(edits[3:])))
			v := math.Float32frombits(binary.LittleEndian.Uint32(edits[5:]))
			for n := from; n < to; n++ {
				switch edits[0] & 3 {
				case 0:
					x[n] = complex(v, -v)
				case 1:
					x[n] *= complex(v, 0)
				case 2:
					x[n] = x[(n+int(edits[5]))%len(x)]
				case 3:
					x[n] += complex(v, 0) * clean[0][(n+int(edits[5]))%len(x)]
				}
			}
		}
		got := listen(t, modem.ReceiverConfig{Waveform: b.waveform, Channels: 2, NewEstimator: method.New})
		got.SetDetail(true)
		got.Write(y)
		got.Flush()
		got.Diagnose()
		for _, f := range got.frames {
			if sum := f.SNRdB + f.CFOHz + f.ClockPPM + real(f.H[0][0]) + f.NoiseVar[1]; math.IsNaN(sum) || math.IsInf(sum, 0) {
				t.Errorf("frame %d is reported with SNR %v, offset %v Hz, %v ppm and H %v", f.Header.Number, f.SNRdB, f.CFOHz, f.ClockPPM, f.H)
			}
		}
	})
}

func BenchmarkReceive(b *testing.B) {
	sent := transmit(b, waveform(2), 100, 1024, ck(b, 2, 4, fec.Rate3_4))
	for _, c := range []struct {
		name string
		y    [][]complex64
	}{
		{"flat", air{snrDB: 20, cfoHz: 30e3, ppm: 12}.carry(sent)},
		{"echoes", air{snrDB: 20, cfoHz: 30e3, ppm: 12, echoes: echoes, dc: 0.1, iqDegrees: 3}.carry(sent)},
		{"noise", noise(1<<19, 0.1)},
	} {
		b.Run(c.name, func(b *testing.B) {
			rx, err := modem.NewReceiver(modem.ReceiverConfig{Waveform: sent.waveform, Channels: 2, NewEstimator: estimate.Turbo.New}, func(*modem.Frame) {})
			if err != nil {
				b.Fatal(err)
			}
			for b.Loop() {
				rx.Write(c.y)
			}
			b.ReportMetric(float64(b.N*len(c.y[0]))/b.Elapsed().Seconds()/1e6, "Msample/s")
		})
	}
}

func BenchmarkTransmit(b *testing.B) {
	tx, err := modem.NewTransmitter(waveform(2), ck(b, 2, 4, fec.Rate3_4))
	if err != nil {
		b.Fatal(err)
	}
	p, total := modem.Packet{Payload: make([]byte, 1024)}, 0
	for b.Loop() {
		samples, _ := tx.Send(p)
		total += len(samples[0])
	}
	b.ReportMetric(float64(total)/b.Elapsed().Seconds()/1e6, "Msample/s")
}
