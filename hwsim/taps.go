package hwsim

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"github.com/polarsk/transceiver/internal/simd"
)

// Taps is a measured wideband channel: snapshots of paths at fixed delays,
//
//	H(f, t_i) = Σ_p Gains[p][i] · e^(−j2πf·DelaysS[p])
//
// A Simulator plays them round and round, and never changes them. After the last
// comes the first, one mean interval later. Antennas beyond their rows repeat them.
type Taps struct {
	// DelaysS may be negative.
	DelaysS []float64
	// TimesS rise, and need not be evenly spaced. If there are none, or if
	// Config.DwellSamples is set, the snapshots come one dwell apart.
	TimesS []float64
	// Gains is indexed [path][snapshot].
	Gains [][]Matrix
}

func (c Config) playedTaps() *Taps {
	if c.Channel != Measured {
		return nil
	}
	return c.Taps
}

func (t *Taps) snapshots() int { return len(t.Gains[0]) }

func (t *Taps) check() error {
	if len(t.Gains) == 0 || len(t.Gains) != len(t.DelaysS) || t.snapshots() == 0 || len(t.Gains[0][0]) == 0 {
		return errors.New("the taps need a delay for each path, and at least one path, snapshot and row")
	}
	if len(t.TimesS) != 0 && len(t.TimesS) != t.snapshots() {
		return fmt.Errorf("the taps have %d times for %d snapshots; give each one, or none", len(t.TimesS), t.snapshots())
	}
	for i, seconds := range t.TimesS {
		if !(math.Abs(seconds) < 1e18) || i > 0 && seconds <= t.TimesS[i-1] {
			return fmt.Errorf("snapshot %d of the taps is at %g s; times must be finite and rise", i+1, seconds)
		}
	}
	for p, snapshots := range t.Gains {
		if len(snapshots) != t.snapshots() || math.IsNaN(t.DelaysS[p]) {
			return fmt.Errorf("tap %d needs a delay, and as many snapshots as the first", p+1)
		}
		for _, m := range snapshots {
			if len(m) != len(t.Gains[0][0]) {
				return fmt.Errorf("tap %d has a matrix of %d rows; all need the same number", p+1, len(m))
			}
			if err := checkMatrix(m); err != nil {
				return fmt.Errorf("tap %d %w", p+1, err)
			}
		}
	}
	return nil
}

func (t *Taps) timed(c Config) bool { return len(t.TimesS) > 1 && c.DwellSamples == 0 }

func (t *Taps) meanStepSeconds(c Config, rateHz float64) float64 {
	if last := len(t.TimesS) - 1; t.timed(c) {
		return (t.TimesS[last] - t.TimesS[0]) / float64(last)
	}
	return float64(cmp.Or(c.DwellSamples, defaultDwellSamples)) / rateHz
}

func (t *Taps) paths(c Config, rateHz float64) []path {
	n, step := t.snapshots(), t.meanStepSeconds(c, rateHz)
	line := &timeline{glide: c.Glide, startsS: make([]float64, n+1), powers: make([]float64, n), overlaps: make([]complex128, n)}
	for i := range line.startsS {
		if line.startsS[i] = float64(i) * step; t.timed(c) && i < n {
			line.startsS[i] = t.TimesS[i] - t.TimesS[0]
		}
	}
	line.beginS = c.StartShare * line.startsS[n]
	var paths []path
	for p, snapshots := range t.Gains {
		for i, m := range snapshots {
			line.powers[i] += real(simd.Inner(m, m))
			line.overlaps[i] += simd.Inner(snapshots[(i+1)%n], m)
		}
		tap := playedTap{line, snapshots}
		paths = append(paths, path{channel: tap, steady: tap, steadySeconds: line.startsS[n], weight: 1, delaySamples: t.DelaysS[p] * rateHz})
	}
	return paths
}

// timeline says how much of which two snapshots is heard at each time. To glide
// from A to B, a share u of the way,
//
//	H = lift · e^(jφu) · ((1 − u)·A + u·e^(−jφ)·B),  φ = arg Σ B·conj(A)
//
// with the sum over all paths. This meets every snapshot, follows a Doppler shift
// exactly, and cannot cross zero when the common phase jumps.
type timeline struct {
	glide    bool
	beginS   float64
	startsS  []float64 // of each snapshot, and then of the next round
	powers   []float64
	overlaps []complex128 // of the next snapshot with each
}

func (l *timeline) at(seconds float64) (i, j int, wi, wj complex128) {
	n := len(l.powers)
	seconds = math.Mod(l.beginS+seconds, l.startsS[n])
	i, exact := slices.BinarySearch(l.startsS[:n], seconds)
	if !exact {
		i--
	}
	if j = (i + 1) % n; !l.glide {
		return i, j, 1, 0
	}
	part := (seconds - l.startsS[i]) / (l.startsS[i+1] - l.startsS[i])
	overlap, turn := cmplx.Polar(l.overlaps[i])
	lift := glideLift(l.powers[i], l.powers[j], overlap, part)
	return i, j, cmplx.Rect(lift*(1-part), turn*part), cmplx.Rect(lift*part, turn*(part-1))
}

type playedTap struct {
	line      *timeline
	snapshots []Matrix
}

func (p playedTap) At(h Matrix, seconds float64) {
	i, j, wa, wb := p.line.at(seconds)
	for r := range h {
		a, b := p.snapshots[i][r%len(p.snapshots[i])], p.snapshots[j][r%len(p.snapshots[j])]
		h[r] = [2]complex128{wa*a[0] + wb*b[0], wa*a[1] + wb*b[1]}
	}
}
