// Package sound is the link as a polarimetric channel sounder: it describes the channel that
// package sounding finds, draws it, and writes it for hwsim to play.
package sound

import (
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/internal/store/sounding"
)

// Result is what `polarsk sound --json` prints. Entries are named from feed to receive channel.
type Result struct {
	Format       int       `json:"format_version"`
	Frames       int64     `json:"frames"`
	FramesUsed   int64     `json:"frames_ok"`
	DurationS    run.Float `json:"duration_s"`
	Channels     int       `json:"channels"`
	BandwidthHz  run.Float `json:"bandwidth_hz"`
	CFOHz        run.Float `json:"cfo_hz"`
	ClockPPM     run.Float `json:"clock_ppm"`
	ErrorDB      run.Float `json:"error_db"`
	DelaySpreadS run.Float `json:"delay_spread_s"`
	// The correlation over frequency falls to 0.5, and to 0.9, at these distances, if it does within the band.
	CoherenceBandwidthHz   run.Float `json:"coherence_bandwidth_hz"`
	CoherenceBandwidth90Hz run.Float `json:"coherence_bandwidth_90_hz"`
	DopplerSpreadHz        run.Float `json:"doppler_spread_hz"`
	// XdB is from the paths' powers, and its percentiles from the power in the band.
	XdB         run.Float `json:"x_db"`
	XOverTimeDB spread    `json:"x_db_percentiles"`
	KFactorDB   run.Float `json:"k_factor_db"`
	Condition   run.Float `json:"condition_number"`
	ConditionDB spread    `json:"condition_db_percentiles"`
	// Entries names those of the first antenna, in the order of their powers and their correlation's magnitudes.
	Entries     []string      `json:"entries"`
	PowersDB    []run.Float   `json:"entry_power_db"`
	Correlation [][]run.Float `json:"correlation"`
	Paths       []path        `json:"paths"`
	Warnings    []string      `json:"warnings"`
}

// path counts its delay from the mean, and its power from the sum.
type path struct {
	DelayS  run.Float `json:"delay_s"`
	PowerDB run.Float `json:"power_db"`
}

type spread struct {
	P10 run.Float `json:"10"`
	P50 run.Float `json:"50"`
	P90 run.Float `json:"90"`
}

var entryNames = []string{"V to V", "H to V", "V to H", "H to H"}

// coPolar reports whether an entry joins like to like.
func coPolar(entry int) bool { return entry/2%2 == entry%2 }

// histogram weighs levels in steps of 0.05 dB.
type histogram struct {
	weights [2*histogramEdge + 1]float64
	total   float64
}

const histogramEdge, binsPerDB = 2000, 20

func (h *histogram) add(levelDB, weight float64) {
	if !math.IsNaN(levelDB) {
		h.weights[histogramEdge+int(math.Round(simd.Clamp(levelDB*binsPerDB, histogramEdge)))] += weight
		h.total += weight
	}
}

func (h *histogram) quantile(share float64) run.Float {
	below := 0.0
	for bin, weight := range h.weights {
		if below += weight; weight > 0 && below >= share*h.total {
			return run.Float(bin-histogramEdge) / binsPerDB
		}
	}
	return run.Unknown()
}

func (h *histogram) spread() spread { return spread{h.quantile(0.1), h.quantile(0.5), h.quantile(0.9)} }

// moments are sums over time and frequency, by entry.
type moments struct {
	weight         float64
	power, squared []float64
	byPath         []float64
	// overlap says how far two paths count as one.
	overlap      [][]complex64
	products     [4][4]complex128
	x, condition histogram
}

func newMoments(paths []sounding.Path) *moments {
	const clusterSymbols = 0.4
	m := &moments{overlap: simd.Rows[complex64](nil, len(paths), len(paths))}
	for k, a := range paths {
		for l, b := range paths {
			apart := (a.Delay - b.Delay) / clusterSymbols
			m.overlap[k][l] = algebra.Real(math.Exp(-apart * apart))
		}
	}
	return m
}

// pathPower adds the powers of paths that the band resolves, and the amplitudes of those that
// it does not. Unlike the power in the band, it does not depend on how still echoes interfere.
func (m *moments) pathPower(gains []complex64) (sum float64) {
	for k, g := range gains {
		sum += float64(real(simd.Mul(simd.DotConj(gains, m.overlap[k]), simd.Conj(g))))
	}
	return sum
}

