// Package design rates a constellation beside its rivals, or searches for a
// better one.
package design

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/polarsk/transceiver/fec"
	"github.com/polarsk/transceiver/internal/store/config"
	"github.com/polarsk/transceiver/internal/store/constellation"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/polarsk/theory"
)

// Design is a constellation and the goal by which it is judged.
type Design struct {
	Constellation *polarsk.Constellation
	Channel       theory.Channel
	BER           float64
	// Rate, unless it is RateNone, is the code for whose capacity it is judged too.
	Rate fec.Rate
	// Command makes the constellation again. It is empty if there was no search,
	// or if the search was cut short.
	Command string
}

// Free runs a search, and tells progress how it is going. If ctx ends first, it
// returns the best design so far together with the context's error.
func Free(ctx context.Context, s theory.Search, progress io.Writer) (Design, error) {
	s.Progress = reporter(progress)
	c, err := s.Run(ctx)
	d := Design{Constellation: c, Channel: s.Channel, BER: s.BER}
	if err == nil {
		d.Command = fmt.Sprintf("polarsk design --free --bits %d --nr %d --x-db %g --ber %g --effort %g --seed %d --json",
			s.Bits, s.Channel.Antennas, s.Channel.XdB, s.BER, s.Effort, s.Seed)
	}
	return d, err
}

// FreeCoded is Free for a code and a peak limit. It takes the rest from s.
func FreeCoded(ctx context.Context, s theory.Search, rate fec.Rate, peakDB float64, progress io.Writer) (Design, error) {
	search := theory.CodedSearch{Bits: s.Bits, Channel: s.Channel, Rate: rate.Value(), PeakDB: peakDB, Seed: s.Seed, Effort: s.Effort, Progress: reporter(progress)}
	if err := search.Validate(); err != nil {
		return Design{}, &config.Error{Err: err}
	}
	c, err := search.Run(ctx)
	d := Design{Constellation: c, Channel: s.Channel, BER: s.BER, Rate: rate}
	if err == nil {
		d.Command = fmt.Sprintf("polarsk design --free --bits %d --nr %d --x-db %g --code-rate %v --peak-db %g --effort %g --seed %d --json",
			s.Bits, s.Channel.Antennas, s.Channel.XdB, rate, peakDB, s.Effort, s.Seed)
	}
	return d, err
}

func reporter(w io.Writer) func(done float64) {
	last := time.Now()
	return func(done float64) {
		if time.Since(last) >= 3*time.Second {
			last = time.Now()
			_, _ = fmt.Fprintf(w, "searching: %.0f%% done; Ctrl-C keeps the best so far\n", 100*done)
		}
	}
}

// notes are the fields of a constellation file that its reader ignores.
type notes struct {
	Command  string         `json:"command,omitempty"`
	Scheme   polarsk.Scheme `json:"scheme"`
	Bits     int            `json:"bits"`
	K        int            `json:"k,omitempty"`
	M        int            `json:"m,omitempty"`
	DeltaEps *float64       `json:"delta_eps"` // null unless the scheme has rings
	Hash     string         `json:"hash"`
	XdB      float64        `json:"x_db"`
	Antennas int            `json:"nr"`
	BER      float64        `json:"ber"`
	SNRdB    *float64       `json:"snr_db"` // null if the bound never reaches BER
}

// WriteJSON writes the constellation file.
func (d Design) WriteJSON(w io.Writer) error {
	c := d.Constellation
	bound, err := theory.UnionBound(c, d.Channel)
	if err != nil {
		return err
	}
	n := notes{
		Command: d.Command, Scheme: c.Scheme(), Bits: c.Bits(), K: c.K(), M: c.M(), Hash: fmt.Sprintf("%04x", c.Hash()),
		XdB: d.Channel.XdB, Antennas: d.Channel.Antennas, BER: d.BER,
	}
	if c.Scheme() == polarsk.SchemePolarSK {
		n.DeltaEps = new(c.DeltaEps())
	}
	if snrDB := bound.SNRdB(d.BER); !math.IsInf(snrDB, 0) {
		n.SNRdB = new(math.Round(1000*snrDB) / 1000)
	}
	return constellation.Write(w, c, n)
}

