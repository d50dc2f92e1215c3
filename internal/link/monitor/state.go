package monitor

import (
	"encoding/json"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/modem/spectrum"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/polarsk/stats"
)

// state is what the page fetches. It is not a stable format.
type state struct {
	Program      string    `json:"program"`
	Version      string    `json:"version"`
	UptimeS      run.Float `json:"uptime_s"`
	Fault        string    `json:"fault"`
	Radio        string    `json:"radio"`
	SampleRateHz run.Float `json:"sample_rate"`
	SymbolRateHz run.Float `json:"symbol_rate"`
	FrequencyHz  run.Float `json:"frequency_hz"`

	Sent      *Sent         `json:"sent"`
	Dropping  bool          `json:"dropping"`
	Totals    *run.Summary  `json:"totals"`
	Recent    recent        `json:"recent"`
	Levels    []levelState  `json:"levels"`
	Diagnosis []string      `json:"diagnosis"`
	History   []moment      `json:"history"`
	Spectrum  [][]run.Float `json:"spectrum"`
	Frame     *frameState   `json:"frame"`

	SymbolsMode string `json:"symbols_mode"`
	Received    cloud  `json:"received"`
	Equalized   cloud  `json:"equalized"`
	// Profile has a delay in symbols, and the co-polar and cross-polar power there in dB.
	Profile [][3]run.Float `json:"profile"`
}

type levelState struct {
	PowerDBFS run.Float `json:"power_dbfs"`
	PeakDBFS  run.Float `json:"peak_dbfs"`
	Clipped   run.Float `json:"clipped"`
}

type frameState struct {
	AgeS      run.Float  `json:"age_s"`
	Mode      string     `json:"mode"`
	SNRdB     run.Float  `json:"snr_db"`
	EVMdB     run.Float  `json:"evm_db"`
	CFOHz     run.Float  `json:"cfo_hz"`
	ClockPPM  run.Float  `json:"clock_ppm"`
	XdB       run.Float  `json:"x_db"`
	Condition run.Float  `json:"condition"`
	H         run.Matrix `json:"h"`
}

// cloud holds symbols in thousandths, as flat lists: re, im of each feed at unit
// mean energy, and S1, S2, S3 on the unit sphere.
type cloud struct {
	V      []int32 `json:"v"`
	H      []int32 `json:"h"`
	Stokes []int32 `json:"stokes"`
}

func newCloud(points []polarsk.Jones, normalize bool) cloud {
	c := cloud{[]int32{}, []int32{}, []int32{}}
	var energy stats.Mean
	for _, p := range points {
		s0, _, _, _ := p.Stokes()
		energy.AddFinite(s0)
	}
	scale := 1.0
	if normalize {
		scale = 1 / math.Sqrt(energy.Value())
	}
	milli := func(x float64) int32 { return int32(math.Round(1000 * min(max(x, -1e3), 1e3))) }
	for _, p := range points {
		s0, s1, s2, s3 := p.Stokes()
		if !run.Float(s0).Known() || s0 == 0 {
			continue
		}
		c.V = append(c.V, milli(float64(real(p.V))*scale), milli(float64(imag(p.V))*scale))
		c.H = append(c.H, milli(float64(real(p.H))*scale), milli(float64(imag(p.H))*scale))
		c.Stokes = append(c.Stokes, milli(s1/s0), milli(s2/s0), milli(s3/s0))
	}
	return c
}

// view is the encoded state, shared so that many browsers cost no more than one.
type view struct {
	mu       sync.Mutex
	made     time.Time
	json     []byte
	spectrum [][]run.Float
	measured time.Time // the spectrum
}

