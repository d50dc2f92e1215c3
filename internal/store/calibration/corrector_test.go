package calibration

import (
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"sync"
	"testing"
)

// tones returns the same frequency, in cycles a sample, at another phase on each channel.
func tones(channels, n int, frequency float64) [][]complex64 {
	x := make([][]complex64, channels)
	for ch := range x {
		for i := range n {
			x[ch] = append(x[ch], complex64(cmplx.Rect(1, 2*math.Pi*frequency*float64(i)+2*float64(ch))))
		}
	}
	return x
}

// through passes all of x through c in pieces.
func through(c *Corrector, x [][]complex64, piece int) [][]complex64 {
	out, in := make([][]complex64, len(x)), make([][]complex64, len(x))
	keep := func(part [][]complex64) {
		for ch := range out {
			out[ch] = append(out[ch], part[ch]...)
		}
	}
	for at := 0; at < len(x[0]); at += piece {
		for ch := range in {
			in[ch] = x[ch][at:min(at+piece, len(x[ch]))]
		}
		keep(c.Apply(in))
	}
	keep(c.Flush())
	return out
}

func corrector(t *testing.T, s Stream, antennas ...Antenna) *Corrector {
	t.Helper()
	c := NewCorrector(s)
	if err := c.Set(&Calibration{End: s.End, Antennas: antennas}); err != nil {
		t.Fatal(err)
	}
	return c
}

// impair applies a to a tone at hz from the carrier, one fault after another.
func impair(a Antenna, end End, hz float64, x [][]complex64) {
	second := complex64(cmplx.Rect(math.Pow(10, a.GainDB/20), 2*math.Pi*(a.PhaseDeg/360-hz*a.DelayNs*1e-9)))
	for i, v := range x[0] {
		h := x[1][i]
		if end == Transmit {
			h *= second
		} else if a.Swapped {
			v, h = h, v
		}
		v, h = v+complex64(a.HIntoV.value())*h, h+complex64(a.VIntoH.value())*v
		if end == Receive {
			h *= second
		} else if a.Swapped {
			v, h = h, v
		}
		x[0][i], x[1][i] = v, h
	}
}

func TestCorrectorUndoesTheFaultsAcrossTheBand(t *testing.T) {
	const rate, offset = 2e6, 5e4
	for _, end := range []End{Transmit, Receive} {
		for _, delay := range []float64{0, 0.3, -0.5, 3, -15.9, 15.9, 16, -16} {
			a := goldenCalibration.Antennas[0]
			a.DelayNs, a.Swapped = delay/rate*1e9, delay < 1
			c := corrector(t, Stream{end, 2, rate, offset}, a)
			var gain complex64
			for _, frequency := range []float64{0, 0.1, -0.25, 0.38} {
				want, got := tones(2, 120, frequency), tones(2, 120, frequency)
				if end == Receive {
					impair(a, end, frequency*rate-offset, got)
				}
				got = through(c, got, 50)
				if end == Transmit {
					if peak := max(cmplx.Abs(complex128(got[0][60])), cmplx.Abs(complex128(got[1][60]))); peak > 1 {
						t.Errorf("delay %g: the transmitter's peak rose to %g", delay, peak)
					}
					impair(a, end, frequency*rate-offset, got)
				}
				if frequency == 0 {
					gain = got[0][60] / want[0][60]
				}
				for ch := range got {
					if e := cmplx.Abs(complex128(got[ch][60]/gain - want[ch][60])); !(e < 2e-3) {
						t.Errorf("%v, delay %g, frequency %g: channel %d is off by %g", end, delay, frequency, ch, e)
					}
				}
			}
		}
	}
}

