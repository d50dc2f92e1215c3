package compare

import (
	"math"
	"slices"
	"strings"

	"github.com/polarsk/transceiver/internal/lab/figure"
)

// labels are those of the settings that are most often swept.
var labels = map[string]string{
	SNRKey: "SNR, Es/N0 (dB)", "sim.tx.saturation_db": "Back-off from saturation (dB)", "sim.doppler_hz": "Doppler shift (Hz)",
	"sim.delay_spread_s": "Delay spread (s)", "sim.tx.phase_noise_hz": "Transmitter's linewidth (Hz)", "sim.rx.phase_noise_hz": "Receiver's linewidth (Hz)",
	"sim.x_db": "Cross-polar ratio X (dB)",
}

func (sp spec) xAxis() figure.Axis {
	axis := figure.Axis{Label: sp.Key, Column: strings.TrimPrefix(sp.Key, "sim.")}
	if label, ok := labels[sp.Key]; ok {
		axis.Label = label
	}
	if sp.Key == SNRKey && sp.Power == Peak {
		axis.Label = "SNR of the mode with the lowest peak (dB)"
	}
	xs, numeric := sp.axis()
	if !numeric {
		axis.Min, axis.Max = 0.5, float64(len(xs))+0.5
		for i, value := range sp.Values {
			axis.Ticks = append(axis.Ticks, figure.Tick{At: xs[i], Label: value})
		}
	} else if sorted := slices.Sorted(slices.Values(xs)); sorted[0] > 0 && !strings.HasSuffix(sp.Key, "_db") {
		// Values that grow by factors, unlike even steps, have their middle far below the mean of their ends.
		axis.Log = sorted[len(sorted)-1] >= 30*sorted[0] && sorted[(len(sorted)-1)/2] < sorted[len(sorted)-1]/4
	}
	return axis
}

// figures returns frame errors, bit errors, and goodput beside capacity.
func (sp spec) figures(curves []curve) []*figure.Figure {
	newFigure := func(y figure.Axis) *figure.Figure { return &figure.Figure{Title: sp.conditions(), X: sp.xAxis(), Y: y} }
	bitRate, bitLabel := BER, "Bit error rate after decoding"
	if sp.Target.Rate == RawBER {
		bitRate, bitLabel = RawBER, "Bit error rate before decoding"
	}
	frames := newFigure(figure.Axis{Label: "Frame error rate", Column: string(FER), Log: true, Max: 1.3, Min: math.Pow(10, -math.Ceil(math.Log10(1.5*float64(max(sp.Frames, 2)))))})
	frames.Data = sp.table(curves)
	bits := newFigure(figure.Axis{Label: bitLabel, Column: string(bitRate), Log: true})
	goodput := newFigure(figure.Axis{Label: "Goodput and capacity (bit/symbol)", Column: "bits_per_symbol"})
	for m, c := range curves {
		series := slices.Repeat([]figure.Series{{Name: c.Name, Group: m + 1}}, 4)
		series[3].Name, series[3].Style = "capacity: "+c.Name, figure.Line
		for _, p := range c.sorted() {
			for i, r := range []interval{p.Rates[FER], p.Rates[bitRate]} {
				series[i].AddInterval(p.x, float64(r.Value), float64(r.Lo), float64(r.Hi))
			}
			fer := p.Rates[FER]
			series[2].AddInterval(p.x, p.goodput(fer.Value), p.goodput(fer.Hi), p.goodput(fer.Lo))
			series[3].Add(p.x, p.Capacity)
		}
		frames.Series, bits.Series, goodput.Series = append(frames.Series, series[0]), append(bits.Series, series[1]), append(goodput.Series, series[2:]...)
	}
	return []*figure.Figure{frames, bits, goodput}
}
