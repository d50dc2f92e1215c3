package measured

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/simd"
)

const responseHeader = "time_s,frequency_hz,rx,tx,re,im\n"

type responseFunc func(timeS, hz float64, rx, tx int) complex128

func delayed(hz, delayS float64) complex128 { return cmplx.Rect(1, -2*math.Pi*hz*delayS) }

// room has an early path, and echoes that differ from entry to entry.
func room(_, hz float64, rx, tx int) complex128 {
	direct := complex(1-0.7*float64(rx^tx), 0)
	return direct*delayed(hz, 12e-9) + 0.2i*delayed(hz, -83e-9) + cmplx.Rect(0.4, float64(2*rx+tx))*delayed(hz, 171e-9) + 0.1*delayed(hz, 530e-9)
}

func responseText(timesS, tonesHz []float64, h responseFunc) string {
	var text strings.Builder
	text.WriteString(responseHeader)
	for _, t := range timesS {
		for _, hz := range tonesHz {
			for e := range 4 {
				v := h(t, hz, e/2, e%2)
				fmt.Fprintf(&text, "%v,%v,%d,%d,%v,%v\n", t, hz, e/2, e%2, real(v), imag(v))
			}
		}
	}
	return text.String()
}

// grid returns centre + k·step for k from -last to last, but for the ks left out.
func grid(centreHz, stepHz float64, last int, without ...int) (tones []float64) {
	for k := -last; k <= last; k++ {
		if !slices.Contains(without, k) {
			tones = append(tones, centreHz+float64(k)*stepHz)
		}
	}
	return tones
}

func linkAt(rateHz float64) Signal { return Signal{rateHz, 0.675 * rateHz} }

func tapsOf(t *testing.T, name, text string, opts Options, signal Signal) (*Set, *hwsim.Taps) {
	t.Helper()
	s := load(t, write(t, t.TempDir(), name, text), opts)
	taps, err := s.Taps(2, signal)
	if err != nil {
		t.Fatal(err)
	}
	return s, taps
}

func played(taps *hwsim.Taps, snapshot int, hz float64, rx, tx int) (sum complex128) {
	for p, delay := range taps.DelaysS {
		sum += taps.Gains[p][snapshot][rx][tx] * delayed(hz, delay)
	}
	return sum
}

// missDB compares a snapshot with want, before normalization, between the tones as well as at them.
func missDB(s *Set, taps *hwsim.Taps, snapshot int, widthHz float64, want func(hz float64, rx, tx int) complex128) float64 {
	gain := complex(math.Pow(10, s.Positions[0].GainDB/20), 0)
	var wrong, all float64
	for _, hz := range grid(0, widthHz/422, 211) {
		for e := range 4 {
			v := want(hz, e/2, e%2)
			wrong, all = wrong+simd.Abs2(gain*played(taps, snapshot, hz, e/2, e%2)-v), all+simd.Abs2(v)
		}
	}
	return 10 * math.Log10(wrong/all)
}

func stillRoom(hz float64, rx, tx int) complex128 { return room(0, hz, rx, tx) }

func TestTapsHaveTheMeasuredResponseBetweenTheTones(t *testing.T) {
	wifi := grid(0, 312.5e3, 28, 0)
	for name, c := range map[string]struct {
		tones  []float64
		signal Signal
	}{
		"no tone at 0 Hz":       {wifi, linkAt(20e6)},
		"uneven tones":          {grid(0, 312.5e3, 28, -27, -20, -13, -7, 0, 3, 9, 16, 22), linkAt(20e6)},
		"sparse tones":          {grid(0, 625e3, 14), linkAt(20e6)},
		"a narrow link":         {wifi, linkAt(2e6)},
		"between two tones":     {wifi, linkAt(1e5)},
		"eight samples a pulse": {wifi, Signal{80e6, 13.5e6}},
		"a full roll-off":       {wifi, Signal{10e6, 9e6}},
		"a dense sweep":         {grid(0, 3e3, 3000), linkAt(20e6)},
	} {
		s, taps := tapsOf(t, "a.csv", responseText([]float64{0}, c.tones, room), Options{}, c.signal)
		dB := missDB(s, taps, 0, c.signal.WidthHz, stillRoom)
		if t.Logf("%s: %d taps, %.1f dB", name, len(taps.DelaysS), dB); !(dB < -60) || len(s.Warnings) > 0 {
			t.Errorf("%s: off by %.1f dB, with warnings %q", name, dB, s.Warnings)
		}
	}
}

func TestAWiderLinkHoldsTheEdgesAndSaysSo(t *testing.T) {
	tilt := func(_, hz float64, rx, tx int) complex128 {
		return complex((1-0.5*float64(rx^tx))*(1+min(max(hz, -5e6), 5e6)/20e6), 0) * delayed(hz, 100e-9)
	}
	s, taps := tapsOf(t, "a.csv", responseText([]float64{0}, grid(0, 250e3, 20), tilt), Options{}, linkAt(40e6))
	dB := missDB(s, taps, 0, 26e6, func(hz float64, rx, tx int) complex128 { return tilt(0, hz, rx, tx) })
	if !(dB < -45) || len(s.Warnings) != 1 || !strings.Contains(s.Warnings[0], "covers 37%") {
		t.Errorf("off by %.1f dB, with warnings %q", dB, s.Warnings)
	}
}