// WriteText describes the constellation, and sets it beside the others that
// carry as many bits. Those take seconds at 13 bits, and are left out once ctx is done.
func (d Design) WriteText(ctx context.Context, w io.Writer) error {
	c := d.Constellation
	var text strings.Builder
	fmt.Fprintf(&text, "%v: %d points\n", c, 1<<c.Bits())
	if c.K() > 1 {
		fmt.Fprintf(&text, "Δε = %.6f rad (%.3f°), half the spacing of the rings\n", c.DeltaEps(), c.DeltaEps()*180/math.Pi)
	}
	fmt.Fprintf(&text, "\nUnion bound in Rayleigh fading, X = %g dB, N_R = %d:\n", d.Channel.XdB, d.Channel.Antennas)
	table := tabwriter.NewWriter(&text, 0, 0, 3, ' ', 0)
	fmt.Fprintf(table, "constellation\tSNR for BER %g\tagainst this one\tdiversity\tcoding gain\n", d.BER)
	others, err := d.rivals()
	if err != nil {
		return err
	}
	var ownDB float64
	for _, other := range append([]*polarsk.Constellation{c}, others...) {
		if other != c && ctx.Err() != nil {
			break
		}
		bound, err := theory.UnionBound(other, d.Channel)
		if err != nil {
			return err
		}
		snrDB, against := bound.SNRdB(d.BER), ""
		if other == c {
			ownDB = snrDB
		} else {
			against = fmt.Sprintf("%+.2f dB", snrDB-ownDB)
		}
		fmt.Fprintf(table, "%v\t%.2f dB\t%s\t%d\t%.2f dB\n", other, snrDB, against, bound.DiversityOrder(), bound.CodingGainDB())
	}
	if _ = table.Flush(); d.Rate != fec.RateNone { // a builder takes every write
		d.writeCapacities(ctx, table, others)
		_ = table.Flush()
	}
	_, err = io.WriteString(w, text.String())
	return err
}

func (d Design) writeCapacities(ctx context.Context, table io.Writer, others []*polarsk.Constellation) {
	fmt.Fprintf(table, "\nSNR at which the bit-interleaved capacity there reaches rate %v:\nconstellation\tSNR\tagainst this one\tpeak on a feed\n", d.Rate)
	ownDB := theory.CapacitySNRdB(d.Constellation, d.Channel, d.Rate.Value())
	fmt.Fprintf(table, "%v\t%.2f dB\t\t%.2f dB\n", d.Constellation, ownDB, theory.PeakDB(d.Constellation))
	for _, c := range others {
		if ctx.Err() == nil {
			snrDB := theory.CapacitySNRdB(c, d.Channel, d.Rate.Value())
			fmt.Fprintf(table, "%v\t%.2f dB\t%+.2f dB\t%.2f dB\n", c, snrDB, snrDB-ownDB, theory.PeakDB(c))
		}
	}
}

// rivals returns every other built-in constellation with the same bits.
func (d Design) rivals() (rivals []*polarsk.Constellation, err error) {
	own := d.Constellation
	for m := polarsk.MaxM; m >= 2; m /= 2 {
		if k := 1 << own.Bits() / (m * m); k >= 1 && k <= polarsk.MaxK && m != own.M() {
			c, err := polarsk.NewCK(k, m, polarsk.OptimalDeltaEps(k, m, d.Channel.XdB))
			if err != nil {
				return nil, err
			}
			rivals = append(rivals, c)
		}
	}
	for _, scheme := range slices.Backward(polarsk.Schemes.Keys()) {
		if baseline := polarsk.Schemes.Entry(scheme).Part != nil; baseline && scheme != own.Scheme() {
			c, err := polarsk.NewBaseline(scheme, own.Bits())
			if err != nil {
				return nil, err
			}
			rivals = append(rivals, c)
		}
	}
	return rivals, nil
}
