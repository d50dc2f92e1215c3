package modem_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
)

func baseline(t testing.TB, s polarsk.Scheme, bits int, rate fec.Rate) modem.Mode {
	c, err := polarsk.NewBaseline(s, bits)
	if err != nil {
		t.Fatal(err)
	}
	return modem.Mode{Constellation: c, Rate: rate, Pilots: frame.DefaultPilots}
}

// paths returns a still room for two channels.
func paths(seed uint64, delays, powers []float64) room {
	return scatter(rand.New(rand.NewPCG(seed, 14)), 2, delays, powers, 0)
}

// through sends a burst through a room, with ordinary carrier and clock offsets.
func (r room) through(b burst, snrDB float64) [][]complex64 {
	return air{room: r, snrDB: snrDB, cfoHz: 30e3, ppm: 12}.carry(b)
}

func meanPasses(frames []modem.Frame) (mean float64) {
	for _, f := range frames {
		mean += float64(f.Passes) / float64(len(frames))
	}
	return mean
}

func TestFramesArriveNearCapacityInRooms(t *testing.T) {
	const frames = 10
	usual := ck(t, 2, 4, fec.Rate3_4)
	for name, c := range map[string]struct {
		room         room
		mode         modem.Mode
		payloadBytes int
		gapDB        float64
	}{
		"flat": {paths(5, []float64{0}, []float64{1}), usual, 1024, 0.9},
		// Priors gain nothing where the feeds do not mix, and the code alone needs more.
		"flat and unmixed":    {room{{h: rotation(0.3, 1, 1)}}, usual, 1024, 1.4},
		"spread of 0.5":       {exponentialRoom(2, 2, 0.5), ck(t, 2, 8, fec.Rate5_6), 1024, 1},
		"spread of 1.5":       {exponentialRoom(3, 2, 1.5), ck(t, 1, 8, fec.Rate2_3), 1024, 1},
		"spread of 4":         {exponentialRoom(4, 2, 4), usual, 1024, 1},
		"rate 1/2":            {exponentialRoom(5, 2, 2), ck(t, 2, 4, fec.Rate1_2), 1024, 1},
		"dual QAM":            {exponentialRoom(6, 2, 2), baseline(t, polarsk.SchemeDualQAM, 6, fec.Rate3_4), 1024, 1},
		"spatial modulation":  {exponentialRoom(7, 2, 2), baseline(t, polarsk.SchemeDPSMQAM, 5, fec.Rate2_3), 1024, 1},
		"short frames":        {exponentialRoom(8, 2, 2), usual, 200, 1.4},
		"long frames":         {exponentialRoom(9, 2, 2), usual, 4096, 1},
		"four channels":       {exponentialRoom(10, 4, 2), ck(t, 2, 8, fec.Rate3_4), 1024, 1},
		"one channel":         {exponentialRoom(11, 1, 1), ck(t, 1, 2, fec.Rate1_2), 512, 1.4},
		"strongest path late": {paths(12, []float64{0, 5.3, 12, 14.6}, []float64{0.3, 0.3, 1, 0.2}), usual, 1024, 1},
		"two equal paths":     {paths(13, []float64{0, 7.5}, []float64{1, 1}), usual, 1024, 1},
		"the whole span":      {paths(14, []float64{0, 12, 44}, []float64{0.3, 1, 0.3}), usual, 1024, 1},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := transmit(t, waveform(2), frames, c.payloadBytes, c.mode)
			snrDB := c.room.capacityDB(c.mode, b.waveform.Rolloff) + c.gapDB
			got := receive(t, b.waveform, c.room.through(b, snrDB))
			if t.Logf("%d of %d frames at %.1f dB, in %.1f passes", len(got.good), frames, snrDB, meanPasses(got.frames)); len(got.good) < frames-1 {
				t.Error("too few frames arrived")
			}
		})
	}
}

