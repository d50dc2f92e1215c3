// Package tune ranks pilot layouts, estimators and detectors by goodput.
//
// In simulation every candidate goes through the real transmitter, hwsim and the
// real receiver. The run is cut into blocks, each with a seed of its own that all
// candidates share, so two candidates are compared block by block on the same
// channel and noise. On a recording the layouts are those that were sent.
package tune

import (
	"errors"
	"fmt"
	"slices"

	"github.com/polarsk/transceiver/estimate"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/modem"
	"github.com/polarsk/transceiver/polarsk"
)

const (
	// MaxCandidates and MaxFrames bound a sweep, and maxTrials the counts that it keeps.
	MaxCandidates = 4096
	MaxFrames     = 1_000_000
	maxTrials     = 500_000

	// blockFrames is how many frames of the longest layout fill a block.
	blockFrames = 10
)

// Receiver is the choices that the receiver makes alone.
type Receiver struct {
	Estimator estimate.Method   `json:"estimator"`
	Detector  polarsk.Algorithm `json:"detector"`
}

func (r Receiver) String() string { return fmt.Sprintf("%v, %v", r.Estimator, r.Detector) }

func (r Receiver) configure(s config.Settings, cfg modem.ReceiverConfig) modem.ReceiverConfig {
	cfg.NewEstimator, _ = s.NewEstimator(r.Estimator) // candidates has checked it
	cfg.Workers, cfg.NewDetector = 1, r.Detector.New
	return cfg
}

// Grid is the values to try. Every combination is a candidate.
type Grid struct {
	Spacings, PowersDB, TrainingSymbols []int
	Estimators                          []estimate.Method
	Detectors                           []polarsk.Algorithm
	// Frames is the least that each candidate sends.
	Frames int
}

// DefaultGrid returns a sweep that takes under a minute.
func DefaultGrid() Grid {
	// A tie goes to the earlier, so the best comes first.
	estimators := []estimate.Method{estimate.Turbo, estimate.DD, estimate.LMMSE}
	for _, m := range estimate.Methods.Keys() {
		if m != config.CommandEstimator {
			estimators = appendNew(estimators, m)
		}
	}
	return Grid{
		Spacings: []int{8, 16, 32, 64, 128, 256}, PowersDB: []int{0, 3}, TrainingSymbols: []int{0, 64},
		Estimators: estimators,
		Detectors:  []polarsk.Algorithm{polarsk.SD, polarsk.SIC},
		Frames:     120,
	}
}

// spec is everything that decides a sweep's counts. Shards merge if theirs are equal.
type spec struct {
	// Settings is TOML. Inputs is a hash of the files that it names.
	Settings string `json:"settings"`
	Inputs   string `json:"inputs"`
	// WinnerURI is Job.WinnerURI.
	WinnerURI string `json:"winner_uri,omitempty"`
	// Layouts is empty, and Blocks zero, for a recording.
	Layouts   []frame.Pilots `json:"layouts"`
	Receivers []Receiver     `json:"receivers"`
	Blocks    int            `json:"blocks"`

	newWorker func() sweep.Worker[[]counts] // nil in a merge
}

func appendNew[T comparable](list []T, v T) []T {
	if slices.Contains(list, v) {
		return list
	}
	return append(list, v)
}

// candidates returns a spec with the settings in force first, so that they are
// always measured and win a tie.
func (g Grid) candidates(s config.Settings) (spec, error) {
	size := 1.0
	for _, n := range []int{len(g.Spacings), len(g.PowersDB), len(g.TrainingSymbols), len(g.Estimators), len(g.Detectors)} {
		size *= float64(max(n, 1))
	}
	if size > MaxCandidates {
		return spec{}, fmt.Errorf("the sweep has %.0f candidates, over the limit of %d: shorten the lists", size, MaxCandidates)
	}
	sp := spec{Receivers: []Receiver{{s.Receiver.Estimator, s.Receiver.Detector}}}
	if s.Command != nil {
		g.Estimators = appendNew(slices.Clip(g.Estimators), config.CommandEstimator)
	}
	for _, d := range g.Detectors {
		for _, e := range g.Estimators {
			if _, err := s.NewEstimator(e); err != nil {
				return sp, err
			}
			sp.Receivers = appendNew(sp.Receivers, Receiver{e, d})
		}
	}
	if s.Radio.Is(config.BackendSigMF) {
		return sp, nil
	}
	if g.Frames < 2*blockFrames || g.Frames > MaxFrames {
		return sp, fmt.Errorf("--frames is %d; give %d to %d", g.Frames, 2*blockFrames, MaxFrames)
	}
	sp.Layouts, sp.Blocks = []frame.Pilots{s.Frame.Pilots()}, (g.Frames+blockFrames-1)/blockFrames
	for _, spacing := range g.Spacings {
		for _, power := range g.PowersDB {
			for _, training := range g.TrainingSymbols {
				sp.Layouts = appendNew(sp.Layouts, frame.Pilots{Spacing: spacing, PowerDB: power, TrainingSymbols: training})
			}
		}
	}
	return sp, sp.validate()
}

func (sp spec) recorded() bool { return len(sp.Layouts) == 0 }

func (sp spec) validate() error {
	if len(sp.Receivers) == 0 || !sp.recorded() && sp.Blocks < 1 {
		return errors.New("the sweep is empty")
	}
	if trials := float64(len(sp.Layouts)) * float64(len(sp.Receivers)) * float64(sp.Blocks); trials > maxTrials {
		return fmt.Errorf("the sweep sends %.3g frames in all, over the limit of %d: lower --frames or shorten the lists",
			trials*blockFrames, maxTrials*blockFrames)
	}
	for _, p := range sp.Layouts {
		if err := p.Validate(); err != nil {
			return err
		}
	}
	return nil
}