func TestOneToneIsAFlatChannel(t *testing.T) {
	s, taps := tapsOf(t, "a.csv", responseText([]float64{0, 1}, []float64{2.4e9}, room), Options{}, linkAt(2e6))
	if dB := missDB(s, taps, 1, 2e6, func(_ float64, rx, tx int) complex128 { return room(0, 2.4e9, rx, tx) }); !(dB < -100) {
		t.Errorf("off by %.1f dB", dB)
	}
}

func TestWhereTheCarrierLiesInAFile(t *testing.T) {
	text := responseText([]float64{0}, grid(2.44e9, 500e3, 40), room)
	for centre, opts := range map[float64]Options{
		2.44e9: {}, 2.45e9: {CarrierHz: 2.45e9}, 2.431e9: {CarrierHz: 2.45e9, BandHz: []float64{2.43e9, 2.432e9}},
	} {
		s, taps := tapsOf(t, "a.csv", text, opts, linkAt(10e6))
		if dB := missDB(s, taps, 0, 6e6, func(hz float64, rx, tx int) complex128 { return room(0, centre+hz, rx, tx) }); !(dB < -45) {
			t.Errorf("at %g Hz: off by %.1f dB", centre, dB)
		}
	}
}

func TestASmoothPhaseIsKeptAndAJumpingOneIsNot(t *testing.T) {
	times, tones := []float64{3, 3.01, 3.025, 3.03}, grid(0, 312.5e3, 28, 0)
	moving := func(t, hz float64, rx, tx int) complex128 { return room(t, hz, rx, tx) * cmplx.Rect(1, 60*t) }
	s, taps := tapsOf(t, "a.csv", responseText(times, tones, moving), Options{}, linkAt(20e6))
	dB := missDB(s, taps, 2, 13e6, func(hz float64, rx, tx int) complex128 { return moving(times[2], hz, rx, tx) })
	if !(dB < -45) || len(s.Warnings) > 0 || !slices.Equal(taps.TimesS, times) {
		t.Errorf("off by %.1f dB at the times %v, with warnings %q", dB, taps.TimesS, s.Warnings)
	}

	jumping := func(t, hz float64, rx, tx int) complex128 {
		return room(t, hz, rx, tx) * cmplx.Rect(1, 300*t) * delayed(hz, (t-3)*1e-6)
	}
	s, taps = tapsOf(t, "a.csv", responseText(times, tones, jumping), Options{}, linkAt(20e6))
	for i := range times {
		if got, want := played(taps, i, 5e6, 0, 1), played(taps, 0, 5e6, 0, 1); cmplx.Abs(got-want) > 1e-6 || cmplx.Abs(want) < 0.05 {
			t.Errorf("snapshot %d has %v, and the first %v", i, got, want)
		}
	}
	if len(s.Warnings) != 1 || !strings.Contains(s.Warnings[0], "phase jumps") {
		t.Errorf("warnings %q", s.Warnings)
	}
}

func TestTouchstoneIsWidebandOnlyOnRequest(t *testing.T) {
	// 25 m of cable, and a notch at 2442.5 MHz.
	text := sweepText(grid(2.44e9, 500e3, 60), func(hz float64, _, _ int) complex128 {
		return delayed(hz, 120e-9) * (1 - 0.9*delayed(hz-2442.5e6, 100e-9))
	})
	if load(t, write(t, t.TempDir(), "a.s4p", text), Options{}).Wideband() {
		t.Error("a sweep is wideband unasked")
	}
	s, taps := tapsOf(t, "a.s4p", text, Options{Wideband: true, BandHz: []float64{2.4425e9}}, linkAt(20e6))
	if depth := cmplx.Abs(played(taps, 0, 0, 0, 0) / played(taps, 0, 5e6, 0, 0)); !s.Wideband() || math.Abs(depth-0.1/1.9) > 0.002 {
		t.Errorf("the notch is %.4f of the peak", depth)
	}
	if math.Abs(taps.DelaysS[0]) > 60e-9 {
		t.Errorf("the cable is still there: the strongest tap is at %g s", taps.DelaysS[0])
	}
}

func TestOtherSnapshotsStandInForMoreAntennas(t *testing.T) {
	fades := func(t, hz float64, rx, tx int) complex128 { return room(t, hz, rx, tx) * complex(1+t, 0) }
	s := load(t, write(t, t.TempDir(), "a.csv", responseText([]float64{0, 1}, grid(0, 1e6, 8), fades)), Options{})
	taps, err := s.Taps(3, linkAt(20e6))
	if err != nil || cmplx.Abs(played(taps, 0, 0, 2, 1)/played(taps, 0, 0, 0, 1)-2) > 1e-6 {
		t.Errorf("the third row is not the other snapshot's first: %v", err)
	}
	if _, err := s.Taps(6, linkAt(20e6)); err == nil || !strings.Contains(err.Error(), "too few snapshots") {
		t.Errorf("got %v", err)
	}
}

