package measured

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/hwsim/touchstone"
	"github.com/polarsk/transceiver/internal/simd"
)

// FromNetwork is Load for a Touchstone file that has been read already.
func FromNetwork(path string, network *touchstone.Network, opts Options) (*Set, error) {
	s := &Set{Path: path, Kind: Touchstone, Files: []string{path}}
	if err := s.addSweeps(opts, func(string) (*touchstone.Network, error) { return network, nil }); err != nil {
		return nil, err
	}
	return s, s.normalize()
}

func (s *Set) loadTouchstone(opts Options) (err error) {
	if s.Files, err = touchstoneFiles(s.Path); err != nil {
		return err
	}
	return s.addSweeps(opts, touchstone.ReadFile)
}

// addSweeps makes a position of each of s.Files.
func (s *Set) addSweeps(opts Options, read func(string) (*touchstone.Network, error)) (err error) {
	if s.Ports, err = ParsePorts(opts.Ports); err != nil {
		return err
	}
	if band := opts.BandHz; len(band) > 2 || len(band) > 0 && !(band[0] <= band[len(band)-1]) {
		return fmt.Errorf("the band %v is not one frequency, or a low one and a high one", band)
	}
	total := 0
	for _, file := range s.Files {
		network, err := read(file)
		if err != nil {
			return err
		}
		s.Warnings = append(s.Warnings, network.Warnings...)
		p, err := s.sweep(file, network, opts)
		if err != nil {
			return fmt.Errorf("%s: %w", file, err)
		}
		if total += len(p.Matrices); total > maxMatrices {
			return fmt.Errorf("%s holds more tones than the limit of %d: choose a narrower band", s.Path, maxMatrices)
		}
		s.Positions = append(s.Positions, p)
	}
	return nil
}

var digits = regexp.MustCompile(`\d+`)

// touchstoneFiles returns path, or the files in it with pos2 before pos10.
func touchstoneFiles(path string) ([]string, error) {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return []string{path}, err
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return nil, err
	}
	var files []string
	keys := map[string]string{}
	for _, e := range entries {
		if name := e.Name(); !e.IsDir() && !strings.HasPrefix(name, ".") && touchstone.HasExtension(name) {
			file := filepath.Join(path, name)
			files = append(files, file)
			keys[file] = digits.ReplaceAllStringFunc(strings.ToLower(name), func(n string) string { return fmt.Sprintf("%020s", n) })
		}
	}
	if len(files) == 0 {
		return nil, fmt.Errorf("%s is not a run folder and holds no Touchstone file (.s4p or .ts)", path)
	}
	if len(files) > maxFiles {
		return nil, fmt.Errorf("%s holds more Touchstone files than the limit of %d", path, maxFiles)
	}
	slices.SortStableFunc(files, func(a, b string) int { return cmp.Compare(keys[a], keys[b]) })
	return files, nil
}

// sweep turns one file into a position.
func (s *Set) sweep(file string, network *touchstone.Network, opts Options) (Position, error) {
	matrices, err := s.Ports.Channel(network)
	if err != nil {
		return Position{}, err
	}
	p := Position{Name: file, Matrices: matrices, FrequenciesHz: network.FrequenciesHz}
	for r, row := range s.Ports {
		for t, parameter := range row {
			if !slices.ContainsFunc(matrices, func(h Matrix) bool { return h[r][t] != 0 }) {
				s.warn("%s: %s is zero at every tone: it may not have been measured", file, parameter)
			}
		}
	}
	first, last := p.FrequenciesHz[0], p.FrequenciesHz[len(matrices)-1]
	if opts.CarrierHz != 0 && (opts.CarrierHz < first || opts.CarrierHz > last) {
		s.warn("%s covers %g to %g MHz, which leaves out the carrier at %g MHz", file, first/1e6, last/1e6, opts.CarrierHz/1e6)
	}
	p.removeDelay()
	if len(opts.BandHz) == 0 {
		return p, nil
	}
	low, high := opts.BandHz[0], opts.BandHz[len(opts.BandHz)-1]
	if low < first || high > last {
		return p, fmt.Errorf("the sweep covers %.10g to %.10g Hz and is never extrapolated: choose a band inside that", first, last)
	}
	if !opts.Wideband {
		p.narrow(low, high)
	}
	return p, nil
}

// removeDelay takes out the one delay that best fits all paths, so that
// neighbouring tones can be interpolated and the skew between V and H survives.
func (p *Position) removeDelay() {
	slope := phaseSlope(p.FrequenciesHz, p.Matrices)
	if slope == 0 {
		return
	}
	p.DelayS = -slope / (2 * math.Pi)
	for i, h := range p.Matrices {
		scale(h, cmplx.Rect(1, -slope*(p.FrequenciesHz[i]-p.FrequenciesHz[0])))
	}
}

func scale(h Matrix, by complex128) {
	for r := range h {
		h[r][0] *= by
		h[r][1] *= by
	}
}

// phaseSlope returns the radians per hertz that best fit some sweeps of the tones
// f, or zero if none does.
func phaseSlope(f []float64, sweeps ...[]Matrix) float64 {
	// turns[i] is the correlation of tone i+1 with tone i.
	turns := make([]complex128, len(f)-1)
	finest := math.Inf(1)
	for i := range turns {
		for _, sweep := range sweeps {
			turns[i] += simd.Inner(sweep[i+1], sweep[i])
		}
		if step := f[i+1] - f[i]; step > 0 {
			finest = min(finest, step)
		}
	}
	// The finest steps fix the delay without ambiguity, and all steps refine it.
	var coarse complex128
	for i, turn := range turns {
		if step := f[i+1] - f[i]; step > 0 && step < 1.1*finest {
			coarse += turn
		}
	}
	slope := cmplx.Phase(coarse) / finest
	var moment, weight float64
	for i, turn := range turns {
		step := f[i+1] - f[i]
		moment += cmplx.Abs(turn) * step * cmplx.Phase(turn*cmplx.Rect(1, -slope*step))
		weight += cmplx.Abs(turn) * step * step
	}
	if slope += moment / weight; math.IsNaN(slope) || math.IsInf(slope, 0) {
		return 0
	}
	return slope
}

// narrow keeps the tones from low to high, which lie inside the sweep. If there
// is none, it interpolates one in the middle.
func (p *Position) narrow(lowHz, highHz float64) {
	f := p.FrequenciesHz
	from, _ := slices.BinarySearch(f, lowHz)
	to, _ := slices.BinarySearch(f, math.Nextafter(highHz, math.Inf(1)))
	if to > from {
		p.FrequenciesHz, p.Matrices = slices.Clone(f[from:to]), slices.Clone(p.Matrices[from:to])
		return
	}
	hz := (lowHz + highHz) / 2
	share := complex((hz-f[from-1])/(f[from]-f[from-1]), 0)
	h, above := p.Matrices[from-1], p.Matrices[from]
	for r := range h {
		for t := range 2 {
			h[r][t] += share * (above[r][t] - h[r][t])
		}
	}
	p.FrequenciesHz, p.Matrices = []float64{hz}, []Matrix{h}
}
