// Package montecarlo counts bit errors at symbol level, with the link's own
// detectors and hwsim's channels.
//
// Each symbol x meets a fresh channel H and is received as y = Hx + w/√ρ, where
// w has unit variance in each receive channel. Synchronization is perfect, and
// so is the detector's knowledge of H unless a case says otherwise.
package montecarlo

import (
	"context"
	"math"
	"math/bits"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/polarsk/stats"
)

// Case is one point of a curve.
type Case struct {
	Constellation *polarsk.Constellation
	Algorithm     polarsk.Algorithm
	// MRC replaces Algorithm by maximum-ratio combining, for a scheme that uses
	// one feed at a time.
	MRC bool
	// Channel gives the model and the seed. Cases with one seed and one SNR meet
	// the same fading and noise, which makes their differences smooth.
	Channel  hwsim.Config
	Antennas int
	SNRdB    float64
	// CSIErrorVar is the variance of the error in each entry of the channel that
	// the detector is given.
	CSIErrorVar float64
}

// Budget says when a case ends.
type Budget struct {
	Symbols int64 `json:"symbols"`
	// Errors, if above zero, ends a case early, with the block of symbols that
	// brings its bit errors up to this many.
	Errors int64 `json:"errors"`
}

// PaperChannel returns the paper's Rayleigh channel.
func PaperChannel(xDB float64) hwsim.Config {
	c := hwsim.IdealConfig()
	c.Channel, c.XdB = hwsim.Rayleigh, xDB
	return c
}

// UniPolarized turns a fading channel into that of the paper's TITO and TIMO
// rivals: two antennas of one polarization in place of each dual-polarized one,
// so that all paths have unit gain, with the paper's measured correlations.
func UniPolarized(c hwsim.Config) hwsim.Config {
	c.XdB, c.TXCorrelation, c.RXCorrelation = 0, 0.83, 0.85
	return c
}

// Plan lays the cases out as a sweep. Each block gives a tally whose clusters
// are symbols and whose trials are bits.
func Plan(cases []Case, budget Budget) sweep.Plan[stats.Tally] {
	sizes := blockSizes(budget.Symbols)
	return sweep.Plan[stats.Tally]{
		Points: len(cases), Blocks: len(sizes), Target: budget.Errors,
		Count: func(t stats.Tally) int64 { return t.Errors },
		Valid: stats.Tally.Valid,
		Cost:  func(block int) int64 { return sizes[block] },
		NewWorker: func() sweep.Worker[stats.Tally] {
			w := &worker{links: make([]*link, len(cases)), detectors: detectors{}}
			return func(ctx context.Context, point, block int) (stats.Tally, error) {
				if w.links[point] == nil {
					l, err := newLink(cases[point], w.detectors)
					if err != nil {
						return stats.Tally{}, err
					}
					w.links[point] = l
				}
				return w.run(ctx, w.links[point], block, sizes[block])
			}
		},
	}
}

// Totals adds up each point's blocks.
func Totals(result sweep.Result[stats.Tally]) []stats.Tally {
	totals := make([]stats.Tally, len(result.Points))
	for i, blocks := range result.Points {
		for _, b := range blocks {
			totals[i].Merge(b)
		}
	}
	return totals
}

// blockSizes grow with the symbols done, which keeps even the longest sweep to
// some thousands of blocks a point, and its shard files small.
func blockSizes(symbols int64) (sizes []int64) {
	const smallest, growth = 1 << 14, 512
	for done := int64(0); done < symbols; done += sizes[len(sizes)-1] {
		sizes = append(sizes, min(symbols-done, max(smallest, done/growth)))
	}
	return sizes
}

// Decider is the part of a polarsk.Detector that counting errors needs.
type Decider interface {
	Hard(dst []polarsk.Label, b polarsk.Batch)
}

// link is one worker's instance of a case.
type link struct {
	Case
	drawer  *hwsim.Drawer
	decider Decider
}

type detectorKey struct {
	constellation *polarsk.Constellation
	algorithm     polarsk.Algorithm
}

// detectors lets the points of a curve share one detector and its tables.
type detectors map[detectorKey]polarsk.Detector

func newLink(c Case, shared detectors) (*link, error) {
	drawer, err := hwsim.NewDrawer(c.Channel, 2*c.Antennas)
	if err != nil {
		return nil, err
	}
	l := &link{Case: c, drawer: drawer}
	if c.MRC {
		l.decider, err = newMRC(c.Constellation)
		return l, err
	}
	key := detectorKey{c.Constellation, c.Algorithm}
	if shared[key] == nil {
		shared[key] = polarsk.NewDetector(c.Algorithm, c.Constellation)
	}
	l.decider = shared[key]
	return l, nil
}

type worker struct {
	links     []*link
	detectors detectors
	Trial
}

func (w *worker) run(ctx context.Context, l *link, block int, symbols int64) (stats.Tally, error) {
	seed := sweep.Seed(l.Channel.Seed, int(math.Round(l.SNRdB*1e6)), block)
	w.Seed(seed)
	l.drawer.Seed(seed, 0)
	noiseVar := math.Pow(10, -l.SNRdB/10)
	var counts errorCounts
	for ; symbols > 0; symbols -= BatchSymbols {
		if err := ctx.Err(); err != nil {
			return stats.Tally{}, err
		}
		l.drawer.Draw(w.Channels(2*l.Antennas, int(min(symbols, BatchSymbols))))
		batch := w.Send(l.Constellation, noiseVar)
		if l.CSIErrorVar > 0 {
			w.misinform(l.CSIErrorVar)
		}
		w.count(&counts, l.decider, batch)
	}
	var tally stats.Tally
	for wrong, n := range counts {
		tally.AddMany(n, int64(wrong), int64(l.Constellation.Bits()))
	}
	return tally, nil
}

// errorCounts counts symbols by their number of wrong bits.
type errorCounts [17]int64

func (t *Trial) count(counts *errorCounts, d Decider, batch polarsk.Batch) {
	decided := t.decided[:t.symbols]
	d.Hard(decided, batch)
	for i, label := range decided {
		counts[bits.OnesCount16(uint16(label^t.sent[i]))]++
	}
}
