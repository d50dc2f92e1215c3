// Package channel estimates the response over delay and time, with its error and
// the noise.
//
// # Signal model
//
// A row is a receive channel's matched filter, sampled once a symbol. With x[n] the
// Jones vector sent, row r holds
//
//	y_r[n] = exp(jφ[n]) · Σ_k g_r,k[n−k]·x[n−k] + w_r[n]
//
// where each tap g_r,k is a row vector over the two feeds, and includes the pulse.
// The phase φ is the oscillators': a straight line or a random walk. Each entry of
// a tap is Gaussian with the power P_k, of which a share ρ fades with Clarke's
// correlation (R. H. Clarke, "A statistical theory of mobile-radio reception", 1968):
//
//	E g[n]·conj(g[n+m]) = P_k·(1 − ρ + ρ·J₀(2π·f_D·m))
//
// The fading part is expanded in the leading eigenfunctions of that correlation
// over the frame, as Zemen and Mecklenbräuker (2005) do with Slepian's. The
// estimate is the posterior mean and its error the posterior variance, and f_D, ρ
// and P_k are those that make the samples likeliest, so there is nothing to set.
//
// A [Tracker] is the case of one tap, on one row for each channel. An [Estimator]
// has taps from [EarliestTap] to [LatestTap], on two rows for each channel, half a
// symbol apart, which keeps the pulse's excess bandwidth. A [Whitener] measures
// the covariance of w and removes it.
//
// Each type serves one goroutine, its zero value is ready, and it allocates only
// to grow.
package channel

import "github.com/polarsk/transceiver/internal/simd"

const (
	// EarliestTap and LatestTap are the delays that are modelled, in symbols from
	// the path that the receiver locked to. They hold echoes from 12 symbols before
	// the strongest path to 32 after it, with the tails of their pulses.
	EarliestTap = -20
	LatestTap   = 38
	// Lead and Trail are how far an Estimator's rows reach before and after the
	// symbols.
	Lead  = 32
	Trail = 48
	// Run is the stretch of symbols over which the noise is taken to be steady. The
	// number of symbols given to this package is a multiple of it.
	Run = 16
	// Knot is the spacing, in symbols, at which what moves is stored.
	Knot = simd.KnotSpacing

	taps = LatestTap - EarliestTap + 1
)
