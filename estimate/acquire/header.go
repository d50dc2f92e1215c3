package acquire

import (
	"errors"
	"math"
	"math/cmplx"

	"github.com/polarsk/transceiver/estimate/channel"
	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/polarsk"
)

// The carrier drifts from the preamble's phase during the header. A small
// trellis over runs of symbols finds the likeliest path.
const (
	driftRun   = 16
	driftRuns  = frame.HeaderSymbols / driftRun
	driftStep  = 0.2 // radians
	driftSteps = 12  // each way
	// driftCost, times the square of the steps taken, is in nats.
	driftCost = 1.5
)

// headerReader combines the header's Alamouti pairs and decodes them.
type headerReader struct {
	decoder  frame.HeaderDecoder
	matched  [2][frame.HeaderSymbols]complex64 // the channels combined for each feed
	symbols  [frame.HeaderSymbols]complex64
	residual [frame.PreambleSymbols]complex64
}

// read takes the symbols of the preamble and the header.
func (hr *headerReader) read(y [][]complex64, preamble frame.Symbols) (frame.Header, error) {
	var store [polarsk.MaxRows][2]complex128
	h := store[:len(y)]
	channel.FitFlat(h, y, preamble, 0, frame.PreambleSymbols)
	hr.matched = [2][frame.HeaderSymbols]complex64{}
	for r, row := range y {
		channel.Unexplained(hr.residual[:], row, h[r], preamble, 0)
		weight := 1 / (algebra.Energy(hr.residual[:])/frame.PreambleSymbols + algebra.NoiseFloor)
		for t := range hr.matched {
			simd.Axpy(hr.matched[t][:], row[frame.PreambleSymbols:], complex64(simd.Scaled(cmplx.Conj(h[r][t]), weight)))
		}
	}
	for run := range driftRuns {
		hr.combine(run, 1)
	}
	var last reading
	if last.settles(hr.decoder.Decode(&hr.symbols, false)) || last.settles(hr.decoder.Decode(&hr.symbols, true)) {
		return last.header, last.err
	}
	if hr.followDrift(); last.settles(hr.decoder.Decode(&hr.symbols, true)) {
		return last.header, last.err
	}
	if hr.followChannel(y, preamble); last.settles(hr.decoder.Decode(&hr.symbols, true)) {
		return last.header, last.err
	}
	return frame.Header{}, frame.ErrHeader
}

// reading is the last one of a header that passed its CRC.
type reading struct {
	header frame.Header
	err    error
}

// settles takes another, and reports whether it stands. One wrong reading in 65,536 passes the
// CRC, and then names something unknown. So that is believed only when it comes twice.
func (r *reading) settles(h frame.Header, err error) bool {
	if errors.Is(err, frame.ErrHeader) {
		return false
	}
	again := errors.Is(err, r.err) && h == r.header
	r.header, r.err = h, err
	return err == nil || again
}

// match combines the pairs of a batch that has every symbol from the preamble on.
func (hr *headerReader) match(b polarsk.Batch) {
	hr.matched = [2][frame.HeaderSymbols]complex64{}
	for r, row := range b.Y {
		for feed := range hr.matched {
			simd.MulConjAdd(hr.matched[feed][:], row[frame.PreambleSymbols:], b.H[r][feed][frame.PreambleSymbols:])
		}
	}
	for run := range driftRuns {
		hr.combine(run, 1)
	}
}