func TestFramesArriveWhenEveryEchoFades(t *testing.T) {
	usual := ck(t, 2, 4, fec.Rate3_4)
	for _, c := range []struct {
		dopplerHz, snrDB     float64
		mode                 modem.Mode
		frames, payloadBytes int
	}{
		{100, 20, usual, 10, 1024}, {500, 24, usual, 10, 1024}, {1200, 24, usual, 10, 1024}, {100, 60, usual, 10, 1024},
		{300, 24, usual, 2, 8192}, {100, 40, ck(t, 2, 4, fec.RateNone), 6, 512},
	} {
		t.Run(fmt.Sprint(c.dopplerHz, c.snrDB, c.payloadBytes), func(t *testing.T) {
			t.Parallel()
			b := transmit(t, waveform(2), c.frames, c.payloadBytes, c.mode)
			got := receive(t, b.waveform, fadingRoom(uint64(c.snrDB), c.dopplerHz).through(b, c.snrDB))
			if len(got.good) != c.frames {
				t.Errorf("only frames %v arrived", got.good)
			}
			for _, f := range got.frames {
				if cycles := c.dopplerHz * float64(f.Samples) / 2e6; cycles > 1 && (f.DopplerHz < c.dopplerHz/2 || f.DopplerHz > 2*c.dopplerHz) {
					t.Errorf("frame %d has a Doppler shift of %.0f Hz", f.Header.Number, f.DopplerHz)
				}
			}
		})
	}
}

func TestUncodedFramesGetTheSameEqualizer(t *testing.T) {
	b := transmit(t, waveform(2), 8, 512, ck(t, 2, 4, fec.RateNone))
	y := exponentialRoom(3, 2, 3).through(b, 20.5)
	linear := receiveWith(t, modem.ReceiverConfig{Waveform: b.waveform, NewEstimator: estimate.LMMSE.New}, y)
	if got := receive(t, b.waveform, y); len(got.good) < 7 || len(linear.good) > 1 {
		t.Errorf("%d of 8 frames arrived, and %d through the linear equalizer alone", len(got.good), len(linear.good))
	}
}

func TestEveryDetectorTakesPartInTheLoop(t *testing.T) {
	mode, r := ck(t, 1, 4, fec.Rate3_4), exponentialRoom(4, 2, 2)
	b := transmit(t, waveform(2), 3, 512, mode)
	y := r.through(b, r.capacityDB(mode, b.waveform.Rolloff)+1.6)
	for _, a := range []polarsk.Algorithm{polarsk.SD, polarsk.ML, polarsk.QRML, polarsk.SIC} {
		got := receiveWith(t, modem.ReceiverConfig{Waveform: b.waveform, NewEstimator: estimate.Turbo.New,
			NewDetector: func(c *polarsk.Constellation) polarsk.Detector { return polarsk.NewDetector(a, c) }}, y)
		if len(got.good) != 3 || meanPasses(got.frames) < 1.5 {
			t.Errorf("%v: frames %v arrived in %.1f passes", a, got.good, meanPasses(got.frames))
		}
	}
}

func TestEffortFollowsNeed(t *testing.T) {
	mode := ck(t, 2, 4, fec.Rate3_4)
	b := transmit(t, waveform(2), 6, 1024, mode)
	for name, r := range map[string]room{"flat": paths(1, []float64{0}, []float64{1}), "echoes": exponentialRoom(4, 2, 2)} {
		capacityDB := r.capacityDB(mode, b.waveform.Rolloff)
		for _, c := range []struct {
			gapDB         float64
			good          int
			fewest, most  float64
			limit         int
			singlePassNow bool
		}{
			{gapDB: 8, good: 6, fewest: 1, most: 1}, {gapDB: 0.8, good: 6, fewest: 2, most: 6}, {gapDB: -5, fewest: 1, most: 1}, {gapDB: -2, fewest: 1, most: 4},
			{gapDB: 0, limit: 2, fewest: 2, most: 2}, {gapDB: 0.3, singlePassNow: true, fewest: 1, most: 1},
		} {
			got := listen(t, modem.ReceiverConfig{Waveform: b.waveform, Channels: 2, NewEstimator: estimate.Turbo.New, Passes: c.limit})
			got.SetSinglePass(c.singlePassNow)
			got.Write(r.through(b, capacityDB+c.gapDB))
			got.Flush()
			if passes := meanPasses(got.frames); len(got.frames) != 6 || len(got.good) != c.good || passes < c.fewest-1e-9 || passes > c.most+1e-9 {
				t.Errorf("%s, %+v: %d of %d frames arrived, in %.1f passes", name, c, len(got.good), len(got.frames), passes)
			}
		}
	}
	if _, err := modem.NewReceiver(modem.ReceiverConfig{Waveform: b.waveform, Channels: 2, Passes: modem.MaxPasses + 1}, nil); err == nil {
		t.Error("too many passes were allowed")
	}
}