func TestOutputKeepsItsLengthAndIgnoresChunking(t *testing.T) {
	c := corrector(t, Stream{Receive, 4, 2e6, 0}, Antenna{}, goldenCalibration.Antennas[0])
	for _, n := range []int{0, 1, lookahead, 300} {
		x := tones(4, n, 0.07)
		want := through(c, x, 1000)
		for _, piece := range []int{1, 7, 64} {
			for ch, got := range through(c, x, piece) {
				if len(got) != n {
					t.Fatalf("%d samples became %d", n, len(got))
				}
				for i := range got {
					if cmplx.Abs(complex128(got[i]-want[ch][i])) > 1e-6 || (ch < 2 && got[i] != x[ch][i]) {
						t.Fatalf("pieces of %d: sample %d of channel %d is %v, want %v", piece, i, ch, got[i], want[ch][i])
					}
				}
			}
		}
	}
}

func TestANewCalibrationTakesOverWithoutAGap(t *testing.T) {
	c, x := NewCorrector(Stream{Transmit, 2, 2e6, 0}), tones(2, 200, 0.01)
	before := c.Apply([][]complex64{x[0][:100], x[1][:100]})[0]
	n := len(before)
	if before[n-1] != x[0][n-1] {
		t.Error("a new corrector changed the samples")
	}
	var reload sync.WaitGroup
	reload.Go(func() {
		if err := c.Set(&Calibration{End: Transmit, Antennas: []Antenna{{Swapped: true}}}); err != nil {
			t.Error(err)
		}
	})
	c.Apply([][]complex64{nil, nil})
	reload.Wait()
	for want, bad := range map[string]*Calibration{
		"radio.rx_calibration": Neutral(Receive, 1),
		"at most 16":           {End: Transmit, Antennas: []Antenna{{DelayNs: 8001}}},
	} {
		if err := c.Set(bad); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if after := c.Apply([][]complex64{x[0][100:], x[1][100:]}); len(after[0]) != 100 || after[0][0] != x[1][n] {
		t.Errorf("after the change came %d samples, from %v; want 100, from %v", len(after[0]), after[0][0], x[1][n])
	}
	if err := NewCorrector(Stream{Receive, 4, 2e6, 0}).Set(Neutral(Receive, 1)); err == nil {
		t.Error("a calibration of two channels was taken for four")
	}
}

func TestCorrectChannelGivesTheAntennasChannel(t *testing.T) {
	const cfoHz = 8e4
	a := goldenCalibration.Antennas[0]
	want := [][]complex64{{1, 0.2i}, {-0.4, 0.7 + 0.1i}}
	seen := [][]complex64{slices.Clone(want[0]), slices.Clone(want[1])}
	impair(a, Receive, cfoHz, seen)
	h, noise := [][2]complex128{{1, 2}, {3, 4}}, []float64{1, 2, 1, 1}
	for _, row := range seen {
		h = append(h, [2]complex128{complex128(row[0]), complex128(row[1])})
	}
	corrector(t, Stream{Receive, 4, 2e6, 0}, Antenna{Swapped: true, GainDB: 20}, a).CorrectChannel(h, noise, cfoHz)
	for r, row := range want {
		for feed, x := range row {
			if cmplx.Abs(h[2+r][feed]-complex128(x)) > 1e-6 {
				t.Errorf("h[%d][%d] is %v, want %v", 2+r, feed, h[2+r][feed], x)
			}
		}
	}
	if math.Abs(noise[0]-0.02) > 1e-12 || math.Abs(noise[1]-1) > 1e-12 || cmplx.Abs(h[0][1]-0.4) > 1e-12 {
		t.Errorf("after a swap and 20 dB, the channel is %v and the noise %v", h[:2], noise[:2])
	}
}

func TestCorrectorDoesNotAllocate(t *testing.T) {
	for _, end := range []End{Transmit, Receive} {
		c, x := corrector(t, Stream{end, 2, 2e6, 0}, goldenCalibration.Antennas...), tones(2, 500, 0.1)
		if n := testing.AllocsPerRun(5, func() { c.Apply(x); c.Apply(x); c.Flush() }); n != 0 {
			t.Errorf("%v: %g allocations", end, n)
		}
	}
}
