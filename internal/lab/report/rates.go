package report

import (
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"slices"

	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/lab/montecarlo"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/polarsk/stats"
)

const (
	maxModes = 64
	maxSNRdB = 200
	// Each bin's simulation has about binSymbols, spread evenly over its frames.
	binSymbols                       = 1 << 19
	minFrameSymbols, maxFrameSymbols = 64, 1 << 15
	// binTerms bounds the work on one bin's union bound. Past it, the bound is
	// taken over every nth frame.
	binTerms = 20_000_000
)

var (
	measuredSNRAxis = figure.Axis{Label: "Measured SNR (dB)", Column: "snr_db"}
	berAxis         = figure.Axis{Label: "Bit error rate", Column: "ber", Log: true}
)

// errorRates sorts test frames by mode and measured SNR.
type errorRates struct {
	modes              []*mode // in order of first appearance
	unsorted, overflow int64   // frames without an SNR, and beyond maxModes
	trial              montecarlo.Trial
}

type mode struct {
	run.Mode
	bins map[int]*bin // by whole dB

	// These stay nil if the constellation is not at hand.
	constellation *polarsk.Constellation
	detector      polarsk.Detector
	bound         *channelBound
}

// bin's tallies have frames as clusters.
type bin struct {
	frames, failed          int64
	snrDB                   stats.Mean
	raw, decoded, simulated stats.Tally
	bound                   stats.Mean
}

// find returns the place of a test frame, or nil.
func (e *errorRates) find(f *run.Frame) (*mode, *bin) {
	if f.Errors == nil || !f.SNRdB.Known() {
		return nil, nil
	}
	i := slices.IndexFunc(e.modes, func(m *mode) bool { return m.Mode == f.Mode })
	if i < 0 {
		if i = len(e.modes); i == maxModes {
			return nil, nil
		}
		e.modes = append(e.modes, &mode{Mode: f.Mode, bins: map[int]*bin{}})
	}
	m, key := e.modes[i], int(math.Floor(max(-maxSNRdB, min(float64(f.SNRdB), maxSNRdB))+0.5))
	if m.bins[key] == nil {
		m.bins[key] = new(bin)
	}
	return m, m.bins[key]
}

func (e *errorRates) count(f *run.Frame) {
	switch _, b := e.find(f); {
	case b != nil:
		b.frames++
		if !f.OK {
			b.failed++
		}
		b.snrDB.Add(max(-maxSNRdB, min(float64(f.SNRdB), maxSNRdB)))
		b.raw.Add(f.RawErrors, f.RawBits)
		b.decoded.Add(f.BitErrors, f.Bits)
	case f.Errors != nil && f.SNRdB.Known():
		e.overflow++
	case f.Errors != nil:
		e.unsorted++
	}
}

// prepare readies the simulation of each mode, and says what will be left out.
func (e *errorRates) prepare(files []*polarsk.Constellation) (warnings []string) {
	e.trial.Seed(1)
	for _, m := range e.modes {
		c, err := frame.Modulation{Scheme: m.Scheme, K: m.K, M: m.M, Bits: m.Bits, Code: m.Code}.Constellation(files)
		if err != nil {
			warnings = append(warnings, fmt.Sprintf("%v has no simulation or bound: %v.", m.Mode, err))
			continue
		}
		m.constellation, m.detector, m.bound = c, polarsk.NewDetector(polarsk.SD, c), newChannelBound(c)
	}
	if e.unsorted > 0 {
		warnings = append(warnings, fmt.Sprintf("Test frames without a measured SNR (%d) are in no curve.", e.unsorted))
	}
	if e.overflow > 0 {
		warnings = append(warnings, fmt.Sprintf("Test frames of modes beyond the first %d (%d) are in no curve.", maxModes, e.overflow))
	}
	return warnings
}

// whitened returns a frame's channel scaled to unit noise, or nil if it is not known.
func whitened(f *run.Frame) [][2]complex128 {
	h := f.H.Complex()
	if len(h) != len(f.NoiseVar) {
		return nil
	}
	for r, v := range f.NoiseVar {
		if !v.Known() || v < 0 {
			return nil
		}
		gain := complex(1/math.Sqrt(float64(v)), 0)
		if v == 0 { // a channel that delivers only zeros
			gain = 0
		}
		h[r][0], h[r][1] = gain*h[r][0], gain*h[r][1]
	}
	return h
}

// simulate sends random symbols through the frame's logged channel and noise,
// to a receiver that knows both.
func (e *errorRates) simulate(f *run.Frame) {
	m, b := e.find(f)
	h := whitened(f)
	if b == nil || b.frames == 0 || m.constellation == nil || len(h) == 0 {
		return
	}
	if m.bound != nil && b.simulated.Clusters%(1+b.frames*int64(len(m.bound.terms))/binTerms) == 0 {
		b.bound.Add(m.bound.at(h))
	}
	symbols := int(max(minFrameSymbols, min(binSymbols/b.frames, maxFrameSymbols)))
	var errors int64
	for left := symbols; left > 0; left -= montecarlo.BatchSymbols {
		for r, row := range e.trial.Channels(len(h), min(left, montecarlo.BatchSymbols)) {
			for t, path := range row {
				for i := range path {
					path[i] = complex64(h[r][t])
				}
			}
		}
		errors += e.trial.BitErrors(m.detector, e.trial.Send(m.constellation, 1))
	}
	b.simulated.Add(errors, int64(symbols*m.constellation.Bits()))
}

