// Package estimate finds frames in samples and works out the channel that they
// came through, from nothing but the samples.
//
// # Signal model
//
// At two samples a symbol, receive channel r holds
//
//	x_r(t) = exp(j2πft) · Σ_feeds (c_r,feed ∗ s_feed)((1+ε)t − t₀) + w_r(t)
//
// plus a DC offset and an I/Q image. An Acquirer finds t₀ and f from the preamble
// and reads the header. A Demodulator then removes the radio's faults, follows
// the clock offset ε, equalizes c if it is not flat, and whitens the noise. That
// leaves, for each symbol n,
//
//	y[n] = H[n]·x[n] + w[n],  w white with unit variance
//
// An Estimator turns noisy looks at H into the H[n] that the detector is given.
package estimate

import (
	"fmt"
	"strings"
)

// Sounding is one look at the channel: the least-squares fit to a pilot pair or
// to a short run of known symbols.
type Sounding struct {
	// At is the middle of the run, in symbols from the start of the frame.
	At float64
	// Energy is what each feed sent in the run. The error in each entry of H is
	// independent, with variance 1/Energy.
	Energy float64
	// H is indexed by row, then by feed (V, H).
	H [][2]complex128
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

// Method names a built-in Estimator.
type Method uint8

const (
	// DD is LMMSE, refined with decisions when a frame fails.
	DD Method = iota
	// LS takes each sounding as it is.
	LS
	// LMMSE smooths across all soundings, as widely as the channel allows.
	LMMSE
)

var methodNames = [...]string{DD: "dd", LS: "ls", LMMSE: "lmmse"}

// New returns an Estimator of this kind.
func (m Method) New() Estimator {
	if m == LS {
		return leastSquares{}
	}
	return &lmmse{decisions: m == DD}
}

// String returns the method's name in settings.
func (m Method) String() string {
	if int(m) >= len(methodNames) {
		return fmt.Sprintf("estimator %d", uint8(m))
	}
	return methodNames[m]
}

// MarshalText implements encoding.TextMarshaler.
func (m Method) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText accepts a name that String returns, in any letter case.
func (m *Method) UnmarshalText(text []byte) error {
	for i, name := range methodNames {
		if strings.EqualFold(strings.TrimSpace(string(text)), name) {
			*m = Method(i)
			return nil
		}
	}
	return fmt.Errorf("unknown estimator %q: use ls, lmmse or dd", text)
}

type leastSquares struct{}

func (leastSquares) Smooth([]Sounding)   {}
func (leastSquares) UsesDecisions() bool { return false }