func (m *moments) add(s *sounding.Snapshot, h [][]complex64) {
	weight := s.Seconds / float64(len(h[0]))
	m.weight += s.Seconds
	m.power, m.squared, m.byPath = simd.Resized(m.power, len(h)), simd.Resized(m.squared, len(h)), simd.Resized(m.byPath, len(h))
	now := make([]float64, len(h))
	for e, row := range h {
		now[e] = algebra.Energy(row)
		m.power[e] += weight * now[e]
		m.byPath[e] += s.Seconds * m.pathPower(s.Gains[e])
		for _, v := range row {
			m.squared[e] += weight * math.Pow(float64(simd.Power(v)), 2)
		}
		for other := 0; e < 4 && other < min(4, len(h)); other++ {
			m.products[e][other] += simd.Scaled(algebra.Dot(row, h[other]), weight)
		}
	}
	m.x.add(xDB(now), s.Seconds)
	for tone := 0; tone < len(h[0]) && len(h) > 2; tone++ {
		var gram algebra.Hermitian
		for e := 0; e < len(h); e += 2 {
			gram.AddOuter([2]complex128{complex128(h[e][tone]), complex128(h[e+1][tone])}, 1)
		}
		mean, half := gram.Eigenvalues()
		m.condition.add(simd.Decibels((mean+half)/max(0, mean-half)), weight)
	}
}

func xDB(powers []float64) float64 {
	var co, cross float64
	for e, power := range powers {
		if coPolar(e) {
			co += power
		} else {
			cross += power
		}
	}
	return simd.Decibels(cross / co)
}

// kFactorDB is from the moments of the co-polar power (Greenstein, Michelson and Erceg, 1999):
// with γ its variance over its squared mean, K = √(1−γ) / (1 − √(1−γ)).
func (m *moments) kFactorDB() float64 {
	const lowestDB, highestDB = -20, 60
	var gamma, total float64
	for e, power := range m.power {
		if coPolar(e) && power > 0 {
			gamma, total = gamma+power*(m.squared[e]*m.weight/(power*power)-1), total+power
		}
	}
	steady := math.Sqrt(max(0, min(1, 1-gamma/total)))
	return max(lowestDB, min(highestDB, simd.Decibels(steady/(1-steady))))
}

func (m *moments) result(c *sounding.Channel) Result {
	meanDelay, delaySpread := delayMoments(c.Paths)
	r := Result{
		Format: 1, Frames: c.Frames, FramesUsed: c.Used, DurationS: run.Float(c.DurationS), Channels: c.Rows, BandwidthHz: run.Float(c.WidthHz()),
		CFOHz: run.Float(c.CFOHz), ClockPPM: run.Float(c.ClockPPM), ErrorDB: run.Float(simd.Decibels(c.ErrorShare)),
		DelaySpreadS: run.Float(delaySpread / c.SymbolRateHz), DopplerSpreadHz: run.Float(c.SpreadHz),
		CoherenceBandwidthHz: coherenceBandwidthHz(c, 0.5), CoherenceBandwidth90Hz: coherenceBandwidthHz(c, 0.9),
		XdB: run.Float(xDB(m.byPath)), XOverTimeDB: m.x.spread(), KFactorDB: run.Float(m.kFactorDB()),
		Condition: run.Float(math.Pow(10, float64(m.condition.quantile(0.5))/20)), ConditionDB: m.condition.spread(),
		Entries: entryNames[:min(4, 2*c.Rows)], Warnings: append([]string{}, c.Warnings...),
	}
	if r.XdB > 6 {
		r.Warnings = append(r.Warnings, "the cross-polar entries are the stronger, so X and the K factor mislead: V and H may be swapped at one end")
	}
	for e := range r.Entries {
		var row []run.Float
		for other := range r.Entries {
			row = append(row, run.Float(min(1, cmplx.Abs(m.products[e][other])/math.Sqrt(m.power[e]*m.power[other]))))
		}
		r.PowersDB, r.Correlation = append(r.PowersDB, run.Float(simd.Decibels(m.power[e]/m.coPolarPower()/m.weight))), append(r.Correlation, row)
	}
	for _, p := range c.Paths {
		r.Paths = append(r.Paths, path{run.Float((p.Delay - meanDelay) / c.SymbolRateHz), run.Float(simd.Decibels(p.Power))})
	}
	return r
}

// coPolarPower is the mean of a co-polar entry.
func (m *moments) coPolarPower() (mean float64) {
	for e, power := range m.power {
		if coPolar(e) {
			mean += power / m.weight / float64(len(m.power)/2)
		}
	}
	return mean
}

func delayMoments(paths []sounding.Path) (mean, spread float64) {
	for _, p := range paths {
		mean += p.Power * p.Delay
	}
	for _, p := range paths {
		spread += p.Power * (p.Delay - mean) * (p.Delay - mean)
	}
	return mean, math.Sqrt(spread)
}

func coherenceBandwidthHz(c *sounding.Channel, level float64) run.Float {
	const step = 1.001
	for apart := 1e-3; apart < 1+c.Rolloff; apart *= step {
		var correlation complex128
		for _, p := range c.Paths {
			correlation += cmplx.Rect(p.Power, 2*math.Pi*apart*p.Delay)
		}
		if cmplx.Abs(correlation) <= level {
			return run.Float(apart * c.SymbolRateHz)
		}
	}
	return run.Unknown()
}
