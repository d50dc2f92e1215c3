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
// [SD] never forms Q and R: HᴴH and Hᴴy give the same distances, and serve for
// either order of the feeds. Its portable hard search skips the branches outside
// a shrinking radius. The vector search visits all K·M, because the symbols of
// one vector seldom agree on a branch to skip. Soft output visits every branch
// twice, once with each feed first, and a [PriorDetector] sums over every point.
// Dual QAM is searched in the same way, with a branch for each point of one feed.
// DPSM needs one reflection for each bit. Of a file, every point is scored.
//
// The constellation C_K and the four algorithms come from J. Zhang, Y. Wang,
// J. Zhang and L. Ding, "Polarization Shift Keying (PolarSK): System Scheme
// and Performance Analysis".
package polarsk
