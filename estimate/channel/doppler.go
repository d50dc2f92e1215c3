package channel

import (
	"cmp"
	"math"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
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

// moves reports whether the fit has left enough motion to matter.
func (c choice) moves() bool { return c.coloured && c.noise > 1.1 }

// search bounds the work of choosing a fading.
type search struct {
	// If near moves, the search starts there. With quick it then only looks at the
	// neighbouring shifts, and with settled at none.
	near           fading
	quick, settled bool
	// If the moments suggest a rung above this, which is not zero, the search gives up
	// and returns a still tap.
	giveUp int
}

// handicap is the evidence by which motion must win, or noise would pick some by chance.
const handicap = 4

// choose returns the fading that makes the series likeliest.
func (w *wiener) choose(all []series, s search) choice {
	l := ladder{wiener: w, all: all, best: choice{evidence: math.Inf(-1)}}
	l.top = rungFor(1.09 * w.fastest * w.span) // rounded up
	if s.settled {
		return w.judge(all, fading{min(s.near.rung, max(1, l.top)), s.near.share})
	}
	near, quick := s.near, s.quick && s.near.rung > 0
	if !quick {
		l.best = w.judge(all, fading{})
		l.best.evidence += handicap
	}
	if near.rung == 0 && l.best.noise > 2 {
		if near = w.guess(&all[0], l.best.noise); s.giveUp > 0 && near.rung > s.giveUp {
			return l.best
		}
	}
	if near.rung = min(near.rung, l.top); l.try(near) {
		if quick {
			l.walk(1)
			return l.best
		}
		l.walk(octave / 2)
	}
	if l.best.rung == 0 && !l.plainlyStill() || l.best.coloured && l.best.noise > plausibleNoise {
		l.climb()
	}
	// A band that is too narrow can be worse than none, so the widest is tried from above.
	if l.best.noise > 2 && l.try(fading{min(l.top, max(near.rung, l.best.rung)+octave), cmp.Or(near.share, 1)}) {
		l.walk(octave / 2)
	}
	switch {
	case l.best.rung == 0:
		l.best.evidence -= handicap
	case cyclesAt(l.best.rung) > 0.5: // below that, a smaller share only imitates a smaller shift
		l.fitShare()
		l.walk(1)
	}
	return l.best
}

// ladder is a search for a fading, among the rungs from 1 to top.
type ladder struct {
	wiener *wiener
	all    []series
	top    int
	best   choice
}

// try reports whether a fading is the best so far, and then keeps it.
func (l *ladder) try(f fading) bool {
	if f.rung < 1 || f.rung > l.top {
		return false
	}
	c := l.wiener.judge(l.all, f)
	if !(c.evidence > l.best.evidence) {
		return false
	}
	l.best = c
	return true
}

// walk steps down for as long as that helps, or else up.
func (l *ladder) walk(step int) {
	from := l.best.rung
	for l.try(fading{l.best.rung - step, l.best.share}) {
	}
	for l.best.rung >= from && l.try(fading{l.best.rung + step, l.best.share}) {
	}
}

// plainlyStill spares a climb whose first two rungs could only add a slope, if the series
// have too little of one. Of k entries whose slopes explain S noise variances, no prior
// makes more evidence than S − k − k·ln(S/k).
func (l *ladder) plainlyStill() bool {
	w, s := l.wiener, &l.all[0]
	if len(l.all) > 1 || l.best.coloured || cyclesAt(w.slowest(l.all)+octave) > 0.3 {
		return false
	}
	var total, first, second float64
	for i, e := range s.energy {
		weighted := float64(real(e)) * w.at[i]
		total, first, second = total+float64(real(e)), first+weighted, second+weighted*w.at[i]
	}
	w.scratch[0] = simd.Resized(w.scratch[0], len(s.energy))
	lever, centre, explained := w.scratch[0], first/total, 0.0
	for i, e := range s.energy {
		lever[i] = algebra.Real(float64(real(e)) * (w.at[i] - centre))
	}
	for _, values := range s.values {
		explained += simd.Abs2(algebra.Dot(lever, values)) / (second - first*centre)
	}
	k := float64(len(s.values))
	return explained < k || explained-k-k*math.Log(explained/k) < handicap-1
}

// climb goes up by octaves until two in a row bring nothing, or for as long as the
// fit leaves something that moves.
func (l *ladder) climb() {
	from, misses := l.best.rung, 0
	for rung := max(from+octave, l.wiener.slowest(l.all)); rung < l.top+octave; rung += octave {
		if misses >= 2 && !l.best.moves() {
			break
		}
		if misses++; l.try(fading{min(rung, l.top), 1}) {
			misses = 0
		}
	}
	if l.best.rung != from {
		l.walk(octave / 2)
	}
}

// fitShare is walk for the share that fades.
func (l *ladder) fitShare() {
	from := l.best.share
	for l.try(fading{l.best.rung, l.best.share / 4}) {
	}
	for l.best.share >= from && l.best.share < 1 && l.try(fading{l.best.rung, min(1, l.best.share*4)}) {
	}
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
	if steps < 1.5*pairs || !(cycles > 1.5) { // only a slope or a bend shows
		return fading{max(1, rungFor(min(1.5, math.Sqrt(24*moving/s.power)/(2*math.Pi)))), 1}
	}
	return fading{rungFor(cycles), min(1, 1.25*moving/s.power)}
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
