package paper

import (
	"fmt"
	"math"
	"slices"

	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/lab/montecarlo"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/polarsk/theory"
)

// Each number of antennas has its own SNR grid, since the curves' slopes differ.
var antennaGrids = []struct {
	antennas int
	snrsDB   []float64
}{{1, steps(0, 2.5, 40)}, {2, steps(0, 2.5, 30)}, {4, steps(0, 2.5, 20)}}

// operatingPoints are those of the paper's figure of error rate against X.
var operatingPoints = []struct {
	antennas int
	snrDB    float64
}{{1, 30}, {2, 20}}

func bound(kind func(*polarsk.Constellation, theory.Channel) (*theory.Bound, error), c *polarsk.Constellation, antennas int) *theory.Bound {
	return must(kind(c, theory.Channel{XdB: polarsk.PaperXdB, Antennas: antennas}))
}

func (s *study) bounds() {
	for _, k := range []int{1, 2} {
		c := optimal(k, 4, polarsk.PaperXdB)
		f := s.snrFigure("Bounds and simulation: %s, ML detection", nameOf(c))
		for i, g := range antennaGrids {
			label := fmt.Sprintf("Nr = %d, ", g.antennas)
			union, sum := bound(theory.UnionBound, c, g.antennas), bound(theory.PaperBound, c, g.antennas)
			simulated := s.againstSNR(label+"simulated", paperCase(c, polarsk.SD, g.antennas), g.snrsDB)
			fine := steps(0, 0.5, 40)
			f.Series = append(f.Series,
				styled(simulated, i+1, figure.Markers, figure.Solid),
				styled(plotted(label+"union bound", fine, union.BER), i+1, figure.Line, figure.Solid),
				styled(plotted(label+"paper's sum", fine, sum.BER), i+1, figure.Line, figure.Dashed),
				styled(plotted(label+"asymptote", fine, sum.Asymptote), i+1, figure.Line, figure.Dotted))
			s.claim(math.Log10(union.BER(50)/union.BER(60)), "%s, Nr = %d: slope of the union bound from 50 to 60 dB", nameOf(c), g.antennas)
			if g.antennas == 1 {
				at20 := s.resolved(simulated.Y[slices.Index(simulated.X, 20)])
				s.claim(at20/sum.BER(20), "%s, Nr = 1, 20 dB: simulation over the paper's sum", nameOf(c))
				s.claim(at20/union.BER(20), "%s, Nr = 1, 20 dB: simulation over the union bound", nameOf(c))
			}
		}
		s.save(fmt.Sprintf("bounds-c%d", k), f)
	}
}

func (s *study) deltaEps() {
	for _, op := range operatingPoints {
		for _, a := range []polarsk.Algorithm{polarsk.ML, polarsk.SIC} {
			method := "the paper's sum for ML"
			if a == polarsk.SIC {
				method = "SIC, simulated"
			}
			f := &figure.Figure{
				Title: fmt.Sprintf("Error rate of C2 against Δε: %s\nNr = %d, ρ = %g dB", method, op.antennas, op.snrDB),
				X:     figure.Axis{Label: "Half the ring spacing Δε (rad)", Column: "delta_eps_rad", Min: 0, Max: 0.72}, Y: berAxis,
			}
			marks := figure.Series{Name: "root of Lemma 2", Style: figure.Markers, Group: 4}
			for _, m := range []int{4, 8, 16} {
				root := polarsk.OptimalDeltaEps(2, m, polarsk.PaperXdB)
				curve := s.deltaEpsCurve(a, m, op.antennas, op.snrDB, root)
				atRoot, least := curve.Y[slices.Index(curve.X, root)], slices.Min(curve.Y)
				marks.Add(root, atRoot)
				f.Series = append(f.Series, styled(curve, 0, figure.Line, figure.ByGroup)) // markers would hide the root's
				best := curve.X[slices.Index(curve.Y, least)]
				if a == polarsk.SIC && math.IsNaN(s.resolved(least)) {
					best, least = math.NaN(), math.NaN()
				}
				s.claim(best, "%v, M = %d, Nr = %d: best Δε, against a root of %.3f", a, m, op.antennas, root)
				s.claim(atRoot/least, "%v, M = %d, Nr = %d: error rate at the root over the least", a, m, op.antennas)
			}
			f.Series = append(f.Series, marks)
			f.Y.Max = 1
			f.Y.Min = math.Pow(10, math.Floor(math.Log10(max(1e-6, slices.Min(f.Series[0].Y)))))
			s.save(fmt.Sprintf("delta-eps-%v-nr%d", a, op.antennas), f)
		}
	}
}

