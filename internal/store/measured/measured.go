// Package measured loads measured channels for simulation: Touchstone files or a
// folder of them, a CSV of matrices or of responses over frequency and time, or the
// channels that a run logged.
//
// A matrix is [receive][transmit] in the order V, H. Matrices come in positions:
// a file, a value of the CSV's position column, or a step of a level sweep. Each
// position is scaled so that its mean of |H_VV|² + |H_HH|² is 2 at each antenna,
// which removes path loss and keeps fading.
package measured

import (
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/polarsk"
)

// Limits on what is loaded.
const (
	maxMatrices = 1 << 20
	maxFiles    = 10_000
	maxCSVBytes = 64 << 20
)

// Matrix is one flat channel.
type Matrix = [][2]complex128

// Options apply to Touchstone files.
type Options struct {
	// Ports is a port map as ParsePorts reads it.
	Ports string
	// BandHz is empty for every tone, two frequencies for the tones between
	// them, or one for a single matrix interpolated there.
	BandHz []float64
	// CarrierHz, unless zero, draws a warning if a sweep does not cover it.
	CarrierHz float64
	// Wideband keeps whole sweeps for Set.Taps. BandHz then only says where in them to play.
	Wideband bool
}

// Set is a collection of normalized channels.
type Set struct {
	Path string
	Kind Kind
	// Files are those that were read.
	Files []string
	// Ports is nil unless Kind is Touchstone.
	Ports     Ports
	Positions []Position
	// TimesS has an entry for each snapshot of a CSV of responses, and is otherwise nil.
	TimesS []float64
	// XdB is the cross-polar power over the co-polar power, -Inf if there is none.
	XdB      float64
	Warnings []string

	opts Options
	log  logged
}

// Position is a group of matrices that share one scale.
type Position struct {
	Name     string
	Matrices []Matrix
	// FrequenciesHz has an entry for each matrix of a Touchstone file, or of one
	// snapshot in a CSV of responses. There Matrices holds snapshot after snapshot.
	FrequenciesHz []float64
	// GainDB is the co-polar gain, and DelayS the delay common to all paths,
	// that were taken out.
	GainDB, DelayS float64
}

// Load reads and normalizes the channels at path.
func Load(path string, opts Options) (*Set, error) {
	if path == "" {
		return nil, errors.New("measured channels need a file: set sim.file")
	}
	if _, err := os.Stat(path); err != nil {
		return nil, err
	}
	s := &Set{Path: path, opts: opts}
	var err error
	switch s.Kind, _ = KindOf(path); s.Kind {
	case Touchstone:
		err = s.loadTouchstone(opts)
	case CSV:
		err = s.loadCSV()
	case Log:
		err = s.loadLog()
	default:
		err = fmt.Errorf("%s: the name does not say what it holds: use .s4p or .ts for Touchstone, .csv for matrices, or .jsonl for a log", path)
	}
	if err == nil {
		err = s.normalize()
	}
	if err != nil {
		return nil, err
	}
	switch flat := s.Positions[0].FrequenciesHz == nil; {
	case flat && opts.Wideband && s.Kind != Log:
		return nil, fmt.Errorf("%s has no frequencies, so it cannot be played wideband: turn sim.wideband off, or use Touchstone sweeps or a CSV with the columns %s", path, responseHelp)
	case flat && len(opts.BandHz) > 0:
		s.warn("%s has no frequencies, so the band is ignored", path)
	}
	return s, nil
}

func (s *Set) warn(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(s.Warnings, warning) {
		s.Warnings = append(s.Warnings, warning)
	}
}

// normalize scales each position and estimates X over them all.
func (s *Set) normalize() error {
	var coPolar, crossPolar float64
	for i := range s.Positions {
		p := &s.Positions[i]
		var co, cross float64
		for _, h := range p.Matrices {
			for r, row := range h {
				co += simd.Abs2(row[r%2])
				cross += simd.Abs2(row[1-r%2])
			}
		}
		gain := co / float64(len(p.Matrices)*s.Rows())
		if !(gain > 1e-200 && gain < 1e200 && cross < 1e200) {
			return fmt.Errorf("%s: the V-to-V and H-to-H paths are zero or out of range, so it cannot be normalized: check the port map or the columns", s.nameOf(p))
		}
		for _, h := range p.Matrices {
			scale(h, complex(1/math.Sqrt(gain), 0))
		}
		p.GainDB = 10 * math.Log10(gain)
		coPolar += co / gain
		crossPolar += cross / gain
	}
	s.XdB = 10 * math.Log10(crossPolar/coPolar)
	if s.XdB > 3 {
		s.warn("%s: the cross-polar paths are %.1f dB stronger than the co-polar ones: V and H may be swapped at one end", s.Path, s.XdB)
	}
	return nil
}

