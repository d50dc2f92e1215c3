package pulse

import (
	"math"
	"sync/atomic"

	"github.com/polarsk/transceiver/internal/simd"
)

// one is a sample in the fixed-point positions of a bank.
const one = 1 << 32

// bank is a pulse stored at evenly spaced fractional delays.
type bank struct {
	rows   []complex64
	half   int // samples weighed on each side; a multiple of 4
	phases int
}

// newBank stores shape, a function of time in input samples.
func newBank(shape func(t float64) float64, half, phases int) bank {
	b := bank{make([]complex64, 0, 2*half*phases), half, phases}
	for p := range phases {
		for k := range 2 * half {
			w := float32(shape(float64(half-1-k) + float64(p)/float64(phases)))
			b.rows = append(b.rows, complex(w, w))
		}
	}
	return b
}

// position converts a time in input samples. It adds half a row, so that the
// kernel's truncation picks the nearest.
func (b *bank) position(t float64) uint64 {
	return uint64(math.Round((t - float64(b.half-1) + 0.5/float64(b.phases)) * one))
}

func (b *bank) filter(dst, src []complex64, pos, step uint64) {
	simd.Polyphase(dst, src, b.rows, 2*b.half, pos, step)
}

// MatchedFilter recovers symbols from a block of samples at two samples a
// symbol, at any timing. It holds no state and may be shared.
type MatchedFilter struct {
	bank    bank
	rolloff float64
}

// lastMatched spares each worker and each run of a sweep the design of the same filter.
var lastMatched atomic.Pointer[MatchedFilter]

// NewMatchedFilter returns the filter matched to a shaper of this roll-off.
func NewMatchedFilter(rolloff float64) *MatchedFilter {
	if m := lastMatched.Load(); m != nil && m.rolloff == rolloff {
		return m
	}
	shape := func(t float64) float64 { return RRC(t/2, rolloff) / 2 }
	m := &MatchedFilter{newBank(shape, 2*HalfSpan(rolloff), 512), rolloff}
	lastMatched.Store(m)
	return m
}

// Reach returns how many samples the filter reads on each side of an output.
func (m *MatchedFilter) Reach() int { return m.bank.half + 1 }

// Sample sets dst[n] to the filter's output at start + n·step, counted in
// samples of src. The filter has no delay, and src must extend Reach samples
// beyond the first and the last output.
func (m *MatchedFilter) Sample(dst, src []complex64, start, step float64) {
	fixed := uint64(math.Round(step * one))
	if drift := step - 2; math.Abs(drift) < 2e-3 {
		// Each run of eight is timed for its middle.
		simd.Halve(dst, src, m.bank.rows, 2*m.bank.half, m.bank.position(start+3.5*drift), fixed)
		return
	}
	m.bank.filter(dst, src, m.bank.position(start), fixed)
}