func (e *errorRates) addTo(s *section) error {
	if len(e.modes) == 0 {
		if e.unsorted == 0 {
			s.warnf("There are no test frames, so there is no error rate. Send some with --test-frames.")
		}
		return nil
	}
	g := group{
		Heading: "Error rate",
		Text: "Test frames, failed ones included, in bins of 1 dB of measured SNR. Bars are 95% intervals that treat each frame as one " +
			"draw, and an arrow is the upper limit of a bin without errors. The simulation and the bound are for uncoded symbols and a " +
			"receiver that knows the channel. They use each frame's logged channel and noise level, held still and without echoes.",
	}
	var figures []namedFigure
	for i, m := range e.modes {
		f, decoded := m.figures()
		figures = append(figures, namedFigure{fmt.Sprintf("ber-%d", i+1), f})
		if m.Rate != fec.RateNone {
			figures = append(figures, namedFigure{fmt.Sprintf("decoded-%d", i+1), decoded})
		}
		if g.Table == nil {
			g.Table = &figure.Table{Columns: f.Data.Columns}
		}
		g.Table.Rows = append(g.Table.Rows, f.Data.Rows...)
		curve := f.Series[0]
		curve.Name, curve.Style = filepath.Base(s.Name)+": "+m.String(), figure.LineMarkers
		s.curves = append(s.curves, curve)
	}
	return s.addGroup(g, figures...)
}

// figures returns the error rates before and after decoding.
func (m *mode) figures() (f, after *figure.Figure) {
	f = &figure.Figure{Title: m.String(), X: measuredSNRAxis, Y: berAxis, Data: &figure.Table{Columns: []string{
		"mode", "snr_db", "mean_snr_db", "frames", "frames_bad", "raw_bits", "raw_errors", "raw_ber", "raw_ber_lo", "raw_ber_hi",
		"bits", "bit_errors", "ber", "ber_lo", "ber_hi", "simulated_ber", "union_bound",
	}}}
	raw := figure.Series{Name: "measured", Style: figure.Markers}
	simulated := figure.Series{Name: "simulated, perfect knowledge", Style: figure.Line, Dash: figure.Solid}
	bound := figure.Series{Name: "union bound", Style: figure.Line, Dash: figure.Dashed}
	decoded, failed := figure.Series{Name: "bits"}, figure.Series{Name: "frames"}
	f.Y.Min, f.Y.Max = 0.1, 1
	var harder [2]stats.Tally // the nearest lower bins with errors
	for _, key := range slices.Sorted(maps.Keys(m.bins)) {
		b := m.bins[key]
		x := b.snrDB.Value()
		row := []figure.Cell{figure.Text(m.String()), figure.Int(int64(key)), figure.Float(x), figure.Int(b.frames), figure.Int(b.failed)}
		for i, t := range []stats.Tally{b.raw, b.decoded} {
			lo, hi := t.IntervalBeside(harder[i])
			if t.Errors > 0 {
				harder[i] = t
			}
			[]*figure.Series{&raw, &decoded}[i].AddInterval(x, t.Rate(), lo, hi)
			row = append(row, figure.Int(t.Trials), figure.Int(t.Errors), figure.Float(t.Rate()), figure.Float(lo), figure.Float(hi))
			if t.Trials > 0 {
				f.Y.Min = min(f.Y.Min, math.Pow(10, math.Floor(math.Log10(float64(max(1, t.Errors))/float64(t.Trials)))))
			}
		}
		f.Data.Add(append(row, figure.Float(b.simulated.Rate()), figure.Float(b.bound.Value()))...)
		var frames stats.Tally
		frames.AddMany(b.failed, 1, 1)
		frames.AddMany(b.frames-b.failed, 0, 1)
		lo, hi := frames.Interval()
		failed.AddInterval(x, frames.Rate(), lo, hi)
		simulated.Add(x, b.simulated.Rate())
		bound.Add(x, b.bound.Value())
	}
	if len(m.bins) == 1 { // a line of one point would not show
		simulated.Style, bound.Style = figure.Markers, figure.Markers
	}
	if m.Rate != fec.RateNone {
		f.Title += ", before decoding"
	}
	f.Series = []figure.Series{raw}
	if m.constellation != nil {
		f.Series = append(f.Series, simulated)
	}
	if m.bound != nil {
		f.Series = append(f.Series, bound)
	}
	y := figure.Axis{Label: "Error rate", Column: "error_rate", Log: true}
	return f, &figure.Figure{Title: m.String() + ", after decoding", X: measuredSNRAxis, Y: y, Series: []figure.Series{decoded, failed}}
}
