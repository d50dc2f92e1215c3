package modem_test

import (
	"math"
	"math/cmplx"
	"reflect"
	"slices"
	"testing"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/modem"
)

// remember receives with habits or without, and counts the frames that they served.
func remember(t *testing.T, w modem.Waveform, y [][]complex64, workers int, habits bool) (got *reception, resumed int) {
	got = listen(t, modem.ReceiverConfig{Waveform: w, Channels: len(y), Workers: workers, NewEstimator: estimate.Turbo.New})
	count := got.CountResumed()
	if !habits {
		got.Forget()
	}
	for at, chunk := 0, 1<<20/(1+50*workers); at < len(y[0]); at += chunk {
		got.Write(cut(y, at, min(len(y[0]), at+chunk)))
	}
	got.Flush()
	return got, *count
}

func meanOf(frames []modem.Frame, figure func(modem.Frame) float64) (mean float64) {
	for _, f := range frames {
		mean += figure(f) / float64(len(frames))
	}
	return mean
}

func TestHabitsServeMostFramesAndCostNothing(t *testing.T) {
	const frames = 40
	b := transmit(t, waveform(2), frames, 400, ck(t, 2, 4, fec.Rate2_3))
	for name, c := range map[string]struct {
		air
		offsetHz float64
	}{
		"flat":                {air: air{snrDB: 24, cfoHz: 30e3, ppm: 12}},
		"faults":              {air: air{snrDB: 24, cfoHz: -40e3, dc: 0.2, iqDegrees: 6, iqGainDB: 0.5, leak: 0.1}},
		"faults beside":       {air{snrDB: 24, cfoHz: 201e3, dc: 0.2, iqDegrees: 6, iqGainDB: 0.5}, 200e3},
		"moving":              {air: air{snrDB: 24, spinHz: 60, linewidthHz: 20}},
		"room":                {air: air{snrDB: 26, room: exponentialRoom(1, 2, 2), cfoHz: 30e3, ppm: 12}},
		"four channels":       {air: air{snrDB: 22, room: exponentialRoom(2, 4, 1), cfoHz: 30e3}},
		"echoes and the rest": {air: air{snrDB: 32, echoes: echoes, txSkew: 0.3, spinHz: 5, linewidthHz: 5, cfoHz: -98e3, ppm: 40, dc: 0.1, iqDegrees: 3}},
	} {
		w, y := b.waveform, c.carry(b)
		w.OffsetHz = c.offsetHz
		want, none := remember(t, w, y, 0, false)
		got, resumed := remember(t, w, y, 0, true)
		if none != 0 || resumed < frames*2/3 || len(got.good) != frames || len(want.good) != frames {
			t.Errorf("%s: habits served %d frames and %d arrived; without them %d and %d", name, resumed, len(got.good), none, len(want.good))
		}
		for what, figure := range map[string]func(modem.Frame) float64{
			"SNR": func(f modem.Frame) float64 { return f.SNRdB }, "EVM": func(f modem.Frame) float64 { return f.EVMdB },
			"Doppler shift, in octaves,": func(f modem.Frame) float64 { return math.Log2(f.DopplerHz + 30) },
		} {
			if a, b := meanOf(got.frames, figure), meanOf(want.frames, figure); math.Abs(a-b) > 0.2 {
				t.Errorf("%s: the %s is %.2f with habits and %.2f without", name, what, a, b)
			}
		}
		if shared, _ := remember(t, w, y, 5, true); !reflect.DeepEqual(figures(shared.frames), figures(got.frames)) {
			t.Errorf("%s: five workers give other figures than one", name)
		}
	}
}