func (s *study) deltaEpsCurve(a polarsk.Algorithm, m, antennas int, snrDB, root float64) figure.Series {
	name := fmt.Sprintf("M = %d", m)
	withRoot := func(xs []float64) []float64 { return slices.Sorted(slices.Values(append(xs, root))) }
	if a == polarsk.ML {
		return plotted(name, withRoot(steps(0.02, 0.005, 0.7)), func(deltaEps float64) float64 {
			return bound(theory.PaperBound, must(polarsk.NewCK(2, m, deltaEps)), antennas).BER(snrDB)
		})
	}
	return s.curve(name, withRoot(steps(0.02, 0.04, 0.7)), func(deltaEps float64) montecarlo.Case {
		c := paperCase(must(polarsk.NewCK(2, m, deltaEps)), a, antennas)
		c.SNRdB = snrDB
		return c
	})
}

func (s *study) detectors() {
	for _, k := range []int{1, 2} {
		c := optimal(k, 4, polarsk.PaperXdB)
		f := s.snrFigure("Sphere decoder against SIC: %s", nameOf(c))
		for i, g := range antennaGrids {
			longer := g.snrsDB
			if g.antennas == 1 {
				longer = steps(0, 2.5, 55)
			}
			label := fmt.Sprintf("Nr = %d, ", g.antennas)
			sd := s.againstSNR(label+"SD", paperCase(c, polarsk.SD, g.antennas), g.snrsDB)
			sic := s.againstSNR(label+"SIC", paperCase(c, polarsk.SIC, g.antennas), longer)
			f.Series = append(f.Series, styled(sd, i+1, figure.LineMarkers, figure.Solid), styled(sic, i+1, figure.LineMarkers, figure.Dashed))
			for _, rate := range []float64{1e-3, 1e-5} {
				s.claim(s.snrAt(sic, rate)-s.snrAt(sd, rate), "%s, Nr = %d: loss of SIC at %.0e (dB)", nameOf(c), g.antennas, rate)
			}
		}
		s.save(fmt.Sprintf("detectors-c%d", k), f)
	}
}

func (s *study) crossPolar() {
	xAxis := figure.Axis{Label: "Cross-polar ratio X (dB)", Column: "x_db"}
	for _, op := range operatingPoints {
		f := &figure.Figure{
			Title: fmt.Sprintf("Error rate against X, with Δε chosen for each X\nNr = %d, ρ = %g dB", op.antennas, op.snrDB),
			X:     xAxis, Y: berAxis,
		}
		for _, k := range []int{1, 2} {
			for _, a := range []polarsk.Algorithm{polarsk.SD, polarsk.SIC} {
				name := fmt.Sprintf("C%d, M = 8, %s", k, algorithmNames[a])
				curve := s.curve(name, steps(-30, 2.5, 0), func(xDB float64) montecarlo.Case {
					c := paperCase(optimal(k, 8, xDB), a, op.antennas)
					c.SNRdB, c.Channel.XdB = op.snrDB, xDB
					return c
				})
				curve.Dash = figure.Solid
				if a == polarsk.SIC {
					curve.Dash = figure.Dashed
				}
				f.Series = append(f.Series, curve)
				s.claim(s.resolved(curve.Y[len(curve.Y)-1])/curve.Y[0], "%s, Nr = %d: error rate at X = 0 dB over that at -30 dB", name, op.antennas)
			}
			sd, sic := f.Series[2*k-2], f.Series[2*k-1]
			s.claim(sic.Y[0]/s.resolved(sd.Y[0]), "C%d, M = 8, Nr = %d: error rate of SIC over SD at X = -30 dB", k, op.antennas)
		}
		s.save(fmt.Sprintf("cross-polar-ber-nr%d", op.antennas), f)
	}

	f := &figure.Figure{Title: "The root of Lemma 2 against X, for C2", X: xAxis, Y: figure.Axis{Label: "Δε (rad)", Column: "delta_eps_rad", Max: 0.45}}
	for _, m := range []int{2, 4, 8, 16, 32} {
		curve := plotted(fmt.Sprintf("M = %d", m), steps(-30, 1.5, 0), func(xDB float64) float64 { return polarsk.OptimalDeltaEps(2, m, xDB) })
		f.Series = append(f.Series, styled(curve, 0, figure.LineMarkers, figure.ByGroup))
		s.claim(curve.Y[len(curve.Y)-1]-curve.Y[0], "C2, M = %d: growth of Δε from X = -30 to 0 dB (rad)", m)
	}
	s.save("cross-polar-delta-eps", f)
}