// followChannel is for a channel that has moved on since the preamble. It starts
// from the preamble's end, and steers each path by the pairs as it decides them.
func (hr *headerReader) followChannel(y [][]complex64, preamble frame.Symbols) {
	const (
		last = frame.PreambleSymbols - channel.TrainingRun
		// The gains of an alpha-beta tracker, for each pair.
		alpha = 0.25
		beta  = alpha * alpha / (2 - alpha) / 2
	)
	var h, slope [polarsk.MaxRows][2]complex128
	var weight [polarsk.MaxRows]float64
	channel.FitFlat(slope[:len(y)], y, preamble, last-channel.TrainingRun, last)
	channel.FitFlat(h[:len(y)], y, preamble, last, frame.PreambleSymbols)
	for r, row := range y {
		channel.Unexplained(hr.residual[:channel.TrainingRun], row, h[r], preamble, last)
		weight[r] = 1 / (algebra.Energy(hr.residual[:channel.TrainingRun])/channel.TrainingRun + algebra.NoiseFloor)
		for t := range h[r] {
			slope[r][t] = simd.Scaled(h[r][t]-slope[r][t], 2.0/channel.TrainingRun)
			h[r][t] += simd.Scaled(slope[r][t], channel.TrainingRun/4)
		}
	}
	decide := func(s complex128) complex128 {
		return complex(math.Copysign(0.5, real(s)), math.Copysign(0.5, imag(s)))
	}
	for n := 0; n < frame.HeaderSymbols; n += 2 {
		var u, w complex128
		for r, row := range y {
			first, second := complex128(row[frame.PreambleSymbols+n]), cmplx.Conj(complex128(row[frame.PreambleSymbols+n+1]))
			u += simd.Scaled(cmplx.Conj(h[r][0])*first+h[r][1]*second, weight[r])
			w += simd.Scaled(cmplx.Conj(h[r][1])*first-h[r][0]*second, weight[r])
		}
		hr.symbols[n], hr.symbols[n+1] = complex64(u), complex64(w)
		u, w = decide(u), decide(w)
		for r, row := range y {
			first, second := complex128(row[frame.PreambleSymbols+n]), complex128(row[frame.PreambleSymbols+n+1])
			for t, seen := range [2]complex128{first*cmplx.Conj(u) - second*w, first*cmplx.Conj(w) + second*u} {
				miss := seen - h[r][t]
				slope[r][t] += simd.Scaled(miss, beta)
				h[r][t] += simd.Scaled(miss, alpha) + slope[r][t]
			}
		}
	}
}

// combine writes one run of symbols, turned by a phasor, and returns the
// log-likelihood of its nearest QPSK points.
func (hr *headerReader) combine(run int, turn complex64) (score float64) {
	var v, h [driftRun]complex64
	simd.Scale(v[:], hr.matched[0][run*driftRun:], turn)
	simd.Scale(h[:], hr.matched[1][run*driftRun:], turn)
	out := (*[driftRun]complex64)(hr.symbols[run*driftRun:])
	for n := 0; n < driftRun; n += 2 {
		out[n], out[n+1] = v[n]+simd.Conj(h[n+1]), h[n]-simd.Conj(v[n+1])
	}
	for _, s := range out {
		score += math.Abs(float64(real(s))) + math.Abs(float64(imag(s)))
	}
	return score
}

func (hr *headerReader) followDrift() {
	const states = 2*driftSteps + 1
	var turns [states]complex64
	var scores [states]float64
	var from [driftRuns][states]int8
	for s := range states {
		turns[s] = complex64(cmplx.Rect(1, float64(s-driftSteps)*driftStep))
		scores[s] = -driftCost * float64((s-driftSteps)*(s-driftSteps))
	}
	for run := range driftRuns {
		before := scores
		for s := range states {
			scores[s] = math.Inf(-1)
			for p := max(0, s-2); p <= min(states-1, s+2); p++ {
				if score := before[p] - driftCost*float64((s-p)*(s-p)); score > scores[s] {
					scores[s], from[run][s] = score, int8(p)
				}
			}
			scores[s] += hr.combine(run, turns[s])
		}
	}
	state := driftSteps
	for s, score := range scores {
		if score > scores[state] {
			state = s
		}
	}
	for run := driftRuns - 1; run >= 0; run-- {
		hr.combine(run, turns[state])
		state = int(from[run][state])
	}
}