func TestAChangeIsSeenInTheFrameThatItBegins(t *testing.T) {
	const frames, changed = 56, 19
	b := transmit(t, waveform(2), frames, 300, ck(t, 2, 4, fec.Rate2_3))
	flat, room := air{snrDB: 28, cfoHz: 9e3}, air{snrDB: 28, cfoHz: 9e3, room: exponentialRoom(1, 2, 2)}
	with := func(a air, change func(*air)) air { change(&a); return a }
	for name, c := range map[string][2]air{
		"an echo":      {flat, with(flat, func(a *air) { a.echoes = []echo{{5, rotation(1, 2, 0.1)}} })},
		"an image":     {flat, with(flat, func(a *air) { a.iqDegrees = 8 })},
		"DC goes":      {with(flat, func(a *air) { a.dc = 0.1 }), flat},
		"phase noise":  {flat, with(flat, func(a *air) { a.linewidthHz = 30 })},
		"a spin":       {flat, with(flat, func(a *air) { a.spinHz = 60 })},
		"faster":       {with(flat, func(a *air) { a.spinHz = 4 }), with(flat, func(a *air) { a.spinHz = 150 })},
		"less noise":   {with(room, func(a *air) { a.snrDB = 22 }), with(room, func(a *air) { a.snrDB = 38 })},
		"another room": {room, with(room, func(a *air) { a.room = exponentialRoom(2, 2, 4) })},
		"the carrier":  {room, with(room, func(a *air) { a.cfoHz = 12e3 })},
	} {
		before, y := c[0].carry(b), c[1].carry(b)
		for r := range y {
			copy(y[r], before[r][:b.starts[changed]])
		}
		want, _ := remember(t, b.waveform, y, 0, false)
		got, resumed := remember(t, b.waveform, y, 0, true)
		if !slices.Equal(got.good, want.good) || len(got.good) < frames-2 || resumed < changed-4 {
			t.Errorf("%s: %d frames arrive with habits, which served %d, and %d without", name, len(got.good), resumed, len(want.good))
			continue
		}
		after := func(r *reception) float64 {
			return meanOf(r.frames[changed+1:changed+13], func(f modem.Frame) float64 { return f.EVMdB })
		}
		if after(got) > after(want)+0.3 {
			t.Errorf("%s: the EVM after it is %.2f dB with habits and %.2f without", name, after(got), after(want))
		}
	}
}

// The training shows nothing of this, so only the CRC can tell that the habit will not do.
func TestAFrameThatFailsWithAHabitGetsEveryPass(t *testing.T) {
	const frames, hit = 24, 20
	b := transmit(t, waveform(2), frames, 600, ck(t, 2, 4, fec.Rate3_4))
	y := air{snrDB: 26}.carry(b)
	for _, row := range y {
		for n := b.starts[hit] + 1200; n < b.starts[hit]+1720; n++ {
			row[n] += complex64(cmplx.Rect(0.4, float64(n*n)/37))
		}
	}
	want, _ := remember(t, b.waveform, y, 0, false)
	got, resumed := remember(t, b.waveform, y, 0, true)
	if f := got.frames[hit]; !f.OK || f.Passes < 2 || resumed < hit-4 || !reflect.DeepEqual(figures(got.frames)[hit], figures(want.frames)[hit]) {
		t.Errorf("habits served %d frames, and the one that was hit took %d passes (OK: %v) and %d without", resumed, f.Passes, f.OK, want.frames[hit].Passes)
	}
}

func TestNoHabitNearTheLimitOrForOtherEstimators(t *testing.T) {
	b := transmit(t, waveform(2), 20, 400, ck(t, 2, 4, fec.Rate3_4))
	if got, resumed := remember(t, b.waveform, air{snrDB: 11}.carry(b), 0, true); resumed > 0 || len(got.good) < 15 {
		t.Errorf("near the limit, habits served %d of the %d frames that arrived", resumed, len(got.good))
	}
	got := listen(t, modem.ReceiverConfig{Waveform: b.waveform, Channels: 2, NewEstimator: estimate.LMMSE.New})
	resumed := got.CountResumed()
	if got.Write(air{snrDB: 25}.carry(b)); *resumed > 0 || len(got.good) < 15 {
		t.Errorf("with lmmse, habits served %d of the %d frames that arrived", *resumed, len(got.good))
	}
}
