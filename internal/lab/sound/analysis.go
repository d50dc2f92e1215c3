package sound

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/simd/algebra"
	"github.com/polarsk/transceiver/internal/store/measured"
	"github.com/polarsk/transceiver/internal/store/sounding"
)

// maxMoments bounds the times at which the figures show the channel.
const maxMoments = 150

// Analysis is a sounded channel, described.
type Analysis struct {
	Result
	channel  *sounding.Channel
	moments  *moments
	spectrum *dopplerSpectrum

	// The response through the pulse: the mean power of each of the first antenna's entries at
	// each delay, and the first moments in full.
	delays  []float64 // in symbols
	profile [][]float64
	history []moment
}

type moment struct {
	timeS   float64
	entries []float64 // the power of each
	profile []float64 // of them all
}

// Analyse goes through the channel once.
func Analyse(c *sounding.Channel) (*Analysis, error) {
	a := &Analysis{channel: c, moments: newMoments(c.Paths), spectrum: newDopplerSpectrum(c)}
	const beyond, perSymbol = 3, 8
	from, to := math.Floor(c.Paths[0].Delay)-beyond, math.Ceil(c.Paths[len(c.Paths)-1].Delay)+beyond
	for delay, step := from, math.Ceil((to-from)/32)/perSymbol; delay <= to; delay += step {
		a.delays = append(a.delays, delay)
	}
	a.profile = simd.Rows[float64](nil, min(4, 2*c.Rows), len(a.delays))
	tones, delays := c.InBand(), c.AtDelays(a.delays)
	for s := range c.Snapshots(c.StepS()) {
		h := tones.Of(s)
		if a.moments.add(s, h); a.spectrum != nil {
			a.spectrum.add(s, h, c.DurationS)
		}
		now := moment{timeS: s.TimeS, profile: make([]float64, len(a.delays))}
		for e, row := range delays.Of(s)[:len(a.profile)] {
			now.entries = append(now.entries, algebra.Energy(h[e])/float64(len(h[e])))
			for i, v := range row {
				now.profile[i] += float64(simd.Power(v))
				a.profile[e][i] += s.Seconds * float64(simd.Power(v))
			}
		}
		if len(a.history) < maxMoments {
			a.history = append(a.history, now)
		}
	}
	if err := c.Err(); err != nil {
		return nil, err
	}
	a.Result = a.moments.result(c)
	return a, nil
}

// WriteCSV writes the response as sim.file plays it, with a co-polar power of 1. It returns a
// warning if that could not take it all.
func (a *Analysis) WriteCSV(out io.Writer) (warning string, _ error) {
	c, w := a.channel, bufio.NewWriter(out)
	tones, scale, entries := c.PlayedTones(), float32(1/math.Sqrt(a.moments.coPolarPower())), 0
	view := c.AtTones(tones)
	fmt.Fprintln(w, "time_s,frequency_hz,rx,tx,re,im")
	for s := range c.Snapshots(c.StepS()) {
		if entries += len(tones) * 2 * c.Rows; entries > measured.MaxEntries {
			warning = fmt.Sprintf("the CSV holds the first %.3g s of %.3g, which is as much as sim.file takes", s.TimeS, c.DurationS)
			break
		}
		h, timeS := view.Of(s), strconv.FormatFloat(s.TimeS, 'g', 10, 64)
		for i, tone := range tones {
			for e, row := range h {
				fmt.Fprintf(w, "%s,%.9g,%d,%d,%.5g,%.5g\n", timeS, tone*c.SymbolRateHz, e/2, e%2, scale*real(row[i]), scale*imag(row[i]))
			}
		}
	}
	return warning, cmp.Or(c.Err(), w.Flush())
}
