// Package hackrf joins two HackRF Ones into one two-channel radio, through
// libhackrf.
//
// The first board carries V and leads: its CLKOUT feeds the second board's
// CLKIN, and its trigger output starts the second board. Channel c then is
//
//	y[c][n] = exp(jφ[c])·x[c](n - τ[c])
//
// where the delays τ differ by less than a sample, and each phase φ is new at
// every start. The boards run at 8 Msample/s or more, tuned beside the signal
// where there is room. They are half duplex, so a pair has one stream at a time.
//
// The package needs cgo and the build tag "hackrf". Without them it builds, and
// Open and List say what to install. It has been run on the real library over
// emulated boards, and never on the air.
package hackrf

// Board describes a HackRF that List found.
type Board struct {
	Serial, Firmware string
	// ClockIn reports whether a clock is present at CLKIN.
	ClockIn bool
	// Err says why the board cannot be one of a pair.
	Err error
}
