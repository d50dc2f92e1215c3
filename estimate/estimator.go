// Package estimate finds frames in samples and works out the channel that they
// came through, from nothing but the samples. It joins the stages in the packages
// below it:
//
//	samples → acquire → frontend → channel ⇄ equalize → detector
//	                                  ↑_____ soft symbols ____|
//
// # Signal model
//
// At two samples a symbol, receive channel r holds
//
//	x_r(t) = exp(j2πft) · Σ_feeds (c_r,feed(t) ∗ s_feed)((1+ε)t − t₀) + w_r(t)
//
// plus a DC offset and an I/Q image, all times the gain of an AGC. An Acquirer finds
// t₀ and f from the preamble and reads the header. A Demodulator then removes the
// radio's faults, follows the clock offset ε, whitens the noise, and equalizes c if
// it is not flat. That leaves, for each symbol n,
//
//	y[n] = H[n]·x[n] + w[n],  w white with unit variance
//
// An Estimator turns noisy looks at H into the H[n] that the detector is given. The
// error of that estimate is added to w.
package estimate

import (
	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/polarsk/catalog"
)

// Sounding is one look at the channel: the least-squares fit to a pilot pair or
// to a short run of known symbols.
type Sounding channel.Sounding

// converted fills dst with soundings of the other type, which share their H with src.
func converted[To, From Sounding | channel.Sounding](dst []To, src []From) []To {
	dst = dst[:0]
	for _, s := range src {
		dst = append(dst, To(s))
	}
	return dst
}

// Estimator tracks the channel through a frame. One serves one goroutine.
type Estimator interface {
	// Smooth replaces each H with its best estimate. The soundings cover one
	// frame, in time order. The channel between two of them is then taken to be
	// a straight line.
	Smooth(soundings []Sounding)
	// UsesDecisions reports whether a frame that fails its CRC should be tried
	// again, with soundings made from the decided symbols.
	UsesDecisions() bool
}

// Tracker is an Estimator that gives the channel at every symbol, with its error.
// A Demodulator calls Track in place of Smooth.
type Tracker interface {
	Estimator
	// Track fills dst, which has been Reset for the observation.
	Track(dst *channel.Track, o *channel.Observation)
	// UsesSoftSymbols reports whether a frame that fails its CRC should go round the
	// turbo loop, in place of what UsesDecisions says. From its second pass on, a
	// frame with echoes is then fitted over delay and time by a channel.Estimator.
	UsesSoftSymbols() bool
}

// Method names an Estimator in [Methods].
type Method uint8

const (
	// DD is LMMSE, refined with decisions when a frame fails.
	DD Method = iota
	// LS takes each sounding as it is.
	LS
	// LMMSE smooths across all soundings, as widely as the channel allows.
	LMMSE
	// Turbo is LMMSE, and when a frame fails, a loop of channel estimation, equalizing,
	// detection and decoding that passes soft symbols round.
	Turbo
)

// Methods is the table of estimators.
var Methods = catalog.New[Method]("estimator", []catalog.Entry[func() Estimator]{
	{Name: "dd", Summary: "lmmse, then hard decisions as training", Part: func() Estimator { return &bayesian{method: DD} }},
	{Name: "ls", Summary: "straight lines between the pilots", Part: func() Estimator { return leastSquares{} }},
	{Name: "lmmse", Summary: "Wiener filter over the pilots", Part: func() Estimator { return &bayesian{method: LMMSE} }},
	{Name: "turbo", Summary: "the iterative receiver", Part: func() Estimator { return &bayesian{method: Turbo} }},
})

// New returns an Estimator of this kind, or DD for an unknown one.
func (m Method) New() Estimator {
	if !Methods.Has(m) {
		m = DD
	}
	return Methods.Entry(m).Part()
}

// String returns the method's name in settings.
func (m Method) String() string { return Methods.Entry(m).Name }

// MarshalText implements encoding.TextMarshaler.
func (m Method) MarshalText() ([]byte, error) { return Methods.Marshal(m) }

// UnmarshalText accepts a name that String returns, in any letter case.
func (m *Method) UnmarshalText(text []byte) error { return Methods.Unmarshal(m, text) }

type leastSquares struct{}

func (leastSquares) Smooth([]Sounding)   {}
func (leastSquares) UsesDecisions() bool { return false }

// bayesian is every built-in method but LS. They differ in what they are fed back.
type bayesian struct {
	channel.Tracker
	method    Method
	soundings []channel.Sounding
}

func (b *bayesian) Smooth(soundings []Sounding) {
	b.soundings = converted(b.soundings, soundings)
	b.Tracker.Smooth(b.soundings)
}

func (b *bayesian) UsesDecisions() bool   { return b.method != LMMSE }
func (b *bayesian) UsesSoftSymbols() bool { return b.method == Turbo }