func (m *Monitor) stateJSON() ([]byte, error) {
	v := &m.view
	v.mu.Lock()
	defer v.mu.Unlock()
	now := m.now()
	if now.Sub(v.made) < refresh {
		return v.json, nil
	}
	if samples := m.poll(); samples != nil {
		v.spectrum, v.measured = nil, now
		for _, channel := range samples {
			v.spectrum = append(v.spectrum, spectrumDB(channel))
		}
	}
	seen := m.snapshot()
	if now.Sub(seen.lastSamples) > liveFor || now.Sub(v.measured) > liveFor+time.Duration(float64(time.Second)*spectrumSamples/max(1, seen.stream.SampleRateHz)) {
		v.spectrum = nil
	}
	s := seen.state(now)
	s.Program, s.Version, s.Spectrum = m.cfg.Program, m.cfg.Version, v.spectrum
	data, err := json.Marshal(s)
	if err == nil {
		v.made, v.json = now, data
	}
	return data, err
}

func (o *observed) state(now time.Time) state {
	if now.Sub(o.heartbeat) > liveFor {
		o.levels, o.findings = nil, nil
	}
	if o.latestAt.Sub(o.symbolsAt) > liveFor { // they are from when a page was last open
		o.symbols = symbols{}
	}
	s := state{
		UptimeS: run.Float(now.Sub(o.started).Seconds()), Fault: o.fault(now, liveFor), Recent: recentOf(o.history), Dropping: now.Sub(o.droppedAt) < liveFor, Radio: o.stream.Description,
		SampleRateHz: run.Float(o.stream.SampleRateHz), SymbolRateHz: run.Float(o.stream.SymbolRateHz), FrequencyHz: run.Float(o.stream.FrequencyHz),
		Sent: o.sent, Totals: o.summary, History: o.history,
		Received: newCloud(o.symbols.received, true), Equalized: newCloud(o.symbols.equalized, false),
	}
	if len(o.symbols.equalized) > 0 {
		s.SymbolsMode, s.Profile = o.symbols.mode.String(), profileDB(&o.symbols.profile)
	}
	for _, l := range o.levels {
		s.Levels = append(s.Levels, levelState{run.Float(l.PowerDBFS), run.Float(l.PeakDBFS), run.Float(l.ClippedShare)})
	}
	for _, f := range o.findings {
		s.Diagnosis = append(s.Diagnosis, f.text)
	}
	if f := o.latest; !o.latestAt.IsZero() {
		f.AgeS, f.Mode = run.Float(max(0, now.Sub(o.latestAt)).Seconds()), o.latestMode.String()
		s.Frame = &f
	}
	return s
}

// profileDB is over its peak, and spans the delays that have power.
func profileDB(powers *[2][estimate.Taps]float32) (profile [][3]run.Float) {
	const floorDB, worthDB, margin = -60, -35, 4
	peak := float64(max(slices.Max(powers[0][:]), slices.Max(powers[1][:])))
	first, last := -estimate.FirstTap, -estimate.FirstTap
	for i := range estimate.Taps {
		level := func(kind int) run.Float {
			return run.Float(math.Round(10*max(floorDB, 10*math.Log10(float64(powers[kind][i])/peak))) / 10)
		}
		profile = append(profile, [3]run.Float{run.Float(estimate.FirstTap+i) / 2, level(0), level(1)})
		if max(level(0), level(1)) > worthDB {
			first, last = min(first, i), max(last, i)
		}
	}
	return profile[max(0, first-margin):min(len(profile), last+margin+1)]
}

const (
	spectrumSamples = 1 << 14
	spectrumBins    = 1 << 8
	spectrumFloorDB = -200
)

// spectrumDB runs from minus to plus half the sample rate. A tone of magnitude 1 peaks at 0.
func spectrumDB(x []complex64) []run.Float {
	db := make([]run.Float, spectrumBins)
	for k, p := range spectrum.Welch(x, 0, spectrumBins) {
		db[(k+spectrumBins/2)%spectrumBins] = run.Float(math.Round(10*max(10*math.Log10(p), spectrumFloorDB)) / 10)
	}
	return db
}
