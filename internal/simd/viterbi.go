package simd

import "math/bits"

const (
	trellisStates = 256
	// trellisBarred is the starting metric of every state but 0. The first
	// eight steps cannot make up for it.
	trellisBarred = -8000
)

// Trellis is a convolutional code of constraint length 9 and rate 1/3. A state
// is the last eight inputs, with the newest in bit 0.
type Trellis struct {
	// signs holds each generator's output, as ±1, when a state below 128 takes
	// a 0. The other three branches of that butterfly follow by symmetry.
	signs [3][trellisStates / 2]int16
}

// NewTrellis takes generators that all have bits 0 and 8 set.
func NewTrellis(generators [3]uint) *Trellis {
	t := new(Trellis)
	for g, taps := range generators {
		for state := range t.signs[g] {
			t.signs[g][state] = int16(1 - 2*(bits.OnesCount(uint(2*state)&taps)&1))
		}
	}
	return t
}

// Survivors records, for one step, which of its two predecessors each state
// kept. A word covers 16 butterflies, in the order that AVX2 packs them.
type Survivors [trellisStates / 32]uint32

// Previous returns the state before this one on its best path.
func (s *Survivors) Previous(state uint8) uint8 {
	bit := state&16 | state&1<<3 | state>>1&7
	return state>>1 | uint8(s[state>>5]>>bit)<<7
}

// Forward runs the Viterbi recursion from state 0. soft holds each step's three
// LLRs: at most 127 in magnitude each, and 32000 in all.
func (t *Trellis) Forward(survivors []Survivors, soft [][3]int16) {
	metrics := startingMetrics()
	survivors = survivors[:len(soft)]
	if useAsm && len(soft) > 0 {
		viterbiAsm(&survivors[0][0], soft, &t.signs, &metrics)
		return
	}
	viterbiGo(survivors, soft, &t.signs, &metrics)
}

// startingMetrics returns the states' metrics, and room for the next step's.
func startingMetrics() (metrics [2][trellisStates]int16) {
	for state := 1; state < trellisStates; state++ {
		metrics[0][state] = trellisBarred
	}
	return metrics
}

func viterbiGo(survivors []Survivors, soft [][3]int16, signs *[3][trellisStates / 2]int16, metrics *[2][trellisStates]int16) {
	from, to := &metrics[0], &metrics[1]
	for step, llr := range soft {
		for word := range survivors[step] {
			var kept uint32
			for j := range 16 {
				i := 16*word + j
				branch := int32(signs[0][i]*llr[0] + signs[1][i]*llr[1] + signs[2][i]*llr[2])
				low, high := int32(from[i]), int32(from[i+trellisStates/2])
				to[2*i], to[2*i+1] = int16(max(low+branch, high-branch)), int16(max(low-branch, high+branch))
				kept |= (uint32(low-high+2*branch)>>31 | uint32(low-high-2*branch)>>31<<8) << (j + j&8)
			}
			survivors[step][word] = kept
		}
		from, to = to, from
	}
}