func TestTheLoopLosesNoFrameThatOnePassReads(t *testing.T) {
	b := transmit(t, waveform(2), 150, 1024, ck(t, 2, 4, fec.Rate3_4))
	// Unmixed feeds leave the loop nothing to gain.
	r := room{{h: rotation(0, 1, 1)}}
	y := r.through(b, r.capacityDB(ck(t, 2, 4, fec.Rate3_4), b.waveform.Rolloff)+1.05)
	looped, once := receive(t, b.waveform, y), receiveWith(t, modem.ReceiverConfig{Waveform: b.waveform, NewEstimator: estimate.Turbo.New, Passes: 1}, y)
	if len(once.good) < 20 || len(once.good) > 130 {
		t.Fatalf("the test needs frames at their limit, and one pass reads %d", len(once.good))
	}
	for _, number := range once.good {
		if !slices.Contains(looped.good, number) {
			t.Errorf("the loop loses frame %d", number)
		}
	}
}

func TestTheLoopDiscountsNoiseThatThePowerHides(t *testing.T) {
	const frames, burstSamples = 12, 1200
	b := transmit(t, waveform(2), frames, 1024, ck(t, 2, 4, fec.Rate3_4))
	y, rng := air{snrDB: 16}.carry(b), rand.New(rand.NewPCG(1, 15))
	for _, x := range y {
		power := 0.0
		for _, v := range x[b.starts[0]:b.starts[1]] {
			power += float64(real(v)*real(v)+imag(v)*imag(v)) / float64(b.starts[1]-b.starts[0])
		}
		for _, start := range b.starts {
			for i := range burstSamples {
				x[start+2000+i] += complex64(gaussian(rng) * complex(math.Sqrt(power), 0))
			}
		}
	}
	if got := receive(t, b.waveform, y); len(got.good) < frames-1 {
		t.Errorf("only frames %v arrived", got.good)
	}
}

func TestRawErrorsOweNothingToTheDecodersPriors(t *testing.T) {
	b := transmit(t, waveform(2), 10, 1024, ck(t, 2, 4, fec.Rate1_2))
	y := air{snrDB: indoorCapacityDB + 0.8}.carry(b)
	looped, once := receive(t, b.waveform, y), receiveWith(t, modem.ReceiverConfig{Waveform: b.waveform, NewEstimator: estimate.LMMSE.New}, y)
	if ratio := rawBER(looped.frames) / rawBER(once.frames); meanPasses(looped.frames) < 2 || ratio < 0.97 || ratio > 1.01 {
		t.Errorf("%.1f passes leave %.3f of one pass's raw errors", meanPasses(looped.frames), ratio)
	}
}

// mixedFrames has frames that take one pass and many, in flat, still and fading channels.
func mixedFrames(t *testing.T) (modem.Waveform, [][]complex64) {
	b := transmit(t, waveform(2), 3, 400, ck(t, 2, 4, fec.Rate3_4), ck(t, 1, 4, fec.RateNone))
	y := make([][]complex64, 2)
	for _, part := range [][][]complex64{
		exponentialRoom(1, 2, 3).through(b, 12), fadingRoom(2, 800).through(b, 22), air{snrDB: 11, dc: 0.1}.carry(b),
		exponentialRoom(3, 2, 1).through(b, 30), air{snrDB: 20, spinHz: 1500, linewidthHz: 100}.carry(b), exponentialRoom(4, 2, 2).through(b, 4),
	} {
		y[0], y[1] = append(y[0], part[0]...), append(y[1], part[1]...)
	}
	return b.waveform, y
}

func TestTheLoopKeepsNothingBetweenWorkersFrames(t *testing.T) {
	w, y := mixedFrames(t)
	want := receive(t, w, y)
	if len(want.good) < 8 || len(want.good) == len(want.frames) || meanPasses(want.frames) < 1.5 {
		t.Fatalf("the test needs frames of all kinds, and has %d good of %d", len(want.good), len(want.frames))
	}
	for _, workers := range []int{2, 3, 7} {
		got := listen(t, modem.ReceiverConfig{Waveform: w, Channels: 2, Workers: workers, NewEstimator: estimate.Turbo.New})
		got.SetDetail(workers == 3)
		for at := 0; at < len(y[0]); at += 777 * workers {
			got.Write(cut(y, at, min(len(y[0]), at+777*workers)))
		}
		if got.Flush(); !reflect.DeepEqual(figures(got.frames), figures(want.frames)) {
			t.Errorf("the frames differ with %d workers", workers)
		}
	}
}

