package measured

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/store/sounding"
)

// MaxEntries bounds the snapshots times tones times entries of a channel that is played.
const MaxEntries = 1_000_000

// logged is what a log holds besides its matrices.
type logged struct {
	timesS    map[string][]float64 // by position
	noise     []float64
	equalized int
}

func (l *logged) add(position string, timeS float64) {
	if l.timesS == nil {
		l.timesS = map[string][]float64{}
	}
	l.timesS[position] = append(l.timesS[position], timeS)
}

// WarnOfEchoes adds to s.Warnings if Matrices leaves out echoes that a log has.
func (s *Set) WarnOfEchoes() {
	if s.log.equalized > 0 {
		s.warn("%s: %d of %d frames had echoes, and only their channel at the carrier is used", s.Path, s.log.equalized, s.Len())
	}
}

// loggedSweeps sounds the log, as polarsk sound would.
func (s *Set) loggedSweeps() (w sweeps, err error) {
	frames, err := sounding.NewCollector()
	if err != nil {
		return w, err
	}
	defer func() { err = errors.Join(err, frames.Close()) }()
	if err := frames.AddLog(context.Background(), s.Files[0]); err != nil {
		return w, err
	}
	c, err := frames.Finish(context.Background())
	if errors.Is(err, sounding.ErrNoTaps) {
		return s.loggedMatrices(), nil
	} else if err != nil {
		return w, err
	}
	for _, warning := range c.Warnings {
		s.warn("%s: %s", s.Path, warning)
	}
	tones := c.PlayedTones()
	for _, tone := range tones {
		w.tonesHz = append(w.tonesHz, tone*c.SymbolRateHz)
	}
	view := c.AtTones(tones)
	var all []Matrix
	for snapshot := range c.Snapshots(c.StepS()) {
		if (len(all)+len(tones))*2*c.Rows > MaxEntries {
			s.warn("%s: only the first %.3g s of %.3g are played", s.Path, snapshot.TimeS, c.DurationS)
			break
		}
		values := view.Of(snapshot)
		for tone := range tones {
			h := make(Matrix, c.Rows)
			for e, row := range values {
				h[e/2][e%2] = complex128(row[tone])
			}
			all = append(all, h)
		}
		w.timesS = append(w.timesS, snapshot.TimeS)
	}
	whiten(all, s.log.noise)
	room := Set{Path: s.Path, Positions: []Position{{Name: s.Path, Matrices: all}}}
	w.matrices = slices.Collect(slices.Chunk(all, len(tones)))
	return w, errors.Join(c.Err(), room.normalize())
}

// loggedMatrices serves a log without taps: each frame of the strongest step is a flat snapshot,
// whose phase says nothing.
func (s *Set) loggedMatrices() sweeps {
	s.WarnOfEchoes()
	p := slices.MaxFunc(s.Positions, func(a, b Position) int { return cmp.Compare(a.GainDB, b.GainDB) })
	w, timesS := sweeps{tonesHz: []float64{0}}, s.log.timesS[p.Name]
	alike, timed := 0.0, simd.Finite(timesS[0])
	for i, h := range withRows(p.Matrices, s.Rows()) {
		if w.matrices = append(w.matrices, []Matrix{h}); i > 0 {
			before := p.Matrices[i-1]
			alike += math.Sqrt(simd.Abs2(simd.Inner(h, before))/real(simd.Inner(h, h)*simd.Inner(before, before))) / float64(len(p.Matrices)-1)
			timed = timed && timesS[i] > timesS[i-1]
		}
	}
	if w.align(); timed {
		w.timesS = timesS
	}
	if alike < 0.9 && len(p.Matrices) > 2 {
		s.warn("%s has no taps, and the channel changed faster than its one matrix a frame follows: pilots tuned on it will be too sparse. Make the log again with rxd --replay", s.Path)
	}
	return w
}
