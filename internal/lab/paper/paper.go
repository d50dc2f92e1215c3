// Package paper redraws the result figures of the PolarSK paper, and puts a
// number on each of its claims.
package paper

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/lab/montecarlo"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/store/outfile"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/polarsk/stats"
)

// Realizations a point: the paper's, those of a quick look, and the limit.
const (
	FullSymbols  = 2_000_000
	QuickSymbols = 20_000
	MaxSymbols   = 1e9
)

// Options say what to draw and where.
type Options struct {
	Dir     string
	Formats []figure.Format
	Size    figure.Size
	Symbols int64
	Seed    uint64
	Workers int
	// Measured, if set, holds channels for the measured-channel figure, and
	// MeasuredXdB their cross-polar ratio.
	Measured    [][][2]complex128
	MeasuredXdB float64
	// Inputs are files that must not be overwritten.
	Inputs []string
	// Only names the parts to draw. Empty draws all.
	Only []string
	Log  io.Writer
}

type part struct {
	name string
	draw func(*study)
}

var parts = []part{
	{"constellations", (*study).constellations},
	{"bounds", (*study).bounds},
	{"delta-eps", (*study).deltaEps},
	{"detectors", (*study).detectors},
	{"flops", (*study).flops},
	{"cross-polar", (*study).crossPolar},
	{"rivals", (*study).rivals},
	{"measured", (*study).measured},
}

// Parts lists the names that Options.Only takes.
func Parts() (names []string) {
	for _, p := range parts {
		names = append(names, p.name)
	}
	return names
}

// Draw writes the figures, each with its CSV, and claims.csv, and returns this
// run's claims. When ctx is done it keeps the finished figures and their claims, and
// returns ctx's error.
func Draw(ctx context.Context, opt Options) (*figure.Table, error) {
	claimsPath := filepath.Join(opt.Dir, "claims.csv")
	if err := os.MkdirAll(opt.Dir, 0o777); err != nil {
		return nil, fmt.Errorf("cannot make the folder for the figures: %w", err)
	}
	if err := cmp.Or(outfile.Distinct(opt.Inputs, []string{claimsPath}), outfile.Check(claimsPath)); err != nil {
		return nil, err
	}
	s := &study{Options: opt, ctx: ctx, known: map[caseKey]stats.Tally{}}
	s.claims.Columns = []string{"part", "quantity", "value"}
	for _, p := range parts {
		if s.err == nil && (len(opt.Only) == 0 || slices.Contains(opt.Only, p.name)) {
			s.part = p.name
			p.draw(s)
		}
	}
	if len(s.claims.Rows) > 0 {
		s.fail(outfile.WriteFile(claimsPath, withEarlierClaims(claimsPath, s.claims.CSV())))
	}
	return &s.claims, s.err
}

// study holds one run. After its first error every step does nothing, so the
// figures need not check.
type study struct {
	Options
	ctx    context.Context
	err    error
	part   string
	claims figure.Table
	known  map[caseKey]stats.Tally // several figures share curves
}

type caseKey struct {
	constellation      string
	algorithm          polarsk.Algorithm
	mrc                bool
	model              hwsim.Model
	antennas           int
	deltaEps, xDB      float64
	snrDB, correlation float64
}

func (s *study) fail(err error) { s.err = cmp.Or(s.err, err) }

func (s *study) save(name string, f *figure.Figure) {
	base := filepath.Join(s.Dir, name)
	paths := []string{base + ".csv"}
	for _, format := range s.Formats {
		paths = append(paths, base+"."+string(format))
	}
	s.fail(s.ctx.Err())
	if s.fail(outfile.Distinct(s.Inputs, paths)); s.err != nil {
		return
	}
	s.fail(outfile.WriteFile(paths[0], f.Table().CSV()))
	for _, path := range paths[1:] {
		s.fail(f.Save(path, s.Size))
	}
	if s.err == nil && s.Log != nil {
		_, _ = fmt.Fprintln(s.Log, "wrote", strings.Join(paths[1:], " "))
	}
}

