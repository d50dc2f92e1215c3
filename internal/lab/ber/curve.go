package ber

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/store/textfile"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/polarsk/stats"
	"github.com/polarsk/transceiver/polarsk/theory"
)

const summaryVersion = 1

// Curve is the result of a sweep, and the summary.json of its run folder.
type Curve struct {
	Format int           `json:"format_version"`
	Spec   Spec          `json:"spec"`
	Shard  sweep.Shard   `json:"shard,omitzero"`
	Points []stats.Tally `json:"points"`
}

// ReadCurve reads the summary of a run folder.
func ReadCurve(path string) (*Curve, error) {
	text, err := textfile.Read(path, 16<<20)
	if err != nil {
		return nil, err
	}
	c := new(Curve)
	if err = json.Unmarshal([]byte(text), c); err == nil {
		err = c.Spec.Validate()
	}
	switch {
	case c.Format > summaryVersion:
		return nil, fmt.Errorf("%s has format_version %d and this program reads %d: use the release that wrote it", path, c.Format, summaryVersion)
	case err != nil:
		return nil, fmt.Errorf("%s is not the summary of a ber run: %w", path, err)
	case len(c.Points) != len(c.Spec.SNRsDB) || slices.ContainsFunc(c.Points, func(t stats.Tally) bool { return !t.Valid() }):
		return nil, fmt.Errorf("%s does not hold the counts of each SNR: repeat the run", path)
	}
	return c, nil
}

// Description says in two lines what was simulated.
func (c *Curve) Description() string {
	if !c.Shard.IsWhole() {
		return fmt.Sprintf("%s; shard %v alone", c.Spec.describe(), c.Shard)
	}
	return c.Spec.describe()
}

// bounds are those of ML with perfect knowledge on the paper's channel, at each
// SNR. They are NaN on other channels, and the paper's sum is for C_K only.
func (c *Curve) bounds() (union, paper []float64) {
	s := c.Spec
	at := func(newBound func(*polarsk.Constellation, theory.Channel) (*theory.Bound, error)) []float64 {
		values := slices.Repeat([]float64{math.NaN()}, len(s.SNRsDB))
		if s.Channel.Model != hwsim.Rayleigh || s.Channel.correlated() {
			return values
		}
		if b, err := newBound(s.constellation(), theory.Channel{XdB: s.Channel.XdB, Antennas: s.Antennas}); err == nil {
			for i, snrDB := range s.SNRsDB {
				values[i] = b.BER(snrDB)
			}
		}
		return values
	}
	return at(theory.UnionBound), at(theory.PaperBound)
}

// stop says why a point ended.
func (c *Curve) stop(t stats.Tally) string {
	switch {
	case t.Clusters == c.Spec.Symbols:
		return "symbols"
	case c.Spec.Errors > 0 && t.Errors >= c.Spec.Errors:
		return "errors"
	case !c.Shard.IsWhole():
		return "shard"
	}
	return "interrupted"
}

// Figure plots the curve beside its bounds. Its Data is the table of results.
func (c *Curve) Figure() *figure.Figure {
	f := &figure.Figure{
		Title: c.Description(), X: figure.Axis{Label: "SNR ρ = Es/N0 (dB)"}, Y: figure.Axis{Label: "Bit error rate", Log: true},
		Data: &figure.Table{Columns: []string{
			"snr_db", "bits", "errors", "ber", "ber_lo", "ber_hi", "union_bound", "paper_bound", "symbols", "symbol_errors", "stop",
		}},
	}
	union, paper := c.bounds()
	order := make([]int, len(c.Points))
	for i, t := range c.Points {
		lo, hi := t.Interval()
		f.Data.Add(figure.Float(c.Spec.SNRsDB[i]), figure.Int(t.Trials), figure.Int(t.Errors),
			figure.Float(t.Rate()), figure.Float(lo), figure.Float(hi), figure.Float(union[i]), figure.Float(paper[i]),
			figure.Int(t.Clusters), figure.Int(t.BadClusters), figure.Text(c.stop(t)))
		order[i] = i
	}

	series := []figure.Series{
		{Name: "simulated, with 95% interval"},
		{Name: "union bound for ML", Style: figure.Line},
		{Name: "the paper's sum for ML", Style: figure.Line},
	}
	f.Y.Min, f.Y.Max = 0.1, 1
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(c.Spec.SNRsDB[a], c.Spec.SNRsDB[b]) })
	for _, i := range order {
		snrDB, t := c.Spec.SNRsDB[i], c.Points[i]
		lo, hi := t.Interval()
		series[0].AddInterval(snrDB, t.Rate(), lo, hi)
		series[1].Add(snrDB, union[i])
		series[2].Add(snrDB, paper[i])
		if t.Trials > 0 {
			f.Y.Min = min(f.Y.Min, math.Pow(10, math.Floor(math.Log10(float64(max(t.Errors, 1))/float64(t.Trials)))))
		}
	}
	f.Series = append(series[:1], slices.DeleteFunc(series[1:], func(s figure.Series) bool { return math.IsNaN(s.Y[0]) })...)
	return f
}
