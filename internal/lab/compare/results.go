package compare

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/polarsk/transceiver/internal/lab/figure"
	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/internal/simd"
	"github.com/polarsk/transceiver/internal/store/run"
	"github.com/polarsk/transceiver/polarsk/stats"
)

// interval is a measurement with its 95% limits. Any may be unknown.
type interval struct {
	Value run.Float `json:"value"`
	Lo    run.Float `json:"lo"`
	Hi    run.Float `json:"hi"`
}

// spell words an interval on the sweep's axis, whose value is known.
func (i interval) spell() string {
	switch {
	case i.Lo.Known() && i.Hi.Known():
		return fmt.Sprintf("%.4g (%.4g to %.4g)", i.Value, i.Lo, i.Hi)
	case i.Lo.Known():
		return fmt.Sprintf("%.4g (%.4g to beyond the sweep)", i.Value, i.Lo)
	case i.Hi.Known():
		return fmt.Sprintf("%.4g (below the sweep to %.4g)", i.Value, i.Hi)
	}
	return fmt.Sprintf("%.4g (the interval is wider than the sweep)", i.Value)
}

// point is one mode at one value of the sweep.
type point struct {
	Value string `json:"value"`
	signal
	Frames   int64             `json:"frames"`
	FramesOK int64             `json:"frames_ok"`
	Rates    map[Rate]interval `json:"rates"`
	Capacity float64           `json:"capacity_bits_per_symbol"`

	x float64 // the value, or its place in a list of names
}

func (p point) ebN0dB() float64 { return float64(p.EsN0dB) - simd.Decibels(p.BitsPerSymbol) }

// goodput is in bits a symbol at a frame error rate.
func (p point) goodput(fer run.Float) float64 { return p.BitsPerSymbol * (1 - float64(fer)) }

type curve struct {
	mode
	Points []point `json:"points"`
	// AtTarget is the value of the sweep at which the mode meets the target.
	AtTarget interval `json:"at_target"`
}

// varies is false if several points came out exactly alike.
func (c curve) varies() bool {
	return len(c.Points) < 2 || slices.ContainsFunc(c.Points, func(p point) bool {
		return p.Capacity != c.Points[0].Capacity || p.Rates[RawBER] != c.Points[0].Rates[RawBER] || p.Rates[RawBER].Value == 0
	})
}

// summary is the summary.json of a run folder. A shard has only its count of frames.
type summary struct {
	Format   int         `json:"format_version"`
	Shard    sweep.Shard `json:"shard,omitzero"`
	FramesOK int64       `json:"frames_ok"`
	Key      string      `json:"key"`
	Power    Power       `json:"power"`
	Target   Target      `json:"target"`
	Curves   []curve     `json:"modes,omitempty"`
}

func (sp spec) Results(result sweep.Result[block], shard sweep.Shard) (sweep.Results, error) {
	s := summary{Format: 1, Shard: shard, Key: sp.Key, Power: sp.Power, Target: sp.Target}
	for _, blocks := range result.Points {
		for _, b := range blocks {
			s.FramesOK += b.Frames.Trials - b.Frames.Errors
		}
	}
	if !shard.IsWhole() {
		return sweep.Results{Summary: s}, nil
	}
	xs, numeric := sp.axis()
	for m, mode := range sp.Modes {
		c := curve{mode: mode, AtTarget: interval{run.Unknown(), run.Unknown(), run.Unknown()}}
		for i, value := range sp.Values {
			if blocks := result.Points[m*len(sp.Values)+i]; len(blocks) > 0 && blocks[0].Signal != nil {
				p := sp.total(blocks)
				p.Value, p.x = value, xs[i]
				c.Points = append(c.Points, p)
			}
		}
		if numeric {
			c.AtTarget = crossing(c.sorted(), sp.Target)
		}
		s.Curves = append(s.Curves, c)
	}
	return sweep.Results{Summary: s, Text: sp.text(s.Curves), Table: sp.table(s.Curves), Figures: sp.figures(s.Curves)}, nil
}

// axis returns the values as numbers, or if any is none their places.
func (sp spec) axis() (xs []float64, numeric bool) {
	places := make([]float64, len(sp.Values))
	for i, value := range sp.Values {
		if x, err := strconv.ParseFloat(value, 64); err == nil && simd.Finite(x) {
			xs = append(xs, x)
		}
		places[i] = float64(i + 1)
	}
	if len(xs) < len(places) {
		return places, false
	}
	return xs, true
}

// total sums a point's blocks. Frames that share a draw of the channel fail together, so then
// the blocks are the independent trials.
func (sp spec) total(blocks []block) point {
	p := point{signal: *blocks[0].Signal, Rates: map[Rate]interval{}}
	var tallies [3]stats.Tally
	for _, b := range blocks {
		for i, t := range [3]stats.Tally{b.Frames, b.Bits, b.Raw} {
			if sp.Steady {
				tallies[i].Merge(t)
			} else {
				tallies[i].Add(t.Errors, t.Trials)
			}
		}
		p.Capacity += b.Capacity * float64(b.Frames.Trials)
	}
	for i, t := range tallies {
		lo, hi := t.Interval()
		p.Rates[rates[i]] = interval{run.Float(t.Rate()), run.Float(lo), run.Float(hi)}
	}
	p.Frames, p.FramesOK = tallies[0].Trials, tallies[0].Trials-tallies[0].Errors
	p.Capacity = max(0, p.Capacity/float64(p.Frames))
	return p
}