func TestTheLoopAllocatesNothing(t *testing.T) {
	w, y := mixedFrames(t)
	rx, err := modem.NewReceiver(modem.ReceiverConfig{Waveform: w, Channels: 2, NewEstimator: estimate.Turbo.New}, func(*modem.Frame) {})
	if err != nil {
		t.Fatal(err)
	}
	run := func() {
		rx.Write(y)
		rx.Flush()
	}
	for range 4 {
		run()
	}
	if n := testing.AllocsPerRun(3, run); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestEchoesDoNotMisleadTheClock(t *testing.T) {
	long, short := transmit(t, waveform(2), 3, 8192, ck(t, 2, 4, fec.Rate3_4)), transmit(t, waveform(2), 36, 512, ck(t, 2, 4, fec.Rate3_4))
	for name, c := range map[string]struct {
		b              burst
		room           room
		ppm, tolerance float64
		from           int // the first frame that is held to it
	}{
		"close echoes":       {long, paths(2, []float64{0, 0.1, 0.35}, []float64{1, 0.25, 0.03}), 0, 1, 0},
		"two equal paths":    {short, paths(3, []float64{0, 2.5}, []float64{1, 1}), -40, 5, 0},
		"a room":             {short, exponentialRoom(4, 2, 3), 80, 5, 0},
		"a far clock":        {short, paths(5, []float64{0}, []float64{1}), 2000, 10, 0},
		"a far clock, slow":  {long, exponentialRoom(6, 2, 2), -2000, 8, 0},
		"fading, given time": {short, fadingRoom(7, 200), 30, 25, 32},
	} {
		got := receive(t, c.b.waveform, air{room: c.room, snrDB: 30, cfoHz: 5e3, ppm: c.ppm}.carry(c.b))
		if len(got.good) != len(c.b.starts) {
			t.Errorf("%s: only frames %v arrived", name, got.good)
			continue
		}
		for _, f := range got.frames[c.from:] {
			if math.Abs(f.ClockPPM-c.ppm) > c.tolerance {
				t.Errorf("%s: frame %d finds %.1f ppm", name, f.Header.Number, f.ClockPPM)
			}
		}
	}
}

func TestAGainThatMovesInsideAFrameIsFollowed(t *testing.T) {
	const pause = 400
	b := transmitApart(t, waveform(2), 4, 1024, pause, ck(t, 2, 8, fec.Rate5_6))
	period := float64(b.starts[1]-b.starts[0]) / 2
	within := func(symbol float64) float64 { return math.Mod(symbol-float64(b.starts[0])/2-8+100, period) - 100 }
	step := func(at float64, sizesDB ...float64) func(int, float64) float64 {
		return func(channel int, symbol float64) float64 {
			if within(symbol) > at {
				return sizesDB[channel]
			}
			return 0
		}
	}
	settling := func(symbols float64) func(int, float64) float64 {
		return func(_ int, symbol float64) float64 { return 20 * math.Exp(-max(0, within(symbol))/symbols) }
	}
	for name, agcDB := range map[string]func(int, float64) float64{
		"3 dB up": step(900, 3, 3), "30 dB down": step(1100, -30, -30), "30 dB up": step(700, 30, 30), "each its own way": step(1000, 4, -6),
		"in the header": step(230, -12, -12), "settling fast": settling(30), "settling in the header": settling(100), "settling slowly": settling(600),
	} {
		for _, r := range []room{paths(1, []float64{0}, []float64{1}), exponentialRoom(2, 2, 1)} {
			steady := receive(t, b.waveform, air{room: r, snrDB: 27, cfoHz: 8e3}.carry(b))
			got := receive(t, b.waveform, air{room: r, snrDB: 27, cfoHz: 8e3, agcDB: agcDB}.carry(b))
			if !slices.Equal(got.good, []uint32{0, 1, 2, 3}) {
				t.Errorf("%s, %d paths: only frames %v arrived", name, len(r), got.good)
				continue
			}
			off := 0.0
			for i, f := range got.frames {
				off += (f.SNRdB - steady.frames[i].SNRdB) / 4
			}
			if math.Abs(off) > 1.5 {
				t.Errorf("%s, %d paths: the SNR moves by %.1f dB", name, len(r), off)
			}
		}
	}
}
