package estimate

import (
	"math"

	"github.com/polarsk/transceiver/frame"
	"github.com/polarsk/transceiver/internal/simd"
)

// track is the soundings of one frame, and the channel that runs through them.
type track struct {
	rows      int
	soundings []Sounding
	store     [][2]complex128
	cursor    int // where segment last was: it is asked in order
}

func (t *track) reset(rows int) {
	t.rows, t.soundings, t.store, t.cursor = rows, t.soundings[:0], t.store[:0], 0
}

// sound adds the fit to the symbols [from, to).
func (t *track) sound(y rows, x frame.Symbols, from, to int) {
	// If the store moves as it grows, earlier soundings keep the old one alive.
	for range t.rows {
		t.store = append(t.store, [2]complex128{})
	}
	h := t.store[len(t.store)-t.rows:]
	t.soundings = append(t.soundings, Sounding{At: float64(from+to-1) / 2, Energy: fitChannel(h, y, x, from, to), H: h})
}

// soundRuns sounds the first n symbols in runs. The last takes what is left over.
func (t *track) soundRuns(y rows, x frame.Symbols, n, run int) {
	from := 0
	for ; from+2*run <= n; from += run {
		t.sound(y, x, from, from+run)
	}
	t.sound(y, x, from, n)
}

// segment returns the sounding i such that the symbols [from, to) lie on the line
// from i to i+1, with to at most end. Symbol from is share of the way along, and
// each further one adds step.
func (t *track) segment(from, end int) (i, to int, share, step float64) {
	s, at := t.soundings, float64(from)
	if i = t.cursor; s[i].At > at {
		i = 0
	}
	for i+2 < len(s) && s[i+1].At <= at {
		i++
	}
	t.cursor, to = i, end
	if i+2 < len(s) {
		to = min(end, int(math.Ceil(s[i+1].At)))
	}
	step = 1 / (s[i+1].At - s[i].At)
	return i, to, (at - s[i].At) * step, step
}

// fill writes the channel of the symbols [from, end) to dst, from index at.
func (t *track) fill(dst [][2][]complex64, at, from, end int) {
	for from < end {
		i, to, share, step := t.segment(from, end)
		for r, row := range t.soundings[i].H {
			for feed, h := range row {
				rise := t.soundings[i+1].H[r][feed] - h
				simd.Ramp(dst[r][feed][at:at+to-from], complex64(h+scale(rise, share)), complex64(scale(rise, step)))
			}
		}
		at, from = at+to-from, to
	}
}

// frequency returns how fast the soundings turn together, in radians a symbol.
func (t *track) frequency() float64 {
	const stride = 64 // symbols: a fraction of a turn at any residual offset
	turned, last := 0.0, t.soundings[0]
	for _, s := range t.soundings {
		if s.At-last.At >= stride {
			match := inner(s.H, last.H)
			turned, last = turned+math.Atan2(imag(match), real(match)), s
		}
	}
	return turned / (last.At - t.soundings[0].At)
}
