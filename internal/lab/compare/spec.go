// Package compare sets modes side by side. Each goes through the real transmitter, hwsim and
// the real receiver, while one setting is swept. A point's frames are cut into blocks, and
// block n has the same seed for every mode and value, so all meet the same channel and noise.
package compare

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/store/run"
)

// Limits on a comparison.
const (
	MaxValues = 1000
	MaxFrames = 10_000_000
	maxBlocks = 1_000_000
)

// SNRKey is the setting that is swept unless another is named.
const SNRKey = "sim.snr_db"

// Power is what the modes have in common. A pointer to it is a command-line flag.
type Power string

const (
	// Mean gives every mode the same mean power.
	Mean Power = "mean"
	// Peak lowers each mode until its peak is that of the mode with the lowest.
	Peak Power = "peak"
)

func (p Power) String() string { return string(p) }

// Type names the flag's value in help text.
func (Power) Type() string { return "mean|peak" }

// Set takes either name.
func (p *Power) Set(text string) error {
	if *p = Power(strings.ToLower(text)); *p != Mean && *p != Peak {
		return errors.New("the modes share their mean or their peak power: give mean or peak")
	}
	return nil
}

// Rate names an error rate as its column does.
type Rate string

// The rates: of frames, of bits after decoding, and of bits before it.
const (
	FER    Rate = "fer"
	BER    Rate = "ber"
	RawBER Rate = "raw_ber"
)

var rates = []Rate{FER, BER, RawBER}

// Target is the error rate at which the modes are ranked. A pointer to it is a command-line flag.
type Target struct {
	Rate  Rate    `json:"rate"`
	Value float64 `json:"value"`
}

func (t Target) String() string { return fmt.Sprintf("%s=%g", t.Rate, t.Value) }

// Type names the flag's value in help text.
func (Target) Type() string { return "RATE=VALUE" }

// Set takes a number alone for a frame error rate.
func (t *Target) Set(text string) error {
	name, number, named := strings.Cut(strings.ToLower(strings.ReplaceAll(text, " ", "")), "=")
	if !named {
		name, number = string(FER), name
	}
	value, _ := strconv.ParseFloat(number, 64) // zero is refused
	*t = Target{Rate(strings.ReplaceAll(name, "-", "_")), value}
	return t.check()
}

func (t Target) check() error {
	if !slices.Contains(rates, t.Rate) || !(t.Value > 0 && t.Value < 1) {
		return errors.New("a target is fer, ber or raw_ber with a value between 0 and 1, such as fer=0.01")
	}
	return nil
}

// mode is one curve.
type mode struct {
	// Text is as the user gave it, and Name is for a legend.
	Text string `json:"text"`
	Name string `json:"name"`
}

// spec is everything that decides a comparison's counts. Shards merge if theirs are equal.
type spec struct {
	// Settings is TOML. Inputs is a hash of the files that it names.
	Settings string `json:"settings"`
	Inputs   string `json:"inputs"`
	// Channel describes the settings for a title.
	Channel string `json:"channel"`
	Modes   []mode `json:"modes"`
	// Key is the setting that takes each of Values, which are as --set takes them.
	Key    string   `json:"key"`
	Values []string `json:"values"`
	Frames int      `json:"frames"`
	// Steady says that every block has the same paths, so that frames fail independently.
	Steady bool   `json:"steady"`
	Power  Power  `json:"power"`
	Target Target `json:"target"`

	newWorker func() sweep.Worker[block] // nil in a merge
}

// blockFrames is short where each block is a new draw of the channel. Otherwise it is long
// enough that a receiver's first frames, before it knows the clock, count for little.
func (sp spec) blockFrames() int {
	if sp.Steady {
		return 25
	}
	return 10
}

func (sp spec) blocks() int { return (sp.Frames + sp.blockFrames() - 1) / sp.blockFrames() }

func (spec) Kind() sweep.Kind {
	return sweep.Kind{Command: run.Compare, Plots: []string{"", "-ber", "-goodput"}}
}

// Plan has a point for each value of each mode.
func (sp spec) Plan() (sweep.Plan[block], error) {
	plan := sweep.Plan[block]{Points: len(sp.Modes) * len(sp.Values), Blocks: sp.blocks(), NewWorker: sp.newWorker, Valid: block.valid}
	switch {
	case plan.Points == 0 || sp.Frames < 1:
		return plan, errors.New("the comparison is empty")
	case float64(plan.Points)*float64(plan.Blocks) > maxBlocks:
		return plan, fmt.Errorf("the comparison sends %.3g frames in all, over the limit of %d: lower --frames, or take fewer modes or values",
			float64(plan.Points)*float64(sp.Frames), maxBlocks*sp.blockFrames())
	}
	return plan, sp.Target.check()
}

// Merge writes what the unsharded comparison would have.
func Merge(set *sweep.Set, out sweep.Outputs) error { return sweep.Merge[spec](set, out) }
