package estimate_test

import (
	"fmt"
	"log/slog"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/lab/trial"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/pulse"
)

// These tests hold the Demodulator to what hwsim sent. Its stages have tests of their own.

func send(t *testing.T, frames int, sets string) *trial.Air {
	t.Helper()
	s, err := config.Load("", strings.Fields(sets))
	if err != nil {
		t.Fatal(err)
	}
	link, err := trial.New(s, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	air := new(trial.Air)
	if err := air.Transmit(link, frames); err != nil {
		t.Fatal(err)
	}
	for c, x := range air.Samples {
		air.Samples[c] = append(x, make([]complex64, 1000)...)
	}
	return air
}

// reception is one frame in a Demodulator.
type reception struct {
	*estimate.Demodulator
	air   *trial.Air
	batch polarsk.Batch
	// sent is the whole frame, and data the posterior of a detector that is never wrong.
	sent   frame.Symbols
	data   polarsk.SoftSymbols
	header frame.Header
	lock   estimate.Lock
}

// demodulate starts on a frame from the lock that the Acquirer finds for it.
func demodulate(t *testing.T, air *trial.Air, number int, e estimate.Estimator, clockKnown bool) *reception {
	t.Helper()
	guess := estimate.Lock{Start: air.TrueTime(number, 0), Carrier: air.Sim.CFOHz / air.Receiver.SampleRateHz}
	if clockKnown {
		guess.ClockOffset, guess.ClockKnown = -air.Sim.ClockPPM*1e-6, true
	}
	lock, h, err := estimate.NewAcquirer(len(air.Samples), air.Receiver.Rolloff).Acquire(air.Samples, guess)
	if err != nil {
		t.Fatalf("frame %d: %v", number, err)
	}
	r := &reception{Demodulator: estimate.NewDemodulator(len(air.Samples), air.Receiver.Rolloff, e), air: air, header: h, lock: lock}
	var encoder frame.Encoder
	r.sent = encoder.Symbols(h, air.Mode.Constellation, encoder.Bits(h, air.Payload(number)))
	n := h.Layout().DataSymbols()
	r.data = polarsk.SoftSymbols{Variance: [2][]float32{make([]float32, n), make([]float32, n)}, Cross: make([]complex64, n)}
	for i := range n {
		for feed, x := range r.sent {
			r.data.Mean[feed] = append(r.data.Mean[feed], x[h.Layout().Position(i)])
		}
	}
	r.batch = r.Demodulate(air.Samples, lock, h)
	return r
}

// judge returns, over the data symbols [from, to), the noise that the batch really has
// over what it claims, and its true SNR on a row.
func (r *reception) judge(from, to int) (noise, snrDB float64) {
	var signal float64
	for row, y := range r.batch.Y {
		for n := from; n < to; n++ {
			expected := complex128(r.batch.H[row][0][n]*r.data.Mean[0][n] + r.batch.H[row][1][n]*r.data.Mean[1][n])
			noise, signal = noise+math.Pow(cmplx.Abs(complex128(y[n])-expected), 2), signal+math.Pow(cmplx.Abs(expected), 2)
		}
	}
	return noise / (float64(r.batch.NoiseVar) * float64(len(r.batch.Y)*(to-from))), 10 * math.Log10(signal/noise)
}

func (r *reception) judgeAll() (noise, snrDB float64) { return r.judge(0, len(r.batch.Y[0])) }

func (r *reception) worstNoise() (worst float64) {
	for from := 0; from+32 <= len(r.batch.Y[0]); from += 32 {
		noise, _ := r.judge(from, from+32)
		worst = max(worst, noise)
	}
	return worst
}

// At this SNR a fault that is left in stands far above the noise.
const (
	strong = "sim.snr_db=35 sim.cfo_hz=20e3 "
	echoes = "sim.echo_delay_samples=1.3,5 sim.echo_gain_db=-5,-9 "
)

func TestTheBatchHasTheNoiseThatItClaimsAndNoMore(t *testing.T) {
	for _, c := range []struct {
		name, sets string
		equalized  bool
		lossDB     float64 // allowed, against the same link without the fault
	}{
		{"timing", "sim.delay_samples=37.77", false, 0.3},
		{"clock", "sim.clock_ppm=150", false, 0.7},
		{"far clock, short frame", "sim.clock_ppm=900 frame.payload_bytes=30", false, 0.7},
		{"far clock with echoes", echoes + "sim.clock_ppm=700 frame.payload_bytes=100", true, 5},
		{"DC", "sim.rx.dc_db=-25", false, 0.3},
		{"I/Q image", "sim.rx.iq_gain_db=1", false, 0.3},
		{"leakage", "sim.tx.dc_db=-15", false, 0.3},
		{"sparse pilots", "frame.pilot_spacing=1024 sim.cfo_hz=-31e3", false, 0.7},
		{"a small gain step", "sim.rx.level_step_db=1 sim.rx.level_step_every_samples=3000", false, 1},
		{"fast fading", "sim.channel=rayleigh sim.doppler_hz=1000", false, 4},
		{"skew", "sim.rx.delay_samples=0,0.1", true, 0.8},
		{"echoes", echoes, true, 4},
		{"faults with echoes", echoes + "sim.rx.dc_db=-25 sim.rx.iq_gain_db=1 sim.tx.dc_db=-15", true, 4},
	} {
		t.Run(c.name, func(t *testing.T) {
			const frames = 4
			_, cleanDB := demodulate(t, send(t, 1, strong), 0, estimate.Turbo.New(), true).judgeAll()
			air, noise, snrDB := send(t, frames, strong+c.sets), 0.0, 0.0
			for number := range frames {
				r := demodulate(t, air, number, estimate.Turbo.New(), false)
				n, s := r.judgeAll()
				if noise, snrDB = noise+n/frames, snrDB+s/frames; r.Equalized() != c.equalized {
					t.Errorf("frame %d: equalized is %v", number, r.Equalized())
				}
			}
			if t.Logf("noise %.2f, loss %.2f dB", noise, cleanDB-snrDB); noise < 0.8 || noise > 1.25 || snrDB < cleanDB-c.lossDB {
				t.Error("the batch is worse than it should be, or than it says")
			}
		})
	}
}

func TestTheEstimatesErrorCountsAsNoise(t *testing.T) {
	for _, sets := range []string{
		"sim.snr_db=25 sim.channel=rayleigh sim.doppler_hz=2500 frame.pilot_spacing=128",
		"sim.snr_db=30 sim.rx.phase_noise_hz=200 frame.pilot_spacing=64",
		"sim.snr_db=15 sim.channel=tdl-a sim.delay_spread_s=4us",
	} {
		const frames = 6
		air, noise, share := send(t, frames, sets), 0.0, 0.0
		for number := range frames {
			r := demodulate(t, air, number, estimate.LMMSE.New(), true)
			n, _ := r.judgeAll()
			noise, share = noise+n/frames, share+r.ErrorShare()/frames
		}
		if t.Logf("%s: noise %.2f, of which the error adds %.2f", sets, noise, share); noise < 0.7 || noise > 1.2 || share < 0.25 {
			t.Error("the batch misstates its noise, or the test has too little error to tell")
		}
	}
}

// deliver returns how many frames arrive, with the passes that all of them took.
func deliver(t *testing.T, air *trial.Air) (good, passes int, worstPPM float64) {
	t.Helper()
	err := air.Receive(air.Receiver, false, func(f *modem.Frame) {
		if passes, worstPPM = passes+f.Passes, max(worstPPM, math.Abs(f.ClockPPM-air.Sim.ClockPPM)); f.OK {
			good++
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	return good, passes, worstPPM
}

func TestHardFramesArriveInFewPasses(t *testing.T) {
	const frames = 16
	for name, c := range map[string]struct {
		sets                  string
		leastGood, mostPasses int
	}{
		"very fast scatter":   {"sim.channel=rician sim.doppler_hz=28e3 sim.snr_db=22 frame.pilot_spacing=16", frames, 20},
		"gain steps, uncoded": {"sim.snr_db=30 sim.rx.level_step_every_samples=7001 sim.rx.level_step_db=20 frame.code_rate=none", 14, 30},
		"bursts with echoes":  {echoes + "sim.snr_db=12 sim.rx.burst_db=20 sim.rx.burst_samples=60 sim.rx.burst_every_samples=3001", 12, 30},
		"fading echoes, dd":   {echoes + "sim.snr_db=40 sim.channel=rayleigh sim.doppler_hz=100 receiver.estimator=dd", 13, 40},
		"fading echoes":       {echoes + "sim.snr_db=30 sim.channel=rayleigh sim.doppler_hz=800", frames, 60},
	} {
		if good, passes, _ := deliver(t, send(t, frames, c.sets)); good < c.leastGood || passes > c.mostPasses {
			t.Errorf("%s: %d frames arrived, in %d passes", name, good, passes)
		}
	}
}

func TestFadingEchoesDoNotPassForAFarClock(t *testing.T) {
	for seed := range 10 {
		air := send(t, 1, fmt.Sprint("sim.snr_db=60 sim.channel=rayleigh sim.doppler_hz=500 sim.echo_delay_samples=1,2 sim.echo_gain_db=-3,-8 sim.seed=", seed+1))
		if good, _, offPPM := deliver(t, air); good != 1 || offPPM > 100 {
			t.Errorf("seed %d: %d frames arrived, with the clock %.0f ppm off", seed+1, good, offPPM)
		}
	}
}

func TestWhatAcquisitionLeftOfTheCarrierCostsNothing(t *testing.T) {
	for _, c := range []struct {
		sets            string
		cyclesPerSample float64
	}{{"frame.pilot_spacing=1024", 5e-4}, {echoes, 2e-3}} {
		air := send(t, 1, "sim.snr_db=20 "+c.sets)
		r := demodulate(t, air, 0, estimate.Turbo.New(), true)
		_, exactDB := r.judgeAll()
		r.lock.Carrier += c.cyclesPerSample
		r.batch = r.Demodulate(air.Samples, r.lock, r.header)
		if _, snrDB := r.judgeAll(); snrDB < exactDB-0.3 {
			t.Errorf("%s: %.1f dB, and %.1f with the carrier off", c.sets, exactDB, snrDB)
		}
	}
}

func TestBurstsAreDiscounted(t *testing.T) {
	const bursts = " sim.rx.burst_samples=200 sim.rx.burst_every_samples=2500"
	for _, sets := range []string{"", echoes} {
		// A loud burst shows in the power, and a faint one only against the symbols.
		loud := demodulate(t, send(t, 1, strong+sets+"sim.rx.burst_db=25"+bursts), 0, estimate.Turbo.New(), true)
		if _, snrDB := loud.judgeAll(); snrDB < 20 {
			t.Errorf("%q: a loud burst leaves an SNR of %.0f dB", sets, snrDB)
		}
		faint := demodulate(t, send(t, 1, strong+sets+"sim.rx.burst_db=-12 sim.rx.burst_every_samples=4000 sim.rx.burst_samples=40"), 0, estimate.Turbo.New(), true)
		before := faint.worstNoise()
		faint.batch, _ = faint.Reweigh(&faint.data)
		if after := faint.worstNoise(); before < 5 || after > 2 {
			t.Errorf("%q: reweighing takes the noise from %.1f to %.1f of what is claimed", sets, before, after)
		}
	}
}

func TestFeedbackReachesTheMatchedFilterBound(t *testing.T) {
	for _, c := range []struct {
		name, sets string
		clockKnown bool
		gainDB     float64 // at least, over the first pass
	}{
		{"notches", "sim.echo_delay_samples=4,20 sim.echo_gain_db=6,0", true, 2},
		{"fading echoes", echoes + "sim.channel=rayleigh sim.doppler_hz=400", true, 10},
		{"phase noise with echoes", echoes + "sim.rx.phase_noise_hz=5 sim.rx.ramp_hz_per_s=3e5", true, 0.5},
		{"each channel's own gain", echoes + "sim.rx.level_step_db=1,-1 sim.rx.level_step_every_samples=3000", true, 3},
		{"fading between sparse pilots", "sim.channel=rayleigh sim.doppler_hz=1500 frame.pilot_spacing=512", true, 10},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := demodulate(t, send(t, 2, "sim.snr_db=30 "+c.sets), 0, estimate.Turbo.New(), c.clockKnown)
			_, firstDB := r.judgeAll()
			for range 4 {
				r.Reweigh(&r.data)
				r.batch = r.Iterate(&r.data)
			}
			noise, snrDB := r.judgeAll()
			n := len(r.batch.Y[0])
			atTheEnd, _ := r.judge(n-12, n)
			// With no echo and no error left, a row has 28.3 dB on average over the fading.
			t.Logf("from %.1f to %.1f dB; noise %.2f, and %.2f at the end", firstDB, snrDB, noise, atTheEnd)
			if snrDB < firstDB+c.gainDB || snrDB < 27.2 || noise < 0.7 || noise > 1.3 || atTheEnd > 2.5 {
				t.Error("the feedback has not done its work")
			}
		})
	}
}

func TestFeedbackFindsWhatTheTrainingHid(t *testing.T) {
	faintEcho := demodulate(t, send(t, 1, "sim.seed=2 sim.snr_db=10 frame.payload_bytes=4096 sim.echo_delay_samples=6 sim.echo_gain_db=-26"), 0, estimate.Turbo.New(), true)
	if hidden := !faintEcho.Equalized(); !hidden {
		t.Error("the test's echo shows in the training")
	}
	if faintEcho.Iterate(&faintEcho.data); !faintEcho.Equalized() {
		t.Error("the whole frame does not show the echo")
	}

	// Earlier frames have measured a clock that is not this one's.
	air := send(t, 1, "sim.snr_db=30 sim.clock_ppm=30")
	air.Sim.ClockPPM = 0
	for _, method := range []estimate.Method{estimate.Turbo, estimate.DD} {
		r := demodulate(t, air, 0, method.New(), true)
		_, before := r.judgeAll()
		for range 2 {
			if method == estimate.DD {
				r.batch = r.Refine(r.sent)
			} else {
				r.batch = r.Iterate(&r.data)
			}
		}
		if _, after := r.judgeAll(); before > 24 || after < 27.5 || r.Equalized() {
			t.Errorf("%v: a wrong clock gives %.1f dB, and then %.1f", method, before, after)
		}
	}
}

func TestADecodedFrameSharpensTheClock(t *testing.T) {
	for _, sets := range []string{"", echoes} {
		air := send(t, 4, "sim.snr_db=25 sim.clock_ppm=35 frame.payload_bytes=300 "+sets)
		for number := range 4 {
			r := demodulate(t, air, number, estimate.Turbo.New(), false)
			if r.MeasureClock(r.sent); math.Abs(r.Measurement().ClockOffset*1e6+35) > 7 {
				t.Errorf("%q: frame %d finds %.1f ppm", sets, number, -r.Measurement().ClockOffset*1e6)
			}
		}
	}
}

func TestTheDetailShowsTheEchoes(t *testing.T) {
	r := demodulate(t, send(t, 1, "sim.snr_db=40 sim.channel=awgn sim.echo_delay_samples=7 sim.echo_gain_db=-6"), 0, estimate.LMMSE.New(), true)
	var d estimate.Detail
	r.Describe(&d)
	// The taps through the pulse are the response, and the echo has its share of the power.
	var near [2]float64
	for row, taps := range d.Taps {
		for feed, taps := range taps {
			for i, seen := range d.Snapshots[0].Response[row][feed] {
				var sum complex128
				for k, tap := range taps {
					sum += tap * complex(pulse.RaisedCosine(float64(i-k)/2, 0.35), 0)
				}
				if math.Abs(cmplx.Abs(sum)-cmplx.Abs(complex128(seen))) > 0.01*r.air.Gain {
					t.Fatalf("the taps give %.3f at %d half symbols, and the response has %.3f", sum, i+d.FirstTap, seen)
				}
			}
			response := d.Snapshots[0].Response[row][feed][-d.FirstTap:]
			near[0], near[1] = near[0]+math.Pow(cmplx.Abs(complex128(response[0])), 2), near[1]+math.Pow(cmplx.Abs(complex128(response[7])), 2)
		}
	}
	if gainDB := 10 * math.Log10(near[1]/near[0]); math.Abs(gainDB+6) > 1 {
		t.Errorf("the echo is at %.1f dB", gainDB)
	}
}

func TestSettlingFitsTheEchoesToTheWholeFrame(t *testing.T) {
	air := send(t, 1, "sim.snr_db=20 sim.channel=awgn sim.echo_delay_samples=1.3,5,9,14,20 sim.echo_gain_db=-3,-4,-5,-6,-7")
	exact := *air
	exact.Samples = send(t, 1, "sim.snr_db=60 sim.channel=awgn sim.echo_delay_samples=1.3,5,9,14,20 sim.echo_gain_db=-3,-4,-5,-6,-7").Samples
	var want, got estimate.Detail
	demodulate(t, &exact, 0, estimate.Turbo.New(), true).Describe(&want)
	r := demodulate(t, air, 0, estimate.Turbo.New(), true)
	// Sizes are compared, since the two have phases of their own.
	miss := func() (sum float64) {
		r.Describe(&got)
		for row, feeds := range got.Snapshots[10].Response {
			for feed, response := range feeds {
				for i, h := range response {
					sum += math.Pow(cmplx.Abs(complex128(h))-cmplx.Abs(complex128(want.Snapshots[10].Response[row][feed][i])), 2)
				}
			}
		}
		return sum
	}
	before := miss()
	if r.Settle(r.sent); miss() > before/2 {
		t.Errorf("the error goes from %.2g to %.2g", before, miss())
	}
}

// joiner is a Tracker that joins the soundings, and claims an error for them.
type joiner struct {
	estimate.Estimator
	errorVar float32
}

func (joiner) UsesSoftSymbols() bool { return true }

func (o joiner) Track(dst *channel.Track, seen *channel.Observation) {
	dst.Join(seen.Soundings)
	dst.Error = append(dst.Error, o.errorVar)
}

func TestAUsersTrackerGivesItsErrorAndJoinsTheLoop(t *testing.T) {
	air := send(t, 4, "sim.snr_db=9.5")
	exact, _ := demodulate(t, air, 0, estimate.LS.New(), true).judgeAll()
	if claimed, _ := demodulate(t, air, 0, joiner{estimate.LS.New(), 1}, true).judgeAll(); math.Abs(exact/claimed-2) > 1e-3 {
		t.Errorf("an error as large as the noise changes the noise by %.3f", exact/claimed)
	}
	cfg, passes := air.Receiver, 0
	cfg.NewEstimator = func() estimate.Estimator { return joiner{estimate.LS.New(), 0.3} }
	if err := air.Receive(cfg, false, func(f *modem.Frame) { passes = max(passes, f.Passes) }); err != nil || passes < 2 {
		t.Errorf("at most %d passes, and the error %v", passes, err)
	}
}

func TestALongFramesBuffersAreGivenUpOnlyWhenItStopsComing(t *testing.T) {
	const echoes = " sim.echo_delay_samples=3 sim.echo_gain_db=-4"
	long := demodulate(t, send(t, 1, "frame.payload_bytes=8192"+echoes), 0, estimate.Turbo.New(), true)
	short := demodulate(t, send(t, 1, "frame.payload_bytes=20"+echoes), 0, estimate.Turbo.New(), true)
	want := slices.Clone(short.batch.Y[0])
	allocations := func(shortFrames int) float64 {
		return testing.AllocsPerRun(2, func() {
			for range shortFrames {
				if got := long.Demodulate(short.air.Samples, short.lock, short.header); !slices.Equal(got.Y[0], want) {
					t.Fatal("a short frame depends on those before")
				}
			}
			long.Demodulate(long.air.Samples, long.lock, long.header)
		})
	}
	allocations(50)
	if mixed, rare := allocations(50), allocations(70); mixed > 0 || rare == 0 {
		t.Errorf("a long frame among 50 allocates %v times, and among 70 %v", mixed, rare)
	}
}

func TestMethodNames(t *testing.T) {
	for _, want := range []estimate.Method{estimate.DD, estimate.LS, estimate.LMMSE, estimate.Turbo} {
		var m estimate.Method
		if err := m.UnmarshalText([]byte(" " + strings.ToUpper(want.String()))); err != nil || m != want {
			t.Errorf("%v is read as %v, %v", want, m, err)
		}
	}
	if m := estimate.Method(0); m != estimate.DD || m.UnmarshalText([]byte("no-such")) == nil {
		t.Error("the zero value is not dd, or an unknown name was accepted")
	}
}