const smallResponse = responseHeader + "0,-1e6,0,0,1,0\n0,-1e6,0,1,0.5,0\n0,1e6,0,0,0,1\n0,1e6,0,1,0.25,0\n"

func TestResponsesAsPeopleWriteThem(t *testing.T) {
	for name, text := range map[string]string{
		"plain":      smallResponse,
		"from one":   responseHeader + "0,-1e6,1,1,1,0\n0,-1e6,1,2,0.5,0\n0,1e6,1,1,0,1\n0,1e6,1,2,0.25,0\n",
		"any order":  "note;Im;Re;TX;RX;Frequency (MHz);Time [ms]\na;0;0,25;1;0;1;0\n;0;1;0;0;-1;0\n;1;0;0;0;1;0\n;0;0,5;1;0;-1;0\n",
		"from NumPy": "# time_s frequency_hz rx tx re im\n0 -1e6 0e0 0e0 1 0\n0 -1e6 0e0 1e0 0.5 0\n0 1e6 0e0 0e0 0 1\n0 1e6 0e0 1e0 0.25 0\n",
	} {
		p := load(t, write(t, t.TempDir(), "a.csv", text), Options{}).Positions[0]
		if !slices.Equal(p.FrequenciesHz, []float64{-1e6, 1e6}) || !near(slices.Concat(p.Matrices...), Matrix{{1, 0.5}, {1i, 0.25}}, 1, 1e-12) {
			t.Errorf("%s: %v at %v", name, p.Matrices, p.FrequenciesHz)
		}
	}
}

func TestBadResponsesNameTheCause(t *testing.T) {
	with := func(old, text string) string { return strings.ReplaceAll(smallResponse, old, text) }
	for want, text := range map[string]string{
		"the column time_s is missing":                          with("time_s", "when"),
		`"re" appears twice`:                                    with("im", "re"),
		"line 3: rx 0, tx 0 at 0 s and -1000000 Hz appears twi": with("0,1,0.5", "0,0,0.5"),
		"no row for rx 0, tx 1 at 0 s and 1000000 Hz":           with("0,1e6,0,1,0.25,0\n", ""),
		"line 3: column tx: 0.5 is not a channel":               with("0,1,0.5", "0,0.5,0.5"),
		"tx to 2, counting from 0":                              with("0,1,0.5", "0,2,0.5"),
		"line 5: the row has 5 cells":                           with("0.25,0", "0.25"),
		"line 5: column re":                                     with("0.25", "NaN"),
		"check that its frequencies are in hertz":               with("1e6", "1"),
		"no row after the header":                               responseHeader,
	} {
		s, err := Load(write(t, t.TempDir(), "a.csv", text), Options{})
		if err == nil {
			_, err = s.Taps(1, linkAt(2e6))
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if _, err := Load(write(t, t.TempDir(), "a.csv", header+row), Options{Wideband: true}); err == nil || !strings.Contains(err.Error(), "no frequencies") {
		t.Errorf("a flat file played wideband: %v", err)
	}
}

func FuzzResponse(f *testing.F) {
	f.Add(smallResponse)
	for _, tones := range [][]float64{{-1e6, 0, 1e-200, 1e6}, append(grid(1e15, 1e3, 20), -1e90), {-1e100, 1e100}} {
		f.Add(responseText([]float64{0}, tones, func(_, hz float64, _, _ int) complex128 { return cmplx.Rect(1, math.Log(1e-300+math.Abs(hz))) }))
	}
	f.Add(responseText([]float64{0, 0.5}, []float64{2.4e9, 2.401e9, 2.404e9}, func(t, _ float64, rx, tx int) complex128 { return complex(float64(rx+tx), 1-4*t) }))
	f.Fuzz(func(t *testing.T, text string) {
		s := &Set{Path: "a"}
		if s.parseCSV(text) != nil || s.normalize() != nil || !s.Wideband() {
			return
		}
		taps, err := s.Taps(1, linkAt(2e6))
		if err != nil {
			return
		}
		if len(taps.DelaysS) == 0 || len(taps.DelaysS) > maxTaps || cmplx.IsNaN(played(taps, len(s.TimesS)-1, 0, 0, 0)) {
			t.Fatalf("taps %v", taps)
		}
	})
}

func TestVNeverStandsInForH(t *testing.T) {
	later := strings.ReplaceAll(strings.TrimPrefix(smallResponse, responseHeader[:len(responseHeader)-1]), "\n0,", "\n1,")
	s := load(t, write(t, t.TempDir(), "a.csv", smallResponse+later), Options{})
	_, flat := s.Matrices(2)
	_, wideband := s.Taps(2, linkAt(2e6))
	for _, err := range []error{flat, wideband} {
		if err == nil || !strings.Contains(err.Error(), "no H") {
			t.Errorf("got %v", err)
		}
	}
}
