// Package polarsk maps bits to polarization states and detects them again.
//
// # Signal model
//
// A symbol is a Jones vector x = (xV, xH), the complex amplitudes on the two
// feeds of a dual-polarized antenna. A [Constellation] holds 2^Bits of them at
// a mean energy |xV|² + |xH|² of 1. Receive channel r, of at most [MaxRows],
// observes
//
//	y[r] = H[r][0]·xV + H[r][1]·xH + w[r]
//
// where w is white circular Gaussian noise of variance NoiseVar. With unit
// co-polar gain the signal-to-noise ratio Es/N0 is 1/NoiseVar.
//
// A [Detector] knows H and returns the most likely [Label], or for each of its
// bits the max-log ratio ln P(0)/P(1), which is positive when 0 is more likely.
//
// The constellation C_K and the four algorithms come from J. Zhang, Y. Wang,
// J. Zhang and L. Ding, "Polarization Shift Keying (PolarSK): System Scheme
// and Performance Analysis".
package polarsk
