package textbook

import (
	"testing"

	"github.com/polarsk/transceiver/hwsim"
	"github.com/polarsk/transceiver/internal/lab/montecarlo"
	"github.com/polarsk/transceiver/polarsk"
)

func TestDecisionsAndCounts(t *testing.T) {
	for _, size := range []struct{ k, m, rows int }{{1, 2, 2}, {1, 8, 2}, {2, 4, 4}, {4, 8, 8}} {
		c, err := polarsk.NewCK(size.k, size.m, polarsk.OptimalDeltaEps(size.k, size.m, polarsk.PaperXdB))
		if err != nil {
			t.Fatal(err)
		}
		drawer, err := hwsim.NewDrawer(montecarlo.PaperChannel(polarsk.PaperXdB), size.rows)
		if err != nil {
			t.Fatal(err)
		}
		var trial montecarlo.Trial
		trial.Seed(1)
		drawer.Draw(trial.Channels(size.rows, montecarlo.BatchSymbols))
		batch := trial.Send(c, 0.3)

		// Counted by hand from the printed algorithms.
		points, qr := size.k*size.m*size.m, 44*size.rows-4
		sic := qr + 3 + size.k*41
		fixed := map[polarsk.Algorithm]int{polarsk.ML: points * (20*size.rows + 4), polarsk.QRML: qr + points*28, polarsk.SIC: sic}

		d, want := New(c), make([]polarsk.Label, montecarlo.BatchSymbols)
		for _, a := range []polarsk.Algorithm{polarsk.ML, polarsk.QRML, polarsk.SIC, polarsk.SD} {
			reference := polarsk.ML
			if a == polarsk.SIC {
				reference = a
			}
			polarsk.NewDetector(reference, c).Hard(want, batch)
			for i := range want {
				label, flops := d.Decide(a, batch, i)
				if label != want[i] {
					t.Fatalf("%v, %v, symbol %d: label %d, want %d", c, a, i, label, want[i])
				}
				if a != polarsk.SD && flops != fixed[a] || a == polarsk.SD && flops <= sic {
					t.Fatalf("%v, %v: %d flops, against %v", c, a, flops, fixed)
				}
			}
		}
	}
}
