package paper

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/lab/montecarlo"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/lab/textbook"
	"github.com/polarsk/transceiver/polarsk"
)

const flopsNoiseVar = 0.01 // ρ = 20 dB

var (
	algorithms     = []polarsk.Algorithm{polarsk.SIC, polarsk.SD, polarsk.QRML, polarsk.ML}
	algorithmNames = map[polarsk.Algorithm]string{polarsk.SIC: "SIC", polarsk.SD: "SD", polarsk.QRML: "QR-aided ML", polarsk.ML: "ML"}
	flopsAxis      = figure.Axis{Label: "Flops a symbol", Column: "flops", Log: true}
)

// histogram counts symbols by their flops.
type histogram map[int]int64

func (h histogram) totals() (symbols, flops float64) {
	var n, sum int64
	for cost, count := range h {
		n, sum = n+count, sum+int64(cost)*count
	}
	return float64(n), float64(sum)
}

// distribution is the staircase of the cumulative share.
func (h histogram) distribution(name string) figure.Series {
	series := figure.Series{Name: name, Style: figure.Line}
	symbols, _ := h.totals()
	below := 0.0
	for _, cost := range slices.Sorted(maps.Keys(h)) {
		series.Add(float64(cost), below/symbols)
		below += float64(h[cost])
		series.Add(float64(cost), below/symbols)
	}
	return series
}

func (s *study) countFlops(c *polarsk.Constellation, a polarsk.Algorithm, antennas int) histogram {
	symbols := int64(1) // only the sphere decoder's work depends on the symbol
	if a == polarsk.SD {
		symbols = s.Symbols
	}
	const blockSymbols = 16 * montecarlo.BatchSymbols
	plan := sweep.Plan[histogram]{Points: 1, Blocks: int((symbols + blockSymbols - 1) / blockSymbols)}
	plan.NewWorker = func() sweep.Worker[histogram] {
		trial, detector := new(montecarlo.Trial), textbook.New(c)
		return func(_ context.Context, _, block int) (histogram, error) {
			drawer, err := hwsim.NewDrawer(montecarlo.PaperChannel(polarsk.PaperXdB), 2*antennas)
			if err != nil {
				return nil, err
			}
			drawer.Seed(s.Seed, uint64(block))
			trial.Seed(sweep.Seed(s.Seed, block))
			h := histogram{}
			for left := min(blockSymbols, symbols-int64(block)*blockSymbols); left > 0; left -= montecarlo.BatchSymbols {
				drawer.Draw(trial.Channels(2*antennas, int(min(left, montecarlo.BatchSymbols))))
				batch := trial.Send(c, flopsNoiseVar)
				for i := range batch.Y[0] {
					_, flops := detector.Decide(a, batch, i)
					h[flops]++
				}
			}
			return h, nil
		}
	}
	total := histogram{}
	for _, h := range runPlan(s, plan).Points[0] {
		for flops, n := range h {
			total[flops] += n
		}
	}
	return total
}

func (s *study) flops() {
	for _, k := range []int{1, 2} {
		for _, m := range []int{4, 8} {
			c := optimal(k, m, polarsk.PaperXdB)
			f := &figure.Figure{
				Title: fmt.Sprintf("Distribution of complexity: %s, Nr = 1, ρ = 20 dB", nameOf(c)),
				X:     flopsAxis, Y: figure.Axis{Label: "Share of symbols at or below", Column: "share"},
			}
			for _, a := range algorithms {
				f.Series = append(f.Series, s.countFlops(c, a, 1).distribution(algorithmNames[a]))
			}
			s.save(fmt.Sprintf("flops-distribution-c%d-m%d", k, m), f)
		}

		c := optimal(k, 8, polarsk.PaperXdB)
		f := &figure.Figure{
			Title: fmt.Sprintf("Average complexity: %s, ρ = 20 dB", nameOf(c)),
			X:     figure.Axis{Label: "Dual-polarized receive antennas Nr", Column: "nr"}, Y: flopsAxis,
		}
		antennas := steps(1, 1, polarsk.MaxRows/2)
		for _, n := range antennas {
			f.X.Ticks = append(f.X.Ticks, figure.Tick{At: n, Label: fmt.Sprint(n)})
		}
		for _, a := range algorithms {
			curve := plotted(algorithmNames[a], antennas, func(n float64) float64 {
				symbols, flops := s.countFlops(c, a, int(n)).totals()
				return flops / symbols
			})
			f.Series = append(f.Series, styled(curve, 0, figure.LineMarkers, figure.ByGroup))
			s.claim(curve.Y[0], "%s, Nr = 1: average flops of %s", nameOf(c), curve.Name)
			s.claim(curve.Y[3], "%s, Nr = 4: average flops of %s", nameOf(c), curve.Name)
		}
		s.save(fmt.Sprintf("flops-average-c%d", k), f)
	}
}
