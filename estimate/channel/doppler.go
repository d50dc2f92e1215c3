package channel

import (
	"math"

	"github.com/polarsk/transceiver/internal/simd"
)

// fastestDoppler is in cycles a symbol. Beyond it no header can be read.
const fastestDoppler = 0.02

// choice is a fading with the log of its evidence, up to a constant.
type choice struct {
	fading
	evidence float64
	// noise is what the fit leaves, over what the energies allow, and at least 1.
	noise float64
	// coloured says that what it leaves still moves too smoothly to be noise.
	coloured bool
}

// choose returns the fading that makes the series likeliest. If near moves, the
// search starts there, and with quick it only looks at the neighbouring shifts.
func (w *wiener) choose(all []series, near fading, quick bool) choice {
	// Motion must earn its place, or noise would pick some by chance.
	const handicap = 4
	top := rungFor(min(fastestDoppler*w.span, float64(len(w.at))/2+1))
	best := choice{evidence: math.Inf(-1)}
	if quick = quick && near.rung > 0; !quick {
		best = w.judge(all, fading{})
		best.evidence += handicap
	}
	try := func(f fading) bool {
		if f.rung < 1 || f.rung > top {
			return false
		}
		c := w.judge(all, f)
		if !(c.evidence > best.evidence) {
			return false
		}
		best = c
		return true
	}
	walk := func(step int) {
		from := best.rung
		for try(fading{best.rung - step, best.share}) {
		}
		for best.rung >= from && try(fading{best.rung + step, best.share}) {
		}
	}

	near.rung = min(near.rung, top)
	if moving := try(near); quick && moving {
		walk(1)
		return best
	} else if !moving || best.coloured {
		misses := 0
		for rung := max(best.rung+octave, w.slowest(all)); rung < top+octave && (misses < 2 || best.coloured); rung += octave {
			if misses++; try(fading{min(rung, top), 1}) {
				misses = 0
			}
		}
	}
	if best.rung == 0 {
		best.evidence -= handicap
		return best
	}
	walk(octave / 2)
	// Below a cycle in the frame, a smaller share only imitates a smaller shift.
	if share := best.share; cyclesAt(best.rung) > 0.5 {
		for try(fading{best.rung, best.share / 4}) {
		}
		for best.share >= share && best.share < 1 && try(fading{best.rung, best.share * 4}) {
		}
		walk(1)
	}
	return best
}

// slowest returns the rung at which a tap's slope first stands above the noise.
func (w *wiener) slowest(all []series) int {
	snr := 1.0
	for i := range all {
		total, _, _ := simd.Moments(all[i].energy)
		snr = max(snr, all[i].power*float64(real(total)))
	}
	// The slope has (2π·cycles)²/24 of the power.
	return max(1, rungFor(math.Sqrt(24*2/snr)/(2*math.Pi)))
}
