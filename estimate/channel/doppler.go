package channel

import (
	"cmp"
	"math"

	"github.com/polarsk/transceiver/internal/simd"
)

// choice is a fading with the log of its evidence, up to a constant.
type choice struct {
	fading
	evidence float64
	// noise is what the fit leaves, over what the energies allow, and at least 1.
	noise float64
	// coloured says that what it leaves still moves too smoothly to be noise.
	coloured bool
}

// search bounds the work of choosing a fading.
type search struct {
	// If near moves, the search starts there. With quick it then only looks at the
	// neighbouring shifts.
	near  fading
	quick bool
	// If the moments suggest a rung above this, which is not zero, the search gives up
	// and returns a still tap.
	giveUp int
}

// choose returns the fading that makes the series likeliest.
func (w *wiener) choose(all []series, s search) choice {
	near, quick := s.near, s.quick
	// Motion must earn its place, or noise would pick some by chance.
	const handicap = 4
	top := rungFor(1.09 * w.fastest * w.span) // rounded up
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

	if near.rung == 0 && best.noise > 2 {
		if near = w.guess(&all[0], best.noise); s.giveUp > 0 && near.rung > s.giveUp {
			return best
		}
	}
	near.rung = min(near.rung, top)
	if moving := try(near); quick && moving {
		walk(1)
		return best
	} else if moving {
		walk(octave / 2)
	}
	if best.rung == 0 || best.coloured && best.noise > plausibleNoise {
		from, misses := best.rung, 0
		for rung := max(from+octave, w.slowest(all)); rung < top+octave && (misses < 2 || best.coloured && best.noise > 1.1); rung += octave {
			if misses++; try(fading{min(rung, top), 1}) {
				misses = 0
			}
		}
		if best.rung != from {
			walk(octave / 2)
		}
	}
	// A band that is too narrow can be worse than none, so the widest is tried from above.
	if best.noise > 2 && try(fading{min(top, max(near.rung, best.rung)+octave), cmp.Or(near.share, 1)}) {
		walk(octave / 2)
	}
	if best.rung == 0 {
		best.evidence -= handicap
		return best
	}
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

// guess returns a fading from the moments of a series, which a still tap leaves with
// so many times its noise. The mean square of its slope is (2π·f_D)²/2 of the power
// that fades. It is still if the slope is lost in the noise.
func (w *wiener) guess(s *series, misfit float64) fading {
	var steps, spans, pairs, total, looks float64
	last := -1
	for i, e := range s.energy {
		if real(e) <= 0 {
			continue
		}
		total, looks = total+float64(real(e)), looks+1
		if last >= 0 {
			weight, dt := float64(1/(1/real(e)+1/real(s.energy[last]))), w.at[i]-w.at[last]
			for _, values := range s.values {
				steps, spans, pairs = steps+weight*float64(simd.Power(values[i]-values[last])), spans+weight*dt*dt, pairs+1
			}
		}
		last = i
	}
	moving := (misfit - 1) * looks / total
	cycles := math.Sqrt(2*max(0, steps-pairs)/(spans*moving)) / (2 * math.Pi) * w.span
	switch {
	case steps < 1.5*pairs || !(cycles > 1.5): // only a slope or a bend shows
		return fading{max(1, rungFor(min(1.5, math.Sqrt(24*moving/s.power)/(2*math.Pi)))), 1}
	case moving < s.power/4:
		return fading{rungFor(cycles), math.Pow(4, math.Ceil(math.Log2(moving/s.power)/2))}
	}
	return fading{rungFor(cycles), 1}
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
