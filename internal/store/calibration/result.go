package calibration

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/polarsk/transceiver/internal/simd"
)

// Result is a measured calibration, with how far it can be trusted.
type Result struct {
	Calibration  Calibration
	Margins      []Margins // one for each antenna
	Frames       int
	SNRdB        float64
	SampleRateHz float64
}

// Margins are half the widths of 95% intervals, and the signs of a poor set-up.
type Margins struct {
	GainDB, PhaseDeg, DelayNs float64
	Leak                      float64 // an amplitude below which leakage cannot be told from noise
	// WanderDeg is the spread of the phase between frames that noise does not
	// explain. Misfit is the same for the share of power that the model leaves.
	WanderDeg, Misfit float64
}

// Result measures the latest frames, of which there must be MinFrames.
func (m *Meter) Result() (*Result, error) {
	if m.Frames() < MinFrames {
		return nil, fmt.Errorf("a measurement needs %d frames, and %d arrived", MinFrames, m.Frames())
	}
	cfg := &m.setup.Receiver
	fits := make([][]fit, cfg.Channels/2)
	if m.setup.End == Transmit {
		fits = fits[:1] // the first antenna is the one that faces the transmitter
	}
	var snrs []float64
	for i := range m.latest {
		antennas, err := m.fits(&m.latest[i], len(fits))
		if err != nil {
			return nil, err
		}
		for a, f := range antennas {
			fits[a] = append(fits[a], f)
		}
		snrs = append(snrs, m.latest[i].snrDB)
	}
	r := &Result{
		Calibration: Calibration{End: m.setup.End, Measured: time.Now().UTC().Truncate(time.Second), FrequencyHz: cfg.FrequencyHz},
		Frames:      m.Frames(), SNRdB: median(snrs), SampleRateHz: cfg.SampleRateHz,
	}
	noiseShare := 2 * (1 + cfg.Rolloff) * math.Pow(10, -r.SNRdB/10)
	for i, f := range fits {
		antenna, margins, ok := average(f, cfg.SampleRateHz, noiseShare)
		if !ok {
			return nil, fmt.Errorf("antenna %d: a channel is silent, or its samples are not numbers: check the cables and the gains", i+1)
		}
		r.Calibration.Antennas, r.Margins = append(r.Calibration.Antennas, antenna), append(r.Margins, margins)
	}
	return r, nil
}

// Usable reports why the result cannot be applied, if it cannot.
func (r *Result) Usable() error {
	c := &r.Calibration
	return NewCorrector(Stream{End: c.End, Channels: 2 * len(c.Antennas), SampleRateHz: r.SampleRateHz}).Set(c)
}

func median(x []float64) float64 { return slices.Sorted(slices.Values(x))[len(x)/2] }

func mean(x []complex128) (m complex128) {
	for _, v := range x {
		m += v / complex(float64(len(x)), 0)
	}
	return m
}

