package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/lab/montecarlo"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/polarsk/stats"
)

const (
	maxModes = 64
	maxBins  = 1024 // of a mode
	maxSNRdB = 200
	// wanderingDB is some four times the deviation of a frame's measured SNR.
	wanderingDB = 1.5
	// Each bin's simulation has about binSymbols, spread evenly over its frames.
	binSymbols                       = 1 << 19
	minFrameSymbols, maxFrameSymbols = 64, 1 << 15
	// binTerms bounds the work on one bin's union bound. Past it, the bound is
	// taken over every nth frame.
	binTerms = 20_000_000
)

var (
	measuredSNRAxis = figure.Axis{Label: "Measured SNR (dB)", Column: "snr_db"}
	rawBERAxis      = figure.Axis{Label: "Bit error rate", Column: "raw_ber", Log: true}
	decodedBERAxis  = figure.Axis{Label: "Bit error rate", Column: "decoded_ber", Log: true}
	ferAxis         = figure.Axis{Label: "Frame error rate", Column: "fer", Log: true}
)

// errorRates sorts test frames by mode, and by the step of their sweep.
type errorRates struct {
	modes              []*mode // in order of first appearance
	unsorted, overflow int64   // frames without an SNR, and beyond the limits
	// wandering transfers are no sweeps, but their SNR varies far more than its measurement does.
	wandering map[uint32]bool
	trial     montecarlo.Trial
}

type mode struct {
	run.Mode
	bins map[place]*bin

	// These stay nil if the constellation is not at hand.
	constellation *polarsk.Constellation
	detector      polarsk.Detector
	bound         *channelBound
}

// place is a step of a transfer, or in a wandering one a whole dB of measured SNR.
type place struct {
	transfer    uint32
	step, snrDB int
}

// bin's tallies have frames as clusters.
type bin struct {
	step                    int
	frames, failed, missed  int64
	snrDB                   stats.Mean
	raw, decoded, simulated stats.Tally
	bound                   stats.Mean
}

// spread tells the transfers whose level was changed by hand, or faded, from the others.
type spread map[uint32]*transferSpread

type transferSpread struct {
	snrDB   stats.Mean
	stepped bool
}

func (s spread) add(f *run.Frame) {
	if f.Errors == nil || s[f.Transfer] == nil && len(s) == maxBins {
		return
	}
	if s[f.Transfer] == nil {
		s[f.Transfer] = new(transferSpread)
	}
	s[f.Transfer].snrDB.AddFinite(float64(f.SNRdB))
	s[f.Transfer].stepped = s[f.Transfer].stepped || f.Step != 0
}

func (s spread) wandering() map[uint32]bool {
	wandering := map[uint32]bool{}
	for id, t := range s {
		if mean := t.snrDB.Value(); !t.stepped && t.snrDB.SumSq/float64(t.snrDB.N)-mean*mean > wanderingDB*wanderingDB {
			wandering[id] = true
		}
	}
	return wandering
}

// at returns nil beyond the limits.
func (e *errorRates) at(of run.Mode, where place) (*mode, *bin) {
	i := slices.IndexFunc(e.modes, func(m *mode) bool { return m.Mode == of })
	if i < 0 {
		if i = len(e.modes); i == maxModes {
			return nil, nil
		}
		e.modes = append(e.modes, &mode{Mode: of, bins: map[place]*bin{}})
	}
	m := e.modes[i]
	if m.bins[where] == nil && len(m.bins) < maxBins {
		m.bins[where] = &bin{step: where.step}
	}
	return m, m.bins[where]
}

// find returns the place of a test frame, or nil.
func (e *errorRates) find(f *run.Frame) (*mode, *bin) {
	where := place{transfer: f.Transfer, step: f.Step}
	switch {
	case f.Errors == nil || f.Cut || e.wandering[f.Transfer] && !f.SNRdB.Known():
		return nil, nil
	case e.wandering[f.Transfer]:
		where.snrDB = int(math.Floor(max(-maxSNRdB, min(float64(f.SNRdB), maxSNRdB)) + 0.5))
	}
	return e.at(f.Mode, where)
}

func (e *errorRates) count(f *run.Frame) {
	switch _, b := e.find(f); {
	case b != nil:
		b.frames++
		if !f.OK {
			b.failed++
		}
		b.snrDB.AddFinite(max(-maxSNRdB, min(float64(f.SNRdB), maxSNRdB)))
		b.raw.Add(f.RawErrors, f.RawBits)
		b.decoded.Add(f.BitErrors, f.Bits)
	case f.Errors == nil || f.Cut:
	case f.SNRdB.Known():
		e.overflow++
	default:
		e.unsorted++
	}
}

// addMissed gives missed frames to their mode and step, and returns how many have a place.
func (e *errorRates) addMissed(counts []run.Bin) (placed int64) {
	for _, c := range counts {
		if c.FramesMissed == 0 || e.wandering[c.Transfer] {
			continue
		}
		if _, b := e.at(c.Mode, place{transfer: c.Transfer, step: c.Step}); b != nil {
			b.missed, placed = c.FramesMissed, placed+c.FramesMissed
		}
	}
	return placed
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
		warnings = append(warnings, fmt.Sprintf("Test frames beyond the first %d modes and %d points (%d) are in no curve.", maxModes, maxBins, e.overflow))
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
