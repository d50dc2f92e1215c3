package modem

import (
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/modem/diagnose"
)

// repairer undoes faults of the capture. With a channel's delay d and a Q that is late by q ≥ 0,
//
//	y[n] = Re x[n−d−q] ± j·Im x[n−d]
//
// where the sign is minus if the channel is mirrored.
type repairer struct {
	repairs diagnose.Repairs
	// Each channel's past holds the samples that its longer delay reaches back to.
	past, out [][]complex64
}

func newRepairer(channels int) repairer {
	return repairer{past: make([][]complex64, channels), out: make([][]complex64, channels)}
}

// delays returns those of I and of Q.
func delays(r diagnose.Repair) (i, q int) {
	return r.Delay + max(r.LateQ, 0), r.Delay + max(-r.LateQ, 0)
}

// reset begins a new stream.
func (r *repairer) reset(repairs diagnose.Repairs) {
	r.repairs = repairs
	for c := range r.past {
		r.past[c] = simd.Resized(r.past[c], max(delays(repairs[c])))
		clear(r.past[c])
	}
}

// held is how many samples the slowest channel still holds.
func (r *repairer) held() (n int) {
	for _, past := range r.past {
		n = max(n, len(past))
	}
	return n
}

// apply returns the next block, valid until the next call.
func (r *repairer) apply(block [][]complex64) [][]complex64 {
	if r.repairs == (diagnose.Repairs{}) {
		return block
	}
	for c, x := range block {
		delayI, delayQ := delays(r.repairs[c])
		keep, sign := len(r.past[c]), float32(1)
		if r.repairs[c].Mirrored {
			sign = -1
		}
		all := append(r.past[c], x...)
		r.out[c] = simd.Resized(r.out[c], len(x))
		i, q := all[keep-delayI:][:len(x)], all[keep-delayQ:][:len(x)]
		for n := range r.out[c] {
			r.out[c][n] = complex(real(i[n]), sign*imag(q[n]))
		}
		r.past[c] = all[:copy(all, all[len(x):])]
	}
	return r.out
}
