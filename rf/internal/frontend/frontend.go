// Package frontend holds what the hardware backends share: checking settings
// against a radio's ranges, tuning beside the signal, and logging faults.
package frontend

import (
	"context"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/polarsk/transceiver/rf"
)

// Refuse returns an error that only another setting can cure.
func Refuse(format string, args ...any) error {
	return fmt.Errorf("%w: %s", rf.ErrConfig, fmt.Sprintf(format, args...))
}

// Check refuses what no real radio can do. Above all, it never lets one be
// keyed on whatever frequency it was left at.
func Check(cfg rf.Config) error {
	positive := func(x float64) bool { return x > 0 && !math.IsInf(x, 0) }
	switch {
	case !positive(cfg.FrequencyHz):
		return Refuse("a real radio needs a frequency: set radio.frequency to one that you may use")
	case !positive(cfg.SampleRateHz):
		return Refuse("the sample rate %g is not a positive number", cfg.SampleRateHz)
	case cfg.Channels < 1:
		return Refuse("%d channels were asked for", cfg.Channels)
	case cfg.BandwidthHz != 0 && !(positive(cfg.BandwidthHz) && cfg.BandwidthHz >= cfg.SignalWidthHz):
		return Refuse("a filter of %s cannot pass a signal %s wide: raise radio.bandwidth or leave it out", MHz(cfg.BandwidthHz), MHz(cfg.SignalWidthHz))
	}
	return nil
}

// MHz formats a frequency for a message.
func MHz(hz float64) string { return fmt.Sprintf("%.10g MHz", hz/1e6) }

// Range is a closed interval.
type Range struct{ Min, Max float64 }

// Ranges are the values that a radio takes. None means that it does not say.
type Ranges []Range

// Nearest returns the value in the ranges that is closest to x.
func (rs Ranges) Nearest(x float64) float64 {
	best := x
	for i, r := range rs {
		if y := min(max(x, r.Min), r.Max); i == 0 || math.Abs(y-x) < math.Abs(best-x) {
			best = y
		}
	}
	return best
}

// AtLeast returns the lowest value in the ranges that is x or more, or failing
// that the highest.
func (rs Ranges) AtLeast(x float64) float64 {
	best := rs.Nearest(x)
	for _, r := range rs {
		if r.Min >= x && (best < x || r.Min < best) {
			best = r.Min
		}
	}
	return best
}

// Check refuses a value of the named setting that lies outside the ranges.
func (rs Ranges) Check(setting string, hz float64) error {
	if rs.Nearest(hz) == hz {
		return nil
	}
	spans := make([]string, len(rs))
	for i, r := range rs {
		if spans[i] = MHz(r.Min); r.Max != r.Min {
			spans[i] += " to " + MHz(r.Max)
		}
	}
	return Refuse("%s is %s, and this radio takes %s", setting, MHz(hz), strings.Join(spans, ", "))
}

// Choose refuses a value of the named setting that is not among the names.
func Choose(setting, name string, names []string) error {
	if slices.Contains(names, name) {
		return nil
	}
	if len(names) == 0 {
		return Refuse("%s is %q, and this radio offers no choice", setting, name)
	}
	return Refuse("%s is %q, and this radio has %s", setting, name, strings.Join(names, ", "))
}

// Gain returns the gain to set. Unless one was asked for, it is the lowest for
// a transmitter and the middle of the range for a receiver.
func Gain(cfg rf.Config, transmit bool, r Range) (float64, error) {
	setting, dB := "radio.rx_gain_db", (r.Min+r.Max)/2
	if transmit {
		setting, dB = "radio.tx_gain_db", r.Min
	}
	if cfg.GainDB != nil {
		dB = *cfg.GainDB
	}
	if !(dB >= r.Min && dB <= r.Max) {
		return 0, Refuse("%s is %g dB, and this radio takes %g to %g dB", setting, dB, r.Min, r.Max)
	}
	return dB, nil
}

// FaultLog keeps a storm of faults from flooding the log: it writes the 1st,
// 2nd, 4th, 8th... occurrence of each message, with the count.
type FaultLog struct {
	Log    *slog.Logger
	counts map[string]int64
}

// Warn notes one occurrence. The message must be a constant.
func (f *FaultLog) Warn(message string, args ...any) {
	if f.counts == nil {
		f.counts = map[string]int64{}
	}
	f.counts[message]++
	if n := f.counts[message]; n&(n-1) == 0 {
		f.Log.Warn(message, append(args, "times", n)...)
	}
}

// Pause sleeps for d in short steps, without allocating, unless ctx ends first.
func Pause(ctx context.Context, d time.Duration) error {
	const step = 10 * time.Millisecond
	for ; d > 0 && ctx.Err() == nil; d -= step {
		time.Sleep(min(d, step))
	}
	return ctx.Err()
}