// column is one figure of a point.
type column struct {
	name, short string // short is its title on a terminal, or empty to leave it out
	cell        func(c curve, p point) figure.Cell
}

func number[T ~float64](name, short string, of func(c curve, p point) T) column {
	return column{name, short, func(c curve, p point) figure.Cell { return figure.Float(float64(of(c, p))) }}
}

// withLimits returns three columns, of which a terminal gets the first.
func withLimits(name, short string, of func(c curve, p point) interval) []column {
	return []column{
		number(name, short, func(c curve, p point) run.Float { return of(c, p).Value }),
		number(name+"_lo", "", func(c curve, p point) run.Float { return of(c, p).Lo }),
		number(name+"_hi", "", func(c curve, p point) run.Float { return of(c, p).Hi }),
	}
}

func (sp spec) columns() []column {
	columns := []column{{"mode", "", func(c curve, _ point) figure.Cell { return figure.Text(c.Text) }}}
	if _, numeric := sp.axis(); sp.Key != SNRKey {
		columns = append(columns, column{sp.Key, sp.shortKey(), func(_ curve, p point) figure.Cell {
			if numeric {
				return figure.Float(p.x)
			}
			return figure.Text(p.Value)
		}})
	}
	columns = append(columns,
		number("snr_db", "snr_db", func(_ curve, p point) run.Float { return p.SNRdB }),
		number("ebn0_db", "ebn0_db", func(_ curve, p point) float64 { return p.ebN0dB() }),
		column{"frames", "frames", func(_ curve, p point) figure.Cell { return figure.Int(p.Frames) }},
		column{"frames_ok", "ok", func(_ curve, p point) figure.Cell { return figure.Int(p.FramesOK) }})
	for _, rate := range rates {
		columns = append(columns, withLimits(string(rate), string(rate), func(_ curve, p point) interval { return p.Rates[rate] })...)
	}
	return append(append(columns,
		number("goodput_bits_per_symbol", "goodput", func(_ curve, p point) float64 { return p.goodput(p.Rates[FER].Value) }),
		number("capacity_bits_per_symbol", "capacity", func(_ curve, p point) float64 { return p.Capacity }),
		number("papr_db", "papr_db", func(_ curve, p point) float64 { return p.PAPRdB }),
		number("aclr_db", "aclr_db", func(_ curve, p point) float64 { return p.ACLRdB }),
		number("esn0_db", "", func(_ curve, p point) run.Float { return p.EsN0dB }),
		number("amplifier_gain_db", "", func(_ curve, p point) float64 { return p.OutputDB })),
		withLimits("at_target", "", func(c curve, _ point) interval { return c.AtTarget })...)
}

func (sp spec) shortKey() string { return sp.Key[strings.LastIndexByte(sp.Key, '.')+1:] }

func (sp spec) table(curves []curve) *figure.Table {
	return tabulate(sp.columns(), func(c column) string { return c.name }, curves...)
}

// tabulate leaves out the columns that have no title.
func tabulate(columns []column, title func(column) string, curves ...curve) *figure.Table {
	columns = slices.DeleteFunc(columns, func(c column) bool { return title(c) == "" })
	t := new(figure.Table)
	for _, col := range columns {
		t.Columns = append(t.Columns, title(col))
	}
	for _, c := range curves {
		for _, p := range c.Points {
			var row []figure.Cell
			for _, col := range columns {
				row = append(row, col.cell(c, p))
			}
			t.Add(row...)
		}
	}
	return t
}

// text returns the report for a terminal.
func (sp spec) text(curves []curve) string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s. Goodput and capacity are in bits a symbol.\n", sp.conditions())
	for _, c := range curves {
		fmt.Fprintf(&b, "\n%s\n%v", c.Name, tabulate(sp.columns(), func(c column) string { return c.short }, c))
	}
	if _, numeric := sp.axis(); len(sp.Values) < 2 {
		return b.String()
	} else if !slices.ContainsFunc(curves, curve.varies) {
		return b.String() + "\n" + sp.Key + " changed nothing: the channel may not use it, or the modes set it themselves.\n"
	} else if !numeric {
		return b.String() + "\nNot every value is a finite number, so none is interpolated for the target.\n"
	}
	fmt.Fprintf(&b, "\n%s at %v, with its 95%% interval:\n", sp.shortKey(), sp.Target)
	coarse, few := false, false
	for _, c := range curves {
		if at := c.AtTarget; at.Value.Known() {
			fmt.Fprintf(&b, "  %s: %s\n", c.Name, at.spell())
			few = few || !(at.Lo.Known() && at.Hi.Known()) && slices.ContainsFunc(c.Points, func(p point) bool { return p.FramesOK == p.Frames })
			coarse = coarse || slices.ContainsFunc(c.Points, func(p point) bool { return p.x == float64(at.Lo) || p.x == float64(at.Hi) })
		} else {
			fmt.Fprintf(&b, "  %s: the sweep does not cross it\n", c.Name)
		}
	}
	if few {
		b.WriteString("Where even a point without errors leaves a limit open, it takes more --frames.\n")
	}
	if coarse {
		b.WriteString("A curve falls between two points there: sweep that stretch in finer steps to narrow the interval.\n")
	}
	return b.String()
}

func (sp spec) conditions() string {
	return strings.TrimPrefix(fmt.Sprintf("%s, equal %s power", sp.Channel, sp.Power), ", ")
}
