package calibration

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/dsp/fourier"

	"github.com/polarsk/transceiver/internal/simd"
)

// bin is one frequency of a stretch of signal, as it was sent and as one antenna
// received it.
type bin struct {
	omega          float64 // radians a sample from the carrier
	sent, received [2]complex128
}

// spectrum returns the transform of x, which has a power of two of samples,
// moved down by cyclesPerSample. The window makes a short delay a pure slope in
// phase. The mean goes first, since a radio's DC offset can outweigh the signal.
func spectrum(x []complex64, cyclesPerSample float64) []complex128 {
	n := float64(len(x))
	var mean complex128
	for _, v := range x {
		mean += complex128(v) / complex(n, 0)
	}
	out := make([]complex128, len(x))
	for i, v := range x {
		hann := math.Sin(math.Pi * float64(i) / n)
		out[i] = (complex128(v) - mean) * cmplx.Rect(hann*hann, -2*math.Pi*cyclesPerSample*float64(i))
	}
	return fourier.CoefficientsRadix2(out)
}

// fit is the channel in one stretch: a matrix at the carrier, and a delay for
// each of the radio's channels at one end.
type fit struct {
	end    End
	gains  matrix
	delays [2]float64 // in samples
	misfit float64    // unexplained over explained energy
}

// channel returns which of the radio's channels the path from feed to row crosses.
func (f *fit) channel(row, feed int) int {
	if f.end == Transmit {
		return feed
	}
	return row
}

// newFit finds the least-squares fit, with delays of up to reach samples. step
// must be well inside the main lobe of the signal's autocorrelation.
func newFit(end End, bins []bin, reach, step float64) fit {
	f := fit{end: end}
	f.scanDelays(bins, reach, step)
	// A delay's effect is nearly orthogonal to a gain's, so taking turns converges quickly.
	for range 6 {
		f.solveGains(bins)
		f.refineDelays(bins)
	}
	return f
}

func (f *fit) scanDelays(bins []bin, reach, step float64) {
	var best [2]float64
	for delay := -reach; delay <= reach; delay += step {
		var match matrix
		for i := range bins {
			b := &bins[i]
			turn := cmplx.Rect(1, b.omega*delay)
			for row, y := range b.received {
				for feed, x := range b.sent {
					match[row][feed] += y * cmplx.Conj(x) * turn
				}
			}
		}
		var powers [2]float64
		for row := range match {
			for feed, m := range match[row] {
				powers[f.channel(row, feed)] += simd.Abs2(m)
			}
		}
		for ch, p := range powers {
			if p > best[ch] {
				best[ch], f.delays[ch] = p, delay
			}
		}
	}
}

// delayed returns what was sent in b as each row sees it, before the gains.
func (f *fit) delayed(b *bin) (x matrix) {
	turns := [2]complex128{cmplx.Rect(1, -b.omega*f.delays[0]), cmplx.Rect(1, -b.omega*f.delays[1])}
	for row := range x {
		for feed, sent := range b.sent {
			x[row][feed] = sent * turns[f.channel(row, feed)]
		}
	}
	return x
}

func (f *fit) solveGains(bins []bin) {
	var grams [2]matrix
	var match matrix
	for i := range bins {
		for row, x := range f.delayed(&bins[i]) {
			for j := range x {
				match[row][j] += bins[i].received[row] * cmplx.Conj(x[j])
				grams[row][0][j] += x[0] * cmplx.Conj(x[j])
				grams[row][1][j] += x[1] * cmplx.Conj(x[j])
			}
		}
	}
	for row, gram := range grams {
		f.gains[row] = match.Times(gram.Inverse())[row]
	}
}

// refineDelays takes one Gauss-Newton step.
func (f *fit) refineDelays(bins []bin) {
	var pull, stiffness [2]float64
	var explained, unexplained float64
	for i := range bins {
		for row, x := range f.delayed(&bins[i]) {
			var parts [2]complex128 // through each of the radio's channels
			for feed := range x {
				parts[f.channel(row, feed)] += f.gains[row][feed] * x[feed]
			}
			residual := bins[i].received[row] - parts[0] - parts[1]
			explained, unexplained = explained+simd.Abs2(parts[0]+parts[1]), unexplained+simd.Abs2(residual)
			for ch, part := range parts {
				slope := part * complex(0, -bins[i].omega)
				pull[ch] += real(residual * cmplx.Conj(slope))
				stiffness[ch] += simd.Abs2(slope)
			}
		}
	}
	for ch, s := range stiffness {
		if s > 0 {
			f.delays[ch] += pull[ch] / s
		}
	}
	f.misfit = unexplained / explained
}

// crossed reports whether the crossed paths are the stronger, whatever the gains
// of the channels.
func (f *fit) crossed() bool {
	return simd.Abs2(f.gains[0][1]*f.gains[1][0]) > simd.Abs2(f.gains[0][0]*f.gains[1][1])
}

// ratios splits the gains into the factors of the package's model.
func (f *fit) ratios(swapped bool) (second, hIntoV, vIntoH complex128) {
	// The receive end is the transmit end transposed.
	g := f.gains
	if f.end == Receive {
		g = transposed(g)
	}
	if swapped {
		g[0], g[1] = g[1], g[0]
	}
	second, hIntoV, vIntoH = g[1][1]/g[0][0], g[0][1]/g[1][1], g[1][0]/g[0][0]
	if f.end == Receive {
		hIntoV, vIntoH = vIntoH, hIntoV
	}
	return second, hIntoV, vIntoH
}