// average combines one antenna's fits. It leaves out those that a burst or lost
// samples spoiled, and fails if fewer than two remain.
func average(fits []fit, sampleRateHz, noiseShare float64) (a Antenna, m Margins, ok bool) {
	fits = slices.DeleteFunc(fits, func(f fit) bool { return math.IsNaN(f.misfit) || math.IsInf(f.misfit, 0) })
	if len(fits) < 2 {
		return a, m, false
	}
	var misfits []float64
	crossed := 0
	for _, f := range fits {
		misfits = append(misfits, f.misfit)
		if f.crossed() {
			crossed++
		}
	}
	a.Swapped = 2*crossed > len(fits)
	typical := median(misfits)
	var gains, delays, phases, leakSpread []float64
	var turns, intoV, intoH []complex128
	for _, f := range fits {
		if f.misfit <= 4*typical {
			second, hIntoV, vIntoH := f.ratios(a.Swapped)
			gains, turns = append(gains, 10*math.Log10(simd.Abs2(second))), append(turns, cmplx.Rect(1, cmplx.Phase(second)))
			delays = append(delays, (f.delays[1]-f.delays[0])/sampleRateHz*1e9)
			intoV, intoH = append(intoV, hIntoV), append(intoH, vIntoH)
		}
	}
	turn, hIntoV, vIntoH := mean(turns), mean(intoV), mean(intoH)
	for i := range turns {
		phases = append(phases, cmplx.Phase(turns[i]/turn)*180/math.Pi)
		leakSpread = append(leakSpread, max(simd.Abs2(intoV[i]-hIntoV), simd.Abs2(intoH[i]-vIntoH)))
	}
	a.GainDB, a.PhaseDeg, a.DelayNs = stat.Mean(gains, nil), cmplx.Phase(turn)*180/math.Pi, stat.Mean(delays, nil)
	a.HIntoV, a.VIntoH = Leak{real(hIntoV), imag(hIntoV)}, Leak{real(vIntoH), imag(vIntoH)}

	n := float64(len(gains))
	scale := distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975) / math.Sqrt(n)
	gainSpread, phaseSpread := stat.StdDev(gains, nil), stat.StdDev(phases, nil)
	m = Margins{
		GainDB: scale * gainSpread, PhaseDeg: scale * phaseSpread, DelayNs: scale * stat.StdDev(delays, nil),
		Leak: scale * math.Sqrt(stat.Mean(leakSpread, nil)),
		// Noise spreads the phase in radians as much as the gain in nepers.
		WanderDeg: max(0, phaseSpread-2*gainSpread*math.Ln10/20*180/math.Pi),
		Misfit:    max(0, typical-2*noiseShare),
	}
	return a, m, !math.IsNaN(m.GainDB + m.PhaseDeg + m.DelayNs + m.Leak)
}

// String reports the result in words.
func (r *Result) String() string {
	var text strings.Builder
	say := func(format string, args ...any) { fmt.Fprintf(&text, format+"\n", args...) }
	say("The %v end, from %d frames at an SNR of %.1f dB. V and H are the radio's first and second channel.", r.Calibration.End, r.Frames, r.SNRdB)
	for i, a := range r.Calibration.Antennas {
		m := r.Margins[i]
		if len(r.Margins) > 1 {
			say("Antenna %d, channels %d and %d:", i+1, 2*i+1, 2*i+2)
		}
		if a.Swapped {
			say("  V and H are swapped: the cables are crossed.")
		} else {
			say("  V and H are not swapped.")
		}
		samples := r.SampleRateHz / 1e9
		say("  H is %.2f ± %.2f dB %s than V.", math.Abs(a.GainDB), m.GainDB, bySign(a.GainDB, "stronger", "weaker"))
		say("  H %s V in phase by %.1f ± %.1f°.", bySign(a.PhaseDeg, "leads", "lags"), math.Abs(a.PhaseDeg), m.PhaseDeg)
		say("  H is %.3f ± %.3f samples (%.1f ns) %s than V.",
			math.Abs(a.DelayNs)*samples, m.DelayNs*samples, math.Abs(a.DelayNs), bySign(a.DelayNs, "later", "earlier"))
		say("  Leakage from H into V is %s, and from V into H %s.", a.HIntoV.words(m.Leak), a.VIntoH.words(m.Leak))
		switch {
		case m.WanderDeg > 2:
			say("  Warning: the phase wandered by about %.0f° between frames, so no fixed correction holds. Do the channels share an oscillator or a clock?", m.WanderDeg)
		case m.GainDB > 0.1 || m.PhaseDeg > 1 || m.DelayNs*samples > 0.02:
			say("  Warning: the margins are wider than 0.1 dB, 1° or 0.02 sample. Use more frames, a stronger signal or fewer samples a symbol.")
		}
		if m.Misfit > 0.01 {
			say("  Warning: %.0f%% of the signal is neither noise nor these faults. Look for echoes, clipping, phase noise or skew at the other end.",
				100*m.Misfit/(1+m.Misfit))
		}
	}
	return text.String()
}

func bySign(x float64, positive, negative string) string {
	if x < 0 {
		return negative
	}
	return positive
}

func (l Leak) words(margin float64) string {
	if cmplx.Abs(l.value()) < margin {
		return fmt.Sprintf("below %.0f dB", 20*math.Log10(2*margin))
	}
	return fmt.Sprintf("%.1f dB", l.DB())
}
