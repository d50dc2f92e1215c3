package montecarlo

import (
	"encoding/json"
	"math"
	"os"
	"reflect"
	"testing"

	"github.com/polarsk/transceiver/internal/lab/sweep"
	"github.com/polarsk/transceiver/polarsk"
	"github.com/polarsk/transceiver/polarsk/stats"
)

func paperCase(t testing.TB, k, m int) Case {
	t.Helper()
	c, err := polarsk.NewCK(k, m, polarsk.OptimalDeltaEps(k, m, polarsk.PaperXdB))
	if err != nil {
		t.Fatal(err)
	}
	return Case{Constellation: c, Channel: PaperChannel(polarsk.PaperXdB), Antennas: 1, SNRdB: 15}
}

func run(t testing.TB, cases []Case, budget Budget, workers int) []stats.Tally {
	t.Helper()
	result, err := sweep.Run(t.Context(), Plan(cases, budget), sweep.Options{Workers: workers})
	if err != nil {
		t.Fatal(err)
	}
	return Totals(result)
}

// The reference rates come from a separate implementation in NumPy.
func TestMatchesReference(t *testing.T) {
	data, err := os.ReadFile("testdata/reference.json")
	if err != nil {
		t.Fatal(err)
	}
	var rows []struct {
		Scheme         polarsk.Scheme
		K, M, Bits, NR int
		Detector       string
		BER, StdErr    float64
		SNRdB          float64 `json:"snr_db"`
		UniPolarized   bool    `json:"uni_polarized"`
		CSIErrorVar    float64 `json:"csi_error_var"`
	}
	if err := json.Unmarshal(data, &rows); err != nil || len(rows) != 42 {
		t.Fatalf("%d rows, %v", len(rows), err)
	}
	cases := make([]Case, len(rows))
	for i, r := range rows {
		c := paperCase(t, max(r.K, 1), max(r.M, 2))
		if r.Scheme != polarsk.SchemePolarSK {
			if c.Constellation, err = polarsk.NewBaseline(r.Scheme, r.Bits); err != nil {
				t.Fatal(err)
			}
		}
		if c.MRC = r.Detector == "mrc"; !c.MRC {
			if err := c.Algorithm.UnmarshalText([]byte(r.Detector)); err != nil {
				t.Fatal(err)
			}
		}
		if r.UniPolarized {
			c.Channel = UniPolarized(c.Channel)
		}
		c.Antennas, c.SNRdB, c.CSIErrorVar, c.Channel.Seed = r.NR, r.SNRdB, r.CSIErrorVar, uint64(i)
		cases[i] = c
	}
	for i, got := range run(t, cases, Budget{Symbols: 200000}, 0) {
		r := rows[i]
		if near := math.Abs(got.Rate()-r.BER) <= 4*math.Hypot(got.StdErr(), r.StdErr); !near {
			t.Errorf("%+v: got %g ± %g", r, got.Rate(), got.StdErr())
		}
		// The same spread per symbol shows that errors cluster as they should.
		if ratio := got.StdErr() / r.StdErr / math.Sqrt(5); r.K > 0 && r.BER > 1e-3 && math.Abs(ratio-1) > 0.15 {
			t.Errorf("%+v: the standard error is %g times the reference's", r, ratio)
		}
	}
}

func TestBudget(t *testing.T) {
	cases := []Case{paperCase(t, 2, 4)}
	exact := run(t, cases, Budget{Symbols: 40003}, 1)
	if got := exact[0]; got.Clusters != 40003 || got.Trials != 5*40003 {
		t.Errorf("got %+v", got)
	}
	if again := run(t, cases, Budget{Symbols: 40003}, 5); !reflect.DeepEqual(exact, again) {
		t.Errorf("one worker gives %+v and five give %+v", exact, again)
	}
	if got := run(t, cases, Budget{Symbols: 1e13, Errors: 5000}, 3)[0]; got.Errors < 5000 || got.Errors > 8000 {
		t.Errorf("stopped at %d errors", got.Errors)
	}
	if n := len(blockSizes(1e13)); n > 10000 {
		t.Errorf("%d blocks", n)
	}
}

func TestBatchesDoNotAllocate(t *testing.T) {
	w := new(worker)
	l, err := newLink(paperCase(t, 2, 4), detectors{})
	if err != nil {
		t.Fatal(err)
	}
	if n := testing.AllocsPerRun(3, func() { _, _ = w.run(t.Context(), l, 0, 2000) }); n != 0 {
		t.Errorf("%g allocations", n)
	}
}

func BenchmarkSymbols(b *testing.B) {
	const symbols = 1 << 18
	cases := []Case{paperCase(b, 2, 4)}
	for b.Loop() {
		run(b, cases, Budget{Symbols: symbols}, 1)
	}
	b.ReportMetric(symbols*float64(b.N)/b.Elapsed().Seconds()/1e6, "Msymbol/s")
}