// runPlan returns each point's blocks, which are missing after an error.
func runPlan[T any](s *study, plan sweep.Plan[T]) sweep.Result[T] {
	if s.err == nil {
		result, err := sweep.Run(s.ctx, plan, sweep.Options{Workers: s.Workers, Progress: sweep.NewProgress(s.Log, s.part)})
		if s.fail(err); result.Interrupted {
			s.fail(s.ctx.Err())
		}
		if s.err == nil {
			return result
		}
	}
	return sweep.Result[T]{Points: make([][]T, plan.Points)}
}

// curve simulates the case that at gives for each x.
func (s *study) curve(name string, xs []float64, at func(x float64) montecarlo.Case) figure.Series {
	var keys, newKeys []caseKey
	var cases []montecarlo.Case
	for _, x := range xs {
		c := at(x)
		c.Channel.Seed = s.Seed
		key := caseKey{
			c.Constellation.String(), c.Algorithm, c.MRC, c.Channel.Channel, c.Antennas,
			c.Constellation.DeltaEps(), c.Channel.XdB, c.SNRdB, c.Channel.TXCorrelation,
		}
		if _, ok := s.known[key]; !ok {
			cases, newKeys = append(cases, c), append(newKeys, key)
		}
		keys = append(keys, key)
	}
	for i, tally := range montecarlo.Totals(runPlan(s, montecarlo.Plan(cases, montecarlo.Budget{Symbols: s.Symbols}))) {
		s.known[newKeys[i]] = tally
	}
	series := figure.Series{Name: name}
	for i, key := range keys {
		lo, hi := s.known[key].Interval()
		series.AddInterval(xs[i], s.known[key].Rate(), lo, hi)
	}
	return series
}

// againstSNR simulates one case at each SNR.
func (s *study) againstSNR(name string, c montecarlo.Case, snrsDB []float64) figure.Series {
	return s.curve(name, snrsDB, func(snrDB float64) montecarlo.Case {
		c.SNRdB = snrDB
		return c
	})
}

// snrFigure's axis ends where a point has too few errors to mean much.
func (s *study) snrFigure(format string, args ...any) *figure.Figure {
	f := &figure.Figure{Title: fmt.Sprintf(format, args...), X: snrAxis, Y: berAxis}
	f.Y.Min, f.Y.Max = min(0.01, 2/float64(s.Symbols)), 1
	return f
}

var (
	snrAxis = figure.Axis{Label: "SNR ρ = Es/N0 (dB)", Column: "snr_db"}
	berAxis = figure.Axis{Label: "Bit error rate", Column: "ber", Log: true}
)

func plotted(name string, xs []float64, f func(float64) float64) figure.Series {
	series := figure.Series{Name: name, Style: figure.Line}
	for _, x := range xs {
		series.Add(x, f(x))
	}
	return series
}

func styled(s figure.Series, group int, style figure.Style, dash figure.Dash) figure.Series {
	s.Group, s.Style, s.Dash = group, style, dash
	return s
}

// steps runs from first to last inclusive.
func steps(first, step, last float64) (xs []float64) {
	for i := range int(math.Round((last-first)/step)) + 1 {
		xs = append(xs, first+float64(i)*step)
	}
	return xs
}

// must is for calls whose arguments are constants of this package.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func optimal(k, m int, xDB float64) *polarsk.Constellation {
	return must(polarsk.NewCK(k, m, polarsk.OptimalDeltaEps(k, m, xDB)))
}

// paperCase is a constellation on the paper's channel.
func paperCase(c *polarsk.Constellation, a polarsk.Algorithm, antennas int) montecarlo.Case {
	return montecarlo.Case{Constellation: c, Algorithm: a, Antennas: antennas, Channel: montecarlo.PaperChannel(polarsk.PaperXdB)}
}

func nameOf(c *polarsk.Constellation) string { return fmt.Sprintf("C%d, M = %d", c.K(), c.M()) }
