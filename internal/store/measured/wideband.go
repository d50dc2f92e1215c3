package measured

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/simd"
)

// Signal describes the link that a wideband channel will carry.
type Signal struct{ SampleRateHz, WidthHz float64 }

// Wideband reports whether the set is to be played through Taps.
func (s *Set) Wideband() bool { return s.TimesS != nil || s.opts.Wideband || s.Kind == Log }

// sweeps are snapshots of a response, indexed [snapshot][tone].
type sweeps struct {
	tonesHz  []float64 // from the carrier, rising
	matrices [][]Matrix
	timesS   []float64 // nil for an analyser's
}

// Taps returns paths whose response is the measured one over the simulated band,
// for the given number of receive channels. It may add to s.Warnings.
func (s *Set) Taps(rows int, signal Signal) (*hwsim.Taps, error) {
	read := s.sweeps
	if s.Kind == Log {
		read = s.loggedSweeps
	}
	w, err := read()
	if err != nil {
		return nil, err
	}
	if err := s.checkStandIns(rows, len(w.matrices), "snapshots"); err != nil {
		return nil, err
	}
	if w.timesS == nil {
		w.align() // an analyser's sweeps have no phase in common
	} else if w.jumps() {
		s.warn("%s: the phase jumps between snapshots, so each one's common phase and delay are taken out, and any Doppler shift with them", s.Path)
		w.align()
	}

	// One tone says nothing of delay, and is played as a flat channel.
	if first, last := w.tonesHz[0], w.tonesHz[len(w.tonesHz)-1]; first < last {
		edge := signal.WidthHz / 2
		switch covered := (min(last, edge) - max(first, -edge)) / signal.WidthHz; {
		case covered < 0.1:
			return nil, fmt.Errorf("%s spans %.6g Hz and the signal is %.6g Hz wide: check that its frequencies are in hertz, or lower radio.sample_rate", s.Path, last-first, signal.WidthHz)
		case covered < 0.99:
			s.warn("%s covers %.0f%% of the signal's %.4g MHz, and its outermost tones are held over the rest", s.Path, 100*covered, signal.WidthHz/1e6)
		}
	}
	timesS := w.timesS
	taps, errorDB, err := w.fit(signal)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.Path, err)
	}
	if errorDB > -30 {
		s.warn("%s: what is played differs from the file by %.0f dB, which is noise or echoes beyond the %d taps", s.Path, errorDB, maxTaps)
	}
	for p, snapshots := range taps.Gains {
		taps.Gains[p] = withRows(snapshots, rows)
	}
	taps.TimesS = timesS
	return taps, nil
}

// sweeps returns a copy of every snapshot.
func (s *Set) sweeps() (w sweeps, err error) {
	first := s.Positions[0]
	w.timesS = s.TimesS
	for _, p := range s.Positions {
		if !slices.Equal(p.FrequenciesHz, first.FrequenciesHz) {
			return w, fmt.Errorf("%s and %s have different tones: play sweeps of one grid, or turn sim.wideband off", first.Name, p.Name)
		}
		w.matrices = slices.AppendSeq(w.matrices, slices.Chunk(withRows(p.Matrices, s.Rows()), len(p.FrequenciesHz)))
	}
	centre, err := s.centreHz(first.FrequenciesHz[0], first.FrequenciesHz[len(first.FrequenciesHz)-1])
	for _, hz := range first.FrequenciesHz {
		w.tonesHz = append(w.tonesHz, hz-centre)
	}
	return w, err
}

// centreHz returns the frequency of the file at which the link's carrier lies.
func (s *Set) centreHz(first, last float64) (float64, error) {
	band, carrier := s.opts.BandHz, s.opts.CarrierHz
	switch {
	case len(band) > 0:
		middle := (band[0] + band[len(band)-1]) / 2
		if !(middle >= first && middle <= last) {
			return 0, fmt.Errorf("%s covers %.10g to %.10g Hz: choose a band inside that", s.Path, first, last)
		}
		return middle, nil
	case first < 0 && last > 0:
		return 0, nil
	case carrier != 0 && carrier >= first && carrier <= last:
		return carrier, nil
	case carrier != 0 && s.Kind == CSV && first < last:
		s.warn("%s covers %g to %g MHz, which leaves out the carrier at %g MHz, so its middle is played", s.Path, first/1e6, last/1e6, carrier/1e6)
	}
	return (first + last) / 2, nil
}

// turn returns the phase of a snapshot against the one before.
func (w sweeps) turn(snapshot int) float64 {
	var sum complex128
	for tone, h := range w.matrices[snapshot] {
		sum += simd.Inner(h, w.matrices[snapshot-1][tone])
	}
	return cmplx.Phase(sum)
}

// jumps reports whether the common phase often moves too far to have been followed, as when
// the sounder's two ends share no oscillator. A rare jump is a fade, or a gap in the snapshots.
func (w sweeps) jumps() bool {
	count := 0
	for i := 1; i < len(w.matrices); i++ {
		if math.Abs(w.turn(i)) > math.Pi/2 {
			count++
		}
	}
	return 10*count > len(w.matrices)
}

// align takes each snapshot's mean delay out, and turns it to face the one before.
func (w sweeps) align() {
	for i, snapshot := range w.matrices {
		(&Position{FrequenciesHz: w.tonesHz, Matrices: snapshot}).removeDelay()
		if i > 0 {
			back := cmplx.Rect(1, -w.turn(i))
			for _, h := range snapshot {
				scale(h, back)
			}
		}
	}
}