// nameOf adds the path, which a CSV's positions leave out of their names: there can be a million.
func (s *Set) nameOf(p *Position) string {
	if s.Kind != CSV || s.TimesS != nil {
		return p.Name
	}
	return strings.TrimSuffix(s.Path+" position "+p.Name, " position ")
}

// Rows is the number of receive channels that were measured.
func (s *Set) Rows() int { return len(s.Positions[0].Matrices[0]) }

// Len is the number of matrices.
func (s *Set) Len() int {
	n := 0
	for _, p := range s.Positions {
		n += len(p.Matrices)
	}
	return n
}

// Matrices returns every matrix in order, with the given number of receive
// channels. Spare antennas are left out. Antennas that were not measured are
// stood in for by the matrices furthest away in the set: other positions if
// there are several. That adds to s.Warnings.
func (s *Set) Matrices(rows int) ([]Matrix, error) {
	if rows < 1 || rows > polarsk.MaxRows {
		return nil, fmt.Errorf("a channel has 1 to %d receive channels, not %d", polarsk.MaxRows, rows)
	}
	all := make([]Matrix, 0, s.Len())
	for _, p := range s.Positions {
		for _, h := range p.Matrices {
			all = append(all, h[:min(rows, len(h))])
		}
	}
	if err := s.checkStandIns(rows, len(all), "matrices"); err != nil {
		return nil, err
	}
	if rows > s.Rows() {
		all = withRows(all, rows)
	}
	return all, nil
}

func (s *Set) checkStandIns(rows, count int, what string) error {
	if rows > s.Rows() && s.Rows()%2 != 0 { // a V row would take the place of an H row
		return fmt.Errorf("%s has an antenna with a V and no H, so it cannot give %d receive channels: measure both, or use loopback, compare or tune with radio.channels at most %d", s.Path, rows, s.Rows())
	}
	if rows > count*s.Rows() {
		return fmt.Errorf("%s has too few %s (%d) to stand in for %d receive channels: use %d", s.Path, what, count, rows, s.Rows())
	}
	if rows > s.Rows() {
		s.warn("only %d of the %d receive channels were measured, so distant measurements stand in for the others", s.Rows(), rows)
	}
	return nil
}

// withRows cuts each matrix to the given rows, or adds those of the matrices furthest from it.
func withRows[M ~[][2]complex128](all []M, rows int) []M {
	measured := len(all[0])
	stack := (rows + measured - 1) / measured
	out, backing := make([]M, len(all)), make(M, len(all)*rows)
	for i := range out {
		out[i] = backing[i*rows:][:rows:rows]
		for k := range stack {
			copy(out[i][k*measured:], all[(i+k*len(all)/stack)%len(all)])
		}
	}
	return out
}

// Describe returns a line for the user, with the port map.
func (s *Set) Describe() string {
	text := fmt.Sprintf("%s: %s of %d×2 in %s, X = %.2f dB", s.Path,
		plural(s.Len(), "matrix", "matrices"), s.Rows(), plural(len(s.Positions), "position", "positions"), s.XdB)
	if tones := s.Positions[0].FrequenciesHz; s.TimesS != nil {
		text = fmt.Sprintf("%s: %s of %d×2 over %.4g s, %s from %.10g to %.10g MHz, X = %.2f dB", s.Path, plural(len(s.TimesS), "snapshot", "snapshots"),
			s.Rows(), s.TimesS[len(s.TimesS)-1]-s.TimesS[0], plural(len(tones), "tone", "tones"), tones[0]/1e6, tones[len(tones)-1]/1e6, s.XdB)
	}
	if s.Ports != nil {
		text += fmt.Sprintf(", port map %s (rows receive V, H; columns transmit V, H)", s.Ports)
	}
	return text
}

func plural(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}
